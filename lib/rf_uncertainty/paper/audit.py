"""Every theory curve that the paper plots, against exact theory."""

from collections.abc import Iterable
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..numerics import Array
from .panels import PANELS, Method, Panel, curves_of, rows_of
from .variants import READ_IN_CODE, recipe_for, variant

TOLERANCE = 0.01
"""Share of a panel's vertical range within which two curves agree: about a line's width."""


@cache
def published() -> pd.DataFrame:
    """The paper's plotted points; ``source`` is "theory" or "simulation"."""
    with files(__package__).joinpath("published.csv").open(encoding="utf-8") as file:
        table = pd.read_csv(file, dtype={"penalty": str})
    numbers = pd.to_numeric(table.penalty, errors="coerce")
    return table.assign(penalty=table.penalty.astype(object).where(numbers.isna(), numbers))


class Series(NamedTuple):
    """One plotted theory curve."""

    panel: Panel
    method: Method
    widths: tuple[float, ...]
    plotted: Array
    tolerance: float

    def exact(self) -> Array:
        """Exact theory at the same widths."""
        return curves_of(self.panel.setting, self.widths)(*self.method, self.panel.column)

    def rebuilt(self) -> Array:
        """The curve as its recipe gives it."""
        return variant(self.panel, self.method, self.widths, recipe_for(self.panel, self.method))


def series_of(panel: Panel) -> list[Series]:
    """The theory curves of one of the paper's panels."""
    table = published().query("panel == @panel.name and source == 'theory'")
    tolerance = TOLERANCE * float(table.value.max() - table.value.min())
    found = []
    for method in panel.methods:
        rows = rows_of(table, method)
        # The figure sources round one grid in different ways; equal grids are solved once.
        widths = tuple(rows.p_over_n.round(9))
        found.append(Series(panel, method, widths, rows.value.to_numpy(), tolerance))
    return found


def _compare(series: Series) -> dict[str, Any]:
    gap = np.abs(series.plotted - series.exact())
    remaining = float(np.abs(series.plotted - series.rebuilt()).max())
    causes: tuple[str, ...] = ()
    verdict, basis = "agrees", ""
    if gap.max() > series.tolerance:
        verdict = "differs, not explained"
        # A cause must remove nearly all of the gap, not merely nudge it under the tolerance.
        if remaining <= min(series.tolerance, gap.max() / 5):
            verdict = "differs, explained"
            causes = recipe_for(series.panel, series.method)._departures(series.method)
            basis = "in their code" if set(causes) <= set(READ_IN_CODE) else "inferred"
    return {
        "panel": series.panel.name,
        "quantity": series.panel.column,
        "classifier": series.method[0],
        "penalty": series.method[1],
        "points": len(gap),
        "largest_difference": gap.max(),
        "at_p_over_n": series.widths[gap.argmax()],
        "tolerance": series.tolerance,
        "verdict": verdict,
        "cause": ", ".join(causes),
        "basis": basis,
        "difference_from_variant": remaining,
    }


def report(panels: Iterable[Panel] = PANELS.values()) -> pd.DataFrame:
    """A row a series: the largest difference, the verdict, its cause, and what remains."""
    return pd.DataFrame([_compare(series) for panel in panels for series in series_of(panel)])
