"""The six explorers of the book. Each takes a model and returns an `Explorer`."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from ..numerics import Array, checks
from ..paper.panels import BAYES, ERM, EVIDENCE
from ..plots.panels import WIDTH_LABEL
from ..plots.style import GREEN, GUIDE, ORANGE, THRESHOLD, Style, style_of
from ..theory.activations import ACTIVATIONS
from ..theory.classifiers import CLASSIFIERS
from ..theory.curves import Curves, along_penalty
from ..theory.dynamics import interpolation_threshold
from ..theory.model import BaseModel, Model, check_model
from ..theory.solution import solve
from ..theory.spectra import marchenko_pastur_density
from .frames import Control, Explorer, Frame, Layer, Plot
from .widget import widget

memo = lru_cache(maxsize=256)
WIDTHS = np.geomspace(0.1, 5, 64)
LEVELS = np.linspace(0.01, 0.99, 99)
DIAGONAL = Layer("line", GUIDE, [0, 1], [0, 1])
LEVEL = Control.over("level", "level ℓ", [0.6, 0.75, 0.9, 0.95], 0.75)


def _has_width(model: BaseModel) -> bool:
    return isinstance(model, Model) and model.activation is not None


def _width(model: BaseModel, values: list[float]) -> Control:
    return Control.over("p_over_n", "p/n", values, model.p_over_n)


def _reliability(*layers: Layer, title: str = "Reliability") -> Plot:
    labels = "predicted probability", "true probability"
    return Plot(title, *labels, [DIAGONAL, *layers], "", (0, 1), (0, 1))


def double_descent(model: BaseModel) -> Explorer:
    """Error and calibration against p/n."""

    @memo
    def family(**changes: float) -> tuple[Curves, list[Layer]]:
        changed: Any = replace(model, **changes)  # type: ignore[type-var]
        marks = (
            [Layer("rule", THRESHOLD, interpolation_threshold(changed))]
            if _has_width(model)
            else []
        )
        return Curves(changed, WIDTHS), marks

    def frame(penalty: float, level: float, **changes: float) -> Frame:
        curves, marks = family(**changes)
        styles = {
            method: style_of(*method)._replace(width=1.3) for method in (*ERM[1:], EVIDENCE, BAYES)
        }
        styles["erm", penalty] = style_of("erm", penalty, "ERM, your λ")._replace(width=3)

        def plot(title: str, ylabel: str, quantity: str) -> Plot:
            lines = [
                Layer("line", look, WIDTHS, curves(*one, quantity, level))
                for one, look in styles.items()
            ]
            return Plot(title, WIDTH_LABEL, ylabel, lines + marks, "x")

        error = plot("How often it is wrong", "test error", "test_error")
        return Frame(
            [error, plot("How overconfident it is", "calibration Δ at ℓ", "calibration")], {}
        )

    controls = [
        Control.over("penalty", "penalty λ", np.logspace(-5, 0, 11), 1e-4),
        Control.over("noise_variance", "noise τ²", [0, 0.25, 1], model.noise_variance),
        LEVEL,
    ]
    if _has_width(model):
        controls.insert(1, Control.over("n_over_d", "data n/d", [1, 2, 3, 5], model.n_over_d))
    hint = "Try: raise λ until the bump in the error is gone, then look at the calibration."
    return Explorer(hint, controls, frame)


def joint_density(model: BaseModel) -> Explorer:
    """The density of the true and the predicted probability."""
    cells = (np.arange(36) + 0.5) / 36

    def frame(classifier: str, p_over_n: float, penalty: float) -> Frame:
        chosen = None if CLASSIFIERS[classifier].knows_teacher else penalty
        fit = solve(model.at_width(p_over_n), classifier, chosen)
        shade = Layer("shade", Style("density", GREEN), 8, fit.joint_density(cells[:, None], cells))
        mean = Layer(
            "line",
            Style("mean true probability", width=2),
            LEVELS,
            LEVELS - fit.calibration(LEVELS),
        )
        readouts = {"test error": fit.test_error(), "test loss": fit.test_loss(), "ECE": fit.ece()}
        return Frame([_reliability(shade, mean, title="Truth against prediction")], readouts)

    controls = [
        Control("classifier", "classifier", list(CLASSIFIERS), "erm"),
        _width(model, [0.1, 0.25, 0.5, 1, 2, 5]),
        Control.over("penalty", "penalty λ", [0.003, 0.03, 0.1, 0.3, 1], 0.1),
    ]
    hint = "Try: lower λ and watch the mass flee to the edges, then switch to temperature_scaled. "
    return Explorer(hint + "The Bayes-optimal classifier has no λ.", controls, frame)


def temperature(model: BaseModel) -> Explorer:
    """Reliability, loss and ECE as the temperature of an error-tuned ERM moves."""
    grid = np.geomspace(0.5, 20, 81)

    @memo
    def trained(p_over_n: float) -> tuple[Any, float, Array, Array]:
        fields = Curves(model, [p_over_n]).batch("erm", "error").fields
        scan = fields.take(np.zeros(len(grid), dtype=np.intp)).cooled(grid)
        return fields, fields.best_temperature()[0], scan.test_loss(), scan.ece()

    def frame(temperature: float, p_over_n: float) -> Frame:
        fields, best, losses, eces = trained(p_over_n)
        cooled, look = fields.cooled(temperature), style_of("temperature_scaled", "error", "your T")
        loss, ece = cooled.test_loss()[0], cooled.ece()[0]
        curve = Layer("line", look._replace(width=2.4), LEVELS, LEVELS - cooled.calibration(LEVELS))

        def scan(name: str, values: Array, value: float) -> Plot:
            layers = [
                Layer("line", Style(name), grid, values),
                Layer("dots", look, temperature, value),
            ]
            optimum = Layer("rule", GUIDE._replace(label="best T"), best)
            return Plot(
                f"{name[0].upper()}{name[1:]}", "temperature T", name, [*layers, optimum], "x"
            )

        plots = [_reliability(curve), scan("test loss", losses, loss), scan("ECE", eces, ece)]
        return Frame(
            plots,
            {"best T": best, "test loss": loss, "ECE": ece, "test error": cooled.test_error()[0]},
        )

    controls = [
        Control.over("temperature", "T", grid[::2], 1.0),
        _width(model, [0.25, 0.5, 1, 2, 5]),
    ]
    return Explorer(
        "Try: drag T until the curve lies on the diagonal. The error never moves.", controls, frame
    )


def laplace(model: BaseModel) -> Explorer:
    """Laplace against the ERM that it is built on."""
    curves = Curves(model, WIDTHS)

    def frame(penalty: float, p_over_n: float) -> Frame:
        erm = Curves(model, [p_over_n]).batch("erm", penalty)
        reliability, across, readouts = [], [], {"variance v": erm.overlaps[0, 2]}
        for name, label in (("erm", "ERM"), ("laplace", "Laplace")):
            fields, look = (
                erm.read_as(name).fields,
                style_of(name, penalty, label)._replace(width=2.2),
            )
            reliability.append(Layer("line", look, LEVELS, LEVELS - fields.calibration(LEVELS)))
            across.append(Layer("line", look, WIDTHS, curves(name, penalty, "calibration")))
            readouts[f"ECE of {label}"] = fields.ece()[0]
        across += [
            Layer("line", GUIDE, WIDTHS[[0, -1]], [0, 0]),
            Layer("rule", Style("your p/n", ORANGE), p_over_n),
        ]
        widths = Plot("Across widths", WIDTH_LABEL, "calibration Δ at ℓ = 0.75", across, "x")
        return Frame([_reliability(*reliability), widths], readouts)

    controls = [
        Control.over("penalty", "penalty λ", np.logspace(-5, 0, 11), 1e-4),
        _width(model, [0.1, 0.15, 0.25, 0.35, 0.5, 0.7, 1, 1.5, 2, 3, 5]),
    ]
    return Explorer(
        "Try: set p/n to 5 and move λ. Laplace helps at some values and hurts at others.",
        controls,
        frame,
    )


def trade_off(model: BaseModel) -> Explorer:
    """The path that λ traces in the plane of error and calibration."""
    grid = np.logspace(-3, 0.5, 71)

    @memo
    def fits(p_over_n: float) -> tuple[dict[str, Any], dict[Any, Any]]:
        wide = model.at_width(p_over_n)
        paths = {name: along_penalty(wide, name, grid) for name in ("erm", "empirical_bayes")}
        return paths, {method: solve(wide, *method) for method in (*ERM[1:], EVIDENCE)}

    fit_at = memo(lambda p_over_n, penalty: solve(model.at_width(p_over_n), "erm", penalty))

    def frame(penalty: float, p_over_n: float, level: float) -> Frame:
        (paths, tuned), yours = fits(p_over_n), fit_at(p_over_n, penalty)
        # Relative to the best ERM, so that one pair of axes serves every width.
        least = tuned["erm", "error"].test_error()
        layers = [Layer("rule", GUIDE, 0.0)]
        for name, path in paths.items():
            look = style_of(name)._replace(colour=GREEN, width=1.3)
            layers.append(
                Layer(
                    "line",
                    look,
                    path.calibration(np.full(len(grid), level)),
                    path.test_error() - least,
                )
            )
        dots = {style_of(*method): fit for method, fit in tuned.items()} | {
            Style("ERM, your λ", width=2.2): yours
        }
        layers += [
            Layer("dots", look, fit.calibration(level), fit.test_error() - least)
            for look, fit in dots.items()
        ]
        readouts = {f"λ for {rule}": fit.penalty for (_, rule), fit in tuned.items()}
        plot = Plot(
            "Error against calibration", "calibration Δ at ℓ", "error above the best ERM's", layers
        )
        return Frame(
            [plot], {"test error": yours.test_error(), "Δ": yours.calibration(level)} | readouts
        )

    controls = [
        Control.over("penalty", "penalty λ", grid[::2], 0.01),
        _width(model, [0.25, 0.5, 1, 2, 5]),
        LEVEL,
    ]
    return Explorer(
        "Try: find a λ at the bottom of the curve and on the dashed line. There is none.",
        controls,
        frame,
    )


def gaussian_equivalence(model: BaseModel) -> Explorer:
    """What the activation and p/d do to the κ's, the spectrum and the unseen variance."""
    if not isinstance(model, Model) or model.activation is None:
        raise ValueError(f"gaussian_equivalence needs a random-features Model, got {model!r}")
    activations = {name: name for name in ACTIVATIONS} | {model.feature_name: model.activation}
    ratios, angles = np.geomspace(0.1, 10, 41), np.linspace(0.02, np.pi, 100)

    @memo
    def at(activation: str, gamma: float) -> Model:
        return replace(model, p_over_n=gamma / model.n_over_d, activation=activations[activation])

    def frame(activation: str, gamma: float) -> Frame:
        here = at(activation, gamma)
        constant, linear, remainder = here.kappas
        x = (1 - gamma**0.5) ** 2 + 4 * gamma**0.5 * np.sin(angles / 2) ** 2
        omega = linear**2 * x + remainder
        per_decade = np.log(10) * omega * marchenko_pastur_density(x, gamma) / linear**2
        bulk = Layer("line", Style("bulk", ORANGE, width=2.2), omega, per_decade)
        floor = Layer("rule", GUIDE._replace(label="κ⋆²"), remainder)
        spectrum = Plot(
            "Spectrum of Ω",
            "eigenvalue ω",
            "share per decade",
            [bulk, floor],
            "x",
            (0.005, 25),
            (0, 2.6),
        )
        unseen = [at(activation, ratio).unseen_variance for ratio in ratios]
        layers = [Layer("line", Style("τ_add²"), ratios, unseen)]
        layers.append(Layer("dots", Style("your p/d", ORANGE), gamma, here.unseen_variance))
        missed = Plot(
            "What the features miss", "features per input, p/d", "unseen variance", layers, "x"
        )
        readouts = {
            "κ₀": round(constant, 12),
            "κ₁": linear,
            "κ⋆²": remainder,
            "τ_add²": here.unseen_variance,
        }
        return Frame([spectrum, missed], readouts | {"share at κ⋆²": max(0, 1 - 1 / gamma)})

    controls = [
        Control("activation", "activation", list(activations), model.feature_name),
        Control.over("gamma", "p/d", ratios[::2], model.gamma),
    ]
    return Explorer("Try: compare sign with linear as p/d passes 1.", controls, frame)


EXPLORERS: dict[str, Callable[[BaseModel], Explorer]] = {
    build.__name__: build
    for build in (
        double_descent,
        joint_density,
        temperature,
        laplace,
        trade_off,
        gaussian_equivalence,
    )
}


def explore(
    model: BaseModel | None = None, explorer: str = "double_descent", *, live: bool = True
) -> Any:
    """An interactive figure for any model, as an ipywidget. Needs the ``book`` extra.

    Parameters
    ----------
    model
        By default the paper's main setting.
    explorer
        "double_descent", "joint_density", "temperature", "laplace", "trade_off" or
        "gaussian_equivalence".
    live
        Whether the kernel solves at each move of a continuous slider. If False, a grid is
        computed at once, and the widget works in exported HTML too.
    """
    build = EXPLORERS[checks.one_of("explorer", explorer, EXPLORERS)]
    return widget(build(Model() if model is None else check_model(model)), live=live)
