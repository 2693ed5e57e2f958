"""The paper's practical methods as a scikit-learn classifier, tuned without a validation set."""

import contextlib
import warnings
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from ..numerics import Array, checks
from ..numerics.sigmoid import smoothed_logit
from ..theory.channels import POSTERIOR
from ..theory.classifiers import check_method
from .erm import Minimiser, fit_erm
from .hessian import gram_if_wide, serial_if_small
from .propagation import Posterior, expectation_propagation
from .scores import NoFiniteTemperatureError, temperature_of_margins

AUTOMATIC = {
    "erm": "loss",
    "laplace": "loss",
    "temperature_scaled": "loss",
    "empirical_bayes": "evidence",
}
INTERCEPT_FREEDOM = 1e3
"""The intercept's prior variance, in units of one plus that of the field. It leaves the
intercept as good as free, and costs about the same evidence at every λ."""
DECADES = range(-7, 3)
"""λ is sought among these powers of ten times the mean squared norm of the centred features."""


class LastLayerClassifier(ClassifierMixin, BaseEstimator):
    """Binary logistic regression with calibrated probabilities, for fixed features.

    λ and the temperature come from the cavity fields: what each training point's logit would
    have been, had the point been left out. Each fit yields all n of them, so no data are set
    aside. A fit costs O(np · min(n, p)).

    Parameters
    ----------
    classifier
        "temperature_scaled", "erm", "laplace" or "empirical_bayes", which is computed by
        expectation propagation.
    penalty
        λ (scikit-learn's 1/C) or a rule. "loss" minimises the cavity loss. "error" minimises
        it after temperature scaling, which in the theory has the optimum of the test error
        and, unlike a count of errors, is smooth. With temperature scaling that is the paper's
        recipe; its optimum is flat, so on a few hundred samples "loss" is the safer choice.
        "evidence" is for empirical Bayes. "auto" is "evidence" there, and "loss" otherwise.
    fit_intercept
        Whether to centre the features and add an intercept, whose prior is nearly flat.

    Attributes
    ----------
    classes_
        The two labels; the second is the positive one.
    coef_, intercept_
        The linear field, before any temperature or smoothing.
    penalty_, penalty_at_boundary_
        The λ used, and whether the search for it ended at a limit of its range.
    temperature_
        T, which is 1 unless the classifier is "temperature_scaled".
    cavity_fields_
        The approximate leave-one-out field of each training point.
    log_evidence_
        log p(y | X, λ); only for empirical Bayes.
    """

    def __init__(
        self,
        classifier: str = "temperature_scaled",
        penalty: float | str = "auto",
        fit_intercept: bool = True,
    ) -> None:
        self.classifier = classifier
        self.penalty = penalty
        self.fit_intercept = fit_intercept

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit to features `X` and any two labels `y`."""
        automatic = AUTOMATIC[checks.one_of("classifier", self.classifier, AUTOMATIC)]
        kind, penalty = check_method(
            self.classifier, automatic if self.penalty == "auto" else self.penalty
        )
        features, targets = validate_data(self, X, y, dtype=np.float64)
        check_classification_targets(targets)
        classes, codes = np.unique(targets, return_inverse=True)
        if len(classes) != 2:
            raise ValueError(
                f"Only binary classification is supported. y has {len(classes)} class(es)."
            )
        labels, centre = 2.0 * codes - 1, features.mean(0) * bool(self.fit_intercept)
        with serial_if_small(features):
            path = _Path(features - centre, labels, self.fit_intercept, kind.channel is POSTERIOR)
            self.penalty_at_boundary_ = False
            if isinstance(penalty, str):
                rule = penalty
                decade, self.penalty_at_boundary_ = _descend(
                    lambda power: _cost(path.fit(path.scale * 10.0**power, rough=True), rule)
                )
                penalty = path.scale * 10.0**decade
            assert penalty is not None
            fit = path.fit(penalty, rough=False)
            margins, _ = fit.cavity()

        self.classes_, self.penalty_, self.cavity_fields_ = classes, penalty, labels * margins
        self.coef_ = fit.weights[None, :-1]
        self.intercept_ = fit.weights[-1:] * path.constant - self.coef_ @ centre
        self._smoothing = (fit.hessian, centre, path.constant) if kind.averages else None
        if isinstance(fit, Posterior):
            self.log_evidence_ = fit.log_evidence
        self.temperature_ = 1.0
        if kind.rescales:
            try:
                self.temperature_ = temperature_of_margins(margins, _doubt(margins))
            except NoFiniteTemperatureError:
                warnings.warn(
                    "The features do not predict left-out labels, so no finite temperature is "
                    "best; keeping T = 1.",
                    stacklevel=2,
                )
        return self

    def decision_function(self, X: ArrayLike) -> Array:
        """The log-odds of the second class, after any temperature or smoothing."""
        check_is_fitted(self, "classes_")
        features = validate_data(self, X, dtype=np.float64, reset=False)
        field = features @ self.coef_[0] + self.intercept_[0]
        if self._smoothing is None:
            return field / self.temperature_
        hessian, centre, constant = self._smoothing
        design = np.column_stack([features - centre, np.full(len(features), constant)])
        return smoothed_logit(field, hessian.variance(design))

    def predict_proba(self, X: ArrayLike) -> Array:
        """The probability of each class, a column a class."""
        return expit(np.outer(self.decision_function(X), [-1, 1]))

    def predict(self, X: ArrayLike) -> np.ndarray:
        """The more likely class."""
        positive = self.decision_function(X) > 0
        return self.classes_[positive.astype(int)]


class _Path:
    """Fits at a sequence of penalties, each started from the nearest one before."""

    def __init__(self, features: Array, labels: Array, intercept: bool, bayesian: bool) -> None:
        self.design = np.column_stack([features, np.zeros(len(labels))])
        self.labels, self.intercept, self.bayesian = labels, intercept, bayesian
        self.gram = gram_if_wide(self.design)
        self.scale = float(np.vdot(features, features)) / len(labels) or 1.0
        self.constant = 0.0
        self.fits: dict[float, Minimiser | Posterior] = {}

    def _height(self, penalty: float) -> float:
        """A constant column this high, under the penalty λ, is an intercept with a wide prior."""
        return float(np.sqrt(INTERCEPT_FREEDOM * (penalty + self.scale)))

    def fit(self, penalty: float, *, rough: bool) -> Minimiser | Posterior:
        nearest = min(self.fits, key=lambda old: abs(np.log(old / penalty)), default=penalty)
        before, start = self.fits.get(nearest), None
        if isinstance(before, Posterior):
            start = before.sites
        elif before is not None:  # along the tangent, dθ/dλ = -H⁻¹θ
            self.design[:, -1] = self._height(nearest) * self.intercept
            stride = nearest * min(np.log(penalty / nearest), 0.9)
            start = before.weights - stride * before.hessian.solve(before.weights)
            start[-1] *= self._height(nearest) / self._height(penalty)
        self.constant = self.design[:, -1] = self._height(penalty) * self.intercept
        gram = None if self.gram is None else self.gram + self.constant**2
        # For ERM, a gradient of ε√λ moves the fit by at most ε posterior standard deviations.
        unit, method = (0.2, expectation_propagation) if self.bayesian else (penalty**0.5, fit_erm)
        tolerance = unit * (0.1 if rough else 1e-4)
        fit = method(self.design, self.labels, penalty, tolerance=tolerance, start=start, gram=gram)
        self.fits[penalty] = fit
        return fit


def _doubt(margins: Array) -> float:
    """Laplace's rule of succession: it keeps T finite when every left-out point is right."""
    return 1 / (len(margins) + 2)


def _cost(fit: Minimiser | Posterior, rule: str) -> float:
    if isinstance(fit, Posterior) and rule == "evidence":
        return -fit.log_evidence
    margins, variances = fit.cavity()
    if isinstance(fit, Posterior):
        margins = smoothed_logit(margins, variances)
    doubt = _doubt(margins)
    if rule == "error":
        with contextlib.suppress(NoFiniteTemperatureError):
            margins = margins / temperature_of_margins(margins, doubt)
    return float(np.mean(np.logaddexp(0, -margins) + doubt * margins))


def _descend(cost: Callable[[float], float]) -> tuple[float, bool]:
    """Walk downhill through `DECADES`, then fit a parabola. Also says if the range ran out."""
    costs = {power: cost(power) for power in (-1, -2)}
    while True:
        best = min(costs, key=costs.__getitem__)
        if best in (DECADES[0], DECADES[-1]):
            return best, True
        missing = [power for power in (best - 1, best + 1) if power not in costs]
        if not missing:
            below, above = costs[best - 1] - costs[best], costs[best + 1] - costs[best]
            return best + (below - above) / (2 * (below + above) or 1), False
        costs[missing[0]] = cost(missing[0])
