"""Simulations against theory: within four standard errors plus the allowance of `agreement`."""

from functools import cache

import numpy as np
import pytest

import rf_uncertainty as rfu
from agreement import excess
from rf_uncertainty.paper.panels import rows_of

MODEL = rfu.Model(p_over_n=0.4, n_over_d=3, noise_variance=0.25, signal_variance=4)
METHODS = [
    ("erm", 0.01),
    ("laplace", 0.01),
    ("temperature_scaled", 0.01),
    ("empirical_bayes", "evidence"),
    ("bayes_optimal", None),
]
OBSERVABLES = [
    "test_error",
    "test_loss",
    "brier",
    "calibration_0.75",
    "conditional_variance_0.75",
]
COLUMNS = ["m", "q", "v", "temperature", *OBSERVABLES]
pytestmark = pytest.mark.xdist_group("against theory")


def with_ece(columns, method):
    """A calibrated classifier's ECE is the size of its fluctuations, of order 1/√d, not 1/d."""
    return [*columns, "ece"] if method[0] in ("erm", "laplace") else columns


@cache
def trials(d=200, count=30, **options):
    return rfu.experiment(MODEL, METHODS, d=d, trials=count, workers=1, cache=False, **options)


@pytest.mark.parametrize("features", ["nonlinear", "gaussian"])
@pytest.mark.parametrize("method", METHODS)
def test_overlaps_and_observables(method, features):
    runs = rows_of(trials(features=features), method)
    assert excess(runs, rfu.sweep(MODEL, *method).iloc[0], with_ece(COLUMNS, method), 200).max() < 1


@pytest.mark.parametrize("method", METHODS)
def test_counting_on_test_points(method):
    runs = rows_of(trials(count=12, measure="counted", test_size=20_000), method)
    assert (
        excess(runs, rfu.sweep(MODEL, *method).iloc[0], with_ece(OBSERVABLES, method), 200).max()
        < 1
    )


@pytest.mark.parametrize("method", METHODS)
def test_the_gap_shrinks_as_d_grows(method):
    theory = rfu.sweep(MODEL, *method).iloc[0]

    def gap(table):
        columns = ["m", "q", "v", "test_loss", "ece"]
        return np.sqrt(
            ((rows_of(table, method)[columns] - theory[columns]) ** 2).mean().astype(float)
        )

    small, large = gap(trials(25, on_failure="keep")), gap(trials(features="nonlinear"))
    assert (large < small / 1.5).all()


@pytest.mark.parametrize("method", METHODS)
def test_the_comparison_fails_if_the_unseen_variance_is_dropped(method):
    narrow = MODEL.at_width(0.2)
    seen = narrow.signal_variance - narrow.unseen_variance
    forgetful = rfu.Model(0.2, 3, narrow.noise_variance, seen)
    vars(forgetful)["spectrum"] = narrow.spectrum
    assert forgetful.unseen_variance == pytest.approx(0, abs=1e-12)
    runs = rfu.simulate(narrow, *method, workers=1)
    assert excess(runs, rfu.sweep(narrow, *method).iloc[0], COLUMNS, 200).max() < 1
    assert excess(runs, rfu.sweep(forgetful, *method).iloc[0], COLUMNS, 200).max() > 1


@pytest.mark.parametrize(
    ("model", "method", "column"),
    [
        (MODEL, ("erm", 0.01), "training_loss"),
        (MODEL, ("empirical_bayes", 0.1), "log_evidence"),
        (MODEL, ("bayes_optimal", None), "log_evidence"),
        (rfu.Model.matched(4, 0.5, 3), ("erm", 0.1), "test_loss"),
        (rfu.Model(1.5, activation="relu"), ("erm", 0.1), "test_loss"),
        (rfu.Model(1.5, activation="linear"), ("empirical_bayes", 0.1), "test_loss"),
    ],
)
def test_other_quantities_and_models(model, method, column):
    runs = rfu.simulate(model, *method, d=100, trials=20, quantities=[column], workers=1)
    assert (
        excess(
            runs, rfu.sweep(model, *method, [column]).iloc[0], ["m", "q", "v", column], 100
        ).max()
        < 1
    )


def test_counting_sides_with_exact_theory_on_panel_1c():
    methods = [("erm", 1e-4), ("erm", "loss")]
    table = rfu.experiment(
        rfu.Model(),
        methods,
        trials=6,
        quantities=["conditional_variance"],
        measure="counted",
        workers=1,
    )
    column = "conditional_variance_0.75"
    for method in methods:
        assert (
            excess(
                rows_of(table, method), rfu.sweep(rfu.Model(), *method).iloc[0], [column], 200
            ).max()
            < 1
        )
    unpenalised, careful = (rows_of(table, method)[column].mean() for method in methods)
    assert unpenalised > 2 * careful  # the published order is the reverse
