# ---
# jupyter:
#   jupytext:
#     cell_markers: '"""'
#   kernelspec: {display_name: Python 3, language: python, name: python3}
# ---

# %% [markdown]
r"""
# Two other settings

The main setting is hard: few samples, a weak teacher and noisy labels. Which findings belong
to that corner, and which are general? The paper's last appendix tries two easier problems.
This chapter always shows those two; rerun any other chapter to see your own.
"""

# %% tags=["parameters"]
level = 0.75  # the confidence at which calibration is read
profile = "standard"  # quick, standard or paper

# %% tags=["setup"]
import numpy as np
import pandas as pd

import rf_uncertainty as rfu
from rf_uncertainty.notebook import begin, say, show, show_table
from rf_uncertainty.theory.curves import Curves

run = begin(globals())

# %%
settings = {
    "main": rfu.Model(n_over_d=2, noise_variance=0.25),
    "more data": rfu.Model(n_over_d=10, noise_variance=0),
    "strong signal": rfu.Model(
        n_over_d=20, noise_variance=0, signal_variance=50
    ),
}

# %% tags=["table"]
rows = {
    name: {
        "oracle error": model.oracle_error(),
        "Bayes error at p = n": rfu.solve(model, "bayes_optimal").test_error(),
        "threshold p/n": rfu.interpolation_threshold(model),
    }
    for name, model in settings.items()
}
show_table(pd.DataFrame(rows).T, digits=3)
more, strong = Curves(settings["more data"]), Curves(settings["strong signal"])


def span(curves, *method):
    values = curves(*method, "calibration", level)
    return f"{values.min():+.2g} to {values.max():+.2g}"


# %% [markdown]
r"""
## More data

With ten samples a dimension, $p/d = 10\,p/n$. Even the narrowest model shown has as many
features as inputs, so most of the teacher is visible and width has little left to give.
"""

# %% tags=["figure"]
show(
    *map(run.panel, ["5a", "5b", "5c"]),
    caption="""
        Error, calibration and conditional variance with n/d = 10 and no label
        noise.
        """,
)

# %% tags=["prose"]
say(f"""
    The unpenalised ERM still has its peak, and now it dominates the plot. But the
    tuned curves have lost theirs: the error-tuned Δ stays within
    {span(more, "erm", "error")} and has no bump at the threshold. A calibration peak
    that survives tuning is thus a feature of scarce data, not a law.
    """)

# %% tags=["figure"]
show(
    *map(run.panel, ["6a", "6b", "6c"]),
    caption="Laplace and temperature scaling in the same setting.",
)

# %% tags=["prose"]
say(f"""
    Laplace with λ = 1e-4 now ranges over {span(more, "laplace", 1e-4)}: one method is
    badly overconfident at one width and badly underconfident at another. After
    temperature scaling the same ERM stays within
    {span(more, "temperature_scaled", 1e-4)}.
    """)

# %% [markdown]
r"""
## A strong signal

With $\rho = 50$ most labels are nearly certain, and the training set is separable at almost
every width shown.
"""

# %% tags=["figure"]
show(
    *map(run.panel, ["7a", "7b", "7c"]),
    caption="""
        Error, calibration and conditional variance with n/d = 20, ρ = 50 and no
        label noise.
        """,
)

# %% tags=["prose"]
edge = strong.batch("empirical_bayes", "evidence").at_boundary
say(f"""
    The sign has flipped. The error-tuned ERM has Δ from
    {span(strong, "erm", "error")}: the λ that finds the best direction shrinks the
    weights *too much* for so sharp a teacher. The lesson is not that accuracy breeds
    overconfidence, but that it leaves confidence to chance. The kink in the evidence
    curve at p/n ≈ {strong.widths[edge][0]:.1f} is where its optimum
    [reaches λ → 0](evidence.ipynb).
    """)

# %% tags=["figure"]
show(
    *map(run.panel, ["8a", "8b", "8c"]),
    caption="Laplace and temperature scaling with the strong signal.",
)

# %% tags=["prose"]
say(f"""
    Laplace can only lower confidence, so here it makes the error-tuned ERM worse:
    {span(strong, "laplace", "error")}. A temperature can be below 1, and brings it to
    {span(strong, "temperature_scaled", "error")}. That remainder is larger than in the
    other settings, because the truth is now heavily smoothed and its shape is further
    from a plain sigmoid.
    """)

# %% [markdown]
r"""
The published Figures 5 to 8 differ from these mostly at the smallest widths; the
[Audit](audit.ipynb) traces most of that to a teacher that was shrunk once too often.

## Exercises

**1.** At $n/d = 20$ and $p = n$, find the signal variance at which the
error-tuned ERM passes from over- to underconfident.
"""

# %% tags=["solution"]
signals = np.geomspace(0.1, 50, 100)
models = [rfu.Model(1, 20, 0, signal) for signal in signals]
needed = rfu.sweep(models, "temperature_scaled", "error", []).temperature
say(f"""
    The best temperature goes from {needed.iloc[0]:.2f} to {needed.iloc[-1]:.2f}, and
    passes 1 near ρ = {signals[np.abs(np.log(needed)).argmin()]:.1f}.
    """)

# %% [markdown]
r"""
**2.** Does the recipe "tune for error, then scale" come close to the Bayes-optimal loss in
all three settings?
"""

# %% tags=["solution"]
methods = {
    "tuned for loss": ("erm", "loss"),
    "the recipe": ("temperature_scaled", "error"),
    "Bayes-optimal": ("bayes_optimal", None),
}
losses = {
    label: {
        name: rfu.solve(model, *method).test_loss()
        for name, model in settings.items()
    }
    for label, method in methods.items()
}
show_table(pd.DataFrame(losses))
say(
    "It does, and it can never lose to the loss-tuned ERM, which is one of its candidates."
)
