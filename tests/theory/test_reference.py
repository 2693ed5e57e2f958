from pathlib import Path

import pandas as pd
import pytest

import rf_uncertainty as rfu

REFERENCE = pd.read_csv(
    Path(__file__).parents[1] / "data" / "reference.csv", dtype={"penalty": str}
)
OBSERVABLES = list(REFERENCE.columns[-6:])


def arguments(row):
    penalty = None if pd.isna(row.penalty) else row.penalty
    return rfu.Model(*row.iloc[:5]), row.classifier, 1e-4 if penalty == "1e-4" else penalty


@pytest.mark.parametrize("number", REFERENCE.index)
def test_row(number):
    row = REFERENCE.loc[number]
    model, classifier, penalty = arguments(row)
    fit = rfu.solve(model, classifier, penalty)
    tuned = isinstance(penalty, str)
    assert fit.penalty == (None if penalty is None else pytest.approx(row["lambda"], rel=1e-4))
    assert not fit.penalty_at_boundary
    state = [fit.m, fit.q, fit.v, fit.temperature]
    assert state == pytest.approx(
        list(row[["m", "q", "v", "temperature"]]), rel=1e-4 if tuned else 1e-7
    )
    values = [fit.test_error(), fit.test_loss(), fit.brier(), fit.ece()]
    values += [fit.calibration(0.75), fit.conditional_variance(0.75)]
    assert values == pytest.approx(list(row[OBSERVABLES]), rel=0, abs=1e-5 if tuned else 1e-7)


@pytest.mark.parametrize(
    "rows", [rows for _, rows in REFERENCE.groupby(["classifier", "penalty"], dropna=False)]
)
def test_sweep_has_the_columns_and_values_of_the_table(rows):
    calls = [arguments(row) for _, row in rows.iterrows()]
    table = rfu.sweep([model for model, _, _ in calls], *calls[0][1:])
    assert list(table.columns) == [*REFERENCE.columns, "penalty_at_boundary", "converged"]
    tolerance = 1e-5 if isinstance(calls[0][2], str) else 1e-7
    assert table[OBSERVABLES].to_numpy() == pytest.approx(
        rows[OBSERVABLES].to_numpy(), abs=tolerance
    )


def test_sur_and_candes():
    fit = rfu.solve(
        rfu.Model.matched(n_over_d=10, noise_variance=0, signal_variance=5), "erm", 1e-9
    )
    found = [fit.m / 5, ((fit.q - fit.m**2 / 5) * 10) ** 0.5, fit.v]
    assert found == pytest.approx([1.1678, 3.3466, 0.9605], abs=5e-5)


def test_oracle_error_of_the_main_setting():
    assert rfu.Model().oracle_error() == pytest.approx(0.3323, abs=5e-5)
