"""State evolution the plain way: nested adaptive quadrature and a damped iteration."""

import math
from collections.abc import Callable

from scipy.integrate import quad
from scipy.optimize import brentq

import rf_uncertainty as rfu


def sigmoid(x: float) -> float:
    return 0.5 + 0.5 * math.tanh(x / 2)


def gaussian_mean(function: Callable[[float], float]) -> float:
    return quad(lambda z: function(z) * math.exp(-z * z / 2), -8, 8)[0] / math.sqrt(2 * math.pi)


def smoothed(x: float, variance: float, order: int = 0) -> float:
    """σ_s(x), or its first or second derivative."""

    def integrand(z: float) -> float:
        s = sigmoid(x + math.sqrt(variance) * z)
        return s if order == 0 else s * (1 - s) * (1 if order == 1 else 1 - 2 * s)

    return gaussian_mean(integrand)


def spectral_mean(model: rfu.Model, function: Callable[[float, float], float]) -> float:
    """E_x function(ω, s)."""
    gamma, (_, linear, remainder) = model.gamma, model.kappas
    low, high = (1 - gamma**0.5) ** 2, (1 + gamma**0.5) ** 2

    def at(x: float) -> float:
        return function(linear**2 * x + remainder, model.signal_variance * linear**2 * x)

    bulk = quad(lambda x: at(x) * math.sqrt((high - x) * (x - low)) / x, low, high)[0]
    return bulk / (2 * math.pi * gamma) + max(1 - 1 / gamma, 0) * at(0)


def update(
    model: rfu.Model, classifier: str, penalty: float, m: float, q: float, v: float
) -> list[float]:
    gamma, bayes = model.gamma, classifier == "bayes_optimal"
    t = v + bayes * (model.noise_variance + model.unseen_variance)
    spread = model.signal_variance - m * m / q + model.noise_variance

    def force(xi: float) -> float:
        if classifier == "erm":
            return sigmoid(-brentq(lambda z: z - xi - v * sigmoid(-z), xi, xi + v))
        return smoothed(xi, t, 1) / smoothed(xi, t)

    def stiffness(xi: float) -> float:
        g = force(xi)
        if classifier == "erm":
            return g * (1 - g) / (1 + v * g * (1 - g))
        return g * g - smoothed(xi, t, 2) / smoothed(xi, t)

    def over_samples(function: Callable[[float], float], order: int = 0) -> float:
        def integrand(z: float) -> float:
            return smoothed(m * z / q**0.5, spread, order) * function(q**0.5 * z)

        return 2 * model.alpha * gaussian_mean(integrand)

    m_hat = gamma**0.5 * over_samples(force, 1)
    q_hat, v_hat = over_samples(lambda xi: force(xi) ** 2), over_samples(stiffness)

    def r(omega: float, s: float) -> float:
        if bayes:
            return gamma * s / (omega**2 + v_hat * omega * gamma * s)
        return 1 / (penalty + v_hat * omega)

    return [
        gamma**0.5 * m_hat * spectral_mean(model, lambda w, s: s * r(w, s)),
        spectral_mean(model, lambda w, s: (q_hat * w + m_hat**2 * s) * w * r(w, s) ** 2),
        spectral_mean(model, lambda w, s: w * r(w, s)),
    ]


def solve(model: rfu.Model, classifier: str, penalty: float) -> list[float]:
    """(m, q, v) to about 1e-7."""
    state = [0.01, 0.1, 1.0]
    for _ in range(1000):
        pairs = list(zip(state, update(model, classifier, penalty, *state), strict=True))
        state = [(old + new) / 2 for old, new in pairs]
        if max(abs(new / old - 1) for old, new in pairs) < 1e-7:
            return state
    raise RuntimeError("the baseline did not converge")
