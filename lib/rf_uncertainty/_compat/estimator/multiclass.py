"""Now `estimator._multiclass`."""

from ...estimator import _multiclass
from ...estimator._multiclass import FARTHEST, NEGLIGIBLE, RESPONSE, SoftmaxRisk
from ...estimator._rows import Rows
from ...estimator.design import Design
from ...numerics import Array
from .cavity import Cavity
from .curvature import Curvature


def class_curvature(
    design: Design, rows: Rows, ridge: Array, pulls: Array, yielding: Array | float
) -> Curvature:
    risk = SoftmaxRisk(design, rows.weights, ridge, 0.0, rows, yielding, None)
    return risk.class_curvature(pulls, yielding)


def settle(rows: Rows, pulls: Array, curvature: Curvature, tolerance: float) -> Cavity:
    risk = SoftmaxRisk(curvature.design, rows.weights, curvature.ridge, 0.0, rows, 0.0, None)
    return Cavity(*_multiclass.settle(risk, pulls, curvature, tolerance)[0])
