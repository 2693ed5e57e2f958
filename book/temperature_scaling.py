# ---
# jupyter:
#   jupytext:
#     cell_markers: '"""'
#   kernelspec: {display_name: Python 3, language: python, name: python3}
# ---

# %% [markdown]
r"""
# Temperature scaling

The [previous chapter](calibration.ipynb) ended in a dilemma: one $\lambda$ gives the
best accuracy and another the best calibration. Must we choose? Not if we add a
second knob.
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
from scipy.special import expit

import rf_uncertainty as rfu
from rf_uncertainty.notebook import (
    GUIDE,
    Chart,
    begin,
    say,
    show,
    show_explorer,
    show_table,
    style_of,
)
from rf_uncertainty.theory.curves import Curves

run = begin(globals())
model, curves = run.model, Curves(run.model)

# %% [markdown]
r"""
## Direction first, then length

Accuracy depends on the direction of $\hat\theta$. Confidence depends on its
length. So let $\lambda$ choose the direction, and afterwards divide the field by
a **temperature** $T$ ([Guo et al., 2017](#guo2017)):

$$
\hat f(x) = \sigma\big(\hat\theta\cdot\varphi(x)/T\big).
$$

No prediction changes sides, so the test error stays put. In the theory, all that
happens is $m \to m/T$ and $q \to q/T^2$. We pick the $T$ (`fit.temperature`) that
minimises the test loss,

$$
\mathcal L(T) = -2\,\mathbb E\big[Z_0(\xi)\,\log\sigma(\xi/T)\big],
$$

where $\xi \sim \mathcal N(0, q)$ is the unscaled field and $Z_0(\xi)$ the true
probability behind it. The loss is convex in $1/T$, so there is one minimum.
"""

# %%
before = rfu.solve(model, "erm", penalty="error")
after = rfu.solve(model, "temperature_scaled", penalty="error")

# %% tags=["prose"]
say(f"""
    At p/n = {p_over_n:g} the best temperature is
    **T = {after.temperature:.2f}**. The ECE goes from {before.ece():.3f} to
    {after.ece():.5f} and the test loss from {before.test_loss():.4f} to
    {after.test_loss():.4f}, while the error stays at {after.test_error():.4f}.
    The Bayes-optimal loss is
    {rfu.solve(model, "bayes_optimal").test_loss():.4f}.
    """)

# %% tags=["prose"]
show_explorer("temperature", model)

# %% [markdown]
r"""
## The peak is gone
"""

# %% tags=["figure"]
rules = (1e-4, "error", "loss")
close = Chart(
    "The theory alone, magnified",
    "features per sample, p/n",
    f"calibration Δ at ℓ = {level:g}",
    "x",
).horizontal(0)
methods = [("temperature_scaled", rule) for rule in rules]
for method in [*methods, ("empirical_bayes", "evidence")]:
    delta = curves(*method, "calibration", level)
    close.line(curves.widths, delta, style_of(*method))
needed = Chart(
    "The temperature it takes",
    "features per sample, p/n",
    "temperature T",
    "xy",
)
for rule in rules:
    needed.line(
        curves.widths,
        curves("temperature_scaled", rule, "temperature"),
        style_of("temperature_scaled", rule),
    )
show(
    run.panel("2b"),
    close,
    needed.horizontal(1),
    caption="""
        Calibration after scaling, with evidence-tuned empirical Bayes for
        reference; mind the small vertical scale. As in the theory, the
        simulated points use an unlimited validation set.
        """,
)

# %% tags=["prose"]
left = np.abs(
    [curves("temperature_scaled", rule, "calibration", level) for rule in rules]
)
say(f"""
    Whatever λ it starts from, the scaled ERM has |Δ| between {left.min():.4f}
    and {left.max():.4f} at all these widths. The peak has moved into the
    temperature, which reaches
    {curves("temperature_scaled", 1e-4, "temperature").max():.0f} for λ = 1e-4.
    """)

# %% [markdown]
r"""
Why does one number do so well? Because the truth, $Z_0(\xi)$, is a smoothed
sigmoid of the field, and a smoothed sigmoid is *almost* a stretched one. The small
$\Delta$ that remains is the difference between those two shapes. This is a gift of
the Gaussian setting, where every input is equally uncertain; on data with easy
and hard regions one temperature cannot serve all of them.

The evidence points scatter more than the scaled ones because their $\lambda$ is
fixed by the theory, while $T$ is refitted to each trained classifier. (The
paper's Figure 2b draws the evidence curve above zero; see the
[Audit](audit.ipynb).)

## What scaling cannot mend

Rescaling a field adds no information. If the direction is poor, the scaled
classifier is honest but vague, and the
[conditional variance](calibration.ipynb) shows it.
"""

# %% tags=["figure"]
show(
    run.panel("2c"),
    caption="""
        Variance of the Bayes-optimal prediction, given the scaled prediction.
        Lines are theory; points are simulations with one standard error.
        """,
)

# %% [markdown]
r"""
The error-tuned ERM has the best direction, hence the lowest curve. That gives the
paper's recipe, which exact theory confirms: **tune $\lambda$ for error, then fit
a temperature.** The published Figure 2c has the same order of curves, but lies
much higher, for the reason that also affects its Figure 1c.

## The price: held-out data

The theory fits $T$ on unlimited data. In practice you call `rfu.fit_temperature`
on a validation set, and its noise becomes miscalibration.
"""

# %%
counts = (300, 1000, 3000, 10_000)
runs = pd.concat(
    rfu.simulate(
        model,
        "temperature_scaled",
        "error",
        validation_size=count,
        quantities=["ece"],
        on_failure="keep",
        **run.options,
    ).assign(validation=count)
    for count in counts
)

# %% tags=["figure"]
price = Chart(
    "Noise in T becomes miscalibration",
    "validation points",
    "expected calibration error",
    "xy",
)
price.means(runs, "validation", "ece", style_of("temperature_scaled", "error"))
price.horizontal(before.ece(), style_of("erm", "error", "before scaling"))
price.horizontal(after.ece(), GUIDE._replace(label="unlimited validation"))
show(
    price,
    caption=f"""
        ECE after scaling against the size of the validation set, with n =
        {runs.n.iloc[0]} training points. Trials with no finite best temperature
        are left out: {(~runs.converged).sum()} of {len(runs)}.
        """,
)

# %% [markdown]
r"""
The ECE falls only as one over the square root of the validation size. A modest
set removes most of the overconfidence, but the theory's floor is out of reach.
[Your own data](your_data.ipynb) shows how to get a temperature with no validation
set at all.

## Exercises

**1.** Why not fit $T$ on the training set? Try it.
"""

# %% tags=["solution"]
instance = rfu.Instance(model, run.d, seed)
features, labels, _ = instance.training
logits = features @ instance.train("erm", before.penalty).weights
try:
    outcome = f"It gives T = {rfu.fit_temperature(logits, labels):.2f}"
except rfu.NoFiniteTemperatureError:
    outcome = "The training set is separated, so T → 0"
say(f"""
    {outcome}, where new data want {after.temperature:.2f}. On the training set
    only the penalty held the weights back, so the fit always asks for T < 1.
    There the mean probability given to the right label is
    {expit(labels * logits).mean():.2f}.
    """)

# %% [markdown]
r"""
**2.** Suppose you tuned $\lambda$ to minimise the loss *after* scaling. Which
$\lambda$ would you find?
"""

# %% tags=["solution"]
factors = np.array([0.25, 0.5, 1, 2, 4])
losses = [
    rfu.solve(model, "temperature_scaled", factor * before.penalty).test_loss()
    for factor in factors
]
show_table(
    pd.DataFrame({"λ / error-tuned λ": factors, "scaled loss": losses}), 7
)
say("""
    The error-tuned one. Once T has fixed the length, the loss depends only on
    m/√q, and so does the error. The scaled loss is thus a smooth stand-in for
    a count of errors.
    """)
