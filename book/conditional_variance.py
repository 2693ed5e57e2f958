# ---
# jupyter:
#   jupytext:
#     cell_markers: '"""'
#   kernelspec: {display_name: Python 3, language: python, name: python3}
# ---

# %% [markdown]
r"""
# Conditional variance

The [Calibration](calibration.ipynb) chapter compared each classifier with the
Bayes-optimal one, input by input. That needs the joint law of *two* trained classifiers,
which sounds like a new calculation. One identity makes it free.
"""

# %% tags=["parameters"]
p_over_n = 1.0  # features per sample, where one width is shown
n_over_d = 2.0  # samples per input dimension
noise_variance = 0.25
signal_variance = 1.0
activation = "erf"  # erf, tanh, relu, sign or linear
level = 0.75  # the confidence at which calibration is read
d = None  # input dimension of the experiments; None follows the profile
trials = None  # data sets for each point; None follows the profile
seed = 0
profile = "standard"  # quick, standard or paper

# %% tags=["setup"]
import numpy as np
import pandas as pd

import rf_uncertainty as rfu
from rf_uncertainty.notebook import (
    Chart,
    begin,
    say,
    show,
    show_table,
    style_of,
)

run = begin(globals())
model = run.model

# %% [markdown]
r"""
## The Nishimori identity

Given the training set, the teacher is distributed as the true posterior. That is just
Bayes' rule. So in any average, the teacher can be replaced by a sample from that
posterior, and in a linear one by its mean. If $\xi$ is the field of *any* classifier
built from the same data,

$$
\mathbb E[\xi_{\rm bo}\,\xi] = \mathbb E[(\theta_\star\cdot x)\,\xi] = m .
$$

Whatever a classifier has in common with the teacher, it has in common with the
Bayes-optimal field $\xi_{\rm bo}$. Taking $\xi = \xi_{\rm bo}$ gives
$m_{\rm bo} = q_{\rm bo}$. And a posterior sample is as long as the visible part of the
teacher, so $q_{\rm bo} + v_{\rm bo} = \rho - \tau_{\rm add}^2$. The solver assumes none of
this, which makes it a good test.
"""

# %%
bayes = rfu.solve(model, "bayes_optimal")
erm = rfu.solve(model, "erm", "error")

rows = []
for trial in range(run.trials):
    instance = rfu.Instance(model, run.d, seed, trial)
    best, own = (
        instance.train("bayes_optimal"),
        instance.train("erm", erm.penalty),
    )
    rows.append([instance.fields(own).m[0], instance.fields(own, best).m[0]])
overlaps = pd.DataFrame(
    rows, columns=["with the teacher", "with Bayes-optimal"]
)

# %% tags=["table"]
show_table(
    overlaps.agg(["mean", "sem"])
    .rename({"sem": "standard error"})
    .rename_axis("the ERM's overlap")
)
say(f"""
    The theory has m = {erm.m:.4f} for both. At the Bayes-optimal fixed point,
    m − q = {bayes.m - bayes.q:.0e} and q + v − (ρ − $\\tau_\\text{{add}}^2$) =
    {bayes.q + bayes.v - signal_variance + model.unseen_variance:.0e}.
    """)

# %% [markdown]
r"""
## The variance

The two fields are therefore Gaussian with variances $q_{\rm bo}$ and $q$ and covariance
$m$. Where the classifier says $\ell$, at the field $\xi_\ell$,

$$
\xi_{\rm bo} \sim \mathcal N\Big(\frac mq\,\xi_\ell,\; q_{\rm bo} - \frac{m^2}q\Big).
$$

The Bayes-optimal prediction is $\hat f_{\rm bo} = \sigma_t(\xi_{\rm bo})$ with
$t = v_{\rm bo} + \tau^2 + \tau_{\rm add}^2$. Its mean under this law is the true
probability $\ell - \Delta_\ell$, and its variance is `fit.conditional_variance(level)`.

Look at the spread, $q_{\rm bo} - m^2/q$. It shrinks as $m/\sqrt q$ grows, which is also
what lowers the test error. So the conditional variance is mainly a measure of accuracy.
Calibration enters only through *where* on the sigmoid that spread is applied: the
sigmoid is steepest at one half, so an overconfident classifier gets a larger variance,
not a smaller one.
"""

# %% tags=["figure"]
grid = np.linspace(0.002, 0.998, 499)
slices = Chart(
    f"Where the classifier says {level:g}",
    "Bayes-optimal probability",
    "density",
)
levels = np.linspace(0.5, 0.99, 50)
across = Chart("At every level", "level ℓ", "conditional variance")
for rule in (1e-4, "error", "loss"):
    fit = rfu.solve(model, "erm", rule)
    density = fit.joint_density(grid, level, reference="bayes_optimal")
    slices.line(
        grid, density / np.trapezoid(density, grid), style_of("erm", rule)
    )
    across.line(levels, fit.conditional_variance(levels), style_of("erm", rule))
show(
    slices.vertical(level),
    across,
    caption=f"""
        Slices through the joint density of the Bayes-optimal and the ERM's
        prediction at p/n = {p_over_n:g}. The offset of a bump from the dashed
        line is the calibration; its width is the conditional variance.
        """,
)

# %% [markdown]
r"""
These variances are small next to the squared mean. The library therefore integrates the
squared *deviation* from the mean, and never subtracts two moments. The
[Audit](audit.ipynb) shows what can happen otherwise.

## Exercises

**1.** Use the identity to prove that no classifier has a lower test error than the
Bayes-optimal one.
"""

# %% tags=["solution"]
say(f"""
    By Cauchy–Schwarz on the two fields, m² ≤ q_bo q. So m/√q ≤ √q_bo, which is
    the Bayes-optimal value of the same ratio, and the error falls as that ratio
    grows. For the error-tuned ERM: {erm.m / erm.q**0.5:.4f} ≤
    {bayes.q**0.5:.4f}.
    """)

# %% [markdown]
r"""
**2.** Split a classifier's Brier score, the mean of $(\hat f - 1_{y=1})^2$, into that of
the Bayes-optimal classifier, a calibration term and a variance term. Check the sum.
"""

# %% tags=["solution"]
z = np.linspace(-5, 5, 201)
said = np.clip(erm.predict(np.sqrt(erm.q) * z), 1e-12, 1 - 1e-12)
weights = np.exp(-z * z / 2)
bias = np.average(erm.calibration(said) ** 2, weights=weights)
scatter = np.average(erm.conditional_variance(said), weights=weights)
say(f"""
    Brier = Brier_bo + E Δ² + E Var. Here {bayes.brier():.5f} + {bias:.5f} +
    {scatter:.5f} = {bayes.brier() + bias + scatter:.5f}, and `erm.brier()` is
    {erm.brier():.5f}. A temperature can remove the second term, but not the third.
    """)
