import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, log_expit, logsumexp

import rf_uncertainty as rfu
from agreement import excess


@pytest.mark.parametrize(
    ("classifier", "penalty"), [("erm", 0.01), ("empirical_bayes", 0.05), ("bayes_optimal", None)]
)
def test_gamp_follows_state_evolution_step_by_step(classifier, penalty):
    model, d = rfu.Model(0.5, n_over_d=3, signal_variance=4), 200
    runs = pd.concat(
        rfu.Instance(model, d, trial=trial).gamp_trajectory(classifier, penalty, 6)
        for trial in range(20)
    )
    for step, theory in rfu.trajectory(model, classifier, penalty, 6).iterrows():
        assert excess(runs.loc[step], theory, ["m", "q", "v"], d).max() < 1


@pytest.mark.parametrize(("p_over_n", "penalty"), [(0.3, 1e-3), (2, 0.1), (2, 1e-4)])
def test_the_erm_fixed_point_is_the_minimiser(p_over_n, penalty):
    instance = rfu.Instance(rfu.Model(p_over_n), 60)
    features, labels, _ = instance.training
    eigenvalues, vectors = np.linalg.eigh(covariance := instance.population.covariance())
    whitening = vectors / np.sqrt(eigenvalues) @ vectors.T  # the prior stays a full matrix
    result = rfu.gamp(features @ whitening, labels, covariance / penalty, "erm", tolerance=1e-10)
    assert_allclose(
        whitening @ result.mean,
        rfu.fit_erm(features, labels, penalty, tolerance=1e-11).weights,
        atol=1e-5,
    )


def hamiltonian_monte_carlo(design, labels, noise_variance, rng):
    """Samples of u ~ N(0, I) given labels of the logits design @ u plus noise, in 400 chains."""
    if noise_variance:  # the noise is one more latent variable for each sample
        design = np.hstack([design, np.sqrt(noise_variance) * np.eye(len(labels))])
    signed = design * labels[:, None]

    def energy(u, momentum):
        return ((u * u + momentum * momentum).sum(1)) / 2 - log_expit(u @ signed.T).sum(1)

    u, kept = rng.standard_normal((400, design.shape[1])), []
    for _ in range(130):
        momentum, step = rng.standard_normal(u.shape), rng.uniform(0.1, 0.2)
        x, before = u, energy(u, momentum)
        for _ in range(8):
            x = x + step / 2 * momentum
            momentum = momentum + step * (expit(-x @ signed.T) @ signed - x)
            x = x + step / 2 * momentum
        u = np.where((np.log(rng.random(400)) < before - energy(x, momentum))[:, None], x, u)
        kept.append(u)
    return np.concatenate(kept[30:])


@pytest.mark.parametrize(
    ("classifier", "rank", "noise_variance"),
    [("empirical_bayes", 80, 0), ("bayes_optimal", 25, 0.5)],
)
def test_posterior_moments_agree_with_mcmc(classifier, rank, noise_variance):
    n, p, rng = 100, 40, np.random.default_rng(0)
    root = 2 * rng.standard_normal((p, rank)) / rank**0.5  # rank 25 makes the prior singular
    features = rng.standard_normal((n, p)) / p**0.5
    labels = np.where(rng.random(n) < expit(features @ root @ rng.standard_normal(rank)), 1.0, -1.0)
    samples = (
        hamiltonian_monte_carlo(features @ root, labels, noise_variance, rng)[:, :rank] @ root.T
    )
    mean, variance = samples.mean(0), samples.var(0)

    result = rfu.gamp(features, labels, root @ root.T, classifier, noise_variance=noise_variance)
    # GAMP ignores correlations between samples, an error of order 1/√(free dimensions).
    bound = 0.5 / min(p, rank) ** 0.5
    assert result.variance.mean() == pytest.approx(variance.mean(), rel=2 / min(p, rank))
    assert np.sqrt(np.mean((result.mean - mean) ** 2 / variance)) < bound
    assert np.sqrt(np.mean((result.variance / variance - 1) ** 2)) < bound

    posterior = rfu.expectation_propagation(
        features @ root, labels, 1, noise_variance=noise_variance
    )
    assert np.sqrt(np.mean((root @ posterior.weights - mean) ** 2 / variance)) < 0.02
    assert np.sqrt(np.mean((posterior.hessian.variance(root) / variance - 1) ** 2)) < 0.03


def test_the_evidence_of_expectation_propagation_against_direct_averaging():
    rng = np.random.default_rng(0)
    features, labels = rng.standard_normal((12, 4)) + 0.5, rng.choice([-1.0, 1.0], 12)
    likelihoods = log_expit(rng.standard_normal((400_000, 4)) / 2**0.5 @ features.T * labels).sum(1)
    expected = logsumexp(likelihoods) - np.log(len(likelihoods))
    assert rfu.expectation_propagation(features, labels, 2).log_evidence == pytest.approx(
        expected, abs=0.03
    )


@pytest.mark.parametrize("classifier", ["erm", "empirical_bayes"])
def test_divergence_on_an_uncentred_design_is_an_error_with_a_remedy(classifier):
    rng = np.random.default_rng(0)
    features, labels = rng.standard_normal((200, 100)) / 10 + 1, rng.random(200) < 0.5
    with pytest.raises(rfu.ConvergenceError, match="centre and whiten"):
        rfu.gamp(features, labels, np.ones(100), classifier)
    assert np.isfinite(rfu.expectation_propagation(features, labels, 1).weights).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"prior_covariance": np.ones(3)}, "prior_covariance must have shape"),
        ({"prior_covariance": [1, -1]}, "positive semi-definite"),
        ({"damping": 1}, "damping"),
        ({"classifier": "laplace"}, "classifier"),
    ],
)
def test_refusals(change, message):
    with pytest.raises(ValueError, match=message):
        rfu.gamp(np.eye(2), [0, 1], **{"prior_covariance": np.ones(2)} | change)
