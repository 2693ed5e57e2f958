# ---
# jupyter:
#   jupytext:
#     cell_markers: '"""'
#   kernelspec: {display_name: Python 3, language: python, name: python3}
# ---

# %% [markdown]
r"""
# Double descent in uncertainty
"""

# %% tags=["parameters", "remove-cell"]
n_over_d = 2.0  # samples per input dimension
noise_variance = 0.25
signal_variance = 1.0
activation = "erf"  # erf, tanh, relu, sign or linear
profile = "standard"  # quick, standard or paper

# %% tags=["setup", "remove-cell"]
import rf_uncertainty as rfu
from rf_uncertainty.notebook import begin, say, show_explorer
from rf_uncertainty.theory.curves import Curves

run = begin(globals())

# %% tags=["prose"]
show_explorer("double_descent", run.model)

# %% tags=["prose"]
curves = Curves(run.model)
tuned = curves("erm", "error", "calibration")
worst = run.model.at_width(curves.widths[tuned.argmax()])
scaled = rfu.solve(worst, "temperature_scaled", "error")
say(f"""
    Give a classifier more and more features, and its test error falls, rises
    where it can just fit the training set, and falls again. A well-chosen
    penalty λ removes that bump from the error, but not from the classifier's
    *confidence*. With the most accurate λ and {worst.p_over_n:.2f} features
    per sample, the predictions made with 75% confidence are right
    {100 * (0.75 - tuned.max()):.0f}% of the time. Dividing the logits by one
    number, a temperature, brings that to
    {100 * (0.75 - scaled.calibration(0.75)):.1f}% at no cost in accuracy. In
    the model studied here all of this can be computed exactly, and this book
    shows how.
    """)
if run.model != rfu.Model():
    say(run.note)

# %% [markdown]
r"""
In the figure, *ERM* is logistic regression with a ridge penalty, and the word
after it says what the penalty is tuned for. The calibration $\Delta$ is the stated
confidence $\ell$ minus how often it comes true, so zero is honest. Point at a plot
to read its values.

This is an executable companion to *On double-descent in uncertainty
quantification in overparametrized models* ([Clarté et al., 2023](#clarte2023))
by Lucas Clarté, Bruno Loureiro, Florent Krzakala and Lenka Zdeborová. The theory is theirs.
The text, the code and any mistakes are ours: **the book is independent of the
paper's authors**, who have not reviewed it.

## How to read it

You need logistic regression and Gaussian random variables. You do not need the
paper.

- **For the ideas**, read [Setting](setting.ipynb), [Calibration](calibration.ipynb)
  and [Temperature scaling](temperature_scaling.ipynb).
- **For the method**, add [Gaussian equivalence](gaussian_equivalence.ipynb),
  [State evolution](state_evolution.ipynb) and
  [Laplace Hessian](laplace_hessian.ipynb), in the order of the contents.
- **If you know the paper**, go to the [Audit](audit.ipynb). Its main findings
  hold. Some plotted curves differ from exact theory, and one conclusion, about
  conditional variance, reverses.
- **To use it**, see [Your own data](your_data.ipynb).

Every curve and every result in the text is computed when the book is built.
Under each figure is a link to its numbers, and above it the code that drew it.

## How to rerun it

Each chapter is a notebook with parameters. In a copy of the repository, with
Python 3.11 or later:

```bash
make book    # builds this site
make lab     # opens it in JupyterLab
.venv/bin/rfu run calibration \
    -p n_over_d 10 -p level 0.9
```

The download button at the top of a page gives the executed notebook, which
`papermill` runs as it is once the library is installed. With a kernel,
`rfu.explore(rfu.Model(n_over_d=7, activation="relu"))` gives the figure above
for a model of your own, with continuous sliders.
"""

# %% tags=["prose"]
say(f"""
    This copy was built with the *{profile}* profile; the
    [build record](build_record.md) has the details.
    """)

# %% [markdown]
r"""
## How to cite

Please cite the paper.

```bibtex
@inproceedings{clarte2023double,
  title     = {On double-descent in uncertainty
               quantification in overparametrized models},
  author    = {Clart{\'e}, Lucas and Loureiro, Bruno and
               Krzakala, Florent and Zdeborov{\'a}, Lenka},
  booktitle = {AISTATS},
  series    = {PMLR},
  volume    = {206},
  pages     = {7089--7125},
  year      = {2023}
}
```
"""
