"""Calibration scores on a user's own predictions."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import expit, log_expit

from ..numerics import Array, checks


class NoFiniteTemperatureError(ValueError):
    """The loss keeps falling as T → 0 or as T → ∞."""


def _column(name: str, values: ArrayLike) -> Array:
    array = checks.finite(name, values)
    if array.ndim == 2 and array.shape[1] == 1:
        return array[:, 0]
    if array.ndim != 1:
        raise ValueError(
            f"{name} must have one entry a sample, got shape {array.shape}; "
            "from predict_proba, take the positive class with [:, 1]"
        )
    return array


def signs(labels: ArrayLike, count: int, partner: str) -> Array:
    """Labels given as 0/1, -1/+1 or booleans, as -1 and +1; `partner` has `count` rows."""
    values = _column("labels", labels)
    if len(values) != count:
        raise ValueError(
            f"{partner} and labels must have the same length, got {count} and {len(values)}"
        )
    classes = np.unique(values).tolist()
    if not (set(classes) <= {0, 1} or set(classes) <= {-1, 1}):
        raise ValueError(
            "labels must be two classes, coded 0/1, -1/+1 or as booleans; "
            f"got {len(classes)} class(es): {classes[:5]}"
        )
    return np.where(values > 0, 1.0, -1.0)


def _bin(probabilities: ArrayLike, labels: ArrayLike, bins: int) -> pd.DataFrame:
    from sklearn.calibration import calibration_curve  # slow to import, and seldom needed

    said = _column("probabilities", probabilities)
    if said.min() < 0 or said.max() > 1:
        raise ValueError(
            f"probabilities must lie in [0, 1], got {said.min():g} to {said.max():g}; "
            "if these are logits, apply scipy.special.expit first"
        )
    outcomes = signs(labels, len(said), "probabilities")
    edges = np.linspace(0, 1, checks.whole("bins", bins) + 1)
    observed, predicted = calibration_curve(outcomes, said, pos_label=1, n_bins=bins)
    # scikit-learn does not return the counts; its bins are closed on the right.
    used, count = np.unique(np.searchsorted(edges[1:-1], said), return_counts=True)
    return pd.DataFrame({"predicted": predicted, "observed": observed, "count": count}, index=used)


def expected_calibration_error(
    probabilities: ArrayLike, labels: ArrayLike, bins: int = 10
) -> float:
    """Mean gap between the predicted and the observed share of positives, over equal-width bins.

    Parameters
    ----------
    probabilities
        Predicted probabilities of the positive class. 0 and 1 fall in the end bins.
    labels
        0/1, -1/+1 or booleans. One class alone is allowed.
    bins
        The number of bins. Sampling noise alone gives an ECE near 0.4 √(bins/n).
    """
    table = _bin(probabilities, labels, bins)
    return float(np.average(np.abs(table.predicted - table.observed), weights=table["count"]))


def reliability_curve(
    probabilities: ArrayLike,
    labels: ArrayLike,
    bins: int = 10,
    *,
    confidence: float = 0.95,
    resamples: int = 1000,
    seed: int = 0,
) -> pd.DataFrame:
    """The observed share of positives in each bin that is not empty, with a bootstrap band.

    Returns the columns ``predicted``, ``observed``, ``count``, ``low`` and ``high``. The band is
    pointwise, and has no width in a bin whose labels all agree.
    """
    table = _bin(probabilities, labels, bins).rename_axis("bin")
    tail = (1 - float(checks.inside_unit_interval("confidence", confidence))) / 2
    rng, total = np.random.default_rng(seed), table["count"].sum()
    # Resampling the points is the same as resampling the counts of bins, then of positives.
    counts = rng.multinomial(
        total, table["count"] / total, checks.whole("resamples", resamples, 50)
    )
    shares = rng.binomial(counts, table.observed) / np.where(counts > 0, counts, np.nan)
    low, high = np.nanquantile(shares, [tail, 1 - tail], axis=0)
    return table.assign(low=low, high=high)


def fit_temperature(logits: ArrayLike, labels: ArrayLike) -> float:
    """The T > 0 at which σ(logit/T) has the least log loss on these labels.

    Raises
    ------
    NoFiniteTemperatureError
        A `ValueError`, if the logits separate the labels or are not positively related to them.
    """
    values = _column("logits", logits)
    margins = values * signs(labels, len(values), "logits")
    temperature = temperature_of_margins(margins)
    no_worse = log_expit(margins / temperature).sum() >= log_expit(margins).sum()
    return temperature if no_worse else 1.0  # they can differ by rounding when T is next to 1


def temperature_of_margins(margins: Array, doubt: float = 0.0) -> float:
    """The best T for margins y · logit, if each label is wrong with probability `doubt`."""
    scale = np.abs(margins).max() or 1.0
    unit = margins / scale

    def descent(log_inverse: float) -> float:
        return unit @ (expit(-np.exp(log_inverse) * unit) - doubt)

    if unit.sum() <= 1e-13 * np.abs(unit).sum() or descent(-60) <= 0:
        raise NoFiniteTemperatureError(
            "no finite temperature is best: the logits are uninformative or anti-correlated "
            "with the labels, so the loss falls as T → ∞; check which class is positive"
        )
    if descent(700) >= 0:
        raise NoFiniteTemperatureError(
            "no finite temperature is best: the logits separate the labels perfectly, so the "
            "loss falls as T → 0; use more points, and ones the classifier was not trained on"
        )
    return float(scale * np.exp(-brentq(descent, -60, 700, xtol=1e-13, maxiter=500)))
