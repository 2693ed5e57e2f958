"""Expectation propagation: GAMP's messages with the full covariance, so any features will do."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..numerics import Array, ConvergenceError, checks
from ..theory.channels import POSTERIOR
from .erm import check_training_set
from .hessian import Hessian, gram_if_wide, serial_if_small


class Posterior(NamedTuple):
    """A Gaussian approximation N(weights, H⁻¹) to the posterior of logistic regression."""

    weights: Array
    hessian: Hessian
    log_evidence: float
    """log p(y | features, λ), not divided by n."""
    sites: Array
    """Precision and linear term of the Gaussian that stands in for each sample's likelihood."""
    cavity_margins: Array
    cavity_variances: Array

    def cavity(self) -> tuple[Array, Array]:
        """Mean and variance of each training point's margin, had it been left out."""
        return self.cavity_margins, self.cavity_variances


def expectation_propagation(
    features: ArrayLike,
    labels: ArrayLike,
    penalty: float,
    *,
    noise_variance: float = 0.0,
    tolerance: float = 1e-6,
    start: Array | None = None,
    gram: Array | None = None,
) -> Posterior:
    """Approximate the posterior under the prior N(0, I/λ), updating all sites at once.

    `tolerance` bounds the mismatch of each margin's mean, in standard deviations, and of its
    variance, in relative terms. `start` holds the sites of an earlier fit; `gram` is XXᵀ.
    """
    features, labels = check_training_set(features, labels)
    penalty = checks.positive("penalty", penalty)
    sites = np.full((2, len(labels)), [[0.1], [0.3]]) if start is None else start
    with serial_if_small(features):
        gram = gram_if_wide(features) if gram is None else gram
        return _propagate(features, labels, penalty, noise_variance, tolerance, sites, gram)


def _propagate(
    features: Array,
    labels: Array,
    penalty: float,
    noise_variance: float,
    tolerance: float,
    sites: Array,
    gram: Array | None,
) -> Posterior:
    share, last_mismatch = 1.0, np.zeros(len(labels))
    for _ in range(500):
        precision, linear = sites
        hessian = Hessian(features, precision, penalty, gram)
        weights = hessian.solve((labels * linear) @ features)
        mean, variance = labels * (features @ weights), hessian.variance(features) + 1e-300
        remaining = np.maximum(1 - precision * variance, 1e-12)
        cavity_mean, cavity_variance = (mean - variance * linear) / remaining, variance / remaining
        _, loss, g, g1, _, _ = POSTERIOR.respond(cavity_mean, cavity_variance + noise_variance)
        shrink = 1 + cavity_variance * g1
        mismatch = (cavity_mean + cavity_variance * g - mean) / np.sqrt(variance)
        if max(np.abs(mismatch).max(), np.abs(shrink / remaining - 1).max()) <= tolerance:
            # Each site is scaled so that it integrates against its cavity as the likelihood does.
            pull = linear - precision * mean
            scales = -loss - np.log(remaining) / 2 - cavity_mean * pull / 2
            log_evidence = float(scales.sum() - hessian.log_volume() / 2)
            return Posterior(weights, hessian, log_evidence, sites, cavity_mean, cavity_variance)
        # Parallel updates overshoot when sites are redundant: slow down if the error changes sign.
        overshot = mismatch @ last_mismatch < -0.4 * (last_mismatch @ last_mismatch)
        share, last_mismatch = max(share * 0.6, 0.05) if overshot else min(share * 1.1, 1), mismatch
        proposed = np.array([np.maximum(-g1, 0), g - g1 * cavity_mean]) / shrink
        sites = sites + share * (proposed - sites)
    raise ConvergenceError(
        f"expectation propagation did not converge at penalty={penalty:g}; "
        "standardise the features or use a larger penalty"
    )
