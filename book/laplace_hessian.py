# ---
# jupyter:
#   jupytext:
#     cell_markers: '"""'
#   kernelspec: {display_name: Python 3, language: python, name: python3}
# ---

# %% [markdown]
r"""
# Laplace Hessian

The ERM is overconfident partly because it treats $\hat\theta$ as certain. The
cheapest remedy is to put error bars on the weights, taken from the curvature of
the loss ([MacKay, 1992](#mackay1992); [Kristiadi et al., 2020](#kristiadi2020)).
It needs no held-out data. Does it calibrate?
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
from scipy.optimize import brentq

import rf_uncertainty as rfu
from rf_uncertainty.notebook import (
    GUIDE,
    ORANGE,
    Chart,
    Style,
    begin,
    say,
    show,
    show_explorer,
    show_table,
)
from rf_uncertainty.theory.curves import Curves

run = begin(globals())
model, curves = run.model, Curves(run.model)

# %% [markdown]
r"""
## A Gaussian around the minimum

Expand the risk to second order around $\hat\theta$. The posterior becomes the
Gaussian $\mathcal N(\hat\theta, H^{-1})$, with the Hessian

$$
H = \sum_\mu \sigma(z_\mu)\sigma(-z_\mu)\,\varphi_\mu\varphi_\mu^\top + \lambda I,
$$

where $z_\mu = \hat\theta\cdot\varphi_\mu$ are the fitted logits. The field of a
new point then has variance $\varphi^\top H^{-1}\varphi$, and the **Laplace
classifier** averages over it:

$$
\hat f(x) = \sigma_{\varphi^\top H^{-1}\varphi}\big(\hat\theta\cdot\varphi\big).
$$

Smoothing pulls every probability towards one half. So Laplace makes the ERM's
decisions, always with less confidence. The question is whether by the right
amount.

## The Hessian in high dimension

$H$ is a random matrix whose weights depend on the same data as its vectors, which
makes it awkward. The paper's way in is to tilt the risk by a small linear term
$h\cdot\theta$. The minimiser moves by $-H^{-1}h$, so $H^{-1}$ is a *response*.
And [State evolution](state_evolution.ipynb) has already told us how a weight
responds to a force: by $r = 1/(\lambda + \hat v\omega)$. This suggests

$$
H^{-1} \asymp (\lambda I + \hat v\,\Omega)^{-1},
$$

with the same $\hat v$ (`fit.v_hat`). The sign $\asymp$ means a *deterministic
equivalent*: the matrices are not close, but the traces
$\operatorname{Tr}(A H^{-1})/p$ agree for any $A$ chosen without looking at the
data. For the logistic loss the paper states this as a conjecture. Let us test it.
"""

# %%
penalty = 0.1
fit = rfu.solve(model, "laplace", penalty)

instance = rfu.Instance(model, run.d, seed)
features, labels, _ = instance.training
minimum = rfu.fit_erm(features, labels, penalty)

omega, identity = instance.population.covariance(), np.eye(instance.size.p)
equivalent = np.linalg.inv(penalty * identity + fit.v_hat * omega)

# %% tags=["table"]
n, p, _ = instance.size
probes = {
    "I": identity,
    "Ω": omega,
    "Ω²": omega @ omega,
    "half the weights": np.diag(np.arange(p) % 2.0),
}
rows = {
    name: {
        "actual Hessian": minimum.hessian.trace(probe) / p,
        "equivalent": np.vdot(probe, equivalent) / p,
    }
    for name, probe in probes.items()
}
show_table(pd.DataFrame(rows).T.rename_axis("Tr(A H⁻¹)/p for A ="))

# %% [markdown]
r"""
The choice $A = \Omega$ is the one we need. It says that the variance at a typical
test point is

$$
\varphi^\top H^{-1}\varphi \;\to\;
\mathbb E_x\!\left[\frac{\omega}{\lambda + \hat v\omega}\right] = v,
$$

the third number of state evolution, `fit.v`.
"""

# %% tags=["figure"]
test = instance.population.sample(4000, np.random.default_rng(seed))
variances = minimum.hessian.variance(test.features)
spread = Chart("Nearly one value for all inputs", "φᵀH⁻¹φ", "density")
spread.histogram(
    variances, np.linspace(0, 2 * fit.v, 61), Style("test points", ORANGE)
)
spread.vertical(fit.v, GUIDE._replace(label="theory, v"))
show(
    spread,
    run.panel("3a"),
    run.panel("3b"),
    caption="""
        The Laplace variance over the test points of one data set, and its mean
        against width: theory as lines, and the actual Hessians of simulated
        data sets as points.
        """,
)

# %% tags=["prose"]
say(f"""
    Over test points the variance has mean {variances.mean():.3f}, where the
    theory says {fit.v:.3f}, and a spread of
    {variances.std() / variances.mean():.0%} that shrinks as d grows. With
    λ = 1e-4 and p/n = 5 the mean grows to {curves("erm", 1e-4, "v")[-1]:,.0f}.
    """)

# %% [markdown]
r"""
Such huge values have a plain cause. Once the training set is separated, the loss
is flat in most directions, and only $\lambda$ holds them. The error bar then
measures the prior that we happened to choose, not what the data left unknown. (The
paper's Figure 3 differs a little from these curves; the [Audit](audit.ipynb)
explains why.)

## Less confident is not calibrated
"""

# %% tags=["figure"]
show(
    run.panel("2a"),
    caption="""
        Calibration of the ERM (solid) and of its Laplace approximation
        (dotted). As in the paper, empirical Bayes is shown too. Points are
        simulations with one standard error.
        """,
)

# %% tags=["prose"]
ends = {
    rule: [
        curves(name, rule, "calibration", level)[-1]
        for name in ("erm", "laplace")
    ]
    for rule in (1e-4, "error", "loss")
}
moves = [
    f"from {erm:+.3f} to {smoothed:+.3f}" for erm, smoothed in ends.values()
]
say(f"""
    At p/n = 5, Laplace moves Δ {moves[0]} for λ = 1e-4, {moves[1]} for the
    error-tuned λ, and {moves[2]} for the loss-tuned one.
    """)

# %% [markdown]
r"""
In the paper's setting it helps an overconfident ERM, though hardly at all at the
threshold, where help is needed most. And it pushes a calibrated ERM into
underconfidence. The correction has a fixed sign and a size that never looks at the
labels of new data. A [temperature](temperature_scaling.ipynb) is fitted to the very
thing it should fix, which is why it is the more dependable of the two. (The paper
draws the loss-tuned Laplace curve a little lower, from a slightly larger
$\lambda$.)
"""

# %% tags=["prose"]
show_explorer("laplace", model)

# %% [markdown]
r"""
## Exercises

**1.** Check the response argument. Let $L(h)$ be the minimum of the risk plus
$h\cdot\theta$, its Legendre transform. Show numerically that the second derivative
of $L$ along a direction $u$ is $-u^\top H^{-1}u$.
"""


# %% tags=["solution"]
def least_risk(h):
    tilted = rfu.fit_erm(features, labels, penalty, source=h)
    ridge = penalty * tilted.weights @ tilted.weights / 2
    return np.logaddexp(0, -tilted.margins).sum() + ridge + h @ tilted.weights


u, step = test.features[0], 1e-2
curvature = (
    least_risk(step * u) - 2 * least_risk(0 * u) + least_risk(-step * u)
) / step**2
say(f"""
    Finite differences give {curvature:.5f}, and the Hessian
    {-u @ minimum.hessian.solve(u):.5f}. This identity is exact at any size.
    """)

# %% [markdown]
r"""
**2.** For the square loss, $H = \sum_\mu \varphi_\mu\varphi_\mu^\top + \lambda I$
and the equivalent is a theorem of random matrix theory, with
$\hat v = \alpha/(1 + v)$. Solve for $\hat v$ and compare.
"""

# %% tags=["solution"]
weight, eigenvalue = model.spectrum.weight, model.spectrum.omega


def v_at(v_hat):
    return weight @ (eigenvalue / (penalty + v_hat * eigenvalue))


v_hat = brentq(lambda x: x * (1 + v_at(x)) - model.alpha, 0, model.alpha)
actual = rfu.Hessian(features, np.ones(n), penalty).trace(omega) / p
say(f"Theory gives v = {v_at(v_hat):.4f}, and this data set {actual:.4f}.")
