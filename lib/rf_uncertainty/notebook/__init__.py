"""What a chapter imports: its checked parameters, and ways to show prose, figures and tables."""

from ..plots.chart import Chart
from ..plots.style import GUIDE, INK, ORANGE, SKY, THRESHOLD, Style, style_of
from .display import say, show, show_explorer, show_table
from .run import begin

__all__ = [
    "GUIDE",
    "INK",
    "ORANGE",
    "SKY",
    "THRESHOLD",
    "Chart",
    "Style",
    "begin",
    "say",
    "show",
    "show_explorer",
    "show_table",
    "style_of",
]
