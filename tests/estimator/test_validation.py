"""Validation rows and groups, on their own and through scikit-learn's routing."""

import warnings

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.decomposition import PCA
from sklearn.metrics import log_loss
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import rf_uncertainty as rfu
from estimator.tables import table

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
Last = rfu.LastLayerClassifier
ALL, LABELS = table(200, 20, 3)
X, FRESH, TEST = np.split(ALL, [200, 400])
Y, Y_FRESH, Y_TEST = np.split(LABELS, [200, 400])


@pytest.mark.parametrize(("scale", "origin"), [(10, 0), (0.05, 0), (1, 5)])
def test_a_pipeline_that_leaves_them_untransformed_is_noticed_and_routing_mends_it(scale, origin):
    raw, fresh = X * scale + origin, FRESH * scale + origin
    plain = make_pipeline(StandardScaler(), Last(), transform_input=None)  # the default before 1.10
    with pytest.warns(rfu.DoubtfulFitWarning, match="unlike X.*transform_input.*left-out rows"):
        plain.fit(raw, Y, lastlayerclassifier__X_val=fresh, lastlayerclassifier__y_val=Y_FRESH)
    scaled = plain[0].transform
    assert plain[1].penalty_ == Last().fit(scaled(raw), Y).penalty_
    with sklearn.config_context(enable_metadata_routing=True):
        last = Last().set_fit_request(X_val=True, y_val=True)
        routed = make_pipeline(StandardScaler(), last, transform_input=["X_val"])
        routed.fit(raw, Y, X_val=fresh, y_val=Y_FRESH)
    by_hand = Last().fit(scaled(raw), Y, X_val=scaled(fresh), y_val=Y_FRESH)
    assert_allclose(routed.predict_proba(fresh), by_hand.predict_proba(scaled(fresh)))


def test_a_pipeline_that_changes_the_width_names_the_routing():
    with pytest.raises(ValueError, match="transform_input"):
        make_pipeline(PCA(5), Last(), transform_input=None).fit(
            X, Y, lastlayerclassifier__X_val=FRESH, lastlayerclassifier__y_val=Y_FRESH
        )


def test_a_moderate_difference_is_used_with_a_warning_and_a_trusted_one_without():
    trusted = Last(trust_validation=True).fit(X, Y, X_val=2.5 * FRESH, y_val=Y_FRESH)
    with pytest.warns(rfu.DoubtfulFitWarning, match="unlike X.*trust_validation"):
        assert Last().fit(X, Y, X_val=2.5 * FRESH, y_val=Y_FRESH).penalty_ == trusted.penalty_


@pytest.mark.parametrize("form", [np.float32, sparse.csr_array])
def test_training_rows_among_them_are_set_aside(form):
    with pytest.warns(rfu.DoubtfulFitWarning, match="100% of the rows of X_val are rows of X"):
        assert (
            Last().fit(X, Y, X_val=form(X[::2]), y_val=Y[::2]).penalty_ == Last().fit(X, Y).penalty_
        )
    with pytest.warns(rfu.DoubtfulFitWarning, match="50%.*only the others"):
        mixed = Last().fit(X, Y, X_val=form(ALL[:400]), y_val=LABELS[:400])
    fresh = Last().fit(X, Y, X_val=FRESH, y_val=Y_FRESH)
    assert mixed.temperature_ == pytest.approx(fresh.temperature_, rel=1e-4)


def test_a_split_that_lost_a_class():
    two, one = Y_FRESH < 2, Y_FRESH == 0
    with pytest.warns(rfu.DoubtfulFitWarning, match="lacks a class that is common in y. Split"):
        assert Last("platt_scaled").fit(X, Y, X_val=FRESH[two], y_val=Y_FRESH[two]).offsets_[2] == 0
    with pytest.warns(rfu.DoubtfulFitWarning, match="lacks a class.*left-out rows"):
        fitted = Last().fit(X, Y, X_val=FRESH[one], y_val=Y_FRESH[one])
    assert fitted.penalty_ == Last().fit(X, Y).penalty_


def test_fresh_rows_that_coincide_by_nature_or_are_few_draw_no_warning():
    coarse = 1.0 * (ALL[:400, :7] > 0)
    Last("erm", 1.0).fit(coarse[:200], Y, X_val=coarse[200:], y_val=Y_FRESH)
    for size in (1, 5, 12, 30):
        Last("erm", 1.0).fit(X, Y, X_val=FRESH[:size], y_val=Y_FRESH[:size])


@pytest.mark.parametrize("classes", [2, 3])
def test_offsets_carry_a_fit_on_balanced_rows_over_to_the_true_shares(classes):
    X, y = table(3000, 10, classes, offset=-3.5)
    balanced = np.concatenate([np.flatnonzero(y[:2500] == k)[:100] for k in range(classes)])
    cooled, shifted = (
        Last(name).fit(X[balanced], y[balanced], X_val=X[2500:3000], y_val=y[2500:3000])
        for name in ("temperature_scaled", "platt_scaled")
    )
    # Bayes' rule makes the same correction, from the shares alone.
    said = Last().fit(X[balanced], y[balanced]).predict_proba(X[3000:]) * np.bincount(y)
    right = log_loss(y[3000:], said / said.sum(1, keepdims=True))
    assert log_loss(y[3000:], shifted.predict_proba(X[3000:])) == pytest.approx(right, abs=0.01)
    assert log_loss(y[3000:], cooled.predict_proba(X[3000:])) > right + 0.05
    assert shifted.offsets_.argmin() == classes - 1
    assert not cooled.offsets_.any()


def test_offsets_from_left_out_rows_stand_in_for_an_intercept():
    X, y = table(400, 10, offset=-2)
    free, cooled, shifted = (
        log_loss(y[400:], one.fit(X[:400], y[:400]).predict_proba(X[400:]))
        for one in (Last(), Last(fit_intercept=False), Last("platt_scaled", fit_intercept=False))
    )
    assert shifted < free + 0.02 < cooled - 0.05


def test_class_weights_weigh_validation_rows_too():
    X, y = table(300, 5, offset=-2)
    fitted = Last("platt_scaled", class_weight={1: 5})
    fitted.fit(X[:300], y[:300], X_val=X[300:], y_val=y[300:])
    gaps = fitted.predict_proba(X[300:])[:, 1] - y[300:]
    assert np.average(gaps, weights=1 + 4 * y[300:]) == pytest.approx(0, abs=0.002)


def test_a_grid_search_passes_groups_on_when_asked():
    source = np.repeat(np.arange(100), 3)
    copies = X[source] + 0.1 * np.random.default_rng(0).standard_normal((300, 20))
    with sklearn.config_context(enable_metadata_routing=True):
        last = Last().set_fit_request(groups=True)
        search = GridSearchCV(last, {"penalty": ["loss"]}, scoring="neg_log_loss", cv=GroupKFold(2))
        search.fit(copies, Y[source], groups=source)
    grouped, ungrouped = (Last().fit(copies, Y[source], groups=one) for one in (source, None))
    assert search.best_estimator_.penalty_ == grouped.penalty_ > 2 * ungrouped.penalty_


@pytest.mark.parametrize("classes", [2, 5])
@pytest.mark.parametrize("seed", range(3))
def test_labels_out_of_order_are_noticed(classes, seed):
    rng, y = np.random.default_rng(seed), np.arange(600) % classes
    rows = 0.4 * rng.standard_normal((classes, 20))[y] + rng.standard_normal((600, 20))
    Last().fit(rows[:300], y[:300], X_val=rows[300:], y_val=y[300:])
    shuffled = {"X_val": rows[300:], "y_val": rng.permutation(y[300:])}
    for trusted in (False, True):
        with warnings.catch_warnings(record=True, action="always") as caught:
            Last(trust_validation=trusted).fit(rows[:300], y[:300], **shuffled)
        assert any("order of X_val" in str(one.message) for one in caught) != trusted


@pytest.mark.parametrize("seed", range(4))
def test_a_class_that_is_rare_among_them_is_no_sign_of_disorder(seed):
    rng, y = np.random.default_rng(seed), np.r_[np.arange(600) % 2, np.arange(500) < 5]
    rows = 0.6 * y[:, None] + rng.standard_normal((1100, 10))
    with warnings.catch_warnings(record=True, action="always") as caught:
        Last("platt_scaled").fit(rows[:600], y[:600], X_val=rows[600:], y_val=y[600:])
    assert not any("order of X_val" in str(one.message) for one in caught)
