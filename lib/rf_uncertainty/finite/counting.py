"""Observables counted on test points. Nothing here comes from the theory.

A label is replaced by its known probability f⋆(x), which removes noise and adds no bias.
"""

import numpy as np
from scipy.special import expit, log_expit, logit

from ..numerics import Array
from ..theory.quantities import Quantity

WINDOW = 0.2
"""Half-width of the neighbourhood of a level, in standard deviations of the log-odds."""
FEWEST_POINTS = 100
"""Far in the tail the neighbourhood grows until it holds this many."""


class TooFewPointsError(ValueError):
    """The classifier hardly ever predicts the level that was asked about."""


def count(quantity: Quantity, log_odds: Array, reference: Array) -> float:
    """One observable, from a classifier's log-odds and the teacher's or Bayes' probabilities."""
    said = expit(log_odds)
    match quantity.name:
        case "test_error":
            return float(np.where(log_odds > 0, 1 - reference, reference).mean())
        case "test_loss":
            return float(np.mean((1 - reference) * log_odds - log_expit(log_odds)))
        case "brier":
            return float(np.mean(reference * (1 - said) ** 2 + (1 - reference) * said**2))
        case "ece":
            groups = np.array_split((said - reference)[np.argsort(log_odds)], 40)
            return float(sum(abs(group.sum()) for group in groups) / len(said))
    assert quantity.level is not None
    mean, variance = near_level(quantity.level, log_odds, reference)
    return variance if quantity.needs_bayes else quantity.level - mean


def near_level(level: float, log_odds: Array, reference: Array) -> tuple[float, float]:
    """Mean and variance of `reference` where the prediction is `level`.

    Nearby points are slid to the level along a line fitted to their log-odds: the trend
    across the neighbourhood would otherwise count as variance. The level may lie at most one
    standard deviation beyond the most confident prediction.
    """
    offset = (log_odds - logit(level)) / log_odds.std()
    if not offset.min() - 1 < 0 < offset.max() + 1:
        raise TooFewPointsError(
            f"none of {len(offset)} test points is predicted near level={level:g}; "
            "raise test_size, choose a level nearer 1/2, or use measure='overlaps'"
        )
    inside = np.abs(offset) <= max(WINDOW, np.sort(np.abs(offset))[FEWEST_POINTS - 1])
    nearby = logit(reference[inside].clip(1e-15, 1 - 1e-15))
    slope, _ = np.polyfit(offset[inside], nearby, 1)
    at_level = expit(nearby - slope * offset[inside])
    return float(at_level.mean()), float(at_level.var(ddof=2))
