"""Exact asymptotics and experiments for uncertainty in random-features classification.

An independent companion to Clarté, Loureiro, Krzakala and Zdeborová, "On double-descent in
uncertainty quantification in overparametrized models" (AISTATS 2023).
"""

from importlib import import_module
from importlib.metadata import version
from typing import Any

from .finite.erm import fit_erm
from .finite.gamp import gamp
from .finite.hessian import Hessian
from .finite.instance import Instance
from .finite.propagation import expectation_propagation
from .finite.scores import (
    NoFiniteTemperatureError,
    expected_calibration_error,
    fit_temperature,
    reliability_curve,
)
from .finite.simulation import experiment, simulate
from .numerics import ConvergenceError
from .numerics.sigmoid import smoothed_sigmoid
from .theory.activations import kappas
from .theory.covariates import CovariateModel
from .theory.dynamics import interpolation_threshold, trajectory
from .theory.model import Model
from .theory.solution import Solution, solve
from .theory.sweeps import sweep

__version__ = version("rf-uncertainty")
__all__ = [
    "ConvergenceError",
    "CovariateModel",
    "Hessian",
    "Instance",
    "Model",
    "NoFiniteTemperatureError",
    "Solution",
    "expectation_propagation",
    "expected_calibration_error",
    "experiment",
    "fit_erm",
    "fit_temperature",
    "gamp",
    "interpolation_threshold",
    "kappas",
    "reliability_curve",
    "simulate",
    "smoothed_sigmoid",
    "solve",
    "sweep",
    "trajectory",
]

# These bring in scikit-learn, Matplotlib or Jupyter, so they load on first use.
_ON_DEMAND = {
    "LastLayerClassifier": ".finite.estimator",
    "reliability_diagram": ".plots.reliability",
    "explore": ".explorers.catalogue",
}


def __getattr__(name: str) -> Any:
    if name not in _ON_DEMAND:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_ON_DEMAND[name], __name__), name)


def __dir__() -> list[str]:
    return sorted([*__all__, *_ON_DEMAND, "__version__"])
