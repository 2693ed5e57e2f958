"""Where the mean probability is scaled, the fields were a `Pooled`."""

from typing import Any

from ...theory.ensembles import Ensembles
from .. import members_of


@members_of(Ensembles)
class _Ensembles:
    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        vars(self).pop("fields", None)  # they are found again from the fixed points
