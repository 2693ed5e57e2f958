from .numerics import ConvergenceError
from .theory.covariates import CovariateModel
from .theory.dynamics import interpolation_threshold, trajectory
from .theory.model import Model
from .theory.solution import Solution, solve
from .theory.sweeps import sweep
