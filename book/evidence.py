# ---
# jupyter:
#   jupytext:
#     cell_markers: '"""'
#   kernelspec: {display_name: Python 3, language: python, name: python3}
# ---

# %% [markdown]
r"""
# Evidence

Cross-validation asks which $\lambda$ predicts held-out labels best. The evidence asks
which $\lambda$ would have predicted the *training* labels best, before seeing them. Why
does that calibrate so well, and when does it go wrong?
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
from dataclasses import replace

import numpy as np
import pandas as pd

import rf_uncertainty as rfu
from rf_uncertainty.notebook import GUIDE, Chart, begin, say, show, style_of
from rf_uncertainty.paper.panels import STRONG_SIGNAL
from rf_uncertainty.theory.curves import Curves

run = begin(globals())
model = run.model

# %% [markdown]
r"""
## The probability of the labels

Draw weights from the prior $\mathcal N(0, I/\lambda)$ and labels from the weights. The
chance of getting the observed labels is the **evidence** ([MacKay, 1992](#mackay1992)):

$$
p(y \mid \lambda) = \mathbb E_\theta \prod_\mu \sigma(y_\mu\,\theta\cdot\varphi_\mu).
$$

A huge $\lambda$ predicts coin tosses, for a log-evidence of $-\log 2$ a sample. A tiny
one bets on clean labels and spreads that bet over all directions. Between them lies a
best scale. `fit.log_evidence()` is $\frac1n\log p(y \mid \lambda)$, the value of the
[replica potential](derivation.ipynb) at its saddle point.
"""

# %%
best = rfu.solve(model, "empirical_bayes", penalty="evidence")

centre = np.clip(best.penalty, 1e-3, 1e3)
penalties = centre * np.geomspace(0.1, 30, 41)
fits = [rfu.solve(model, "empirical_bayes", penalty) for penalty in penalties]

# %% tags=["figure"]
look = style_of("empirical_bayes", 1.0, "empirical Bayes")
optimum = style_of("empirical_bayes", "evidence", "greatest evidence")
runs = rfu.experiment(
    model,
    [("empirical_bayes", penalty) for penalty in penalties[::8]],
    quantities=["log_evidence"],
    **run.options,
)
height = Chart("The evidence", "penalty λ", "log-evidence per sample", "x")
height.line(penalties, [fit.log_evidence() for fit in fits], look)
height.means(runs, "lambda", "log_evidence", look)
height.horizontal(
    rfu.solve(model, "bayes_optimal").log_evidence(),
    style_of("bayes_optimal", label="true prior"),
)
ece = Chart("Calibration", "penalty λ", "expected calibration error", "x")
ece.line(penalties, [fit.ece() for fit in fits], look)
if not best.penalty_at_boundary:
    for chart in (height, ece):
        chart.vertical(best.penalty, optimum)
show(
    height,
    ece,
    caption="""
        Evidence and ECE against λ. Points are the evidence of simulated data
        sets, estimated by expectation propagation.
        """,
)

# %% [markdown]
r"""
## Why it calibrates

Differentiate the potential in $\lambda$. With $r = 1/(\lambda + \hat v\omega)$, an inner
maximum satisfies

$$
\mathbb E_x\big[r + (\hat q\omega + \hat m^2 s)\,r^2\big] = \frac1\lambda .
$$

On the left is the mean square of a weight under the posterior: its variance plus its
squared mean. On the right is the same under the prior. So the evidence picks the prior
whose scale the data do not revise. A Bayesian with the right prior is calibrated
automatically, and in this model the scale is most of what a prior can get wrong.
"""

# %% tags=["prose"]
say(f"""
    Here it picks λ = {best.penalty:.3g} and reaches an ECE of {best.ece():.1e},
    with a test error of {best.test_error():.4f}. The most accurate λ would give
    {rfu.solve(model, "empirical_bayes", "error").test_error():.4f}.
    """)

# %% [markdown]
r"""
## When there is no best λ

With a strong teacher and many features, the training set looks perfectly separable.
The evidence can then prefer an ever wider prior. Nothing blows up: as $\lambda \to 0$
the likelihood becomes a step, the length of $\theta$ stops mattering, and the
predictions tend to a limit. But there is no optimum, and the library says so in
`fit.penalty_at_boundary`.
"""

# %% tags=["figure"]
strong = Curves(STRONG_SIGNAL)
edge = strong.batch("empirical_bayes", "evidence").at_boundary
falling = Chart(
    "The optimum runs away",
    "features per sample, p/n",
    "λ of greatest evidence",
    "xy",
    xlim=(0.1, 5),
)
falling.line(
    strong.widths[~edge],
    strong("empirical_bayes", "evidence", "lambda")[~edge],
    style_of("empirical_bayes", "evidence"),
)
falling.vertical(
    strong.widths[edge][0], GUIDE._replace(label="λ → 0 from here on")
)
show(
    falling,
    caption=f"""
        The paper's third setting, n/d = 20 and ρ = 50. From p/n ≈
        {strong.widths[edge][0]:.1f} the evidence rises all the way to λ → 0.
        """,
)

# %% [markdown]
r"""
## Exercises

**1.** In the matched model with no noise, the prior $\mathcal N(0, I/\lambda)$ is exactly
right for one $\lambda$. Does the evidence find it?
"""

# %% tags=["solution"]
matched = rfu.Model.matched(n_over_d, 0, signal_variance)
found = rfu.solve(matched, "empirical_bayes", "evidence")
say(f"""
    Yes: λ = {found.penalty:.6f} and 1/ρ = {1 / signal_variance:.6f}. Empirical
    Bayes is then Bayes-optimal, with an ECE of {found.ece():.0e}.
    """)

# %% [markdown]
r"""
**2.** The empirical Bayes likelihood has no noise term. How does the evidence respond
when the teacher gets noisier?
"""

# %% tags=["solution"]
noises = [0, 1, 4]
noisy = [replace(model, noise_variance=noise) for noise in noises]
table = pd.DataFrame(rfu.sweep(noisy, "empirical_bayes", "evidence", ["ece"]))
say(f"""
    It raises λ: {", ".join(f"{x:.3g}" for x in table["lambda"])} for τ² =
    {", ".join(map(str, noises))}. Noise flattens the sigmoid much as smaller
    weights do, so the ECE stays at or below {table.ece.max():.0e}.
    """)
