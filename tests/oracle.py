"""A slow, separate implementation of the equations as the book prints them.

It shares no quadrature rule with the library: σ_s is a direct convolution, averages use graded
Gauss-Legendre panels in ξ, the proximal map is bisected, and the spectrum is taken in its angle.
"""

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, log_expit, log_ndtr, logsumexp

LEGENDRE = np.polynomial.legendre.leggauss(12)


def panels(edges):
    edges = np.unique(edges)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (LEGENDRE[0] + 1)).ravel(), (half * LEGENDRE[1]).ravel()


def gaussian(variance, bends, width=0.5):
    """Nodes for N(0, variance), graded geometrically towards each bend."""
    reach = 8.5 * np.sqrt(variance)
    steps = width * 1.6 ** np.arange(50)
    graded = np.add.outer(bends, np.concatenate([-steps, [0], steps])).ravel()
    x, w = panels(np.concatenate([np.linspace(-reach, reach, 25), graded.clip(-reach, reach)]))
    return x, w * np.exp(-x * x / (2 * variance)) / np.sqrt(2 * np.pi * variance)


def log_sigma(x, s):
    """log σ_s(x) and its derivative."""
    x = np.atleast_1d(x).astype(float)
    if s < 1:
        z = np.arange(-9, 9.1, 0.3)
        log_weight = -z * z / 2 + np.log(0.3 / np.sqrt(2 * np.pi))
        shifted = x[:, None] + np.sqrt(s) * z
        value = logsumexp(log_expit(shifted) + log_weight, axis=1)
        slope = logsumexp(log_expit(shifted) + log_expit(-shifted) + log_weight, axis=1)
        return value, np.exp(slope - value)
    far = x < -s / 2
    logistic = np.arange(-64, 36, 0.5)
    log_weight = log_expit(logistic) + log_expit(-logistic) + np.log(0.5)
    z = (np.where(far, -x - s, x)[:, None] - logistic) / np.sqrt(s)
    value = logsumexp(log_ndtr(z) + log_weight, axis=1)
    ratio = np.exp(logsumexp(log_weight - z * z / 2, axis=1) - value) / np.sqrt(2 * np.pi * s)
    return value + far * (x + s / 2), np.where(far, 1 - ratio, ratio)


def sigma(x, s):
    return np.exp(log_sigma(x, s)[0])


def spectrum(model):
    """Weights, ω and s of the Marchenko-Pastur law."""
    gamma, (_, linear, remainder) = model.gamma, model.kappas
    angle, w = panels(np.concatenate([[0], np.geomspace(1e-9, np.pi, 60)]))
    x = (1 - np.sqrt(gamma)) ** 2 + 4 * np.sqrt(gamma) * np.sin(angle / 2) ** 2
    w = w * 2 / np.pi * np.sin(angle) ** 2 / x
    if gamma > 1 and remainder > 0:
        x, w = np.append(x, 0), np.append(w, 1 - 1 / gamma)
    return w, linear**2 * x + remainder, model.signal_variance * linear**2 * x


def prox(field, v):
    low, high = field, field + v
    for _ in range(90):
        z = (low + high) / 2
        above = z - field - v * expit(-z) > 0
        low, high = np.where(above, low, z), np.where(above, z, high)
    return z


def update(model, classifier, penalty, m, q, v):
    """One step of state evolution."""
    w, omega, s = spectrum(model)
    rho, gamma, alpha = model.signal_variance, model.gamma, model.alpha
    bayes = classifier == "bayes_optimal"
    t = v + bayes * (model.noise_variance + max(rho - gamma * w @ (s / omega), 0))
    field, weight = gaussian(q, [0, -t])
    log_z0, ratio = log_sigma(m * field / q, max(rho - m * m / q, 0) + model.noise_variance)
    z0 = weight * np.exp(log_z0)
    if classifier == "erm":
        g = expit(-prox(field, v))
        v_hat = 2 * alpha * z0 @ (g * (1 - g) / (1 + v * g * (1 - g)))
    else:
        g = log_sigma(field, t)[1]
        v_hat = -2 * alpha * z0 @ (g * (field - m * ratio) / q)  # by parts
    m_hat, q_hat = 2 * alpha * np.sqrt(gamma) * z0 @ (ratio * g), 2 * alpha * z0 @ g**2
    r = (
        gamma * s / (omega**2 + v_hat * omega * gamma * s)
        if bayes
        else 1 / (penalty + v_hat * omega)
    )
    terms = [
        np.sqrt(gamma) * m_hat * s * r,
        (q_hat * omega + m_hat**2 * s) * omega * r**2,
        omega * r,
    ]
    return np.array(terms) @ w


def distance_to_fixed_point(model, classifier, penalty, overlaps):
    """The Newton correction, relative: the residual alone hides errors near the peak."""

    def gap(x):
        return np.log(update(model, classifier, penalty, *np.exp(x))) - x

    x = np.log(overlaps)
    here = gap(x)
    steps = np.diag([-1e-6, 1e-6, 1e-6])  # these signs keep m² <= ρq
    jacobian = np.column_stack([(gap(x + step) - here) / step.sum() for step in steps])
    return np.abs(np.linalg.solve(jacobian, here)).max()


def observables(model, m, q, t, level=0.75):
    slope, s = m / q, model.signal_variance - m * m / q + model.noise_variance

    def gap(x):
        return sigma(-x, t) - sigma(-slope * x, s)

    grid = np.geomspace(1e-3 * min(np.sqrt(q), 1), 8 * np.sqrt(q), 200)
    signs = np.sign(gap(grid)) * (np.abs(gap(grid)) > 1e-14)
    cells = np.flatnonzero(signs[1:] * signs[:-1] < 0)
    roots = np.array([brentq(lambda x: gap(x)[0], grid[i], grid[i + 1]) for i in cells])
    field, weight = gaussian(q, [0, -t, *roots, *-roots], min(0.5, 0.5 / slope))
    z0, log_said = sigma(slope * field, s), log_sigma(field, t)[0]
    at_level = brentq(lambda x: sigma(x, t)[0] - level, -1e7, 1e7, xtol=1e-14, maxiter=500)
    return {
        "test_error": 2 * weight @ (z0 * (field < 0)),
        "test_loss": -2 * weight @ (z0 * log_said),
        "brier": 2 * weight @ (z0 * np.expm1(log_said) ** 2),
        "ece": weight @ np.abs(np.exp(log_said) - z0),
        "calibration": level - sigma(slope * at_level, s)[0],
    }


def conditional_variance(m, q, t, q_bayes, t_bayes, level=0.75):
    centre = m / q * brentq(lambda x: sigma(x, t)[0] - level, -1e7, 1e7, xtol=1e-14, maxiter=500)
    offset, weight = gaussian(max(q_bayes - m * m / q, 1e-30), [-centre])
    said = sigma(centre + offset, t_bayes)
    return weight @ (said - weight @ said) ** 2
