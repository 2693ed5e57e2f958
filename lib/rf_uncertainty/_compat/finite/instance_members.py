from collections.abc import Sequence
from typing import Any

from ...finite.instance import Instance, Trained
from .. import members_of
from .._tuples import keep_as_tuple

keep_as_tuple(Trained, "weights", "v", "variance", "assumed_noise", "temperature")


@members_of(Instance)
class _Instance:
    def temperatures(
        self: Any, classifiers: Sequence[Trained], validation_size: float
    ) -> list[float]:
        """The T by which `rescaled` divides each logit."""
        pairs = zip(self.rescaled(classifiers, validation_size), classifiers, strict=True)
        return [after.temperature / before.temperature for after, before in pairs]
