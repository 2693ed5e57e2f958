"""One colour for each way of choosing λ, one line and marker for each classifier."""

from typing import NamedTuple

import numpy as np

from ..theory.classifiers import Penalty

INK = "#222222"
"""Text and axes. Pages swap it for their own text colour, which serves both themes."""
GREY = "#858585"
# From Okabe and Ito's palette for colour-blind readers.
GREEN, BLUE, VERMILLION, PURPLE = "#009e73", "#1680c4", "#d55e00", "#cc79a7"
ORANGE, SKY = "#e69f00", "#56b4e9"

RULE_COLOURS = {"error": BLUE, "loss": VERMILLION, "evidence": PURPLE}
CLASSIFIER_STYLES: dict[str, tuple[str, tuple[float, ...], str]] = {
    "erm": ("ERM", (), "o"),
    "laplace": ("Laplace", (1, 1.4), "^"),
    "temperature_scaled": ("Scaled", (5, 1.4, 1, 1.4), "D"),
    "platt_scaled": ("Platt", (5, 1.4, 1, 1.4, 1, 1.4), "+"),
    "empirical_bayes": ("Emp. Bayes", (3.4, 1.8), "s"),
    "bayes_optimal": ("Bayes-optimal", (8, 1.4), "v"),
}


class Style(NamedTuple):
    """How a series looks, and what the legend calls it."""

    label: str = ""
    colour: str = INK
    dashes: tuple[float, ...] = ()
    marker: str = "o"
    width: float = 1.6


GUIDE = Style("", GREY, (2, 2), width=0.9)
THRESHOLD = GUIDE._replace(label="interpolation threshold")
SQUARE = Style("p = d", GREY, (5, 2), width=0.9)


def style_of(classifier: str, penalty: Penalty = None, label: str | None = None) -> Style:
    """The style of a method; every fixed λ is green."""
    name, dashes, marker = CLASSIFIER_STYLES[classifier]
    if penalty is None:
        colour = GREY
    elif isinstance(penalty, str):
        colour, name = RULE_COLOURS[penalty], f"{name}, {penalty}"
    else:
        colour, name = GREEN, f"{name}, λ = {short(penalty)}"
    if (classifier, penalty) == ("temperature_scaled", "error"):  # the recipe, beside its own ERM
        colour = ORANGE
    if (classifier, penalty) == ("platt_scaled", "error"):
        colour = SKY
    return Style(name if label is None else label, colour, dashes, marker)


def short(value: float) -> str:
    """A number as a label: 0.25, 300 or 1e-4."""
    if value and not 1e-3 <= abs(value) < 1e4:
        text = np.format_float_scientific(value, 1, trim="-", exp_digits=1)
        return text.replace("+", "").replace(".e", "e")
    return f"{float(f'{value:.3g}'):g}"
