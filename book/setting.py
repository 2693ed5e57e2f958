# ---
# jupyter:
#   jupytext:
#     cell_markers: '"""'
#   kernelspec: {display_name: Python 3, language: python, name: python3}
# ---

# %% [markdown]
r"""
# Setting

A classifier says "75%". Should you believe it? On real data that is hard to
check: each input comes with one label, never with the probability behind it.
So we build a world in which that probability is known, and which is still rich
enough to have too many parameters.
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
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import expit

import rf_uncertainty as rfu
from rf_uncertainty.notebook import (
    GUIDE,
    ORANGE,
    Chart,
    Style,
    begin,
    say,
    show,
    show_table,
    style_of,
)

run = begin(globals())

# %% [markdown]
r"""
## A teacher makes the labels

An input is a Gaussian vector $x \sim \mathcal N(0, I_d/d)$. A *teacher* with
hidden weights $\theta_\star$ computes the *field* $\theta_\star \cdot x$, adds
Gaussian noise, and tosses a coin whose bias is the sigmoid
$\sigma(z) = 1/(1+e^{-z})$ of the sum. The label is $y = 1$ with probability

$$
f_\star(x) = \sigma_{\tau^2}(\theta_\star \cdot x),
$$

and $y = -1$ otherwise. Here we have met the book's workhorse, the **smoothed
sigmoid**

$$
\sigma_t(z) = \mathbb E\, \sigma(z + \sqrt t\, Z), \quad Z \sim \mathcal N(0, 1).
$$

It is what a sigmoid becomes when you are unsure of its argument, and the
subscript is always a variance. Two numbers describe the teacher: the variance
$\rho = \|\theta_\star\|^2/d$ of its field (`signal_variance`) and the variance
$\tau^2$ of the noise (`noise_variance`).
"""

# %%
model = rfu.Model(
    p_over_n, n_over_d, noise_variance, signal_variance, activation
)
instance = rfu.Instance(model, d=run.d, seed=seed)  # teacher and data
test = instance.population.sample(20_000, np.random.default_rng(seed))
truth = rfu.smoothed_sigmoid(test.teacher_field, noise_variance)

# %% tags=["figure"]
z = np.linspace(-8, 8, 161)
links = Chart("Doubt flattens the sigmoid", "field z", "probability of y = 1")
for t, dashes in [(0, ()), (4, (4, 2)), (25, (1, 1.5))]:
    links.line(z, rfu.smoothed_sigmoid(z, t), Style(f"t = {t}", dashes=dashes))
spread = Chart("What the teacher believes", "true probability f⋆", "density")
spread.histogram(truth, np.linspace(0, 1, 41), Style("test points", ORANGE))
show(
    links,
    spread,
    caption="""
        The smoothed sigmoid at three variances t, and the distribution of the
        true probability over inputs.
        """,
)

# %% tags=["prose"]
say(f"""
    Even the teacher cannot call its own coin tosses. It errs with probability
    **{model.oracle_error():.4f}**, the *oracle error*, and no classifier can
    do better. Keep that floor in mind when the errors in this book look large.
    Where most outcomes are uncertain, an honest probability is worth more than
    a guess.
    """)

# %% [markdown]
r"""
## A student sees random features

The student gets $n$ labelled examples, but sees each input only through $p$
*random features* ([Rahimi and Recht, 2007](#rahimi2007)):

$$
\varphi(x) = \frac{\phi(Fx) - \kappa_0}{\sqrt p}.
$$

$F$ is a fixed $p \times d$ matrix of standard Gaussians, the activation $\phi$
acts on each entry, and the constant $\kappa_0$ centres the result. Think of a
two-layer network whose first layer is never trained.

Why not plain logistic regression on $x$? There the number of parameters *is*
the dimension, so a bigger model is also a harder problem. Here we can turn up
the **width** $p/n$ (`p_over_n`) while the problem, set by $n/d$ (`n_over_d`),
stays the same. The theory lets $n$, $p$ and $d$ grow together with these two
ratios fixed.

## Five ways to predict

The familiar one is **empirical risk minimisation** (ERM), which is logistic
regression with a ridge penalty $\lambda$ (`penalty`):

$$
\hat\theta = \arg\min_\theta \sum_{\mu=1}^n
\log\big(1 + e^{-y_\mu \theta\cdot\varphi_\mu}\big)
+ \frac\lambda2 \|\theta\|^2 .
$$

The loss is a sum and not a mean, so $\lambda$ is scikit-learn's $1/C$. Read as
a negative log-posterior, the same expression has the prior
$\mathcal N(0, I/\lambda)$. The five classifiers differ in what they do with it.

| `classifier` | What it predicts |
|---|---|
| `erm` | $\sigma(\hat\theta\cdot\varphi)$, as if $\hat\theta$ were the truth |
| `temperature_scaled` | $\sigma(\hat\theta\cdot\varphi/T)$, with $T$ fitted on held-out data |
| `laplace` | the mean of $\sigma(\theta\cdot\varphi)$ over a Gaussian around $\hat\theta$ |
| `empirical_bayes` | its mean over the whole posterior |
| `bayes_optimal` | the posterior mean under the *true* prior and noise |

The last needs to know how the data were made, so it is a yardstick and not a
method: nothing that sees the same features can beat it.

## A first look at overconfidence

Sort test points by the predicted probability $\hat f$, and in each group count
the positive labels. If the classifier is **calibrated**, the two agree. The
shortfall at confidence $\ell$ is

$$
\Delta_\ell = \ell - P(y = 1 \mid \hat f = \ell),
$$

and above $\ell = 1/2$ a positive $\Delta_\ell$ means overconfidence. Let us
train the ERM with almost no penalty, with the penalty that minimises the test
error, and with the one that minimises the test loss.
"""

# %%
said = {}
for rule in (1e-4, "error", "loss"):
    penalty = rfu.solve(model, "erm", rule).penalty
    weights = instance.train("erm", penalty).weights
    said[rule] = expit(test.features @ weights)

# %% tags=["figure"]
reliability = Chart(
    "Said and observed",
    "predicted probability",
    "share of positive labels",
    xlim=(0, 1),
    ylim=(0, 1),
)
reliability.line([0, 1], [0, 1], GUIDE._replace(label="calibrated"))
confidence = Chart("How boldly it speaks", "predicted probability", "density")
for rule, probabilities in said.items():
    bins = rfu.reliability_curve(probabilities, test.labels, 15).query(
        "count >= 50"
    )
    error = np.sqrt(bins.observed * (1 - bins.observed) / bins["count"])
    reliability.points(
        bins.predicted, bins.observed, style_of("erm", rule), error
    )
    confidence.histogram(
        probabilities, np.linspace(0, 1, 26), style_of("erm", rule)
    )
n, p, _ = instance.size
show(
    reliability,
    confidence,
    caption=f"""
        One training set with n = {n} and p = {p}. Bars are one standard error;
        bins with few points are left out.
        """,
)

# %% tags=["prose"]
wrong = {
    rule: np.mean((f > 0.5) != (test.labels > 0)) for rule, f in said.items()
}
sure = np.abs(said[1e-4] - 0.5) > 0.49
right = ((said[1e-4] > 0.5) == (test.labels > 0))[sure]
record = f", and is right on {right.mean():.0%} of those" if sure.any() else ""
say(f"""
    The three have test errors of {wrong[1e-4]:.3f}, {wrong["error"]:.3f} and
    {wrong["loss"]:.3f}. Now compare what they *claim*. The nearly unpenalised
    one is over 99% sure of {sure.mean():.0%} of the test points{record}.
    """)

# %% [markdown]
r"""
In the paper's setting the green points are almost level: that classifier's
confidence carries hardly any information. The vermillion points hug the
diagonal, and earn that by never straying far from one half. Accuracy alone
would not have told these classifiers apart.

This was one data set at one width. The next two chapters replace the experiment
by a formula.

## Exercises

**1.** Double the teacher's signal variance, or remove its noise. Which lowers
the oracle error more?
"""

# %% tags=["solution"]
louder = replace(model, signal_variance=2 * signal_variance)
cleaner = replace(model, noise_variance=0)
say(f"""
    From {model.oracle_error():.4f}, more signal gives
    {louder.oracle_error():.4f} and no noise gives {cleaner.oracle_error():.4f}.
    The coin toss itself acts like noise of variance π²/3 on the field, so a τ²
    well below that changes little.
    """)

# %% [markdown]
r"""
**2.** Find a classifier that is calibrated and useless.
"""

# %% tags=["solution"]
always_half = np.full(len(truth), 0.5)
gap = rfu.expected_calibration_error(always_half, test.labels)
say(f"""
    Always say 1/2. The mean gap between said and observed is {gap:.4f}, which
    is sampling noise, and the error is that of a coin. Calibration must always
    be read together with accuracy.
    """)

# %% [markdown]
r"""
**3.** Train all five classifiers on the same data sets with $\lambda = 0.1$.
Which must have exactly the same test error, and why?
"""

# %% tags=["solution"]
names = ["erm", "temperature_scaled", "laplace", "empirical_bayes"]
methods = [(name, 0.1) for name in names] + [("bayes_optimal", None)]
table = rfu.experiment(
    model, methods, level=level, on_failure="keep", **run.options
)
columns = ["test_error", "test_loss", f"calibration_{level}"]
show_table(
    pd.DataFrame(table.groupby("classifier", sort=False)[columns].mean())
)
say("""
    The first three. Neither dividing the field by T nor smoothing the sigmoid
    changes the field's sign, so they make the same decisions.
    """)
