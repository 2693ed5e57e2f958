"""The matrix H = XᵀWX + λI, factorised in the smaller of n and p."""

from contextlib import AbstractContextManager, nullcontext
from functools import cache, cached_property

import numpy as np
from scipy.linalg import cho_solve, lapack, solve_triangular
from threadpoolctl import ThreadpoolController

from ..numerics import Array, ConvergenceError

_thread_pools = cache(ThreadpoolController)


def serial_if_small(features: Array) -> AbstractContextManager[object]:
    """NumPy and SciPy each bring a pool of BLAS threads; on short calls the two fight."""
    return _thread_pools().limit(limits=1) if min(features.shape) < 1500 else nullcontext()


def gram_if_wide(features: Array) -> Array | None:
    """XXᵀ when p > n. It does not change during a fit, so callers compute it once."""
    return features @ features.T if features.shape[1] > len(features) else None


class Hessian:
    """Curvature of a ridge-penalised loss; its inverse is the Laplace covariance.

    Parameters
    ----------
    features
        X, a row a sample.
    curvature
        The second derivative of the loss at each sample: σ(z)σ(-z), or 1 for the square loss.
    penalty
        λ.
    gram
        XXᵀ, if p > n and it is at hand.
    """

    def __init__(
        self, features: Array, curvature: Array, penalty: float, gram: Array | None = None
    ) -> None:
        self.features, self.penalty, self._root = features, penalty, np.sqrt(curvature)
        self._gram = gram_if_wide(features) if gram is None else gram
        if self._gram is None:
            scaled = features * self._root[:, None]
            matrix = scaled.T @ scaled
        else:  # Woodbury: H⁻¹ = (I - XᵀW½ (λI + W½XXᵀW½)⁻¹ W½X) / λ
            matrix = self._gram * self._root
            matrix *= self._root[:, None]
        matrix.flat[:: len(matrix) + 1] += penalty
        self._factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
        if failed:
            raise ConvergenceError(
                f"the Hessian is singular to rounding at penalty={penalty:g}; "
                "use a larger penalty, or rescale the features"
            )

    def solve(self, vector: Array) -> Array:
        """H⁻¹ times a vector."""
        factor = (self._factor, True)
        if self._gram is None:
            return cho_solve(factor, vector, check_finite=False)
        dual = cho_solve(factor, self._root * (self.features @ vector), check_finite=False)
        return (vector - (self._root * dual) @ self.features) / self.penalty

    def _half_solve(self, matrix: Array) -> Array:
        return solve_triangular(self._factor, matrix, lower=True, check_finite=False)

    @cached_property
    def root(self) -> Array:
        """The C with H⁻¹ = CᵀC if p <= n, and H⁻¹ = (I - CᵀC)/λ otherwise."""
        if self._gram is None:
            return self._half_solve(np.eye(len(self._factor)))
        return self._half_solve(self.features * self._root[:, None])

    def from_root(self, of_root: Array | float, of_identity: Array | float) -> Array:
        """A linear function of H⁻¹, given its values at CᵀC and at I."""
        if self._gram is None:
            return np.asarray(of_root)
        return np.subtract(of_identity, of_root) / self.penalty

    def variance(self, points: Array) -> Array:
        """φᵀH⁻¹φ for each row φ of `points`."""
        if self._gram is None:
            half = self._half_solve(points.T)
        elif points is self.features:
            half = self._half_solve((self._gram * self._root).T)
        else:
            half = self.root @ points.T
        return self.from_root(np.vecdot(half.T, half.T), np.vecdot(points, points)).clip(0)

    def inverse(self) -> Array:
        """H⁻¹ as a dense matrix."""
        return self.from_root(self.root.T @ self.root, np.eye(self.features.shape[1]))

    def trace(self, matrix: Array) -> float:
        """Tr(A H⁻¹) for a p × p matrix A."""
        return float(self.from_root((self.root @ matrix * self.root).sum(), np.trace(matrix)))

    def log_volume(self) -> float:
        """log det(H/λ)."""
        return float(np.log(np.diag(self._factor) ** 2 / self.penalty).sum())
