"""The playground's parts that need no browser: its address, its files and its presets."""

import io
from urllib.parse import urlencode

import numpy as np
import pandas as pd
import pytest

import rf_uncertainty as rfu
from rf_uncertainty.explorers import playground
from rf_uncertainty.explorers.presets import PRESETS
from rf_uncertainty.theory.curves import Curves, along_penalty

BOOK = playground.recipe_of(playground.fields_of(rfu.Model()))
STATES = {name: playground.state_of(preset) for name, preset in PRESETS.items()}
MODULES = ("curves.js", *(f"playground/{name}.js" for name in ("address", "view", "exports")))


def test_every_preset_survives_its_address(javascript):
    there_and_back = (
        "data.states.map((one) => readQuery(data.fields, writeQuery(data.fields, one)))"
    )
    states = list(STATES.values())
    assert javascript(there_and_back, *MODULES, data=BOOK | {"states": states}) == states


def test_an_address_is_read_whole_or_not_at_all(javascript):
    numbers = ["", "-1", "0", "101", "NaN", "Infinity", "1e999", "0x10", "2 ", "2,3", "%"]
    damaged = [
        *(f"n_over_d={text}" for text in numbers),
        *("d=50.5", "d=100000", "erm_given=yes", "axis=0", "activation=constructor", "rho=1"),
        *("__proto__=1", "pin=2", "pin.axis=penalty", "pin.whitening=2", "pin.pin=1"),
        urlencode({"left": "<i>ece</i>"}),
    ]
    good = "n_over_d=1e1&utm_source=mail&highlight=peak"
    read = "data.queries.map((one) => readQuery(data.fields, one))"
    queries = [good, *(f"whitening=1&{one}" for one in damaged)]
    first, *rest = javascript(read, *MODULES, data=BOOK | {"queries": queries})
    assert first == {"now": STATES["two_peaks"]["now"] | {"n_over_d": 10}, "pinned": None}
    assert rest == [None] * len(damaged)


@pytest.mark.parametrize(
    "query",
    [
        "axis=p_over_d&left=lambda&right=brier&pin=1&pin.whitening=0.5&pin.penalty=3",
        "axis=p_over_n&left=conditional_variance&level=0.9&bayes_optimal=1&activation=sign",
        "axis=n_over_d&left=temperature&temperature_scaled_loss=1&projection=orthogonal",
        "axis=penalty&right=calibration&laplace_given=1&p_over_d=0.7&signal_variance=9",
    ],
)
def test_the_python_button_reproduces_the_csv(javascript, query):
    files = """((state) => {
        const view = viewOf(data, state);
        const picture = finish(solveCurves(view, state.now));
        for (const { layers } of picture.plots) layers.unshift({ kind: "rule", x: [1], y: [] });
        return [csvOf(view, state.now.level, picture, []), pythonOf(view, state)];
    })(readQuery(data.fields, data.query))"""
    csv, program = javascript(files, *MODULES, data=BOOK | {"query": query, "points": 7})
    assert csv.startswith("\ufeffcurve,")  # or else Excel on Windows garbles λ
    namespace = {"__name__": "view"}
    exec(program, namespace)
    namespace["plt"].close()
    table = namespace["table"]
    for quantity, rows in pd.read_csv(io.StringIO(csv)).groupby("quantity"):
        assert rows.curve.tolist() == table.curve.tolist()
        np.testing.assert_allclose(rows.iloc[:, 2], table.x)
        np.testing.assert_allclose(rows.value, table[quantity], rtol=1e-4, atol=1e-6)


def test_a_failed_point_is_a_gap_with_a_note(javascript):
    draw = """((view) => finish(solveCurves({...view, xs: [1e-300, 0.1, 1]}, data.state.now)))(
        viewOf(data, data.state))"""
    picture = javascript(draw, *MODULES, data=BOOK | {"state": STATES["trade_off"]})
    assert [y is None for y in picture["plots"][0]["layers"][0]["y"]] == [True, False, False]
    assert "did not converge at 1 of 3 places" in picture["problem"]


def test_a_model_beyond_the_sliders_widens_them_and_a_callable_is_refused():
    assert playground.fields_of(rfu.Model(n_over_d=500))["n_over_d"].high == 500
    with pytest.raises(ValueError, match="needs a named activation"):
        playground.playground(rfu.Model(activation=np.arctan))


RATIOS = np.geomspace(*playground.AXES["p_over_d"][1:], 40)
PENALTIES = np.geomspace(*playground.AXES["penalty"][1:], 40)


def model_of(name, part="now"):
    values = dict(STATES[name][part])
    values["p_over_n"] = values["p_over_d"] / values["n_over_d"]
    return rfu.Model(**{key: values[key] for key in rfu.Model(whitening=1).describe()})


def across(name, part="now"):
    model = model_of(name, part)
    return Curves(model, RATIOS / model.n_over_d)


def peak(values):
    """The p/d of the only local maximum."""
    [place] = np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] > values[2:]))
    return RATIOS[place + 1]


def threshold(name, part="now"):
    return rfu.interpolation_threshold(model := model_of(name, part)) * model.n_over_d


def two_peaks(curves):
    for quantity in ("test_error", "ece"):
        assert peak(curves("erm", 1e-4, quantity)) == pytest.approx(threshold("two_peaks"), rel=0.2)
    assert np.all(np.diff(curves("erm", "error", "test_error")) < 0)
    assert peak(curves("erm", "error", "ece")) == pytest.approx(1, rel=0.2)


def main(curves):
    errors, gaps = (
        [curves("erm", rule, name) for rule in ("error", "loss")]
        for name in ("test_error", "calibration")
    )
    assert np.abs(errors[0] - errors[1]).max() < 0.005
    assert np.all(gaps[0] > 5 * np.abs(gaps[1]))


def more_data(curves):
    assert peak(curves("erm", "error", "calibration")) / 10 < 0.1


def strong_signal(curves):
    assert all(curves("erm", rule, "calibration")[-1] < 0 for rule in ("error", "loss"))


def square(curves):
    assert threshold("square") > 4 * threshold("square", "pinned")
    pinned = across("square", "pinned")("erm", "error", "ece")
    assert peak(curves("erm", "error", "ece")) == pytest.approx(peak(pinned), rel=0.35)


def whitening(curves):
    pinned, middle = across("whitening", "pinned"), np.abs(RATIOS - 1).argmin()
    assert curves("erm", "error", "ece")[middle] < pinned("erm", "error", "ece")[middle] / 20
    worse = curves("erm", "error", "test_error") > pinned("erm", "error", "test_error")
    assert worse[RATIOS > 1.2].all()


def orthogonal(curves):
    pinned = across("orthogonal", "pinned")
    assert curves("erm", "error", "ece").max() < pinned("erm", "error", "ece").max() / 20
    assert np.all(curves("erm", "error", "test_error") < pinned("erm", "error", "test_error"))


def temperature(curves):
    assert curves("temperature_scaled", "error", "ece").max() < 1e-3


def trade_off(_):
    fields = along_penalty(model_of("trade_off"), "erm", PENALTIES)
    calibrated = PENALTIES[np.abs(fields.calibration(np.full(40, 0.75))).argmin()]
    assert calibrated > 3 * PENALTIES[fields.test_error().argmin()]


def laplace(_):
    erm, averaged = (
        along_penalty(model_of("laplace"), name, PENALTIES).calibration(np.full(40, 0.75))
        for name in ("erm", "laplace")
    )
    assert np.all(averaged <= erm)  # both reach −0.25 under a heavy penalty
    assert averaged[0] < -0.05
    assert averaged[np.abs(PENALTIES - 0.01).argmin()] > 0.05


def more_samples(_):
    gamma = model_of("more_samples").gamma
    models = [rfu.Model(gamma / one, one) for one in np.geomspace(0.1, 100, 40)]
    small, tuned = (rfu.sweep(models, "erm", one, ["test_error"]) for one in (1e-4, "error"))
    assert small.test_error.diff().max() > 0
    assert tuned.test_error.diff().max() < 0


@pytest.mark.parametrize("name", PRESETS)
def test_what_a_preset_says_is_true(name):
    globals()[name](across(name))
