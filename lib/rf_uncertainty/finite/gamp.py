"""Generalised approximate message passing, with a Gaussian prior that may be correlated."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..numerics import Array, ConvergenceError, checks
from ..theory.classifiers import CLASSIFIERS
from ._likelihood import Likelihood
from .erm import check_training_set


class GampResult(NamedTuple):
    """The estimate after each step; row 0 is the prior."""

    means: Array
    variances: Array
    converged: bool

    @property
    def mean(self) -> Array:
        """The posterior mean; for ERM, the minimiser."""
        return self.means[-1]

    @property
    def variance(self) -> Array:
        """The posterior variance of each weight."""
        return self.variances[-1]


def gamp(
    features: ArrayLike,
    labels: ArrayLike,
    prior_covariance: ArrayLike,
    classifier: str = "empirical_bayes",
    *,
    noise_variance: float = 0.0,
    damping: float = 0.2,
    tolerance: float = 1e-8,
    max_steps: int = 2000,
    steps: int | None = None,
) -> GampResult:
    """Run the paper's Algorithm 1.

    Parameters
    ----------
    features, labels
        A design with centred, uncorrelated columns (see `Population.whiten`), and its labels.
    prior_covariance
        S, the covariance of the weights: a p × p matrix, which may be singular, or its
        diagonal. A ridge penalty on whitened features is S = Ω/λ.
    classifier
        Chooses the channel: "erm", "empirical_bayes" or "bayes_optimal".
    noise_variance
        Noise that a Bayesian likelihood assumes on the logit; τ² + τ_add² if Bayes-optimal.
    damping
        The share of the old messages that is kept. State evolution describes 0.
    tolerance, max_steps
        Stop when an undamped step would change the messages by this relative amount; fail
        after so many steps.
    steps
        Run exactly this many steps instead, converged or not.
    """
    columns = getattr(features, "dtypes", None)  # a Series, indexed by a table's columns
    features, labels = check_training_set(features, labels)
    checks.one_of("classifier", classifier, ("erm", "empirical_bayes", "bayes_optimal"))
    if checks.positive("noise_variance", noise_variance, or_zero=True) and classifier == "erm":
        raise ValueError(f"erm takes no noise_variance, got {noise_variance!r}")
    if checks.positive("damping", damping, or_zero=True) >= 1:
        raise ValueError(f"damping must lie in [0, 1), got {damping!r}")
    name, given = ("max_steps", max_steps) if steps is None else ("steps", steps)
    limit = checks.whole(name, given, most=checks.LIMITS[name])
    checks.positive("tolerance", tolerance, or_zero=True)
    checks.aligned(**{"the columns of features": columns}, prior_covariance=prior_covariance)
    prior = _check_prior(prior_covariance, features.shape[1])
    likelihood = Likelihood.of(CLASSIFIERS[classifier], noise_variance)
    data = features, labels, prior, likelihood
    return _pass_messages(*data, damping, tolerance, limit, must_converge=steps is None)[0]


def _pass_messages(
    features: Array,
    labels: Array,
    prior: Array,
    likelihood: Likelihood,
    damping: float = 0.2,
    tolerance: float = 1e-8,
    limit: int = 2000,
    must_converge: bool = True,
) -> tuple[GampResult, float]:
    """The iteration itself, unchecked, and the samples' part of the Bethe free entropy."""
    squares = features**2
    mean, variance = np.zeros(len(prior)), prior if prior.ndim == 1 else np.diag(prior)
    means, variances = [mean], [variance]
    messages, anchor = np.zeros((2, len(labels))), mean
    with np.errstate(all="ignore"):  # overflow is reported below, as divergence
        for step in range(limit):
            spread = squares @ variance
            cavity = features @ mean - spread * messages[0]
            loss, g, g1 = likelihood.respond(labels, cavity, spread)
            proposed = np.array([labels * g, -g1])
            change = np.linalg.norm(proposed - messages, axis=1) / np.linalg.norm(proposed, axis=1)
            kept = damping if step else 0.0
            messages = kept * messages + (1 - kept) * proposed
            anchor = kept * anchor + (1 - kept) * mean
            # Flipped labels give some samples a negative curvature, which a few may not outweigh.
            precision = np.maximum(messages[1] @ squares, 0)
            mean, variance = _denoise(prior, precision, messages[0] @ features + precision * anchor)
            if not np.isfinite(mean).all() or not np.isfinite(variance).all():
                raise _failure(f"diverged at step {step + 1}", damping)
            means.append(mean)
            variances.append(variance)
            converged = bool(change.max() <= tolerance)
            if converged and must_converge:
                break
    if must_converge and not converged:
        raise _failure(f"did not converge in {limit} steps", damping)
    result = GampResult(np.array(means), np.array(variances), converged)
    return result, float(np.sum(spread * g**2 / 2 - loss))


def _bethe_evidence(features: Array, labels: Array, prior: Array, likelihood: Likelihood) -> float:
    """log p(y | features) at GAMP's fixed point, under a diagonal prior.

    It is the samples' part, less the divergence of each weight's posterior from its prior.
    """
    result, of_samples = _pass_messages(features, labels, prior, likelihood)
    free = prior > 0
    shrunk, moved = result.variance[free] / prior[free], result.mean[free] ** 2 / prior[free]
    return of_samples - float(np.sum(shrunk + moved - 1 - np.log(shrunk))) / 2


def _denoise(prior: Array, precision: Array, field: Array) -> tuple[Array, Array]:
    """S(I + AS)⁻¹b and the diagonal of its Jacobian; S is never inverted."""
    if prior.ndim == 1:
        variance = prior / (1 + precision * prior)
        return variance * field, variance
    covariance: Any = np.linalg.solve(np.eye(len(prior)) + prior * precision, prior)
    return covariance @ field, np.diag(covariance).copy()


def _check_prior(prior_covariance: ArrayLike, p: int) -> Array:
    prior = checks.finite("prior_covariance", prior_covariance)
    if prior.shape not in ((p,), (p, p)):
        raise ValueError(f"prior_covariance must have shape {(p,)} or {(p, p)}, got {prior.shape}")
    checks.semidefinite("prior_covariance", prior, checks.rounding_of_sums(prior_covariance))
    return prior.clip(0) if prior.ndim == 1 else prior


def _failure(what: str, damping: float) -> ConvergenceError:
    return ConvergenceError(
        f"GAMP {what}. It needs centred, uncorrelated features: centre and whiten them, raise "
        f"damping from {damping:g}, or use LastLayerClassifier, which takes any features"
    )
