"""Activations, and the three Gaussian moments through which the theory sees them."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import erf

from ..numerics import Array, ConvergenceError, checks
from ..numerics.quadrature import rough_gaussian_rule

Activation = str | Callable[[Any], Any]

ACTIVATIONS: dict[str, Callable[[Array], Array]] = {
    "erf": erf,
    "tanh": np.tanh,
    "relu": lambda z: np.maximum(z, 0.0),
    "sign": np.sign,
    "linear": np.positive,
}


class Kappas(NamedTuple):
    """ϕ(Z) = κ₀ + κ₁Z + a remainder of variance κ⋆², uncorrelated with Z."""

    constant: float
    """κ₀ = E ϕ(Z)."""
    linear: float
    """κ₁ = E Zϕ(Z)."""
    remainder_variance: float
    """κ⋆² = E ϕ(Z)² - κ₀² - κ₁²."""


def apply_activation(activation: Activation, z: Array) -> Array:
    """ϕ(z), entry by entry, also for a callable that only takes single numbers."""
    if not callable(activation):
        return ACTIVATIONS[checks.one_of("activation", activation, ACTIVATIONS)](z)
    with np.errstate(all="ignore"):
        try:
            values = np.asarray(activation(z.copy()), dtype=float)
        except (TypeError, ValueError):
            values = np.empty(0)
        if values.shape != z.shape:
            try:
                values = np.vectorize(activation, otypes=[float])(z)
            except (TypeError, ValueError, ArithmeticError) as error:
                raise ValueError(f"activation must map a number to a number: {error}") from error
    return checks.finite("the output of activation", values)


def activation_name(activation: Activation) -> str:
    """What tables call this activation."""
    return activation if isinstance(activation, str) else getattr(activation, "__name__", "custom")


def kappas(activation: Activation) -> Kappas:
    """κ₀, κ₁ and κ⋆² of a named activation or of any callable, kinks and jumps included."""
    return _named_kappas(activation) if isinstance(activation, str) else _integrate(activation)


def _integrate(activation: Activation) -> Kappas:
    try:
        z, weights = rough_gaussian_rule(lambda z: apply_activation(activation, z))
    except ConvergenceError as error:
        raise ValueError(f"activation {activation_name(activation)!r}: {error}") from None
    values = apply_activation(activation, z)
    constant, linear = weights @ values, weights @ (z * values)
    remainder = weights @ (values - constant - linear * z) ** 2
    # What is left of a linear function is rounding error.
    remainder *= remainder > 1e-20 * linear**2
    return Kappas(float(constant), float(linear), float(remainder))


_named_kappas = cache(_integrate)
