"""An explorer as ipywidgets controls over one drawing component."""

import math
import re
from importlib.resources import files
from typing import Any

import anywidget
import ipywidgets
import traitlets

from ..numerics import ConvergenceError
from ..plots.style import INK
from .frames import Control, Explorer

WEB = files(__package__) / "web"
MOST_CONTROLS = 6


def _bundle(*names: str) -> str:
    """anywidget takes one module, so the files are joined and their imports dropped."""
    source = "\n".join((WEB / name).read_text(encoding="utf-8") for name in names)
    return re.sub(r"^import .*\n", "", source, flags=re.MULTILINE)


class Drawing(anywidget.AnyWidget):
    """Draws the frame that the traits ``index_0``, ``index_1``, … select from `data`."""

    _esm = _bundle("scales.js", "marks.js", "plot.js", "explorer.js")
    _css = (WEB / "explorer.css").read_text(encoding="utf-8")
    scene = traitlets.Dict().tag(sync=True)
    data = traitlets.Bytes().tag(sync=True)
    ink = traitlets.Unicode(INK).tag(sync=True)
    problem = traitlets.Unicode().tag(sync=True)
    index_0, index_1, index_2, index_3, index_4, index_5 = (
        traitlets.Int().tag(sync=True) for _ in range(MOST_CONTROLS)
    )


class Panel(ipywidgets.VBox):
    """Controls, drawing and hint."""

    def __repr__(self) -> str:
        # What JupyterLab shows in its place until a downloaded notebook is trusted or run.
        return "An explorer: run this cell to move its controls."


def _input(control: Control, live: bool) -> ipywidgets.ValueWidget:
    look: dict[str, Any] = {"description": control.label, "style": {"description_width": "6em"}}
    low, high = min(control.values), max(control.values)
    if isinstance(low, str) or not live:
        kind = ipywidgets.Dropdown if isinstance(low, str) else ipywidgets.SelectionSlider
        return kind(options=control.options, index=control.values.index(control.default), **look)
    look |= {"value": control.default, "continuous_update": False, "readout_format": ".3g"}
    if low > 0 and high / low > 4:
        return ipywidgets.FloatLogSlider(
            min=math.log10(low), max=math.log10(high), step=0.01, **look
        )
    return ipywidgets.FloatSlider(min=low, max=high, step=(high - low) / 100, **look)


def widget(explorer: Explorer, *, live: bool) -> Panel:
    """Live, the kernel computes each frame on demand; otherwise the page carries them all."""
    if len(explorer.controls) > MOST_CONTROLS:
        raise ValueError(f"an explorer takes at most {MOST_CONTROLS} controls")
    inputs, drawing = [_input(control, live) for control in explorer.controls], Drawing()

    def recompute(change: Any = None) -> None:
        try:
            scene, data = explorer.pack([[one.value] for one in inputs])
        except (ValueError, ConvergenceError) as error:
            if change is None:
                raise
            drawing.problem = str(error)
            return
        for plot, before in zip(scene["plots"], drawing.scene.get("plots", []), strict=False):
            ends = (*plot["ylim"], *before["ylim"])  # axes may grow, but never jump back
            plot["ylim"] = (min(ends), max(ends))
        with drawing.hold_sync():
            drawing.scene, drawing.data, drawing.problem = scene, data, ""

    if live:
        recompute()
        for one in inputs:
            one.observe(recompute, "value")
    else:
        drawing.scene, drawing.data = explorer.pack([one.values for one in explorer.controls])
        for number, one in enumerate(inputs):
            setattr(drawing, f"index_{number}", one.index)
            ipywidgets.jsdlink((one, "index"), (drawing, f"index_{number}"))
    controls = ipywidgets.Box(inputs).add_class("rfu-controls")
    hint = ipywidgets.Label(explorer.hint).add_class("rfu-hint")
    return Panel([controls, drawing, hint]).add_class("rfu-explorer")
