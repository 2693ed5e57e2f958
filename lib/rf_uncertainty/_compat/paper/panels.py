from ...numerics import Array
from ...paper.panels import Method, Panel, curves_of


def theory(panel: Panel, method: Method, widths: tuple[float, ...] | None = None) -> Array:
    """The exact curve of one method."""
    curves = curves_of(panel.setting, widths) if widths else curves_of(panel.setting)
    return curves(*method, panel.column)
