# ---
# jupyter:
#   jupytext:
#     cell_markers: '"""'
#   kernelspec: {display_name: Python 3, language: python, name: python3}
# ---

# %% [markdown]
r"""
# Calibration

Tuning $\lambda$ removed double descent from the test error. Does it also make
the predicted probabilities trustworthy? That depends on what you tune it *for*,
and the difference is the paper's main finding.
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
from scipy.special import logit, ndtr

import rf_uncertainty as rfu
from rf_uncertainty.notebook import (
    GUIDE,
    THRESHOLD,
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
## Calibration in closed form

A classifier that predicts $\sigma_t(\xi)$ says $\ell$ at exactly one field,
$\xi_\ell = \sigma_t^{-1}(\ell)$. From [State evolution](state_evolution.ipynb)
we know the true probability $Z_0$ at that field. So

$$
\Delta_\ell = \ell - \sigma_{\rho - m^2/q + \tau^2}\!\Big(\frac mq\, \xi_\ell\Big).
$$

This is `fit.calibration(level)`. It shows two separate ways to be overconfident.
The field can be too large for what it knows, so that $m/q < 1$. And the
classifier can forget its own ignorance: the truth is smoothed by the variance
$\rho - m^2/q$ that it has not learnt, while the ERM uses $t = 0$.

To sum up all levels in one number, average $|\Delta|$ over the classifier's own
predictions. That is the **expected calibration error**, `fit.ece()`:

$$
\mathrm{ECE} = \mathbb E\,\big|\sigma_t(\xi) - Z_0(\xi)\big| .
$$

## Four ways to choose λ

- **Hardly any**, $\lambda = 10^{-4}$, which stands for $\lambda \to 0$.
- **`"error"`**: the fewest mistakes on new data.
- **`"loss"`**: the least logistic loss on new data. These two are what
  cross-validation would find with unlimited data.
- **`"evidence"`**: the $\lambda$ under which the training labels are most
  probable. It needs a Bayesian classifier but no held-out data; the
  [appendix](evidence.ipynb) explains it.
"""

# %%
methods = [
    ("erm", 1e-4),
    ("erm", "error"),
    ("erm", "loss"),
    ("empirical_bayes", "evidence"),
]
fits = {method: rfu.solve(model, *method) for method in methods}

# %% tags=["table"]
rows = {
    style_of(*method).label: {
        "λ": fit.penalty,
        "error": fit.test_error(),
        "loss": fit.test_loss(),
        f"Δ at {level:g}": fit.calibration(level),
        "ECE": fit.ece(),
    }
    for method, fit in fits.items()
}
show_table(pd.DataFrame(rows).T, digits=3)
if any(fit.penalty_at_boundary for fit in fits.values()):
    say(
        "One of these rules has no finite optimum here; its λ is the end of the search."
    )

# %% tags=["figure"]
levels = np.linspace(0.005, 0.995, 199)
reliability = Chart(
    "Reliability curves",
    "predicted probability ℓ",
    "true probability ℓ − Δ",
    xlim=(0, 1),
    ylim=(0, 1),
)
penalties = Chart(
    "The chosen penalties", "features per sample, p/n", "penalty λ", "xy"
)
for method, fit in fits.items():
    reliability.line(
        levels, levels - fit.calibration(levels), style_of(*method)
    )
    if isinstance(method[1], str):
        penalties.line(
            curves.widths, curves(*method, "lambda"), style_of(*method)
        )
reliability.line([0, 1], [0, 1], GUIDE)
show(
    reliability,
    penalties,
    caption=f"""
        Reliability at p/n = {p_over_n:g}, where a calibrated classifier lies on
        the diagonal, and the λ that each rule picks at every width.
        """,
)

# %% tags=["prose"]
by_error, by_loss = fits["erm", "error"], fits["erm", "loss"]
say(f"""
    At p/n = {p_over_n:g} the loss asks for
    {by_loss.penalty / by_error.penalty:.2g} times the penalty that the error
    does. That costs {by_loss.test_error() - by_error.test_error():.4f} in test
    error, and takes the ECE from {by_error.ece():.3f} to {by_loss.ece():.3f}.
    """)

# %% [markdown]
r"""
The reason is simple. The error sees only the direction of $\hat\theta$, so it
has no opinion on the length. The loss punishes confident mistakes, so it spends
the one available knob on getting the length right.

## The peak that survives
"""

# %% tags=["figure"]
threshold = rfu.interpolation_threshold(model)
ece = Chart(
    "All levels together",
    "features per sample, p/n",
    "expected calibration error",
    "xy",
)
for method in methods:
    ece.line(curves.widths, curves(*method, "ece"), style_of(*method))
show(
    run.panel("1b"),
    ece.vertical(threshold, THRESHOLD),
    caption="""
        Calibration at one level, and the ECE on a logarithmic scale. Lines are
        theory; points are simulations with one standard error.
        """,
)

# %% tags=["prose"]
delta = {method: curves(*method, "calibration", level) for method in methods}
small, accurate, careful, evidence = delta.values()
peak = np.abs(accurate).argmax()
say(f"""
    Read the first plot from the top. With λ → 0, Δ reaches
    {small[np.abs(small).argmax()]:.3f}; a classifier whose confidence meant
    nothing would have {level - 0.5:.3f}. Tuned for error, the ERM is at its
    worst at p/n = {curves.widths[peak]:.2f}, where it says {level:.0%} of
    events that happen {level - accurate[peak]:.0%} of the time. Tuned for loss
    it stays within {np.abs(careful).max():.3f} of calibrated, and evidence
    within {np.abs(evidence).max():.3f}.
    """)

# %% [markdown]
r"""
In the paper's setting the blue curves are the surprise. Their test error falls
smoothly with width, yet their calibration first gets worse, and improves only from around
the interpolation threshold. The bump is broad and low, but no choice between error
and loss removes it: **double descent survives in the uncertainty.** Being
Bayesian is no cure by itself either: empirical Bayes with the error-tuned prior
is nearly as overconfident as the ERM. What matters is the rule for $\lambda$.

*Where the paper differs.* Its evidence curve is slightly above zero, and the
exact one slightly below. It also describes the loss-tuned curve as crossing into
underconfidence, which at its level of 0.75 happens in neither its plot nor ours.
See the [Audit](audit.ipynb).

## The trade-off

One knob cannot serve two aims. As $\lambda$ grows, the classifier moves along a
curve in the plane of error and calibration, and the lowest point of that curve
is not where it crosses $\Delta = 0$.
"""

# %% tags=["prose"]
show_explorer("trade_off", model)

# %% [markdown]
r"""
## Right on average, or right each time?

Calibration is a statement about averages. Among the inputs on which a classifier
says $\ell$, the best possible prediction $\hat f_{\rm bo}$ may be $\ell$ every
time, or may scatter widely around it. The **conditional variance**

$$
\operatorname{Var}\big(\hat f_{\rm bo} \mid \hat f = \ell\big)
$$

measures that scatter: information that was in the data and that the classifier
threw away. It is `fit.conditional_variance(level)`, and the
[appendix](conditional_variance.ipynb) derives it.
"""

# %% tags=["figure"]
show(
    run.panel("1c"),
    caption="""
        Variance of the Bayes-optimal prediction among the inputs on which each
        classifier predicts the given level. Lines are theory; points are
        simulations.
        """,
)

# %% tags=["prose"]
spreads = [fit.conditional_variance(level) ** 0.5 for fit in fits.values()]
say(f"""
    At p/n = {p_over_n:g} the best prediction scatters with a standard deviation
    of {spreads[0]:.3f} around the unpenalised ERM, {spreads[1]:.3f} around the
    error-tuned one and {spreads[2]:.3f} around the loss-tuned one.
    """)

# %% [markdown]
r"""
**Here exact theory and the paper disagree.** Its Figure 1c has the curves in the
opposite order, and it concludes that better calibration is paid for with a larger
variance. In its setting we find no such price: the worst calibrated classifier
also has the largest variance. The [Audit](audit.ipynb) rebuilds the published
curves from one approximation, and checks ours by counting on test points.

## Exercises

**1.** Find the $\lambda$ at which the ERM is exactly calibrated at your level.
Is it then calibrated at every level?
"""


# %% tags=["solution"]
def miscalibration(log_penalty):
    return rfu.solve(model, "erm", np.exp(log_penalty)).calibration(level)


exact = rfu.solve(model, "erm", np.exp(brentq(miscalibration, -16, 16)))
say(f"""
    At λ = {exact.penalty:.3g}; the loss picks {by_loss.penalty:.3g}. At other
    levels a little remains: Δ = {exact.calibration(0.55):+.4f} at 0.55 and
    {exact.calibration(0.97):+.4f} at 0.97. The truth is a smoothed sigmoid of
    the field, and no rescaled plain sigmoid has quite that shape.
    """)

# %% [markdown]
r"""
**2.** How often does each ERM actually predict your level or more? What does that
mean for measuring $\Delta_\ell$ on a test set?
"""

# %% tags=["solution"]
shares = [
    ndtr(-abs(logit(level)) / np.sqrt(fit.q)) for fit in list(fits.values())[:3]
]
say(f"""
    The field is N(0, q), so the shares are {shares[0]:.2%} for λ → 0,
    {shares[1]:.2%} when tuned for error, and {shares[2]:.3%} when tuned for
    loss. A cautious classifier may hardly ever reach the level. Δ there is
    well defined but needs a huge test set, and the ECE, which weighs levels by
    their use, says more about practice.
    """)
