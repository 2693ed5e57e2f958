# ---
# jupyter:
#   jupytext:
#     cell_markers: '"""'
#   kernelspec: {display_name: Python 3, language: python, name: python3}
# ---

# %% [markdown]
r"""
# Audit

Do the paper's figures follow from its equations, and its conclusions from exact
curves? Mostly they do. This chapter shows where they do not, and why.

We can ask so precisely only because the authors published their plotted
coordinates and their code. Nothing here questions their theory, which our
simulations confirm throughout the book. The differences come from how some curves
were evaluated. This chapter always uses the paper's own settings.
"""

# %% tags=["parameters"]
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
from rf_uncertainty.paper import audit, variants
from rf_uncertainty.paper.claims import check_claims
from rf_uncertainty.paper.panels import ERM, MAIN, PANELS, SCALED, rows_of
from rf_uncertainty.plots.panels import draw_overlay

run = begin(globals())

# %% [markdown]
r"""
## The verdicts

We solve the equations at every published $p/n$. A curve **agrees** if it is never
further from ours than 1% of its panel's vertical range, about the width of a
line. A difference is **explained** if a stated change to the computation brings
our curve within that tolerance, and removes at least four fifths of the gap.
"""

# %%
report = audit.report()

# %% tags=["prose"]
count = report.verdict.value_counts()
say(f"""
    Of the {len(report)} theory curves in {report.panel.nunique()} panels,
    **{count["agrees"]} agree, {count["differs, explained"]} differ for a reason
    that we can demonstrate, and {count["differs, not explained"]} are not
    explained.** Most differences would change no reader's mind. Those in panels
    1c and 2c would.
    """)


def gaps(query):
    rows = report.query(query)
    return rows.largest_difference.max(), rows.difference_from_variant.max()


# %% [markdown]
r"""
## Panels 1c and 2c

The authors' solver saves an integral with a well-known approximation, which we
call the **sigmoid shortcut**:

$$
\sigma_t(z) \approx \sigma\Big(\frac{z}{\sqrt{1 + c^2 t}}\Big).
$$
"""

# %% tags=["prose"]
z = np.linspace(0, 10, 1001)
c = variants.SHORTCUT_SCALE
shortcut = rfu.smoothed_sigmoid(z / np.sqrt(1 + c**2), 0)
miss = np.abs(shortcut - rfu.smoothed_sigmoid(z, 1)).max()
true_variance = rfu.solve(MAIN, "erm", "loss").conditional_variance(0.75)
say(f"""
    With their c = {c:.4f} and t = 1 it is off by at most {miss:.4f}, which is
    harmless in a probability. But a conditional variance is a small difference
    of two large terms, E[f²] − (E f)²: for the loss-tuned ERM at p/n = 1 it is
    {true_variance:.4f}, and each term is about {0.75**2:.2f}. Take the first
    term with the shortcut and the second exactly (**mixed moments**), and the
    error is several times the answer. Doing just that rebuilds the published
    curves.
    """)

# %% tags=["figure"]
overlays = [
    draw_overlay(PANELS[name], rebuilt=rebuilt)
    for name in ("1c", "2c")
    for rebuilt in (False, True)
]
show(
    *overlays,
    caption="""
        The published curves (crosses) against exact theory, and against the
        computation with mixed moments.
        """,
)

# %% tags=["prose"]
exact_gap, variant_gap = gaps("panel in ('1c', '2c')")
say(f"""
    The published curves are up to {exact_gap:.4f} from exact theory and within
    {variant_gap:.0e} of this variant. The artefact vanishes where the
    Bayes-optimal prediction is near 1/2, and that is where a badly calibrated
    classifier's "75%" lies. So it makes bad calibration look like low variance.
    """)

# %% [markdown]
r"""
The paper's simulated points agree with its lines, as they would if measured
overlaps were put into the same formula. To settle the matter we need a
measurement with no formula in it. So we train each classifier, and the
Bayes-optimal one, on true nonlinear features. Then we find the test points on
which the classifier says about 0.75, and take the variance of the Bayes-optimal
prediction over them.
"""

# %%
counted = rfu.experiment(
    MAIN,
    ERM + SCALED,
    quantities=["conditional_variance"],
    measure="counted",
    test_size=100_000,
    validation_size=np.inf,
    on_failure="keep",
    **run.options,
)

# %% tags=["figure"]
chart = Chart(
    "Counting decides",
    "variance by formula, or as published",
    "variance counted on test points",
    "xy",
)
rows = {}
for name in ("1c", "2c"):
    for series in audit.series_of(PANELS[name]):
        values = rows_of(counted, series.method)["conditional_variance_0.75"]
        if values.count():
            style = style_of(*series.method)
            exact = rfu.solve(MAIN, *series.method).conditional_variance(0.75)
            plotted = np.interp(1, series.widths, series.plotted)
            rows[style.label] = {
                "counted": values.mean(),
                "standard error": values.sem(),
                "exact": exact,
                "published": plotted,
                "trials": values.count(),
            }
            chart.points(exact, values.mean(), style, values.sem())
            chart.points(
                plotted,
                values.mean(),
                style._replace(marker="x"),
                kind="published",
            )
chart.line(
    [5e-4, 1.5e-2], [5e-4, 1.5e-2], style_of("bayes_optimal", label="agreement")
)
show(
    chart,
    caption="""
        Counted variance at p/n = 1 against exact theory (filled marks) and
        against the published value (crosses).
        """,
)
show_table(pd.DataFrame(rows).T, digits=2)

# %% [markdown]
r"""
Counting sides with exact theory. The trade-off between calibration and
conditional variance that the paper draws from Figure 1c is therefore not there.
Its practical advice, drawn from Figure 2c, is unharmed: the artefact lifts those
three curves together and keeps their order.

## The smaller differences

Each cause below is a *variant* in `rf_uncertainty.paper.variants`, kept apart from
the solver. The shortcut can be read in the authors' public code. The others are
our inferences from the plotted numbers: they reproduce the curves, but we cannot
know that this is how the curves were made.
"""

# %% tags=["prose"]
shortcut_only = gaps("cause == 'sigmoid shortcut' and panel < '5'")
older = gaps("panel == '2a' and cause.str.contains('τ')")
shrunk = gaps("panel in ('5a', '5b', '6b') and cause.str.contains('shrunk')")
strong = gaps("panel in ('7b', '8a') and cause.str.contains('shrunk')")
fixed = gaps("panel == '7a' and penalty == 'evidence'")
say(f"""
    - **Sigmoid shortcut** (Figures 1, 2 and 4). The fixed point and λ are found
      with the shortcut applied to the noise τ² + $\\tau_\\text{{add}}^2$, and the observables
      are then evaluated exactly. This moves curves by up to
      {shortcut_only[0]:.0e}, and lifts the evidence curve above zero. Rebuilt
      to {shortcut_only[1]:.0e}.
    - **τ for τ²** (the loss-tuned curves of 1a and 3a, and loss-tuned Laplace
      in 2a). λ minimises a loss whose noise variance is τ in place of τ².
      In 2a the gap is {older[0]:.0e}; rebuilt to {older[1]:.0e}.
    - **Shrunk teacher** (Figures 3, 5 and 6). The unseen part of the teacher is
      removed twice: the signal carries an extra factor 1 − $\\tau_\\text{{add}}^2$/ρ. λ is tuned
      without that factor. The gap is largest for narrow models, up to
      {shrunk[0]:.0e} in 5a, 5b and 6b; rebuilt to {shrunk[1]:.0e}.
    - **The same, the other way round** (Figures 7 and 8). λ is tuned for the
      shrunk teacher and used on the full one, with a trace of **extra noise**,
      $\\tau_\\text{{add}}^2$/ρ. In 7b and 8a the gap is {strong[0]:.0e}; rebuilt to
      {strong[1]:.0e}.
    - **Small fixed λ** (the evidence curves of 7a and 7c). They follow
      λ = 1e-5, not the λ of greatest evidence. In 7a the gap is
      {fixed[0]:.0e}; rebuilt to {fixed[1]:.0e}.
    - **Unsmoothed level** (error-tuned empirical Bayes in the variance panels).
      The level is located with σ in place of $\\sigma_v$.
    """)

# %% tags=["figure"]
show(
    *(
        draw_overlay(PANELS[name], rebuilt=rebuilt)
        for name in ("2b", "5b", "7b")
        for rebuilt in (False, True)
    ),
    caption="Three panels against exact theory and against their variants.",
)

# %% [markdown]
r"""
### Not explained

For the curves below we have no account that meets our own standard. In panel 6a
none of the variants helps. Elsewhere a variant often removes most of the gap, but
not enough.
"""


# %% tags=["table"]
def listing(rows, *columns):
    methods = zip(rows.classifier, rows.penalty, strict=True)
    table = rows.assign(curve=[style_of(*method).label for method in methods])
    names = {
        "largest_difference": "gap",
        "difference_from_variant": "gap to variant",
    }
    return table[["panel", "curve", *columns]].rename(columns=names)


unexplained = report[report.verdict == "differs, not explained"]
show_table(
    listing(
        unexplained,
        "largest_difference",
        "difference_from_variant",
        "tolerance",
    ),
    2,
)

# %% [markdown]
r"""
## The claims

Each qualitative statement of the paper's Section 3 and its last appendix is
paraphrased here, and checked by code on exact curves over the paper's range of
widths. The checks are in `rf_uncertainty.paper.claims`.
"""

# %%
claims = check_claims()


# %% tags=["prose"]
def bullets(rows):
    return "\n".join(
        f"- **{row.claim}** ({row.where}) {row.evidence}"
        for row in rows.itertuples()
    )


say(f"{claims.holds.sum()} of the {len(claims)} claims hold. These do not:")
say(bullets(claims[~claims.holds]))
say("""
    The last of these is a close call: [evidence](other_levels.ipynb) is very
    well calibrated at every level, and a rival wins only where its own curve
    is near zero too. The claims that hold:
    """)
say(bullets(claims[claims.holds]))

# %% [markdown]
r"""
The conjecture about the inverse Hessian is tested in
[its own chapter](laplace_hessian.ipynb).

## Misprints

If you implement the paper from its printed formulas, mind these. The forms on the
right are the ones in this book; they agree with simulation.

| Where | Printed | Should read |
|---|---|---|
| The risk | a factor $1/n$ on the loss | no factor, for this $\lambda$ to be that of the equations |
| $\tau_{\rm add}^2$ | $1 - \mathbb E_x[\kappa_1^2x/\omega]$ | $\rho\,(1 - \gamma\,\mathbb E_x[\kappa_1^2x/\omega])$ |
| The spectrum | that of $FF^\top$, second moment 1 | that of $FF^\top/d$, mean 1 |
| The Hessian conjecture | $\gamma = d/p$ | $\gamma = p/d$ |
| $\Psi_w$ | $\hat m$ | $\hat m^2$ |
| Table 1, ERM channel | the proximal map | $(\text{prox} - \xi)/v$ |
| Table 1, Laplace | $\kappa_\star$ | $\kappa_\star^2$ |
| Table 1, Bayes-optimal $\pi$ | $\kappa_1^2x/\omega^2$ | $\omega^2/(\gamma\rho\kappa_1^2x)$ |
| Table 2, denoisers | $(\lambda I + A)\,b$ | $(\lambda I + A)^{-1}b$ |
| The joint density | variance 1 with link $\sigma_{\tau^2 + \tau_{\rm add}^2}$ | variance $\rho$ with link $\sigma_{\tau^2}$ |
| The conditional variance | $\hat v_{\rm bo}$ | $v_{\rm bo}$ |
| The density with $\hat f_{\rm bo}$ | link $\sigma_{\tau^2 + \tau_{\rm add}^2}$ | add $v_{\rm bo}$ to that variance |
| The Laplace classifier | $\hat\theta$ inside the average | $\theta$ |
| The Hessian | weights $\sigma' - 1$ | $\sigma(z)\sigma(-z)$ |
| The square loss | $\alpha/\hat v - 1$ on the left | $\alpha - \hat v$ |
| Caption of Figure 3 | $\tau^2 = 0.5$ | $\tau^2 = 0.25$, as in Figure 1 |

The paper's "$\lambda = 0$" is $\lambda = 10^{-4}$. In its Figure 1c the two
empirical Bayes curves have their colours exchanged; we name them by their values.

## Every curve

`rfu reproduce --out DIR` writes this table as `report.csv`, with all the panels.
"""

# %% tags=["table"]
show_table(
    listing(report, "largest_difference", "tolerance", "verdict", "cause"),
    2,
    "report",
)

# %% tags=["figure"]
for number in "12345678":
    overlays = [
        draw_overlay(panel)
        for name, panel in PANELS.items()
        if name[0] == number
    ]
    show(
        *overlays,
        caption=f"""
            The paper's Figure {number}: exact theory as lines, and a selection
            of the published coordinates as crosses.
            """,
    )

# %% [markdown]
r"""
## Exercises

**1.** The shortcut's $c$ is one of several in use. Would MacKay's choice,
$c^2 = \pi/8$, have avoided the artefact?
"""

# %% tags=["solution"]
bayes, erm = rfu.solve(MAIN, "bayes_optimal"), rfu.solve(MAIN, "erm", "loss")
t = bayes.v + MAIN.noise_variance + MAIN.unseen_variance
nodes, weights = np.polynomial.hermite_e.hermegauss(40)
field = erm.m / erm.q * np.log(3) + np.sqrt(bayes.q - erm.m**2 / erm.q) * nodes
rough = rfu.smoothed_sigmoid(field / np.sqrt(1 + np.pi / 8 * t), 0)
mean, square = (np.average(rough**k, weights=weights) for k in (1, 2))
say(f"""
    It would have shrunk it, not removed it: mixed moments give
    {square - (0.75 - erm.calibration(0.75)) ** 2:.4f} against the exact
    {true_variance:.4f}. Taking *both* moments with the shortcut gives
    {square - mean**2:.4f}. The harm is in the mixing.
    """)

# %% [markdown]
r"""
**2.** How many curves would agree under a tolerance five times as wide?
"""

# %% tags=["solution"]
outside = report[report.largest_difference > 5 * report.tolerance]
say(f"""
    {len(report) - len(outside)} of {len(report)}. The rest are in panels
    {", ".join(outside.panel.unique())}.
    """)
