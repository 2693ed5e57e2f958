import numpy as np
import pytest

from rf_uncertainty import ConvergenceError
from rf_uncertainty.numerics import storage
from rf_uncertainty.numerics.fixed_point import newton
from rf_uncertainty.numerics.quadrature import gaussian_rule, refine


def test_newton_finds_what_exists_and_flags_what_does_not():
    offsets = np.array([[-2.0], [1.0]])  # x + x² + offset has no fixed point if offset > 0

    def function(rows, x):
        return x + x * x + offsets[rows], (1 + 2 * x)[:, :, None]

    found = newton(function, np.full((2, 1), 0.7), 1e-12)
    assert found.converged.tolist() == [True, False]
    assert found.point[0, 0] == pytest.approx(2**0.5, rel=1e-14)


def test_newton_steps_back_into_the_domain():
    def function(rows, x):
        return x + np.log(x), (1 + 1 / x)[:, :, None]

    found = newton(function, np.array([[2.9]]), 1e-12)
    assert found.converged[0]
    assert found.point[0, 0] == pytest.approx(1)


def test_rule_resolves_a_narrow_feature_under_a_wide_gaussian():
    x, weights = gaussian_rule(np.array([1e8]), np.array([2.0]), 200)
    assert weights.sum() == pytest.approx(1, abs=1e-12)
    assert weights @ np.exp(-x * x / 2) == pytest.approx((1 + 1e8) ** -0.5, rel=1e-9)


def test_an_integral_that_never_settles_is_an_error():
    with pytest.raises(ConvergenceError, match="did not settle"):
        refine(lambda rows, size: np.full(len(rows), np.log(size)), 1)


@pytest.mark.parametrize(
    "damage", [lambda b: b[:-3], lambda b: b"", lambda b: b.replace(b"1.5", b"2.5")]
)
def test_a_damaged_cache_entry_reads_as_missing(tmp_path, damage):
    path = tmp_path / "entry"
    storage.store(path, {"value": 1.5})
    assert storage.load(path) == {"value": 1.5}
    path.write_bytes(damage(path.read_bytes()))
    assert storage.load(path) is None
