import pytest

from rf_uncertainty.paper import audit
from rf_uncertainty.paper.claims import check_claims
from rf_uncertainty.paper.panels import PANELS, rows_of
from rf_uncertainty.paper.variants import Recipe, variant

pytestmark = pytest.mark.xdist_group("paper")


def test_the_panels_list_exactly_the_published_series():
    published = audit.published()
    assert list(PANELS) == sorted(published.panel.unique())
    assert (len(PANELS), sum(len(panel.methods) for panel in PANELS.values())) == (23, 116)
    for name, panel in PANELS.items():
        rows = published[published.panel == name]
        for column in ("n_over_d", "noise_variance", "signal_variance"):
            assert set(rows[column]) == {getattr(panel.setting, column)}
        assert set(rows.quantity) == {"hessian_trace" if panel.quantity == "v" else panel.quantity}
        assert set(rows.level.dropna()) <= {panel.level}
        for source, methods in (("theory", panel.methods), ("simulation", panel.simulated)):
            of_source = rows[rows.source == source]
            counts = [len(rows_of(of_source, method)) for method in methods]
            assert all(counts)
            assert sum(counts) == len(of_source)


@pytest.mark.parametrize("name", ["1a", "2a", "2c", "3a", "5c"])
def test_a_variant_with_no_departure_is_exact_theory(name):
    for series in audit.series_of(PANELS[name]):
        plain = variant(series.panel, series.method, series.widths[::7], Recipe("exact", "exact"))
        assert plain == pytest.approx(series.exact()[::7], rel=1e-4)


def test_what_the_audit_chapter_says_of_the_verdicts():
    report = audit.report()
    assert len(report) == 116
    variance = report[report.panel.isin(["1c", "2c"])]
    assert set(variance.verdict) == {"differs, explained"}
    assert variance.cause.str.contains("mixed moments").all()
    assert variance.largest_difference.min() > 2e-3 > 1e-4 > variance.difference_from_variant.max()
    assert set(report[report.verdict == "differs, not explained"].panel) == {
        "5c",
        "6a",
        "7c",
        "8b",
        "8c",
    }


def test_the_claims_that_fail_are_the_ones_that_the_book_discusses():
    claims = check_claims()
    failing = claims[~claims.holds].claim.tolist()
    assert len(failing) == 3
    for claim, word in zip(failing, ["crosses", "conditional variance", "levels"], strict=True):
        assert word in claim
