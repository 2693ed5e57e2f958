"""The parameters that chapters take, and the profiles that set the size of experiments."""

import contextlib
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from ..numerics import checks
from ..theory.activations import ACTIVATIONS


class Profile(NamedTuple):
    """How large the experiments are."""

    d: int
    trials: int


PROFILES = {"quick": Profile(64, 3), "standard": Profile(200, 12), "paper": Profile(200, 30)}
PAPER_VALUES = {
    "n_over_d": 2.0,
    "noise_variance": 0.25,
    "signal_variance": 1.0,
    "activation": "erf",
    "level": 0.75,
}
_LEAST_WHOLE = {"d": 16, "trials": 2, "seed": 0}
_NAMES: dict[str, Collection[str]] = {"activation": ACTIVATIONS, "profile": PROFILES}


def check_parameters(values: Mapping[str, Any], declared: Collection[str]) -> dict[str, Any]:
    """Check names and values, and turn numbers that came as text, such as "1e-4", into numbers."""
    return {
        checks.one_of("parameter", name, declared): _check(name, value)
        for name, value in values.items()
    }


def _check(name: str, value: Any) -> Any:
    if name in _NAMES:
        return checks.one_of(name, value.strip() if isinstance(value, str) else value, _NAMES[name])
    if name in ("d", "trials") and value in (None, "None"):
        return None
    if isinstance(value, str):
        with contextlib.suppress(ValueError):
            value = int(value) if value.strip().isdigit() else float(value)
    if name in _LEAST_WHOLE:
        is_whole = isinstance(value, float) and value.is_integer()
        return checks.whole(name, int(value) if is_whole else value, _LEAST_WHOLE[name])
    number = checks.positive(name, value, or_zero=name == "noise_variance")
    return float(checks.inside_unit_interval(name, number)) if name == "level" else number
