"""A user's function of one variable: its missing derivatives, and a check of the given ones."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from . import Array

Function = Callable[[Any], Any]

GRID = 4 * np.sinh(np.linspace(-3.4, 3.4, 4001)) + 1e-3 / np.pi
"""Where functions are examined: from -60 to 60, densely near 0, and never on a round number."""

_STENCILS = {
    1: np.array([3, -32, 168, -672, 0, 672, -168, 32, -3]) / 840,
    2: np.array([-9, 128, -1008, 8064, -14350, 8064, -1008, 128, -9]) / 5040,
}
"""Central differences of order 8."""
_STEPS = (0.02, 0.004)


def _on_arrays(function: Function, x: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.asarray(function(x), dtype=float) + np.zeros(np.shape(x))


def _difference(function: Function, order: int, step: float, x: Array) -> Array:
    steps = step * np.sqrt(1 + (x / 8) ** 2)
    values = function(np.asarray(x)[..., None] + np.multiply.outer(steps, np.arange(-4, 5)))
    with np.errstate(all="ignore"):
        return values @ _STENCILS[order] / steps**order


def _vectorised(name: str, function: Any) -> Function:
    if not callable(function):
        raise ValueError(f"{name} must map numbers to numbers, got {function!r}")
    for candidate in (function, np.vectorize(function, otypes=[float])):
        try:
            values = _on_arrays(candidate, GRID)
        except (TypeError, ValueError, ArithmeticError) as error:
            problem = str(error)
            continue
        if np.isfinite(values).all():
            return partial(_on_arrays, candidate)
        problem = f"it is not finite at {GRID[~np.isfinite(values)][0]:.3g}"
    raise ValueError(f"{name} must map every number to a finite number: {problem}")


def _mismatches(function: Function, slope: Function, kinks: Sequence[float]) -> Array:
    """The places where the integral of `slope` is not the change of `function`."""
    middles, widths = (GRID[1:] + GRID[:-1]) / 2, np.diff(GRID)
    values, ends = function(GRID), slope(GRID)
    simpson = (ends[1:] + 4 * slope(middles) + ends[:-1]) / 6
    usual = np.abs(ends[np.abs(GRID) < 2]).max()
    allowed = 1e-6 * (np.abs(simpson) + usual) + 1e-11 * np.abs(values[1:]) / widths
    wrong = ~(np.abs(np.diff(values) / widths - simpson) <= allowed)
    for kink in kinks:
        wrong &= np.abs(middles - kink) > widths
    return middles[wrong]


def with_derivatives(
    given: dict[str, Function | None], kinks: Sequence[float] = (), remedy: str = ""
) -> list[Function]:
    """A function and its next two derivatives, on arrays; by differences where none is given.

    `given` has the three under the names that errors use. `remedy` is for a rough function.
    """
    names = list(given)
    own: list[Any] = [
        _vectorised(name, one) if one is not None or name == names[0] else None
        for name, one in given.items()
    ]
    for step in _STEPS:
        chain = list(own)
        chain[1] = own[1] or partial(_difference, own[0], 1, step)
        chain[2] = own[2] or partial(_difference, own[1] or own[0], 1 if own[1] else 2, step)
        faults = [_mismatches(chain[k], chain[k + 1], kinks) for k in (0, 1)]
        if not faults[0].size + faults[1].size:
            return chain
    order = 1 if faults[0].size else 2
    places = faults[order - 1]
    place = places[np.abs(places).argmin()]
    if own[order] and len(places) > 20:  # a kink spoils only the cells around it
        raise ValueError(
            f"{names[order]} disagrees with {names[0]}: it is not the slope of {names[order - 1]}, "
            f"for example at {place:.3g}"
        )
    raise ValueError(f"{names[0]} is not smooth near {place:.2f}{remedy}")
