from ...theory.observables import Fields
from .._tuples import keep_as_tuple

keep_as_tuple(Fields, "m", "q", "smoothing", "rho", "noise")
