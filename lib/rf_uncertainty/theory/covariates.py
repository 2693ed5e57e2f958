"""The Gaussian covariate model: any covariances in place of random features."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..numerics import Array, checks
from .model import BaseModel
from .spectra import Spectrum


@dataclass(frozen=True, eq=False)
class CovariateModel(BaseModel):
    """A teacher σ_τ²(θ⋆·u/√d) and a student on v/√p, with (u, v) jointly Gaussian.

    Build one with `from_covariances` or `from_spectrum`. Everything is stored in the eigenbasis
    of Ω. `dataclasses.replace` can then change `p_over_n` or `noise_variance` at no cost.
    """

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

    def __post_init__(self) -> None:
        checks.positive("p_over_n", self.p_over_n)
        checks.positive("noise_variance", self.noise_variance, or_zero=True)
        checks.positive("signal_variance", self.signal_variance)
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
        psi = checks.semidefinite("psi", checks.finite("psi", psi, 2))
        omega = checks.semidefinite("omega", checks.finite("omega", omega, 2))
        phi, d, p = checks.finite("phi", phi, 2), len(psi), len(omega)
        if phi.shape != (p, d):
            raise ValueError(f"phi must have shape (p, d) = {(p, d)}, got {phi.shape}")
        joint = np.block([[psi, phi.T], [phi, omega]])
        checks.semidefinite("the joint covariance of psi, omega and phi", joint)
        eigenvalues, eigenvectors = np.linalg.eigh(omega)
        kept = eigenvalues > p * np.finfo(float).eps * eigenvalues[-1]
        eigenvalues = np.where(kept, eigenvalues, 0)
        whitening = kept * np.sqrt(p / d / np.where(kept, eigenvalues, 1))
        loadings = whitening[:, None] * (eigenvectors.T @ phi)
        if teacher is None:
            variances, basis = np.linalg.eigh(loadings @ loadings.T)
            signal, rho = (loadings**2).sum(1), float(np.trace(psi)) / d
            return cls(
                p_over_n, noise_variance, rho, d, eigenvalues, signal, variances.clip(0), basis
            )
        teacher = checks.finite("teacher", teacher, 1)
        if len(teacher) != d:
            raise ValueError(f"teacher must have length d = {d}, got {len(teacher)}")
        signal, rho = (loadings @ teacher) ** 2, float(teacher @ psi @ teacher) / d
        return cls(p_over_n, noise_variance, rho, d, eigenvalues, signal, signal)

    @classmethod
    def from_spectrum(
        cls,
        eigenvalues: ArrayLike,
        *,
        p_over_n: float,
        noise_variance: float = 0.0,
        teacher: ArrayLike | None = None,
    ) -> Self:
        """Teacher and student share their inputs: Ψ = Ω = Φ = diag(`eigenvalues`).

        `teacher` holds θ⋆ in that basis, and is all ones by default. A teacher that the
        features partly miss is the same as one with a larger `noise_variance`.
        """
        omega = checks.finite("eigenvalues", eigenvalues, 1).copy()
        if omega.min() < 0 or omega.max() == 0:
            raise ValueError(f"eigenvalues must be >= 0 and not all 0, got {omega.min():g}")
        weights = np.ones_like(omega) if teacher is None else checks.finite("teacher", teacher, 1)
        if len(weights) != len(omega):
            raise ValueError(f"teacher must have length {len(omega)}, got {len(weights)}")
        signal = omega * weights**2
        return cls(
            p_over_n, noise_variance, float(signal.mean()), len(omega), omega, signal, signal
        )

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
