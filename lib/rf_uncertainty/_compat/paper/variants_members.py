from typing import Any

from ...paper.panels import Method
from ...paper.variants import Recipe
from .. import members_of


@members_of(Recipe)
class _Recipe:
    def causes(self: Any, method: Method) -> str:
        """The departures, as one text."""
        return ", ".join(self._departures(method))
