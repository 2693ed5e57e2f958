"""The one standard by which simulations are held to theory."""

import pandas as pd

ALLOWANCE = 2.0
"""Finite-size bias that is allowed: this over d, times the larger of |theory| and FLOOR."""
FLOOR = {"calibration_0.75": 0.1}
"""Calibration can be zero in theory."""


def excess(trials, theory, columns, d):
    """|mean - theory| over four standard errors plus the allowance: below 1 is agreement."""
    scale = pd.Series({name: max(abs(theory[name]), FLOOR.get(name, 0)) for name in columns})
    allowed = 4 * trials[columns].sem() + ALLOWANCE / d * scale + 1e-12
    return ((trials[columns].mean() - theory[columns]).abs() / allowed).astype(float)
