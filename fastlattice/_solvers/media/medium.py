"""The scalar operator of a medium, in a basis of waves, and its preconditioners."""

from functools import partial

import numpy as np

from fastlattice._kernels.solvers.fused import apply_tensor
from fastlattice._solvers.media.basis import WaveBasis
from fastlattice._solvers.media.eigensolver import Eigenproblem, Preconditioner
from fastlattice._solvers.media.waves import FaceCoupling
from fastlattice._support.checks import Array


class Medium:
    """The Hermitian operator K u = -∇·(a∇u) + c u, on spectra of shape (frames, basis.size).

    The derivatives are taken on the waves, and the products with a and c at the nodes. The *mean
    medium*, which has the means of a and c, is diagonal in the waves, so it preconditions K.

    Attributes
    ----------
    mean_a : ndarray, shape (d, d)
    mean_c : float
    kinetic : ndarray, shape (basis.size,)
        Each wave's kinetic energy in the mean medium, q·mean_a q.
    """

    def __init__(self, basis: WaveBasis, a: Array, c: Array) -> None:
        grid = basis.grid
        self._basis = basis
        self._a = a
        self._c = c
        self._a_is_scalar = a.ndim == grid.dimension
        self._a_varies = a.shape[-grid.dimension :] == grid.shape
        self.mean_c = float(c.mean())
        self.mean_a = a.mean(axis=tuple(range(-grid.dimension, 0)))
        if self._a_is_scalar:
            self.mean_a = self.mean_a * np.eye(grid.dimension)

        energies = basis.waves.energies(self.mean_a)
        if not (np.isfinite(energies).all() and np.isfinite(self.mean_c)):
            raise ValueError("the coefficients overflow on this grid; use other units")
        self.kinetic = basis.kept(energies)
        self._faces = None
        if self._a_varies and basis.waves.faces:
            self._faces = FaceCoupling(grid, basis.waves.faces, a, basis.is_real)

    def __call__(self, spectra: Array) -> Array:
        result = self._diffusion(spectra) if self._a_varies else self.kinetic * spectra
        if self._c.size > 1 or self._c.item():
            result += self._basis.times(self._c, spectra)
        return result

    def _diffusion(self, spectra: Array) -> Array:
        """Return -∇·(a∇u) for an a that varies."""
        flux = self._basis.gradient(spectra)
        if self._a_is_scalar:
            flux *= self._a
        else:
            dimension = self._basis.grid.dimension
            tensor = self._a.reshape(dimension, dimension, -1)
            apply_tensor(tensor, flux.reshape(len(flux), dimension, -1))
        result = self._basis.gradient_adjoint(flux)
        if self._faces is not None:
            self._faces.add_to(result, spectra)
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
            potential=self._felt_potential(self._c),
            preconditioner=self._preconditioner,
        )

    @staticmethod
    def _felt_potential(c: Array) -> float:
        """Estimate the potential energy of a low mode, which gathers where c is small."""
        return float(c.mean()) / 4

    def _preconditioner(self, energy: float) -> Preconditioner:
        """Invert the mean medium, for modes whose kinetic energy is about `energy`.

        The gain of a wave is shift / (kinetic + shift). A wall in c that is higher than every
        wave's kinetic energy is cut off at a ceiling in that mean. It is damped at the nodes
        instead, by (1 + c / ceiling)^(-1/2) on both sides.
        """
        highest = float(self.kinetic.max())
        has_wall = self._c.max() > highest
        ceiling = (highest * energy) ** 0.5 if has_wall else np.inf
        shift = energy + self._felt_potential(np.minimum(self._c, ceiling))
        gain = shift / (self.kinetic + shift)
        if not has_wall:
            return Preconditioner(partial(np.multiply, gain), shift)
        damp = partial(self._basis.times, (1 + self._c / ceiling) ** -0.5)
        return Preconditioner(lambda spectra: damp(gain * damp(spectra)), shift)
