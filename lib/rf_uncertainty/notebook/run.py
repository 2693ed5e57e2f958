"""The first call of every chapter."""

import ast
from dataclasses import dataclass, fields
from typing import Any

from ..paper.panels import MAIN, PANELS, simulations
from ..paper.parameters import PAPER_VALUES, PROFILES, check_parameters
from ..plots.chart import Chart
from ..plots.panels import draw_panel
from ..theory.model import Model
from ..theory.quantities import AT_LEVEL, DEFAULT_LEVEL
from .display import say


@dataclass(frozen=True)
class Run:
    """What a chapter's parameters amount to."""

    model: Model
    level: float
    d: int
    trials: int
    seed: int
    note: str
    """Which profile was used, and how the setting differs from the paper's."""

    @property
    def options(self) -> dict[str, Any]:
        """Arguments for `simulate` and `experiment`."""
        return {"d": self.d, "trials": self.trials, "seed": self.seed, "progress": False}

    def panel(self, name: str) -> Chart:
        """One of the paper's panels. Those of its main setting follow the chapter's parameters."""
        panel = PANELS[name]
        if panel.setting == MAIN:
            panel = panel._replace(setting=self.model.at_width(MAIN.p_over_n))
        if panel.quantity in AT_LEVEL and panel.level == DEFAULT_LEVEL:
            panel = panel._replace(level=self.level)
        trials = simulations(panel, self.d, self.trials, self.seed) if panel.simulated else None
        return draw_panel(panel, trials)


def _assigned(source: str) -> list[str]:
    statements = [one for one in ast.parse(source).body if isinstance(one, ast.Assign)]
    return [name.id for one in statements for name in one.targets if isinstance(name, ast.Name)]


def begin(namespace: dict[str, Any]) -> Run:
    """Check the chapter's parameters, convert them in place, and say which were used.

    papermill only warns of a name that the notebook does not declare. Its injected cell is in
    IPython's history, right after the declaring one, so the mistake can be refused here.
    """
    known = {*PAPER_VALUES, "p_over_n", "d", "trials", "seed", "profile"}
    declared = given = sorted(known & set(namespace))
    history = namespace.get("In", [])
    if len(history) > 3 and history[-2].startswith("# Parameters\n"):
        declared = _assigned(history[-3])
        given = declared + _assigned(history[-2])
    values = check_parameters({name: namespace[name] for name in given}, declared)
    namespace.update(values)

    profile = values.get("profile", "standard")
    model = Model(**{one.name: values[one.name] for one in fields(Model) if one.name in values})
    d, trials = (
        values.get("d") or PROFILES[profile].d,
        values.get("trials") or PROFILES[profile].trials,
    )
    seed = values.get("seed", 0)
    size = f"d = {d}, " * ("d" in values) + f"{trials} trials, seed {seed}"
    note = (
        f"Profile *{profile}*: {size}."
        if "trials" in values
        else f"Profile *{profile}*; no experiments here."
    )
    changed = [
        f"`{name}` = {values[name]}"
        for name, usual in PAPER_VALUES.items()
        if values.get(name, usual) != usual
    ]
    if changed:
        note += (
            f" **This is not the paper's setting:** {', '.join(changed)}. Figures and numbers are "
            "yours; what the text concludes for the paper's setting may not hold here."
        )
    say(note)
    return Run(model, values.get("level", PAPER_VALUES["level"]), d, trials, seed, note)
