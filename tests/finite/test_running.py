import joblib
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from threadpoolctl import threadpool_info, threadpool_limits

import rf_uncertainty as rfu
from rf_uncertainty.finite import trial
from rf_uncertainty.numerics import storage

MODEL = rfu.Model(n_over_d=4, signal_variance=4)
METHODS = [("temperature_scaled", "loss"), ("bayes_optimal", None)]


def run(model=MODEL, **options):
    return rfu.experiment(
        model, METHODS, **{"d": 30, "trials": 5, "workers": 1, "progress": False} | options
    )


@pytest.fixture
def started(monkeypatch):
    """The numbers of the trials that are really computed."""
    numbers, original = [], trial.Instance

    def record(model, d, seed, number, features):
        numbers.append(number)
        assert {pool["num_threads"] for pool in threadpool_info()} == {1}
        return original(model, d, seed, number, features)

    monkeypatch.setattr(trial, "Instance", record)
    with threadpool_limits(2):
        yield numbers


def test_the_table_has_the_columns_of_a_sweep():
    table, theory = (
        rfu.simulate(MODEL, "erm", penalty=0.5, d=20, trials=3, seed=0),
        rfu.sweep(MODEL, "erm", 0.5),
    )
    assert list(table.columns[: theory.shape[1]]) == list(theory.columns)
    assert table.trial.tolist() == [0, 1, 2]


def test_one_seed_gives_one_table_whatever_the_workers_or_the_company():
    serial = run(cache=False)
    pd.testing.assert_frame_equal(run(cache=False, workers=2), serial, check_exact=True)
    alone = rfu.simulate(MODEL, *METHODS[0], d=30, trials=3, cache=False, workers=1)
    assert alone.temperature.tolist() == serial.temperature[:6:2].tolist()
    assert not np.isin(run(seed=1).m, serial.m).any()


def test_the_same_call_runs_on_a_dask_cluster():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        with joblib.parallel_config(backend="dask"):
            table = run(cache=False, workers=None)
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) >= 5
    pd.testing.assert_frame_equal(table, run(cache=False), check_exact=True)


def test_an_interrupted_run_resumes(started, monkeypatch):
    store = storage.store

    def interrupt_after_two(path, rows):
        store(path, rows)
        if len(started) == 2:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(storage, "store", interrupt_after_two)
        run()
    resumed = run()
    assert started == [0, 1, 2, 3, 4]
    pd.testing.assert_frame_equal(resumed, run(cache=False), check_exact=True)


def test_the_cache_follows_inputs_code_and_damage(started, private_cache, monkeypatch):
    first = run(trials=1)
    run(trials=1)
    assert len(started) == 1
    [entry] = (private_cache / "trials").iterdir()
    entry.write_bytes(entry.read_bytes()[:-5])
    pd.testing.assert_frame_equal(run(trials=1), first)
    run(trials=1, level=0.6)
    monkeypatch.setattr(storage, "code_fingerprint", lambda *parts: "edited")
    run(trials=1)
    assert len(started) == 4


def test_two_lambdas_do_not_share_cache_entries():
    models = [rfu.Model(1, 4, 0, 4, lambda z, k=k: np.tanh(k * z)) for k in (1, 3)]
    assert run(models[0], trials=2, workers=2).m[0] != run(models[1], trials=2).m[0]


def test_a_size_beyond_memory_is_refused_before_any_work(started):
    with pytest.raises(ValueError, match=r"d=1000000 .* needs about [\d,.]+ GB"):
        run(d=1_000_000)
    assert not started


def test_a_failed_trial_raises_or_is_kept_with_its_reason():
    options = {"measure": "counted", "test_size": 200, "level": 1 - 1e-9}
    with pytest.raises(ValueError, match=r"trial 0 .* raise test_size"):
        run(**options)
    table = run(on_failure="keep", **options)
    assert len(table) == 10
    assert not table.converged.any()
    assert table.failure.str.contains("test points").all()


@pytest.mark.parametrize(
    "change",
    [
        {"d": 0},
        {"d": 2.5},
        {"trials": 0},
        {"seed": -1},
        {"features": "linear"},
        {"measure": "x"},
        {"workers": 0},
        {"validation_size": 1},
    ],
)
def test_refusals(change):
    with pytest.raises(ValueError, match=f"^{next(iter(change))} must"):
        run(**change)
