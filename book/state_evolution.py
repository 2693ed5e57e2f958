# ---
# jupyter:
#   jupytext:
#     cell_markers: '"""'
#   kernelspec: {display_name: Python 3, language: python, name: python3}
# ---

# %% [markdown]
r"""
# State evolution

A trained classifier has $p$ weights, all of them random. How can we predict its
behaviour without training it? The answer is that we never need the weights. We
need three numbers, and they solve three equations.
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
from scipy.special import expit

import rf_uncertainty as rfu
from rf_uncertainty.notebook import (
    GUIDE,
    ORANGE,
    SKY,
    THRESHOLD,
    Chart,
    Style,
    begin,
    say,
    show,
    show_explorer,
    show_table,
    style_of,
)
from rf_uncertainty.theory.curves import Curves

run = begin(globals())
model = run.model

# %% [markdown]
r"""
## Three numbers

On a new input only two quantities matter: the teacher's field
$\theta_\star\cdot x$ and the student's field $\xi = \hat\theta\cdot\varphi(x)$.
By [Gaussian equivalence](gaussian_equivalence.ipynb) they are jointly Gaussian:

$$
\begin{pmatrix}\theta_\star\cdot x\\ \xi\end{pmatrix} \sim
\mathcal N\left(0, \begin{pmatrix}\rho & m\\ m & q\end{pmatrix}\right).
$$

The **overlap** $m$ says how much of the teacher was learnt, and $q$ how loudly
the student speaks. The third number, $v$, is how loosely the data pin down the
field: its posterior variance for a Bayesian classifier, and for the ERM how far
it gives when one training point pulls on it.

Given $\xi$, the teacher's field is Gaussian with mean $m\xi/q$ and variance
$\rho - m^2/q$. The true probability behind the student's field is therefore
another smoothed sigmoid:

$$
Z_0(\xi) = \sigma_{\rho - m^2/q + \tau^2}(m\xi/q).
$$

## Equations that close on themselves

Look at the problem from each of its two sides.

**One sample.** Leave a training point out. To the classifier it is then a test
point, with a field $\xi \sim \mathcal N(0, q)$. Put it back, with label $+1$,
and it pulls its own field up by $v\,g(\xi)$. The force $g$ depends on the
classifier and is called its *channel*. Added over all samples, with
$\alpha = n/p$, the forces give

$$
\begin{aligned}
\hat m &= 2\alpha\sqrt\gamma\; \mathbb E[Z_0'\, g], \\
\hat q &= 2\alpha\, \mathbb E[Z_0\, g^2], \\
\hat v &= -2\alpha\, \mathbb E[Z_0\, g'].
\end{aligned}
$$

These are a pull towards the teacher, a random push, and a stiffness. The factor
2 counts both labels, and $Z_0'$ is the slope of the sigmoid in $Z_0$.

**One weight.** Along an eigenvector of $\Omega$, with variance $\omega$ and
signal $s$, a weight feels that pull and push. It is held back by the stiffness
$\hat v\omega$ of the data and the precision $\pi$ of its prior, so it yields by
$r = 1/(\pi + \hat v\omega)$. Added over the spectrum,

$$
\begin{aligned}
m &= \sqrt\gamma\, \hat m\, \mathbb E_x[s\, r], \\
q &= \mathbb E_x[(\hat q\,\omega + \hat m^2 s)\,\omega\, r^2], \\
v &= \mathbb E_x[\omega\, r].
\end{aligned}
$$

Each side feeds the other. The [appendix](derivation.ipynb) derives both. All
that distinguishes the classifiers is in this table, whose last column is the $t$
in the prediction $\hat f = \sigma_t(\xi)$.

| Classifier | Channel $g(\xi)$ | Prior $\pi$ | $t$ |
|---|---|---|---|
| `erm` | $\sigma(-z)$, where $z = \xi + v\sigma(-z)$ | $\lambda$ | $0$ |
| `temperature_scaled` | as `erm`; then $\xi \to \xi/T$ | $\lambda$ | $0$ |
| `laplace` | as `erm` | $\lambda$ | $v$ |
| `empirical_bayes` | $\partial_\xi \log\sigma_t(\xi)$ | $\lambda$ | $v$ |
| `bayes_optimal` | $\partial_\xi \log\sigma_t(\xi)$ | $\omega^2/(\gamma s)$ | $v + \tau^2 + \tau_{\rm add}^2$ |

`rfu.solve` finds the fixed point. Here it is beside real training runs.
"""

# %%
fit = rfu.solve(model, "erm", penalty=0.1)
runs = rfu.simulate(model, "erm", penalty=0.1, **run.options)

measured = runs[["m", "q", "v", "test_error"]].agg(["mean", "sem"])
measured.loc["theory"] = fit.m, fit.q, fit.v, fit.test_error()
show_table(measured.rename({"mean": "simulation", "sem": "its standard error"}))

# %% [markdown]
r"""
## Why "evolution"

Start from $m = q = 0$ and apply the two sides in turn. That iteration is more
than a way to solve equations. It is the exact history of an algorithm,
*generalised approximate message passing* (GAMP), which passes the same forces
back and forth on an actual data set.
"""

# %%
predicted = rfu.trajectory(model, "erm", penalty=0.01, steps=10)
observed = pd.concat(
    rfu.Instance(model, run.d, seed, trial).gamp_trajectory("erm", 0.01, 10)
    for trial in range(run.trials)
)

# %% tags=["figure"]
tracking = Chart("GAMP follows the equations", "step", "overlap", "y")
for name, style in [
    ("m", Style("m", ORANGE)),
    ("q", Style("q", SKY, marker="s")),
    ("v", Style("v", marker="^")),
]:
    tracking.line(predicted.index[1:], predicted[name][1:], style)
    tracking.means(
        observed.reset_index().query("step > 0"), "step", name, style
    )

threshold = rfu.interpolation_threshold(model)
critical = model.at_width(threshold) if np.isfinite(threshold) else model
slowing = Chart(
    "Iteration can be slow",
    "step",
    "relative distance of q from its limit",
    "y",
)
for penalty, width in [(0.1, 0.7), (1e-3, 1.5), (1e-5, 2.8)]:
    last = rfu.solve(critical, "erm", penalty)
    gap = np.abs(rfu.trajectory(critical, "erm", penalty, 100).q / last.q - 1)
    gap = gap[gap.cummin() > 1e-8]
    slowing.line(gap.index, gap, style_of("erm", penalty)._replace(width=width))
show(
    tracking,
    slowing,
    caption=f"""
        First, state evolution (lines) and GAMP on simulated data (points) at λ
        = 0.01. Second, the plain iteration at p/n = {critical.p_over_n:.2f}.
        """,
)

# %% tags=["prose"]
say(f"""
    The second plot is taken where the problem is hardest, at the threshold that
    we meet below. At λ = 1e-5 the plain iteration is still
    {gap.iloc[-1]:.1%} off after {gap.index[-1]} steps. The library uses
    Newton's method, which reaches a residual of {last.residual:.0e} there in
    {last.iterations} steps.
    """)

# %% [markdown]
r"""
## Everything about a test point

The true probability $f_\star = \sigma_{\tau^2}(\theta_\star\cdot x)$ and the
predicted one $\hat f = \sigma_t(\xi)$ are increasing functions of our two
Gaussian fields. A change of variables gives their joint density
(`fit.joint_density`), which is the paper's main theorem. Every measure of
quality in this book is an average under it.
"""

# %% tags=["figure"]
edges = np.linspace(0, 1, 31)
grid = np.linspace(0.01, 0.99, 70)
charts = []
for rule in ("error", "loss"):
    tuned, counts = rfu.solve(model, "erm", rule), 0
    for trial in range(run.trials):
        instance = rfu.Instance(model, run.d, seed, trial)
        weights = instance.train("erm", tuned.penalty).weights
        for features, _, field in instance.fresh_points(4000):
            pair = (
                rfu.smoothed_sigmoid(field, noise_variance),
                expit(features @ weights),
            )
            counts += np.histogram2d(*pair, edges)[0]
    density = counts / counts.mean()
    top = np.quantile(density, 0.995)
    chart = Chart(
        f"ERM tuned for {rule}", "predicted probability", "true probability"
    )
    chart.shade(density, top, style_of("erm", rule).colour)
    exact = tuned.joint_density(grid[:, None], grid)
    chart.line([0, 1], [0, 1], GUIDE)
    charts.append(
        chart.contours(
            grid, grid, exact, top * np.array([0.05, 0.25, 0.5, 0.8])
        )
    )
show(
    *charts,
    caption="""
        The joint density from theory (contours) over a histogram of simulated
        test points (shading).
        """,
)

# %% [markdown]
r"""
A classifier that knew everything would put all the mass on the diagonal. A
calibrated one need only have the *mean* of each vertical slice there. In the
paper's setting the first cloud is too wide for its tilt, so that its slices fall
short of the diagonal; the second is squeezed until they reach it.
"""

# %% tags=["prose"]
show_explorer("joint_density", model)

# %% [markdown]
r"""
## Test error and double descent

The student is wrong when the label disagrees with the sign of its field, so the
test error is $\mathbb E\,Z_0(-|\xi|)$. It depends only on $m/\sqrt q$: on the
direction of $\hat\theta$, not on its length. `rfu.sweep` solves many models at
once.
"""

# %%
widths = np.geomspace(0.1, 5, 100)
models = [model.at_width(width) for width in widths]
errors = rfu.sweep(models, "erm", penalty=1e-4, quantities=["test_error"])

# %% tags=["figure"]
curves = Curves(model)
size = Chart(
    "The weights run away",
    "features per sample, p/n",
    "variance q of the field",
    "xy",
)
for penalty, width in [(1e-2, 0.7), (1e-4, 1.5), (1e-6, 2.8)]:
    size.line(
        curves.widths,
        curves("erm", penalty, "q"),
        style_of("erm", penalty)._replace(width=width),
    )
show(
    run.panel("1a"),
    size.vertical(threshold, THRESHOLD),
    caption="""
        Test error against width, and the size of the ERM's field. Legends name
        the classifier and what its λ is tuned for. Lines are theory; points are
        simulations with one standard error. Curves tuned in like ways nearly
        coincide.
        """,
)

# %% tags=["prose"]
if np.isfinite(threshold):
    beyond = errors[errors.p_over_n > 0.7 * threshold]
    worst = beyond.loc[beyond.test_error.idxmax()]
    say(f"""
        The vertical line, at **p/n = {threshold:.3f}**, is the *interpolation
        threshold* (`rfu.interpolation_threshold`): the width from which a
        hyperplane can separate the training set
        ([Candès and Sur, 2020](#candes2020)). With λ = 1e-4 the error near it
        reaches {worst.test_error:.3f}. At p/n = 5 it is
        {errors.test_error.iloc[-1]:.3f}, against
        {curves("erm", "error", "test_error")[-1]:.3f} with the best λ and
        {curves("bayes_optimal", None, "test_error")[-1]:.3f} for the
        Bayes-optimal classifier.
        """)
else:
    say(
        "With these features no width separates the training set, so there is no *interpolation threshold*."
    )

# %% [markdown]
r"""
Just past the threshold hardly any separating direction exists. An unpenalised
ERM must take the one there is, however much noise it encodes, and its weights
blow up. With more features it has a choice and takes the widest margin, so the
error falls a second time. This is **double descent**
([Belkin et al., 2019](#belkin2019)).

In the paper's setting any tuned $\lambda$ erases the bump, and all tuned
classifiers come close to the Bayes-optimal error. If accuracy were all, we could
stop here. (The paper's own Figure 1a lies slightly lower, because of an
approximation that the [Audit](audit.ipynb) identifies.)

## Exercises

**1.** The matched model, `rfu.Model.matched`, is plain logistic regression on
$x$. Classical statistics says that its maximum-likelihood estimate is unbiased
for large $n$. Is it, with ten samples per dimension and $\rho = 5$?
"""

# %% tags=["solution"]
plain = rfu.solve(rfu.Model.matched(10, 0, 5), "erm", penalty=1e-9)
say(f"""
    No: the weights are too large by a factor m/ρ = {plain.m / 5:.4f}.
    This known bias ([Sur and Candès, 2019](#sur2019)) makes the
    predictions overconfident, with Δ = {plain.calibration(0.75):.3f} at 0.75,
    although the model is right and data are plentiful
    ([Bai et al., 2021](#bai2021)).
    """)

# %% [markdown]
r"""
**2.** Random labels can be separated from $p/n = 1/2$ on. Does a stronger teacher
move the threshold up or down?
"""

# %% tags=["solution"]
strengths = [0.01, 1, 10, 100]
found = [
    rfu.interpolation_threshold(replace(model, signal_variance=rho))
    for rho in strengths
]
show_table(pd.DataFrame({"ρ": map(str, strengths), "threshold": found}))
say("Down: labels that mostly follow a hyperplane are easier to separate.")
