# ---
# jupyter:
#   jupytext:
#     cell_markers: '"""'
#   kernelspec: {display_name: Python 3, language: python, name: python3}
# ---

# %% [markdown]
r"""
# Gaussian equivalence

Random features are a nonlinear function of the input, and nonlinear functions
of many variables are hard to average over. Can we swap them for something
Gaussian without changing what the classifier learns? In high dimension we can,
and the whole activation shrinks to two numbers.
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
from rf_uncertainty.notebook import (
    GUIDE,
    ORANGE,
    SKY,
    Chart,
    Style,
    begin,
    say,
    show,
    show_explorer,
    show_table,
)
from rf_uncertainty.theory.activations import apply_activation
from rf_uncertainty.theory.spectra import marchenko_pastur_density

run = begin(globals())
model = run.model
TRUE = Style("true features", ORANGE)
GAUSSIAN = Style("Gaussian features", SKY, marker="s")

# %% [markdown]
r"""
## A line and a remainder

Each entry of $Fx$ is close to a standard Gaussian $Z$. Fit a straight line to
$\phi(Z)$ by least squares:

$$
\phi(Z) = \kappa_0 + \kappa_1 Z + \text{remainder}.
$$

The intercept is $\kappa_0 = \mathbb E\,\phi(Z)$, the slope is
$\kappa_1 = \mathbb E\, Z\phi(Z)$, and the remainder has variance
$\kappa_\star^2 = \mathbb E\,\phi(Z)^2 - \kappa_0^2 - \kappa_1^2$.
"""

# %%
table = pd.DataFrame(
    {name: rfu.kappas(name) for name in ("erf", "tanh", "relu", "sign")},
    index=["κ₀", "κ₁", "κ⋆²"],
)
show_table(table.T.round(12))

# %% [markdown]
r"""
Now the key step. Two rows of $F$ are nearly orthogonal: their entries of $Fx$
have a correlation of order $1/\sqrt d$. The linear parts inherit that
correlation, and with $p$ of order $d$ features it adds up. The remainders are
correlated only through its square and higher powers, which fade. So the
remainder behaves like fresh noise, and the features like

$$
\varphi(x) \approx \frac{\kappa_1 F x + \kappa_\star z}{\sqrt p},
\quad z \sim \mathcal N(0, I_p).
$$

This is **Gaussian equivalence**. It does not say that the features are
Gaussian, only that training and test performance come out the same
([Hu and Lu, 2020](#hu2020); [Goldt et al., 2022](#goldt2022)). A nonlinearity,
in this regime, is a noisy linear map.

## The spectrum

The equivalent features have covariance $\Omega/p$, with
$\Omega = \kappa_1^2 FF^\top/d + \kappa_\star^2 I$. Its eigenvalues are

$$
\omega = \kappa_1^2 x + \kappa_\star^2,
$$

where $x$ now stands for an eigenvalue of $FF^\top/d$. Those follow the
Marchenko–Pastur law, which depends only on $\gamma = p/d$ (`model.gamma`): a
bulk between $(1 \pm \sqrt\gamma)^2$ and, if $\gamma > 1$, a share $1 - 1/\gamma$
at zero. Averages over this law are written $\mathbb E_x$. Let us check it on the
covariance of the true features.
"""


# %%
def true_spectrum(model, d, batches=40):
    instance = rfu.Instance(model, d, seed)
    points = instance.fresh_points(1000 * batches)
    covariance = sum(one.features.T @ one.features for one in points)
    return np.linalg.eigvalsh(covariance) * instance.size.p / (1000 * batches)


half = model.at_width(0.5 / n_over_d)  # p = d/2
eigenvalues = true_spectrum(half, 3 * run.d)

# %% tags=["figure"]
constant, linear, remainder = model.kappas
z = np.linspace(-3, 3, 121)
fit = Chart("The activation and its line", "pre-activation z", "feature")
fit.line(z, apply_activation(activation, z), Style(activation, ORANGE))
fit.line(z, constant + linear * z, Style("κ₀ + κ₁z", SKY, (4, 2)))
x = np.linspace(1e-3, 3.3, 300)
bulk = Chart("Spectrum at p = d/2", "eigenvalue ω", "density")
bulk.histogram(
    eigenvalues, linear**2 * np.linspace(0, 3.3, 26) + remainder, TRUE
)
bulk.line(
    linear**2 * x + remainder,
    marchenko_pastur_density(x, 0.5) / linear**2,
    Style("Marchenko–Pastur"),
)
show(
    fit,
    bulk,
    caption="""
        What the straight line misses becomes noise, which shifts the whole
        spectrum to the right by κ⋆².
        """,
)

# %% [markdown]
r"""
## What the features cannot see

Noisy features cannot rebuild the teacher's field exactly. Along an eigenvector
of $\Omega$ the signal has strength $s = \rho\kappa_1^2 x$ and the features have
variance $\omega$, so regression recovers a variance $s/\omega$ (per input
dimension). Summing over the $p$ directions leaves

$$
\tau_{\rm add}^2 = \rho - \gamma\, \mathbb E_x\!\left[\frac{s}{\omega}\right]
$$

unexplained (`model.unseen_variance`). To the student this part of the teacher is
indistinguishable from label noise, which thus grows from $\tau^2$ to
$\tau^2 + \tau_{\rm add}^2$.
"""

# %% tags=["prose"]
missed = [
    model.at_width(gamma / n_over_d).unseen_variance / signal_variance
    for gamma in (0.5, 1, 10)
]
say(f"""
    With p = d/2 the features miss {missed[0]:.1%} of the teacher's variance,
    with p = d they miss {missed[1]:.1%}, and with p = 10d, {missed[2]:.1%}.
    Up to p = d, new features see new directions of the input. Beyond it they
    average the remainder away. That is why width helps.
    """)

# %% tags=["prose"]
show_explorer("gaussian_equivalence", model)

# %% [markdown]
r"""
## When it holds, and when it fails

The simulator draws either kind of feature. We train the same ERM on both and
count the loss on new points, so that no theory enters the measurement.
"""


# %%
def trials_with(features, model, d, penalty, count):
    return rfu.simulate(
        model,
        "erm",
        penalty,
        d,
        count,
        seed,
        features=features,
        progress=False,
        quantities=["test_loss", "training_loss"],
        measure="counted",
        test_size=2000,
    )


# %% tags=["figure"]
growing = Chart("Ratios fixed: it holds", "input dimension d", "test loss", "x")
growing.horizontal(
    rfu.solve(model, "erm", 0.05).test_loss(), GUIDE._replace(label="theory")
)
smallest = int(np.ceil(2 / min(model.gamma, n_over_d)))
sizes = sorted({max(run.d // k, smallest) for k in (16, 8, 4, 2, 1)})
crowded = Chart(
    "n and p fixed: it fails", "input dimension d", "training loss", "x"
)
for features, style in [("nonlinear", TRUE), ("gaussian", GAUSSIAN)]:
    runs = [
        trials_with(features, model, size, 0.05, 3 * run.trials)
        for size in sizes
    ]
    growing.means(pd.concat(runs), "d", "test_loss", style)
    runs = [
        trials_with(
            features,
            replace(model, p_over_n=2, n_over_d=300 / size),
            size,
            1e-4,
            run.trials,
        )
        for size in (2, 3, 5, 8, 15, 30, 100)
    ]
    crowded.means(pd.concat(runs), "d", "training_loss", style)
show(
    growing,
    crowded,
    caption=f"""
        First, n and p grow with d, at p/n = {p_over_n:g} and λ = 0.05. Second,
        n = 300, p = 600 and λ = 1e-4 stay fixed while d varies.
        """,
)

# %% [markdown]
r"""
In the first plot the two kinds of feature agree with each other and with the
theory, already at modest sizes. The second shows the limit of the argument. In
very few dimensions, hundreds of rows of $F$ cannot be nearly orthogonal. Their
remainders are then a handful of smooth functions of $x$, not hundreds of
independent noises. The Gaussian model uses its noise to memorise every label;
the true features, in the paper's setting, cannot. Equivalence needs $n$ and $p$
to be of the order of $d$, not of a power of it.

## Exercises

**1.** For $\phi = \operatorname{erf}$, show that $\kappa_1^2 = 4/(3\pi)$. (Hint:
$\mathbb E\,Z\phi(Z) = \mathbb E\,\phi'(Z)$.)
"""

# %% tags=["solution"]
say(f"""
    The derivative of erf is (2/√π) exp(−z²), and E exp(−Z²) = 1/√3. So
    κ₁² = 4/(3π) = {4 / (3 * np.pi):.10f}; the library integrates numerically
    and finds {rfu.kappas("erf").linear ** 2:.10f}.
    """)

# %% [markdown]
r"""
**2.** Which activation loses the least of the teacher? Find the one number that
decides it.
"""

# %% tags=["solution"]
rows = {}
for name in ("linear", "tanh", "erf", "relu", "sign"):
    other = replace(model, activation=name)
    ratio = other.kappas.remainder_variance / other.kappas.linear**2
    rows[name] = {"κ⋆²/κ₁²": ratio, "unseen": round(other.unseen_variance, 10)}
show_table(pd.DataFrame(rows).T)
say("""
    The noise-to-signal ratio κ⋆²/κ₁². The teacher is linear, so no activation
    at all is best, and the harshest one, sign, is worst.
    """)

# %% [markdown]
r"""
**3.** What does the theory make of $\phi(z) = |z|$?
"""

# %% tags=["solution"]
try:
    replace(model, activation=np.abs)
except ValueError as error:
    say(f"The library refuses it: {error}.")
say("The equivalent features of an even function are pure noise.")
