"""The qualitative claims of the paper's Section 3 and last appendix, checked on exact theory.

Statements are paraphrased. Each check returns its verdict and the numbers behind it.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.signal import find_peaks
from scipy.stats import spearmanr

from ..numerics import Array
from ..theory.curves import WIDTHS
from ..theory.dynamics import interpolation_threshold
from ..theory.model import Model
from ..theory.solution import solve
from .panels import (
    BAYES,
    ERM,
    EVIDENCE,
    LAPLACE,
    MAIN,
    METHODS,
    MORE_DATA,
    PRACTICAL,
    SCALED,
    STRONG_SIGNAL,
    Method,
    curves_of,
)

Verdict = tuple[bool | np.bool_, str]
Check = Callable[[], Verdict]
CLAIMS: list[tuple[str, str, Check]] = []
UNPENALISED, BY_ERROR, BY_LOSS = ERM
BAYES_BY_ERROR = PRACTICAL[3]
TUNED = PRACTICAL[1:]
NOTICEABLE = 1e-3
"""The least height of a bump in Δ that counts as a peak."""


def claim(where: str, statement: str) -> Callable[[Check], Check]:
    """Register a check."""

    def register(check: Check) -> Check:
        CLAIMS.append((where, statement, check))
        return check

    return register


def check_claims() -> pd.DataFrame:
    """A row a claim: where it is made, what it says, whether it holds, and the evidence."""
    rows = [(where, statement, *check()) for where, statement, check in CLAIMS]
    return pd.DataFrame(rows, columns=["where", "claim", "holds", "evidence"]).astype(
        {"holds": bool}
    )


def _error(method: Method, setting: Model = MAIN) -> Array:
    return curves_of(setting)(*method, "test_error")


def _delta(method: Method, setting: Model = MAIN, level: float = 0.75) -> Array:
    return curves_of(setting)(*method, "calibration", level)


def _variance(method: Method) -> Array:
    return curves_of(MAIN)(*method, "conditional_variance")


def _peak(curve: Array, least: float = 0.0) -> float | None:
    """The p/n of the most prominent inner maximum, if it is `least` and 2 % of the range high."""
    places, found = find_peaks(curve, prominence=max(least, 0.02 * np.ptp(curve)))
    return float(WIDTHS[places[found["prominences"].argmax()]]) if places.size else None


def _peaks_near_threshold(*curves: Array) -> Verdict:
    threshold, peaks = interpolation_threshold(MAIN), [_peak(curve) for curve in curves]
    near = all(peak and threshold / 2 < peak < 2 * threshold for peak in peaks)
    places = ", ".join(f"{peak:.2f}" if peak else "none" for peak in peaks)
    return near, f"Maximum at p/n = {places}; the threshold is {threshold:.2f}."


def _span(curve: Array) -> str:
    return f"{curve.min():+.2g} to {curve.max():+.2g}"


def _smallest(curves: dict[Method, Array], favourite: Method) -> Array:
    """Where the favourite is the nearest to zero."""
    return np.abs(curves[favourite]) <= np.abs(list(curves.values())).min(0)


@claim("§3.2", "With λ → 0 the test error peaks at the interpolation threshold.")
def _error_peak() -> Verdict:
    return _peaks_near_threshold(_error(UNPENALISED))


@claim("§3.2", "Tuning λ makes the test error fall steadily with width.")
def _error_monotone() -> Verdict:
    step = max(np.diff(_error(method)).max() for method in TUNED)
    return step < 0, f"The largest step along the four tuned curves is {step:+.1e}."


@claim("§3.2", "Tuned for error, empirical Bayes and ERM differ in error by about 1e-5.")
def _same_error() -> Verdict:
    gap = np.abs(_error(BAYES_BY_ERROR) - _error(BY_ERROR)).max()
    return gap < 1e-4, f"They differ by at most {gap:.1e}."


@claim("§3.2", "Evidence gives nearly the test error of the loss-tuned ERM.")
def _evidence_error() -> Verdict:
    gap = np.abs(_error(EVIDENCE) - _error(BY_LOSS)).max()
    return gap < 1e-3, f"They differ by at most {gap:.1e}."


@claim("§3.2", "No classifier has a lower error than the Bayes-optimal one.")
def _bayes_lowest() -> Verdict:
    margin = min((_error(method) - _error(BAYES)).min() for method in METHODS if method != BAYES)
    return margin > 0, f"The closest approach is {margin:+.1e}."


@claim("§3.2", "With λ → 0 the ERM is always overconfident, most of all at the threshold.")
def _calibration_peak() -> Verdict:
    near, where = _peaks_near_threshold(_delta(UNPENALISED))
    return near and _delta(
        UNPENALISED
    ).min() > 0, f"Δ runs from {_span(_delta(UNPENALISED))}. {where}"


@claim("§3.2", "At the threshold its confidence means nothing: Δ reaches ℓ − 1/2.")
def _worst_calibration() -> Verdict:
    delta = float(
        solve(MAIN.at_width(interpolation_threshold(MAIN)), "erm", 1e-7).calibration(0.75)
    )
    return abs(delta - 0.25) < 1e-3, f"Δ = {delta:.4f} at ℓ = 0.75 and λ = 1e-7."


@claim("§3.2", "Past the threshold, more features improve calibration.")
def _wider_is_better() -> Verdict:
    curves = [_delta(method)[WIDTHS > 0.6] for method in (UNPENALISED, BY_ERROR)]
    ends = "; ".join(f"{curve[0]:.3f} to {curve[-1]:.3f}" for curve in curves)
    falling = all(np.diff(curve).max() < 0 for curve in curves)
    return falling, f"From p/n = 0.6 to 5, Δ goes from {ends} (λ → 0; error-tuned)."


@claim("§3.2", "The calibration peak survives when λ is tuned.")
def _peak_survives() -> Verdict:
    return _peaks_near_threshold(*(_delta(method) for method in TUNED[:3]))


@claim("§3.2", "Tuning for error leaves both ERM and empirical Bayes overconfident.")
def _error_tuned_overconfident() -> Verdict:
    both = np.array([_delta(BY_ERROR), _delta(BAYES_BY_ERROR)])
    return both.min() > 0, f"Δ runs from {_span(both)}."


@claim("§3.2", "Accuracy and calibration trade off: tuning for loss gains one and loses the other.")
def _trade_off() -> Verdict:
    ratio, cost = np.abs(_delta(BY_ERROR) / _delta(BY_LOSS)), _error(BY_LOSS) - _error(BY_ERROR)
    evidence = (
        f"|Δ| is at least {ratio.min():.0f} times smaller; the error changes by {_span(cost)}."
    )
    return ratio.min() > 1 and cost.min() > 0, evidence


@claim("§3.2", "The loss-tuned ERM crosses from over- to underconfidence as it widens.")
def _crossing() -> Verdict:
    curves = {level: _delta(BY_LOSS, level=level) for level in (0.75, 0.9)}
    spans = "; ".join(f"at ℓ = {level}, {_span(curve)}" for level, curve in curves.items())
    crosses = curves[0.75].max() > 0 > curves[0.75][curves[0.75].argmax() :].min()
    return crosses, f"Δ runs, {spans}."


@claim("§3.2", "Evidence is the best calibrated in Figure 1, with a monotone curve near zero.")
def _evidence_best() -> Verdict:
    best = _smallest({method: _delta(method) for method in PRACTICAL}, EVIDENCE)
    monotone = len(set(np.sign(np.diff(_delta(EVIDENCE))))) == 1
    evidence = f"Best at {best.sum()} of {len(best)} widths; Δ runs from {_span(_delta(EVIDENCE))}"
    return best.all() and monotone, f"{evidence}, {'' if monotone else 'not '}monotonically."


@claim("§3.2", "The expected calibration error ranks them the same way.")
def _ece_ranking() -> Verdict:
    ece = np.array([curves_of(MAIN)(*method, "ece") for method in (*ERM, EVIDENCE)])
    means = ", ".join(f"{value:.2g}" for value in ece.mean(1))
    return np.diff(ece, axis=0).max() < 0, f"Mean ECE for λ → 0, error, loss, evidence: {means}."


@claim("§3.2", "Worse calibration goes with a lower conditional variance.")
def _variance_trade_off() -> Verdict:
    pairs = np.array([[np.abs(_delta(method)), _variance(method)] for method in PRACTICAL])
    ranks = np.array([spearmanr(*at_width).statistic for at_width in pairs.T])
    worst = (_variance(UNPENALISED) >= pairs[:, 1].max(0)).sum()
    return np.mean(ranks < 0) > 0.5, (
        f"The worst calibrated, λ → 0, has the largest variance at {worst} of {len(ranks)} widths. "
        f"The rank correlation of |Δ| and variance is negative at {(ranks < 0).sum()} of them."
    )


@claim("§3.2", "The conditional variance has a bump that tuning λ does not remove.")
def _variance_bump() -> Verdict:
    peaks = [_peak(_variance(method)) for method in TUNED]
    places = ", ".join(f"{peak:.2f}" if peak else "none" for peak in peaks)
    return all(peaks), f"The four tuned curves peak at p/n = {places}."


@claim("§3.3", "After temperature scaling, Δ is around 0.1% and has no peak at the threshold.")
def _scaled_flat() -> Verdict:
    curves = np.array([_delta(method) for method in SCALED])
    bump = max(
        find_peaks(np.abs(one), prominence=0)[1]["prominences"].max(initial=0) for one in curves
    )
    evidence = f"Δ runs from {_span(curves)}; the highest bump in |Δ| is {bump:.1e}."
    return np.abs(curves).max() < 3e-3 and bump < NOTICEABLE, evidence


@claim("§3.3", "After scaling it hardly matters whether λ was tuned for error or for loss.")
def _scaled_alike() -> Verdict:
    gap = np.abs(_delta(SCALED[1]) - _delta(SCALED[2])).max()
    return gap < 2e-4, f"Δ differs by at most {gap:.1e}."


@claim("§3.3", "Evidence is still better calibrated than temperature scaling.")
def _evidence_beats_scaling() -> Verdict:
    best = _smallest({method: _delta(method) for method in (*SCALED, EVIDENCE)}, EVIDENCE)
    return best.all(), f"It is at {best.sum()} of {len(best)} widths."


@claim("§3.3", "After scaling, the variance is lower with the error-tuned λ than the loss-tuned.")
def _scaled_variance() -> Verdict:
    ratio = _variance(SCALED[1]) / _variance(SCALED[2])
    return ratio.max() < 1, f"Their ratio runs from {ratio.min():.2f} to {ratio.max():.2f}."


@claim("§3.3", "After scaling, the variance rises near the threshold.")
def _scaled_variance_bump() -> Verdict:
    curves = np.array([_variance(method) for method in SCALED])
    rising = np.diff(curves)[:, np.searchsorted(WIDTHS, interpolation_threshold(MAIN))] > 0
    evidence = f"{rising.sum()} of 3 curves rise through it. {_peaks_near_threshold(*curves)[1]}"
    return rising.all() and all(_peak(curve) for curve in curves), evidence


@claim("§3.4", "Laplace is always less confident than the ERM.")
def _laplace_cautious() -> Verdict:
    shifts = np.array(
        [
            _delta(laplace, setting) - _delta(erm, setting)
            for setting in (MAIN, MORE_DATA, STRONG_SIGNAL)
            for erm, laplace in zip(ERM, LAPLACE, strict=True)
        ]
    )
    return shifts.max() < 0, f"Over the three settings it changes Δ by {_span(shifts)}."


@claim("§3.4", "Laplace spoils the calibration of the loss-tuned ERM.")
def _laplace_hurts() -> Verdict:
    worse = np.abs(_delta(LAPLACE[2])) > np.abs(_delta(BY_LOSS))
    evidence = f"|Δ| grows at {worse.sum()} of {len(worse)} widths"
    return worse[
        WIDTHS > 1
    ].all(), f"{evidence}: at all beyond p/n = {WIDTHS[~worse].max(initial=0):.2f}."


@claim("App.", "Evidence is the best calibrated at the levels 0.6, 0.9 and 0.95 too.")
def _evidence_all_levels() -> Verdict:
    wins = [
        _smallest({one: _delta(one, level=level) for one in (*PRACTICAL, *LAPLACE)}, EVIDENCE).sum()
        for level in (0.6, 0.9, 0.95)
    ]
    return min(wins) == len(WIDTHS), f"Best at {', '.join(map(str, wins))} of {len(WIDTHS)} widths."


@claim(
    "App.", "With n/d = 10 and no noise, errors are lower and the tuned ones lie closer together."
)
def _more_data() -> Verdict:
    main, more = (
        np.array([_error(one, setting) for one in TUNED]) for setting in (MAIN, MORE_DATA)
    )
    before, after = np.ptp(main, axis=0).mean(), np.ptp(more, axis=0).mean()
    evidence = (
        f"The error changes by {_span(more - main)}; mean spread {after:.1e} against {before:.1e}."
    )
    return (more < main).all() and after < before, evidence


@claim("App.", "There too, loss and evidence give the best calibration.")
def _more_data_best() -> Verdict:
    sizes = {method: np.abs(_delta(method, MORE_DATA)) for method in PRACTICAL}
    good = np.maximum(sizes.pop(BY_LOSS), sizes.pop(EVIDENCE))
    rest = np.min(list(sizes.values()), axis=0)
    return (
        good < rest
    ).all(), f"They are the best two at {(good < rest).sum()} of {len(good)} widths."


@claim("App.", "There the tuned calibration curves show no double descent.")
def _more_data_no_peak() -> Verdict:
    peaks = [_peak(_delta(method, MORE_DATA), NOTICEABLE) for method in TUNED]
    places = ", ".join(f"{peak:.2f}" if peak else "none" for peak in peaks)
    return not any(peaks), f"Inner maxima of the four tuned curves: {places}."


@claim("App.", "There Laplace becomes underconfident at large p/n, even with λ → 0.")
def _laplace_underconfident() -> Verdict:
    last = np.array([_delta(method, MORE_DATA)[-1] for method in LAPLACE])
    return (
        last.max() < 0,
        f"At p/n = 5, Δ is {', '.join(f'{x:+.3f}' for x in last)} (λ → 0, error, loss).",
    )


@claim("App.", "There temperature scaling calibrates well, whatever λ.")
def _more_data_scaled() -> Verdict:
    curves = np.array([_delta(method, MORE_DATA) for method in SCALED])
    return np.abs(curves).max() < 3e-3, f"Δ runs from {_span(curves)}."
