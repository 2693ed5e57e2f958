"""The one minimiser: Newton's method, with conjugate gradients between factorisations.

A factorised Hessian can go on guiding conjugate gradients for many steps. Then it need not be
exact, and the softmax can use one that treats its classes apart.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq

from ..numerics import Array, ConvergenceError
from .matrices import Features, by_rows

MOST_FACTORISATIONS = 200
"""Ten times what separable data take at a tiny λ."""
FLAT, FLATTER = 0.1, 0.005
"""A line search ends where the slope is this share of that at its start. The second share is for
a step that costs a factorisation of its own."""
LEVEL = 1e-8
"""A slope of this share is rounding error, as at the end of an exact Newton step."""
PRECISION = 0.2
"""Otherwise a line search ends once the length is known to this part of that share."""
SHORT, LONGEST = 0.97, 30
"""A first try falls a little short of Newton's length, where the line is surely lower."""
LARGE_FIELD = 10
"""A field beyond this is as good as certain, so its movement is measured relative to its size."""


@dataclass
class Objective(ABC):
    """Σ weight · loss(Xθ) + Σ ridge · θ²/2 + source · θ, where θ has a column for each field."""

    design: Features
    weights: Array
    ridge: Array
    source: Array | float

    @abstractmethod
    def pulls(self, fields: Array) -> Array:
        """Minus the derivative of each row's loss in its fields."""

    @abstractmethod
    def curvature(self, point: "Point") -> Any:
        """The Hessian at a point, or something close to it, as a `Curvature` or its like."""

    def step(self, guide: Any, force: Array) -> Array:
        """Newton's step, were `guide` the Hessian."""
        return guide.solve(force)

    def bending(self, point: "Point", change: Array) -> float:
        """The loss's second derivative along a change of the fields; 0 if not worth its cost."""
        return 0.0


class Point:
    """Coefficients, and what the objective makes of them."""

    # Not `cached_property`, whose one lock in Python 3.11 would make threads fit in turn.
    _force: Any = None
    _curvature: Any = None

    def __init__(self, objective: Objective, coefficients: Array, fields: Array | None = None):
        self.objective, self.coefficients = objective, coefficients
        self.fields = objective.design.times(coefficients) if fields is None else fields
        self.pulls = objective.pulls(self.fields)

    @property
    def force(self) -> Array:
        """Minus the gradient."""
        if self._force is None:
            of = self.objective
            pulls = self.pulls.T if (of.weights == 1).all() else of.weights * self.pulls.T
            data = (pulls.astype(self.pulls.dtype, copy=False) @ of.design.matrix).T
            self._force = data - of.ridge[:, None] * self.coefficients - of.source
        return self._force

    @property
    def curvature(self) -> Any:
        """The factorised Hessian."""
        if self._curvature is None:
            self._curvature = self.objective.curvature(self)
        return self._curvature


def minimise(
    objective: Objective,
    start: Array,
    *,
    gradient: float = 0.0,
    movement: float = 0.0,
    steps: int = 1,
    guide: Any = None,
) -> tuple[Point, int]:
    """The minimiser, and the number of descents that led to it.

    It is accepted once the gradient's norm is at most `gradient`, or once a Newton step would
    move no field by more than `movement`, which does not depend on the features' units.
    A descent takes up to `steps` steps with one Hessian; the first may use `guide`, that of a
    nearby fit.
    """
    point = Point(objective, start)
    for descents in range(MOST_FACTORISATIONS):
        if guide is not None:
            point = descend(point, guide, steps, movement / 4)
            if steps > 1:  # so that the fields' rounding errors do not add up
                point = Point(objective, point.coefficients)
        if (norm := np.linalg.norm(point.force)) <= gradient:
            return point, descents
        guide = point.curvature
        if movement:
            change = objective.design.times(objective.step(guide, point.force))
            if _movements(change, point.fields).max() <= movement:
                return point, descents
    raise ConvergenceError(
        f"the fit did not converge at penalty={objective.ridge[0]:g}, and stopped at a gradient "
        f"norm of {norm:.1e}; standardise the features, look for extreme cells, or use a larger "
        f"penalty{' or tolerance' if gradient else ''}"
    )


@by_rows
def _movements(change: Array, fields: Array) -> Array:
    return np.abs(change).max(1) / (1 + np.abs(fields).max(1) / LARGE_FIELD)


def descend(point: Point, guide: Any, steps: int, movement: float) -> Point:
    """Conjugate gradients (Polak–Ribière), whose first step is Newton's."""
    objective, last_power, length = point.objective, np.inf, 1.0
    direction = last_force = np.zeros(point.coefficients.shape)
    for _ in range(steps):
        force = point.force
        step = objective.step(guide, force)
        if (power := float(np.vdot(force, step))) <= 0:
            break
        direction = step + max(np.vdot(force - last_force, step) / last_power, 0) * direction
        if np.vdot(force, direction) <= 0:
            direction = step
        # An old Hessian is off by a steady factor, so the last length is tried first.
        line = _Line(point, length * direction, FLAT if steps > 1 else FLATTER)
        found = line.lowest()
        point, length, last_force, last_power = line.at(found), length * found, force, power
        moved = found * _movements(line.change, point.fields).max() if movement else np.inf
        if not length or moved <= movement:
            break
    return point


class _Line:
    """The objective along a direction. On separable data its minimum is well beyond length 1."""

    def __init__(self, start: Point, direction: Array, flat: float) -> None:
        objective, self.start, self.direction = start.objective, start, direction
        self.change = objective.design.times(direction)
        self.fields = np.empty_like(start.fields)  # of the last point tried
        self.fall = float(np.vdot(start.force, direction))
        self.offset = self._pull(start) - self.fall
        self.stiffness = np.vdot(objective.ridge[:, None] * direction, direction)
        self.slopes, self.last = {0.0: -self.fall}, (0.0, start)
        self.flat, self.first = flat, 1.0
        if bending := objective.bending(start, self.change):
            self.first = min(SHORT * self.fall / (bending + self.stiffness), LONGEST)

    def _pull(self, point: Point) -> float:
        # Row by row, since one long sum would lose the digits of single precision.
        return point.objective.weights @ np.einsum("ik,ik->i", self.change, point.pulls)

    def at(self, length: float) -> Point:
        if length != self.last[0]:
            coefficients = self.start.coefficients + length * self.direction
            fields = np.multiply(float(length), self.change, out=self.fields)
            fields += self.start.fields
            self.last = length, Point(self.start.objective, coefficients, fields)
        return self.last[1]

    def slope(self, length: float) -> float:
        if length not in self.slopes:
            pull = self._pull(self.at(length))
            slope = float(self.offset + length * self.stiffness - pull)
            slope = slope if math.isfinite(slope) else self.fall
            self.slopes[length] = 0.0 if self._will_do(length, slope) else slope
        return self.slopes[length]

    def _will_do(self, length: float, slope: float) -> bool:
        """Whether the line is flat here, and surely lower. Far out it may be flat for long."""
        if length >= 2 * self.first or abs(slope) > self.flat * self.fall:
            return False
        # The slope only rises, so one known at a shorter length bounds the rise up to here.
        rises = (s * to + slope * (length - to) for to, s in self.slopes.items() if to < length)
        return slope <= LEVEL * self.fall or min(rises) < 0

    @np.errstate(over="ignore", invalid="ignore")  # a steep loss, far beyond its minimum
    def lowest(self) -> float:
        near, far = 0.0, self.first
        while (left := self.slope(far) / self.fall) < 0:  # the first extension is the secant's
            near, far = far, 3 * far if near or left < -1 / 2 else far / (1 + left)
        if left:  # brentq keeps its function in a cycle, so that must not hold these arrays
            far = brentq(_slope, near, far, (self,), 1e-300, PRECISION * self.flat, maxiter=2000)
        return far


def _slope(length: float, line: _Line) -> float:
    return line.slope(length)
