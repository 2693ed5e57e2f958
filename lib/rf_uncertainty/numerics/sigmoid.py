"""The smoothed sigmoid σ_s(x) = E σ(x + √s Z), and the proximal map of the logistic loss.

A logistic variable is a Gaussian one whose scale c is twice a Kolmogorov variable. Smoothing
only adds s to c², so one quadrature rule for c gives σ_s(x) = Σ w Φ(x / √(c² + s)) for every s.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erfcx, expit, kolmogorov, log_expit, wrightomega

from . import Array, ConvergenceError


def _gauss_rule(points: Array, mass: Array, terms: int) -> tuple[Array, Array]:
    """Nodes and shares of the Gauss rule for a measure that is given on a fine grid."""
    centred = 2 * (points - points[0]) / np.ptp(points) - 1
    basis = np.polynomial.legendre.legvander(centred, terms - 1)
    orthonormal, _ = np.linalg.qr(np.sqrt(mass)[:, None] * basis)
    nodes, vectors = np.linalg.eigh(orthonormal.T @ (points[:, None] * orthonormal))
    return nodes, vectors[0] ** 2


def scale_mixture(terms: int) -> tuple[Array, Array]:
    """Squared scales c² and weights of the Gauss rule for the logistic mixing distribution."""
    scale = np.geomspace(0.36, 12, 400)
    k = np.arange(1, 60)[:, None]
    mass = (scale**2 * (-1.0) ** (k + 1) * k**2 * np.exp(-((k * scale) ** 2) / 2)).sum(0).clip(0)
    # Polynomials in c^(1/4) are accurate in the bulk and, in relative terms, in the tail.
    nodes, weights = _gauss_rule(scale**0.25, mass, terms)
    return nodes**8, weights


def _survival_rule(least: float, terms: int) -> tuple[Array, Array]:
    """Nodes u and weights for the integral of P(c² > u) f(u) du from `least` on."""
    t, weights = np.polynomial.legendre.leggauss(200)
    half = np.log(144 / least) / 2
    variance = least * np.exp((t + 1) * half)
    mass = half * weights * variance * kolmogorov(np.sqrt(variance) / 2)
    nodes, shares = _gauss_rule(np.log(variance), mass, terms)
    return np.exp(nodes), shares * mass.sum()


MIXTURE_VARIANCES, MIXTURE_WEIGHTS = scale_mixture(14)
_LEAST_VARIANCE = 0.175
"""c² is below this with probability 7e-12."""
_SURVIVAL_VARIANCES, _SURVIVAL_WEIGHTS = _survival_rule(_LEAST_VARIANCE, 20)


def _left_tail(x: Array, variance: ArrayLike, order: int) -> tuple[Array, list[Array]]:
    """σ_s(-|x|) and the first `order` derivatives of σ_s at x, all divided by e^shift.

    Integrating the mixture by parts in c² leaves one Φ and a sum of Gaussian densities N, which
    are far cheaper: σ_s(x) = Φ(x/√(u₀ + s)) - (x/2) ∫ P(c² > u) N(x; u + s)/(u + s) du.
    """
    variance = np.asarray(variance)
    if x.ndim == 0 or variance.shape[-1:] not in ((), (1,)):  # one variance must serve a row
        shift, values = _left_tail(x[..., None], variance[..., None], order)
        return shift[..., 0], [value[..., 0] for value in values]
    precision, first = 1 / (_SURVIVAL_VARIANCES + variance), 1 / (_LEAST_VARIANCE + variance)
    square, size, widest = x * x, np.abs(x), precision[..., -1:]
    # The widest Gaussian is factored out, so that the sums cannot underflow.
    gaussians = np.einsum("...k,...n->...kn", (widest - precision) / 2, square)
    np.exp(gaussians, out=gaussians)
    narrow = np.exp((widest - first) / 2 * square)
    coefficients = np.empty((*precision.shape[:-1], order + 1, len(_SURVIVAL_WEIGHTS)))
    coefficient = _SURVIVAL_WEIGHTS * np.sqrt(precision / (8 * np.pi))
    for power in range(order + 1):
        coefficient = coefficients[..., power, :] = coefficient * precision
    products = coefficients @ gaussians
    sums = [products[..., power, :] for power in range(order + 1)]
    values = [narrow / 2 * erfcx(np.sqrt(first / 2) * size) + size * sums[0]]
    if order >= 2:
        density = narrow * np.sqrt(first / (2 * np.pi))
        values.append(density - sums[0] + square * sums[1])
        density *= first
        values.append(x * (3 * sums[1] - square * sums[2] - density))
    if order == 4:
        bend = square * first
        lower = 3 * sums[1] - square * (6 * sums[2] - square * sums[3])
        values.append((bend - 1) * density + lower)
        higher = square * (10 * sums[3] - square * sums[4]) - 15 * sums[2]
        values.append(x * ((3 - bend) * first * density + higher))
    return -widest / 2 * square, values


def sigmoid_derivatives(x: ArrayLike, variance: ArrayLike, order: int = 2) -> list[Array]:
    """σ_s(x) and its first 0, 2 or 4 derivatives in x."""
    points = np.asarray(x, dtype=float)
    shift, scaled = _left_tail(points, variance, order)
    factor = np.exp(shift)
    tail, *derivatives = (factor * value for value in scaled)
    return [np.where(points < 0, tail, 1 - tail), *derivatives]


def smoothed_sigmoid(x: ArrayLike, variance: ArrayLike) -> Array:
    """σ_s(x) = E σ(x + √s Z), where s is `variance`; accurate to 1e-10."""
    if not np.count_nonzero(variance):
        return expit(np.add(x, variance, dtype=float))
    return sigmoid_derivatives(x, variance, 0)[0]


def log_sigmoid_derivatives(x: ArrayLike, variance: ArrayLike, order: int = 4) -> list[Array]:
    """log σ_s(x) and its first 0, 2 or 4 derivatives, accurate however far x is to the left."""
    x, s = np.asarray(x, dtype=float), np.asarray(variance, dtype=float)
    # The mixture has Gaussian tails; σ_s(x) = e^(x + s/2) σ_s(-x - s) restores the exponential.
    mirrored = x < -s / 2
    point = np.where(mirrored, -x - s, x)
    shift, (tail, *scaled) = _left_tail(point, s, order)
    left = point < 0
    factor = np.where(left, 1.0, np.exp(shift))
    value = np.where(left, tail, 1 - factor * tail)
    result = [np.log(value) + left * shift + mirrored * (x + s / 2)]
    ratios = [factor / value * derivative for derivative in scaled]
    sign = 1 - 2.0 * mirrored
    if order >= 2:
        first = ratios[0]
        second = ratios[1] - first * first
        result += [mirrored + sign * first, second]
    if order == 4:
        third = ratios[2] - first * (ratios[1] + 2 * second)
        fourth = ratios[3] - first * (ratios[2] + 3 * third) - 3 * ratios[1] * second
        result += [sign * third, fourth]
    return result


def log_smoothed_sigmoid(x: ArrayLike, variance: ArrayLike) -> Array:
    """log σ_s(x)."""
    if not np.count_nonzero(variance):
        return log_expit(np.add(x, variance, dtype=float))
    return log_sigmoid_derivatives(x, variance, 0)[0]


def smoothed_logit(x: ArrayLike, variance: ArrayLike) -> Array:
    """The log-odds of σ_s(x), which stay finite where the probability rounds to 0 or 1."""
    return log_smoothed_sigmoid(x, variance) - log_smoothed_sigmoid(np.negative(x), variance)


def inverse_smoothed_sigmoid(level: ArrayLike, variance: ArrayLike) -> Array:
    """The x at which σ_s(x) equals `level`, for levels strictly between 0 and 1."""
    level = np.asarray(level, dtype=float)
    target = np.log(np.minimum(level, 1 - level))
    x = np.zeros(np.broadcast_shapes(level.shape, np.shape(variance)))
    for _ in range(100):  # log σ_s is concave, so Newton's method converges from anywhere
        value, slope, _ = log_sigmoid_derivatives(x, variance, 2)
        x = x - (value - target) / slope
        if not np.any(np.abs(value - target) > 1e-8):
            return np.sign(0.5 - level) * x
    raise ConvergenceError("the smoothed sigmoid could not be inverted; use a level nearer 1/2")


def logistic_prox(field: Array, variance: Array) -> Array:
    """The z that solves z = field + variance · σ(-z)."""
    mirrored = field < -variance / 2
    start = np.where(mirrored, -field - variance, field)
    # Now z >= 0, where σ(-z) >= e^(-z) / 2 bounds z within log 2 and Newton's method is monotone.
    with np.errstate(divide="ignore"):
        z = start + wrightomega(np.log(variance / 2) - start).real
    for _ in range(5):
        miss = expit(-z)
        shift = variance * miss
        z = z - (z - start - shift) / (1 + shift * (1 - miss))
    return np.where(mirrored, -z, z)
