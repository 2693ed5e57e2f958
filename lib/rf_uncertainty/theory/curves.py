"""Curves against p/n, for figures that read many quantities off the same fixed points."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..numerics import Array, Mask
from .classifiers import CLASSIFIERS, Penalty, check_method
from .model import BaseModel
from .observables import RARE, Fields
from .quantities import DEFAULT_LEVEL, parse_quantities
from .solver import Batch
from .state_evolution import Equations

WIDTHS = np.geomspace(0.1, 5, 120)
"""The paper's range of p/n, spaced so that the interpolation peak is resolved."""


class Curves:
    """Call with (classifier, penalty, quantity); each classifier and penalty is solved once."""

    def __init__(self, model: BaseModel, widths: ArrayLike = WIDTHS) -> None:
        self.model, self.widths = model, np.asarray(widths, dtype=float)
        self.models = [model.at_width(width) for width in self.widths]
        self._batches: dict[tuple[str, Penalty], Batch] = {}

    def batch(self, classifier: str, penalty: Penalty) -> Batch:
        """The fixed points at every width."""
        if (classifier, penalty) not in self._batches:
            channel = check_method(classifier, penalty)[0].channel
            if classifier != "erm" and channel == CLASSIFIERS["erm"].channel:  # it trains alike
                batch = self.batch("erm", penalty).read_as(classifier)
            else:
                batch = Batch(self.models, classifier, penalty)
                batch.require_convergence()
            self._batches[classifier, penalty] = batch
        return self._batches[classifier, penalty]

    def __call__(
        self, classifier: str, penalty: Penalty, quantity: str, level: float = DEFAULT_LEVEL
    ) -> Array:
        """A quantity of `sweep`, or "lambda", "temperature", "m", "q" or "v", at every width."""
        batch = self.batch(classifier, penalty)
        state = batch.state()
        if quantity in state:
            return state[quantity]
        [wanted] = parse_quantities(quantity, level)
        if wanted.needs_bayes:
            batch.bayes = self.batch("bayes_optimal", None)
        return batch.measure(wanted)

    def rarely_reaches(self, classifier: str, penalty: Penalty, level: float) -> Mask:
        """The widths at which a share of inputs below `RARE` gets a confidence of `level`."""
        levels = np.full(len(self.widths), level)
        return self.batch(classifier, penalty).fields.share_as_confident(levels) < RARE


def widths_for(model: BaseModel, count: int = 100) -> Array:
    """Values of p/n that span the paper's range, and reach well to both sides of p = d."""
    return np.geomspace(min(0.1, 0.1 / model.n_over_d), max(5, 4 / model.n_over_d), count)


def along_penalty(model: BaseModel, classifier: str, penalties: Array) -> Fields:
    """The fields of one model at many values of λ, before any temperature scaling."""
    kind, _ = check_method(classifier, float(penalties.min()))
    equations = replace(Equations.of([model] * len(penalties), kind), penalty=penalties)
    return equations.fields(equations.overlaps(), averages=kind.averages)
