import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy.special import expit, log_expit
from sklearn.linear_model import LogisticRegression

import rf_uncertainty as rfu


@pytest.mark.parametrize(
    "labels",
    [
        [1, -1],
        [1, 0],
        [1.0, 0.0],
        [True, False],
        pd.Series([1, -1], index=[7, 3]),
        pd.Series([True, False], dtype="boolean"),
        pd.Series([1, 0], dtype="category"),
        pd.DataFrame({"y": [1, 0]}),
    ],
)
def test_every_coding_of_labels_gives_one_result(labels):
    assert rfu.expected_calibration_error(pd.Series([0.8, 0.8]), labels) == pytest.approx(0.3)


def test_end_bins_empty_bins_and_one_class():
    curve = rfu.reliability_curve([0, 0.05, 1, 1], [0, 1, 1, 1])
    assert curve.index.tolist() == [0, 9]
    assert curve["count"].tolist() == [2, 2]
    assert rfu.expected_calibration_error([0, 1], [1, 1]) == 0.5
    assert rfu.expected_calibration_error([0.2, 0.4], [-1, -1]) == pytest.approx(0.3)
    axes = rfu.reliability_diagram([0, 0.05, 1, 1], [0, 1, 1, 1], ax=Figure().add_subplot())
    assert axes.lines[-1].get_xydata().tolist() == [[0.025, 0.5], [1, 1]]


def test_bins_weigh_by_their_counts_on_the_edges_too():
    said, labels = [0.5, 0.5, 0.5, 0.75], [1, 1, 1, 0]
    assert rfu.expected_calibration_error(said, labels, bins=2) == pytest.approx(
        (3 * 0.5 + 0.75) / 4
    )


def test_bands_cover_a_calibrated_classifier_as_often_as_they_claim():
    rng, covered = np.random.default_rng(0), []
    for seed in range(40):
        said = rng.random(3000)
        curve = rfu.reliability_curve(said, rng.random(3000) < said, confidence=0.9, seed=seed)
        covered += list(curve.predicted.between(curve.low, curve.high))
    assert np.mean(covered) == pytest.approx(0.9, abs=0.05)


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_temperature_is_logistic_regression_and_scales_with_the_logits(scale):
    rng = np.random.default_rng(0)
    logits = 4 * rng.standard_normal(500)
    labels = rng.random(500) < expit(logits / 3)
    rival = LogisticRegression(C=1e12, fit_intercept=False, tol=1e-12).fit(logits[:, None], labels)
    assert rfu.fit_temperature(scale * logits, labels) == pytest.approx(
        scale / rival.coef_[0, 0], rel=1e-6
    )


@given(st.lists(st.floats(-1e6, 1e6).filter(lambda x: abs(x) > 1e-9), min_size=2, max_size=20))
def test_the_fitted_temperature_never_loses_to_one(margins):
    margins = np.array(margins) * np.sign(sum(margins))
    assume(margins.min() < 0 and margins.sum() > 1e-9 * np.abs(margins).sum())
    temperature = rfu.fit_temperature(margins, np.ones(len(margins)))
    assert log_expit(margins / temperature).sum() >= log_expit(margins).sum()


@pytest.mark.parametrize(
    ("logits", "message"),
    [([2, -1, 0], "separate"), ([-2, 1, 1], "anti-correlated"), ([0, 0, 0], "uninformative")],
)
def test_no_finite_temperature(logits, message):
    with pytest.raises(ValueError, match=f"no finite temperature.*{message}"):
        rfu.fit_temperature(logits, [1, 0, 1])


@pytest.mark.parametrize(
    "score", [rfu.expected_calibration_error, rfu.reliability_curve, rfu.fit_temperature]
)
@pytest.mark.parametrize(
    ("values", "labels", "message"),
    [
        ([0.1, np.nan], [0, 1], "must be finite, got NaN"),
        ([0.1, 0.2], [0, np.nan], "labels must be finite"),
        ([0.1, 0.2], pd.Series([True, None], dtype="boolean"), "labels must"),
        ([0.1, 0.2], [0, 1, 1], "same length, got 2 and 3"),
        ([0.1, 0.2, 0.3], [0, 1, 2], "two classes"),
        ([0.1, 0.2, 0.3], [-1, 0, 1], "got 3 class"),
        ([0.1, 0.2], ["a", "b"], "labels must hold numbers"),
        ([[0.9, 0.1], [0.8, 0.2]], [0, 1], "positive class"),
        ([], [], "empty"),
    ],
)
def test_refusals(score, values, labels, message):
    with pytest.raises(ValueError, match=message):
        score(values, labels)


def test_logits_are_not_taken_for_probabilities():
    with pytest.raises(ValueError, match="if these are logits"):
        rfu.expected_calibration_error([-1.2, 3.0], [0, 1])
