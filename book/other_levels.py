# ---
# jupyter:
#   jupytext:
#     cell_markers: '"""'
#   kernelspec: {display_name: Python 3, language: python, name: python3}
# ---

# %% [markdown]
r"""
# Other levels

The main chapters read calibration at one level. Was that a lucky choice? Here are the
paper's three other levels, and then all of them at once.
"""

# %% tags=["parameters"]
p_over_n = 1.0  # features per sample, where one width is shown
n_over_d = 2.0  # samples per input dimension
noise_variance = 0.25
signal_variance = 1.0
activation = "erf"  # erf, tanh, relu, sign or linear
d = None  # input dimension of the experiments; None follows the profile
trials = None  # data sets for each point; None follows the profile
seed = 0
profile = "standard"  # quick, standard or paper

# %% tags=["setup"]
import numpy as np
from scipy.special import logit, ndtr

import rf_uncertainty as rfu
from rf_uncertainty.notebook import Chart, begin, say, show, style_of

run = begin(globals())
model = run.model

# %% [markdown]
r"""
## What to expect

Since $\Delta_\ell = \ell - Z_0(\xi_\ell)$ and the two labels are symmetric,
$\Delta_{1/2} = 0$ and $\Delta_{1-\ell} = -\Delta_\ell$. Levels above one half are thus
enough. If the field is positively correlated with the teacher's, the truth behind such a
prediction lies between one half and one, so

$$
\ell - 1 < \Delta_\ell < \ell - \tfrac12 .
$$

A higher level leaves more room for overconfidence and less for underconfidence.
"""

# %% tags=["figure"]
show(
    *map(run.panel, ["4a", "4b", "4c"]),
    caption="""
        Calibration at three more levels. Lines are theory; points are
        simulations with one standard error.
        """,
)

# %% [markdown]
r"""
In the paper's setting the picture is the same at each level. The unpenalised ERM sits near
the upper bound, the error-tuned curves peak near the interpolation threshold, and Laplace
lies below its ERM. Loss and evidence stay near zero. (The paper's evidence curves are a
little higher than these; see the [Audit](audit.ipynb).)

## A closer look at the good ones

`calibration` takes an array of levels, so we can magnify the curves near zero.
"""

# %%
levels = np.linspace(0.5, 0.999, 200)
methods = [
    ("erm", "loss"),
    ("laplace", "loss"),
    ("temperature_scaled", "error"),
    ("empirical_bayes", "evidence"),
]
delta = {one: rfu.solve(model, *one).calibration(levels) for one in methods}

# %% tags=["figure"]
close = Chart(
    f"Every level, at p/n = {p_over_n:g}", "level ℓ", "calibration Δ"
).horizontal(0)
for method, values in delta.items():
    close.line(levels, values, style_of(*method))
show(
    close,
    caption="""
        Four well-calibrated classifiers. The vertical scale is much finer
        than above.
        """,
)

# %% tags=["prose"]
worst = ", ".join(f"{np.abs(values).max():.4f}" for values in delta.values())
say(
    f"In the order of the list above, the largest |Δ| over all levels is {worst}."
)

# %% [markdown]
r"""
In the paper's setting the loss-tuned ERM is overconfident at moderate levels and
underconfident at high ones. Where its curve crosses zero it beats every rival, by luck. So
"best calibrated at this level" is a fragile title, and the largest or the mean $|\Delta|$ is
the better guide.

## Exercises

**1.** At which level is the unpenalised ERM most overconfident?
"""

# %% tags=["solution"]
bold = rfu.solve(model, "erm", 1e-4).calibration(levels)
say(f"""
    On this grid at ℓ = {levels[bold.argmax()]:.3f}, with Δ = {bold.max():.3f}. When
    q is large, even an extreme probability is only a modest field, measured in
    standard deviations, and says little about the label.
    """)

# %% [markdown]
r"""
**2.** How often does the loss-tuned ERM predict 0.95 or more?
"""

# %% tags=["solution"]
deviations = logit(0.95) / np.sqrt(rfu.solve(model, "erm", "loss").q)
say(f"""
    That level is {deviations:.1f} standard deviations of its field away, a share of
    {ndtr(-deviations):.0e}. The points in the figures come from measured overlaps put
    into the Gaussian formula. So far out, they check the overlaps and not the tails.
    """)
