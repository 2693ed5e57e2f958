"""Roots of many increasing functions at once, for inner loops where SciPy's overhead would show."""

from collections.abc import Callable
from math import inf

import numpy as np

from . import Array, Indices


def increasing_root(
    function: Callable[[Indices, Array], tuple[Array, Array]],
    start: Array,
    scale: Array | float,
    tolerance: Array | float,
) -> Array:
    """Newton's method on `function(rows, x)`, which gives values and slopes; NaN where it fails.

    A step that does not halve the last one is replaced: by a stride that starts at `scale` and
    grows until the root is bracketed, and from then on by bisection.
    """
    root, rows, x = np.full(len(start), np.nan), np.arange(len(start)), start
    low, high, stride, accepted = (np.full(len(x), one) for one in (-inf, inf, scale, tolerance))
    last = 2 * stride
    with np.errstate(all="ignore"):
        for _ in range(200):
            value, slope = function(rows, x)
            low, high = np.where(value < 0, x, low), np.where(value > 0, x, high)
            step = np.where(value == 0, 0, -value / slope)
            near = np.abs(step) <= accepted + 1e-15 * np.abs(x)
            pinned = high - low <= 1e-15 * np.abs(x)
            root[rows] = np.where(near, x + step, np.where(pinned, x, np.nan))
            trusted = (2 * np.abs(step) <= last) & (low < x + step) & (x + step < high)
            safe = np.where(np.isinf(high - low), -np.sign(value) * stride, (low + high) / 2 - x)
            step = np.where(trusted, step, safe)
            state = rows, x + step, low, high, 3 * stride, accepted, np.abs(step)
            going = ~(near | pinned | np.isnan(value))
            if not going.any():
                break
            rows, x, low, high, stride, accepted, last = (one[going] for one in state)
    return root
