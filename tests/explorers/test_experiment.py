"""Training in JavaScript, held to the Python's minimiser and to the theory."""

import numpy as np
import pytest

import rf_uncertainty as rfu
from rf_uncertainty.explorers import playground
from rf_uncertainty.explorers.toy import Toy


@pytest.mark.parametrize(("p", "penalty"), [(10, 1e-5), (32, 1e-5), (150, 1e-5), (60, 100)])
def test_the_minimiser(javascript, p, penalty):
    rng = np.random.default_rng(p)
    features, labels = rng.standard_normal((60, p)) / p**0.5, rng.choice([-1, 1], 60)
    fit = "[...finish(fitErm(data[0].map((row) => Float64Array.from(row)), data[1], data[2]))]"
    found = javascript(fit, "finite/erm.js", data=[features.tolist(), labels.tolist(), penalty])
    expected = rfu.fit_erm(features, labels, penalty, tolerance=1e-11).weights
    np.testing.assert_allclose(found, expected, atol=1e-5 * np.abs(expected).max())


@pytest.mark.parametrize("p", [7, 30])
@pytest.mark.parametrize("projection", ["gaussian", "orthogonal"])
@pytest.mark.parametrize("activation", ["relu", "linear"])
def test_projections_and_whitening_against_dense_algebra(javascript, p, projection, activation):
    model, d = rfu.Model(activation=activation, projection=projection, whitening=0.6), 12
    draw = f"""(({{projection, whiten}}) => [
        projection.map((row) => [...row]),
        projection.map((_, i) => [...whiten(new Float64Array({p}).fill(1, i, i + 1))]),
    ])(finish(drawPopulation(data, {p}, {d}, makeRandom(0))))"""
    drawn = javascript(draw, "finite/data.js", "finite/random.js", data=model.describe())
    matrix, whitener = map(np.array, drawn)
    if projection == "orthogonal":
        np.testing.assert_allclose(np.linalg.svd(matrix)[1] ** 2, max(p, d))
    omega, basis = np.linalg.eigh(model.kappas.linear**2 * matrix @ matrix.T / d)
    omega += model.kappas.remainder_variance
    gains = np.where(omega > 1e-9, omega.clip(1e-9) ** -0.3, 0)
    np.testing.assert_allclose(whitener, basis * gains @ basis.T, atol=1e-6)


@pytest.mark.parametrize(
    ("model", "classifier", "penalty"),
    [
        (rfu.Model(1, 2), "erm", "error"),
        (rfu.Model(0.5, 3, 0, 9, "relu", whitening=0.7), "erm", 0.05),
        (rfu.Model(0.2, 4, 1, 4, "sign", "orthogonal"), "erm", 0.01),
        (rfu.Model(0.6, 3, 0.5, 16, "tanh"), "temperature_scaled", 0.003),
    ],
)
def test_trials_agree_with_the_theory(javascript, model, classifier, penalty):
    d, fit = 60, rfu.solve(model, classifier, penalty)
    data = {
        "model": {"projection": "gaussian", "whitening": 0} | model.describe(),
        "size": {"n": round(model.n_over_d * d), "p": round(model.gamma * d), "d": d},
        "fits": [{"lambda": fit.penalty, "temperature": fit.temperature}],
    }
    run = """Array.from({length: 16}, (_, seed) =>
        finish(runTrial(data.model, data.size, data.fits, 0.75, makeRandom(seed)))[0])"""
    trials = javascript(run, "finite/trial.js", "finite/random.js", data=data)
    # The ECE of a calibrated classifier is of order 1/√d at finite size.
    for name in set(trials[0]) - ({"ece"} if classifier != "erm" else set()):
        values, theory = np.array([one[name] for one in trials]), getattr(fit, name)()
        assert abs(values.mean() - theory) < 4 * values.std(ddof=1) / 4 + 2 / d * abs(theory), name


def experiment(javascript, query):
    run = """((state) => {
        const {series, status} = finish(runExperiment(viewOf(data, state), state.now, 0));
        return [status, series.map(({at}) => [at("test_error"), at("calibration")])];
    })(readQuery(data.fields, data.query))"""
    modules = (f"playground/{name}.js" for name in ("address", "view", "experiment"))
    book = playground.recipe_of(playground.fields_of(rfu.Model()))
    return javascript(run, *modules, data=book | {"query": query})


def test_the_experiment_says_what_it_leaves_out(javascript):
    status, [(errors, gaps)] = experiment(javascript, "erm_error=0&penalty=100&d=20&trials=2")
    assert f"{10 - len(errors)} of 10 places are left out" in status
    assert {point["trials"] for point in errors} == {2}
    assert gaps == []  # so heavy a penalty never predicts 0.75
    assert "tick one" in experiment(javascript, "erm_error=0&erm_given=0&laplace_given=1")[0]


def test_the_toy_matches_its_still_at_the_ends_of_its_sliders(javascript):
    toy = Toy()
    corners = [{"width": p, "penalty": one} for p in (2, 30, 100, 300) for one in (1e-5, 10)]
    recipe = toy.recipe()
    for plot in recipe["plots"]:  # the script must not rely on the order of the layers
        plot["layers"].reverse()
    run = "data.corners.map((one) => finish(trainToy(data, one)))"
    pictures = javascript(run, "toy.js", data=recipe | {"corners": corners})
    for corner, picture in zip(corners, pictures, strict=True):
        plots, readouts = toy(**corner)
        assert {one["label"]: one["value"] for one in picture["readouts"]} == readouts
        for found, expected in zip(picture["plots"], plots, strict=True):
            for drawn, layer in zip(found["layers"][::-1], expected.layers, strict=True):
                np.testing.assert_allclose(drawn["y"], np.ravel(layer.y), atol=1e-3)


def test_the_toy_is_overconfident_until_the_penalty_is_raised():
    for seed in range(3):
        low, high = (Toy(seed)(100, penalty).readouts for penalty in (1e-4, 3))
        assert low["mean confidence"] > low["right on new points"] + 0.1
        assert high["mean confidence"] < high["right on new points"]
