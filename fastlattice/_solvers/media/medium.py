"""The scalar operator of a medium, in a basis of waves, and its preconditioners."""

from functools import partial

import numpy as np

from fastlattice._kernels.solvers.entrywise_products import apply_tensor
from fastlattice._solvers.media.basis import WaveBasis
from fastlattice._solvers.media.eigensolver import Eigenproblem, Preconditioner
from fastlattice._solvers.media.face_coupling import FaceCoupling
from fastlattice._support.types import Array

# A low mode gathers where the potential is small, so it feels only a share of the mean potential.
# This share is a judgement. It enters the preconditioner's shift, and the eigensolver's estimate of
# the size of the lowest eigenvalues.
_FELT_SHARE = 0.25


class Medium:
    """The Hermitian operator K u = -∇·(a∇u) + c u, on spectra of shape (frames, basis.size).

    The derivatives are taken on the waves, and the products with a and c at the nodes. The *mean
    medium*, which has the means of a and c, is diagonal in the waves, so it preconditions K.

    Attributes
    ----------
    mean_a : ndarray, shape (d, d)
        The mean of a over the nodes, as a tensor even if a is a scalar.
    mean_c : float
        The mean of c over the nodes.
    kinetic : ndarray, shape (basis.size,)
        Each wave's kinetic energy in the mean medium, q·mean_a q, where q is its wavevector plus
        any Bloch vector. On a face of the frequency cell, it is a mean over the shortest aliases.
    """

    def __init__(self, basis: WaveBasis, a: Array, c: Array) -> None:
        geometry = basis.geometry
        self._basis = basis
        self._a = a
        self._c = c
        self._a_is_scalar = a.ndim == geometry.dimension
        self._a_varies = a.shape[-geometry.dimension :] == geometry.shape
        self.mean_c = float(c.mean())
        self.mean_a = a.mean(axis=tuple(range(-geometry.dimension, 0)))
        if self._a_is_scalar:
            self.mean_a = self.mean_a * np.eye(geometry.dimension)

        energies = basis.waves.energies(self.mean_a)
        if not (np.isfinite(energies).all() and np.isfinite(self.mean_c)):
            raise ValueError(
                "the coefficients overflow on this grid; use other units, in which they and the "
                "periods are nearer to 1"
            )
        self.kinetic = basis.select(energies)
        self._face_coupling = None
        if self._a_varies and basis.waves.faces:
            self._face_coupling = FaceCoupling(
                geometry, basis.waves.faces, a, is_half=basis.is_real
            )

    def __call__(self, spectra: Array) -> Array:
        """Return K u for each row u."""
        result = self._diffusion(spectra) if self._a_varies else self.kinetic * spectra
        c_is_zero = self._c.size == 1 and self._c.item() == 0
        if not c_is_zero:
            result += self._basis.times(self._c, spectra)
        return result

    def _diffusion(self, spectra: Array) -> Array:
        """Return -∇·(a∇u) for an a that varies."""
        flux = self._basis.gradient(spectra)
        if self._a_is_scalar:
            flux *= self._a
        else:
            dimension = self._basis.geometry.dimension
            tensor = self._a.reshape(dimension, dimension, -1)
            apply_tensor(tensor, flux.reshape(len(flux), dimension, -1))
        result = self._basis.gradient_adjoint(flux)
        if self._face_coupling is not None:
            self._face_coupling.add_to(result, spectra)
        return result

    def mean_inverse(self) -> Array:
        """Return the diagonal of the mean medium's pseudo-inverse."""
        diagonal = self.kinetic + self.mean_c
        return 1 / np.where(diagonal > 0, diagonal, np.inf)

    def eigenproblem(self, weight: Array) -> Eigenproblem:
        """Return the problem K u = λ weight u. The least value of c must be zero."""
        return Eigenproblem(
            stiffness=self,
            mass=None if weight.size == 1 else partial(self._basis.times, weight),
            mean_mass=float(weight.mean()),
            kinetic=self.kinetic,
            potential=_felt_potential(self._c),
            preconditioner=self._preconditioner,
        )

    def _preconditioner(self, energy: float) -> Preconditioner:
        """Return an inverse of the mean medium, for modes whose kinetic energy is about `energy`.

        It multiplies each wave by the gain shift / (kinetic + shift), where the shift is `energy`
        plus the potential that the modes feel.

        A *barrier* is a part of c above every wave's kinetic energy, and would swamp that shift. So
        the shift counts c only up to a ceiling, and the barrier is damped at the nodes instead: the
        preconditioner is D gain D, with D = (1 + c / ceiling)^(-1/2). The ceiling is the geometric
        mean of `energy` and the highest kinetic energy.
        """
        highest_kinetic = float(self.kinetic.max())
        has_barrier = self._c.max() > highest_kinetic
        ceiling = (highest_kinetic * energy) ** 0.5 if has_barrier else np.inf
        shift = energy + _felt_potential(np.minimum(self._c, ceiling))
        gain = shift / (self.kinetic + shift)
        if not has_barrier:
            return Preconditioner(partial(np.multiply, gain), shift)
        damp = partial(self._basis.times, (1 + self._c / ceiling) ** -0.5)
        return Preconditioner(lambda spectra: damp(gain * damp(spectra)), shift)


def _felt_potential(c: Array) -> float:
    """Estimate the potential energy of a low mode."""
    return _FELT_SHARE * float(c.mean())
