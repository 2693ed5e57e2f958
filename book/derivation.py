# ---
# jupyter:
#   jupytext:
#     cell_markers: '"""'
#   kernelspec: {display_name: Python 3, language: python, name: python3}
# ---

# %% [markdown]
r"""
# GAMP and replicas

Where do the equations of [State evolution](state_evolution.ipynb) come from? There
are two roads. One follows an algorithm step by step; the other computes a partition
function. Both are heuristic as told here, and both end at the same six equations.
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
import pandas as pd

import rf_uncertainty as rfu
from rf_uncertainty.notebook import (
    ORANGE,
    SKY,
    Chart,
    Style,
    begin,
    say,
    show,
    show_table,
)
from rf_uncertainty.numerics.sigmoid import log_smoothed_sigmoid

run = begin(globals())
model = run.model

# %% [markdown]
r"""
## Whitening

Rotate the features into the eigenbasis of $\Omega$ and divide each by
$\sqrt\omega$. The design $X$ now has independent entries of variance $1/p$. All the
structure has moved into the prior: the whitened weights $w$ have covariance $S$, with
eigenvalues $\omega/\pi$. The teacher becomes a vector $w_\star$ whose entries have
variance $\gamma s/\omega$, and $m = w\cdot w_\star/p$, $q = w\cdot w/p$.

## The first road: message passing

Suppose we hold a mean $w_i$ and a variance $c_i$ for each weight. GAMP
([Rangan, 2011](#rangan2011)) improves them in two half-steps.

**Samples.** The field of sample $\mu$ is a sum of many small terms, so it is
Gaussian. We want its law *without* that sample's own influence, or the label would be
counted twice. The sample last pushed with a force $g_\mu$, and its field gave way by
$V_\mu g_\mu$, so we subtract that:

$$
\begin{aligned}
V_\mu &= \textstyle\sum_i X_{\mu i}^2 c_i, \\
\xi_\mu &= \textstyle\sum_i X_{\mu i} w_i - V_\mu g_\mu .
\end{aligned}
$$

The subtraction is the *Onsager correction*. The new force is the channel at this
cavity field, $g_\mu = y_\mu\, g(y_\mu\xi_\mu)$, with $V_\mu$ in the role of $v$.

**Weights.** Expand each sample's log-likelihood to second order in $w_i$. Together
they act as a Gaussian factor $\exp(b_i w_i - A_i w_i^2/2)$, with

$$
\begin{aligned}
A_i &= -\textstyle\sum_\mu X_{\mu i}^2\, g'_\mu, \\
b_i &= \textstyle\sum_\mu X_{\mu i}\, g_\mu + A_i w_i .
\end{aligned}
$$

Multiplying by the prior gives the new mean $w = S(I + AS)^{-1}b$, and $c$ is the
diagonal of $S(I + AS)^{-1}$. This form never inverts $S$, which is singular for the
Bayes-optimal classifier when $p > d$.

**From the algorithm to the equations.** Thanks to the two corrections, the terms of
each sum are as good as independent ([Berthier et al., 2019](#berthier2019)). So
$V_\mu \to v$ and $A_i \to \hat v$, and $\xi_\mu$ is distributed like the field of a
test point. The sum $b_i$ is Gaussian with variance $\alpha\,\mathbb E\,g_\mu^2 = \hat q$.
Its mean is not zero, because the labels know the teacher; by Stein's lemma it is
proportional to $w_{\star i}$:

$$
b_i = \frac{\hat m}{\sqrt\gamma}\, w_{\star i} + \sqrt{\hat q}\; Z_i .
$$

Each weight is thus a noisy look at the teacher's, shrunk by its prior:
$w_i = \omega r\, b_i$. Averaging $w_i w_{\star i}$, $w_i^2$ and $c_i = \omega r$ gives the
equations for $m$, $q$ and $v$. That claim about $b_i$ is easy to check.
"""

# %%
penalty = 0.3
fit = rfu.solve(model, "empirical_bayes", penalty)

instance = rfu.Instance(model, run.d, seed)
prior = instance.population.omega / penalty
result = rfu.gamp(instance.whitened, instance.training.labels, prior)

used = prior > 0
b = result.mean[used] / result.variance[used]
pull = fit.m_hat / np.sqrt(model.gamma) * instance.population.teacher[used]

# %% tags=["figure"]
z = np.linspace(-4, 4, 161)
noise = Chart(
    "Each weight sees Gaussian noise",
    "b minus the pull, in predicted standard deviations",
    "density",
)
noise.histogram(
    (b - pull) / np.sqrt(fit.q_hat),
    np.linspace(-4, 4, 25),
    Style("one data set", ORANGE),
)
noise.line(
    z, np.exp(-z * z / 2) / np.sqrt(2 * np.pi), Style("standard Gaussian")
)
show(
    noise,
    caption="""
        What is left of the fields b after removing the predicted pull of the
        teacher. Nothing is fitted.
        """,
)

# %% [markdown]
r"""
## The second road: replicas

The posterior is normalised by the evidence $\mathcal Z = p(y \mid X, \lambda)$, and
everything follows from the typical value of $\log\mathcal Z$. A logarithm is hard to
average, but a power is not, so write

$$
\mathbb E\log\mathcal Z = \lim_{k\to0}\frac{\mathbb E\,\mathcal Z^k - 1}{k}.
$$

1. For whole $k$, $\mathcal Z^k$ is an integral over $k$ copies, or *replicas*, of the
   weights. On one sample their fields and the teacher's are jointly Gaussian, so the
   average over data depends only on their overlaps.
2. Fix the overlaps with delta functions, in Fourier form. That brings in the conjugate
   variables, and splits the integral into one factor a sample and one a weight.
3. Assume that no replica is special: each has overlap $m$ with the teacher, $q$ with
   any other, and $q + v$ with itself. This is safe here because the posterior is
   log-concave. The result makes sense for real $k$; let $k \to 0$.

For large $n$ the remaining integral is dominated by a saddle point of

$$
\begin{aligned}
\mathcal F ={}& 2\,\mathbb E\big[Z_0(\xi)\log\sigma_v(\xi)\big] \\
&+ \frac1{2\alpha}\,\mathbb E_x\Big[(\hat m^2 s + \hat q\omega)\,r
 - \log\Big(1 + \frac{\hat v\omega}\lambda\Big)\Big] \\
&+ \frac1{2\alpha}\Big(q\hat v - \hat q v + v\hat v - \frac{2m\hat m}{\sqrt\gamma}\Big),
\end{aligned}
$$

and its value there is $\frac1n\log\mathcal Z$. The lines come from the samples, the
weights and the delta functions. Setting the six derivatives to zero gives state
evolution again. Do not take our word for it: here is $\mathcal F$, typed from the
formula, and its gradient at the solver's answer.
"""

# %%
nodes = np.linspace(-8, 8, 2001)
gaussian = np.exp(-(nodes**2) / 2) / np.exp(-(nodes**2) / 2).sum()
weight, omega = model.spectrum.weight, model.spectrum.omega
s = model.spectrum.signal * omega / model.gamma


def potential(m, q, v, m_hat, q_hat, v_hat):
    xi, r = np.sqrt(q) * nodes, 1 / (penalty + v_hat * omega)
    unknown = signal_variance - m**2 / q + noise_variance
    z0 = rfu.smoothed_sigmoid(m * xi / q, unknown)
    samples = 2 * gaussian @ (z0 * log_smoothed_sigmoid(xi, v))
    weights = weight @ (
        (m_hat**2 * s + q_hat * omega) * r + np.log(penalty * r)
    )
    deltas = (
        q * v_hat - q_hat * v + v * v_hat - 2 * m * m_hat / model.gamma**0.5
    )
    return samples + (weights + deltas) / (2 * model.alpha)


def gradient(point, step=1e-5):
    moves = step * np.diag(point)  # derivatives in the logarithms
    return [
        (potential(*point + h) - potential(*point - h)) / (2 * step)
        for h in moves
    ]


# %% tags=["table"]
names = ["m", "q", "v", "m_hat", "q_hat", "v_hat"]
solution = np.array([getattr(fit, name) for name in names])
nearby = solution * [0.95, 1.05, 1.1, 1.05, 0.9, 1.1]
slopes = {
    "slope at the solution": gradient(solution),
    "slope a few per cent away": gradient(nearby),
}
show_table(pd.DataFrame(slopes, index=names), digits=2)
say(f"""
    There the potential is {potential(*solution):.9f}, and `fit.log_evidence()` is
    {fit.log_evidence():.9f}.
    """)

# %% [markdown]
r"""
The ERM is the same calculation with the posterior raised to a power $\beta \to \infty$.
The average in $\sigma_v$ then collapses onto its best point, the $z$ of the ERM's
channel. That case is a theorem ([Loureiro et al., 2021](#loureiro2021)), as is the
Bayes-optimal one for the matched model ([Barbier et al., 2019](#barbier2019)).

## Exercises

**1.** Show that a fixed point of GAMP with the ERM's channel is the minimiser of the
risk, at any size.
"""

# %% tags=["solution"]
data = instance.training.features, instance.training.labels
passed = rfu.gamp(instance.whitened, data[1], prior, "erm").mean
direct = instance.population.whitened_weights(
    rfu.fit_erm(*data, penalty).weights
)
say(f"""
    At a fixed point the corrections cancel: ξ + Vg is the fitted logit z, and
    the update of the weights reads S⁻¹w = Xᵀg with g = yσ(−yz). That is the
    condition for a minimum. Numerically the two differ by at most
    {np.abs(passed - direct).max():.0e}.
    """)

# %% [markdown]
r"""
**2.** Is the solution a maximum of $\mathcal F$, or really a saddle?
"""

# %% tags=["solution"]
room = 1 - fit.m**2 / (fit.q * signal_variance)  # m² must stay below ρq
shifts = room * np.linspace(-0.05, 0.05, 41)
saddle = Chart("A saddle", "relative change of m", "change of the potential")
for sign, style in [
    (1, Style("m_hat with m", ORANGE)),
    (-1, Style("m_hat against m", SKY)),
]:
    moved = [
        solution * (1 + t * np.array([1, 0, 0, sign, 0, 0])) for t in shifts
    ]
    saddle.line(
        shifts,
        [potential(*point) - potential(*solution) for point in moved],
        style,
    )
show(
    saddle,
    caption="""
        The conjugates are Lagrange multipliers, so the potential curves
        differently in different directions. That is why one solves the
        equations, and does not climb the potential.
        """,
)
