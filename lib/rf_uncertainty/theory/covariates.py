"""The Gaussian covariate model: any covariances in place of random features."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..numerics import Array, checks
from ._declarations import Labelling
from .model import BaseModel
from .spectra import Spectrum


@dataclass(frozen=True, eq=False)
class _Covariates:
    p_over_n: float
    noise_variance: float
    signal_variance: float
    """ρ, the variance of the teacher's field."""
    d: int
    omega: Array = field(repr=False)
    """The p eigenvalues of Ω."""
    signal: Array = field(repr=False)
    """Variance of the teacher along each whitened eigenvector."""
    bayes_variance: Array = field(repr=False)
    bayes_basis: Array | None = field(repr=False, default=None)
    """Eigenvectors of the whitened teacher's covariance, if the teacher is random."""


@dataclass(frozen=True, eq=False)
class CovariateModel(Labelling, _Covariates, BaseModel):
    """A teacher with the field θ⋆·u/√d and a student on v/√p, with (u, v) jointly Gaussian.

    Build one with `from_covariances` or `from_spectrum`, which also take `link`, `teacher_bias`
    and `flip_probability`, as in `Model`. Everything is stored in the eigenbasis of Ω.
    `dataclasses.replace` can then change those, `p_over_n` or `noise_variance` at no cost.
    """

    def __post_init__(self) -> None:
        self._check_fields()
        if not self.signal.mean() > 1e-16 * self.signal_variance:
            raise ValueError("the features carry no signal: they are uncorrelated with the teacher")
        if self.signal.mean() > self.signal_variance * (1 + 1e-6):
            raise ValueError(
                f"signal_variance must be at least the {self.signal.mean():g} that the features "
                f"see, got {self.signal_variance:g}"
            )

    @classmethod
    def from_covariances(
        cls,
        psi: ArrayLike,
        omega: ArrayLike,
        phi: ArrayLike,
        *,
        p_over_n: float,
        noise_variance: float = 0.0,
        teacher: ArrayLike | None = None,
        **labelling: Any,
    ) -> Self:
        """The model of the paper's Appendix B.

        Parameters
        ----------
        psi, omega, phi
            Ψ = E uuᵀ (d × d), Ω = E vvᵀ (p × p) and Φ = E vuᵀ (p × d). They may be singular.
        p_over_n, noise_variance
            As in `Model`.
        teacher
            θ⋆, of length d. By default θ⋆ ~ N(0, I), which is then the Bayes-optimal prior.
            If it is given, that prior is Gaussian and knows the size of θ⋆ along each
            eigenvector of Ω, but not the sign.
        """
        columns = getattr(phi, "dtypes", None)  # a Series, indexed by a table's columns
        checks.aligned(omega=omega, phi=phi)
        checks.aligned(psi=psi, teacher=teacher, **{"the columns of phi": columns})
        given = {"psi": psi, "omega": omega, "phi": phi}
        psi, omega, phi = (checks.finite(name, value, 2) for name, value in given.items())
        rounding, d, p = max(map(checks.rounding_of_sums, given.values())), len(psi), len(omega)
        checks.semidefinite("psi", psi, rounding)
        checks.semidefinite("omega", omega, rounding)
        if phi.shape != (p, d):
            raise ValueError(f"phi must have shape (p, d) = {(p, d)}, got {phi.shape}")
        joint = np.block([[psi, phi.T], [phi, omega]])
        checks.semidefinite("the joint covariance of psi, omega and phi", joint, rounding)
        eigenvalues, loadings = _whiten(omega, phi * np.sqrt(p / d), rounding)
        if teacher is None:
            variances, basis = np.linalg.eigh(loadings @ loadings.T)
            rho, stored = float(np.trace(psi)) / d, ((loadings**2).sum(1), variances.clip(0), basis)
            return cls(p_over_n, noise_variance, rho, d, eigenvalues, *stored, **labelling)
        teacher = checks.finite("teacher", teacher, 1)
        if len(teacher) != d:
            raise ValueError(f"teacher must have length d = {d}, got {len(teacher)}")
        signal, rho = (loadings @ teacher) ** 2, float(teacher @ psi @ teacher) / d
        if rho <= rounding * float(teacher**2 @ np.diag(psi)) / d:
            raise ValueError("teacher carries no signal: it lies in the null space of psi")
        return cls(p_over_n, noise_variance, rho, d, eigenvalues, signal, signal, **labelling)

    @classmethod
    def from_spectrum(
        cls,
        eigenvalues: ArrayLike,
        *,
        p_over_n: float,
        noise_variance: float = 0.0,
        teacher: ArrayLike | None = None,
        **labelling: Any,
    ) -> Self:
        """Teacher and student share their inputs: Ψ = Ω = Φ = diag(`eigenvalues`).

        `teacher` holds θ⋆ in that basis, and is all ones by default. A teacher that the
        features partly miss is the same as one with a larger `noise_variance`.
        """
        checks.aligned(eigenvalues=eigenvalues, teacher=teacher)
        omega = checks.finite("eigenvalues", eigenvalues, 1)
        rounding = checks.rounding_of_sums(eigenvalues)
        if omega.min() < -rounding * omega.max() or omega.max() <= 0:
            raise ValueError(f"eigenvalues must be >= 0 and not all 0, got {omega.min():g}")
        weights = np.ones_like(omega) if teacher is None else checks.finite("teacher", teacher, 1)
        if len(weights) != len(omega):
            raise ValueError(f"teacher must have length {len(omega)}, got {len(weights)}")
        # What is negligible both as a variance and as a signal is a zero that rounding moved.
        signal = omega * weights**2
        kept = (omega > rounding * omega.max()) | (signal > rounding * signal.max())
        omega, signal = np.where(kept, omega, 0), np.where(kept, signal, 0)
        rho = float(signal.mean())
        return cls(p_over_n, noise_variance, rho, len(omega), omega, signal, signal, **labelling)

    @property
    def n_over_d(self) -> float:  # type: ignore[override]
        """Training samples per dimension of the teacher."""
        return len(self.omega) / self.p_over_n / self.d

    @cached_property
    def spectrum(self) -> Spectrum:
        """A node for each eigenvector of Ω."""
        weight = np.full(len(self.omega), 1 / len(self.omega))
        return Spectrum(weight, self.omega, self.signal, self.bayes_variance)

    @property
    def feature_name(self) -> str:
        """What the ``activation`` column of a table says."""
        return "covariates"


def _whiten(omega: Array, phi: Array, rounding: float) -> tuple[Array, Array]:
    """The eigenvalues of Ω, and Φ along its whitened eigenvectors; both 0 in its null space."""
    p, variances = len(omega), np.diag(omega)
    # The rank is that of the correlations, so that a feature in small units is not lost.
    scale = np.sqrt(np.where(variances > 1e-28 * variances.max(), variances, np.inf))
    correlations, axes = np.linalg.eigh(omega / scale / scale[:, None])
    null = int(np.sum(correlations <= rounding * correlations[-1]))
    eigenvalues, eigenvectors = np.linalg.eigh(omega)
    eigenvalues[:null], loadings = 0, np.zeros_like(phi)
    if null == p:
        return eigenvalues, loadings
    if eigenvalues[null] > 1e3 * rounding * eigenvalues[-1]:
        loadings[null:] = (eigenvectors[:, null:] / np.sqrt(eigenvalues[null:])).T @ phi
        return eigenvalues, loadings
    # The small eigenvalues are lost in Ω, but not in its square root.
    roots, axes = np.sqrt(correlations[null:]), axes[:, null:]
    _, singular, turn = np.linalg.svd((variances / scale)[:, None] * axes * roots, False)
    eigenvalues[null:] = singular[::-1] ** 2
    loadings[null:] = turn[::-1] @ (axes / roots).T @ (phi / scale[:, None])
    return eigenvalues, loadings
