"""The basis of plane waves in which a medium's operator acts."""

import math

import numpy as np

from fastlattice._geometry.periodic import Geometry
from fastlattice._kernels.solvers.fused import contract
from fastlattice._solvers.media.waves import Waves, bloch_waves
from fastlattice._support.checks import Array
from fastlattice._transforms import transform


class WaveBasis:
    """The waves of a grid of N nodes, in which a field is u(x) = Σ_G û_G exp(i G·x) / √N.

    A spectrum û is flat, shape (..., size). Its leading axes may count frames, or the components
    of a vector field. With a Bloch vector k, u is the periodic part of a wave function, and so the
    gradient multiplies û_G by i q, where q = G + k. A real field keeps half of its spectrum.

    Attributes
    ----------
    size : int
        How many entries a spectrum has.
    waves : Waves
        The q of the whole spectrum, and the faces of the frequency cell, where q is ambiguous.
    slopes : ndarray, shape (d, size)
        The gradient's symbol, i q.
    """

    def __init__(self, grid: Geometry, waves: Waves, is_real: bool, workers: int | None) -> None:
        self.grid = grid
        self.waves = waves
        self.is_real = is_real
        self._workers = workers
        columns = grid.shape[-1] // 2 + 1 if is_real else grid.shape[-1]
        self._spectrum_shape = (*grid.shape[:-1], columns)
        self.size = math.prod(self._spectrum_shape)
        self.slopes = np.ascontiguousarray(1j * self.kept(waves.means.T))

    @classmethod
    def periodic(cls, grid: Geometry, workers: int | None) -> "WaveBasis":
        """Return the basis of real periodic fields."""
        return cls(grid, bloch_waves(grid, None), True, workers)

    @classmethod
    def bloch(cls, grid: Geometry, k: Array, workers: int | None) -> "WaveBasis":
        """Return the basis of complex fields with a Bloch vector."""
        return cls(grid, bloch_waves(grid, k), False, workers)

    def kept(self, per_wave: Array) -> Array:
        """Return the entries of a whole spectrum, (..., N), that this basis keeps."""
        leading = per_wave.shape[:-1]
        on_grid = per_wave.reshape(*leading, *self.grid.shape)
        return on_grid[..., : self._spectrum_shape[-1]].reshape(*leading, self.size)

    def multiplicities(self) -> Array:
        """Return how many waves each entry stands for, which is its weight in an inner product."""
        if not self.is_real:
            return np.ones(self.size)
        # An entry stands for its conjugate too, unless its column holds that conjugate already.
        column = np.arange(self.size) % self._spectrum_shape[-1]
        return np.where(2 * column % self.grid.shape[-1], 2.0, 1.0)

    def to_nodes(self, spectra: Array) -> Array:
        spectra = spectra.reshape(*spectra.shape[:-1], *self._spectrum_shape)
        return transform(
            self.grid, "irfft" if self.is_real else "ifft", spectra, "ortho", workers=self._workers
        )

    def to_spectra(self, fields: Array) -> Array:
        spectra = transform(
            self.grid, "rfft" if self.is_real else "fft", fields, "ortho", workers=self._workers
        )
        return spectra.reshape(*fields.shape[: -self.grid.dimension], -1)

    def times(self, field: Array, spectra: Array) -> Array:
        """Return the spectra of products at the nodes with a scalar field, or with a constant."""
        if field.size == 1:
            return field.item() * spectra
        values = self.to_nodes(spectra)
        values *= field
        return self.to_spectra(values)

    def gradient(self, spectra: Array) -> Array:
        """Return the gradients at the nodes, (frames, d, *grid.shape), of (frames, size)."""
        return self.to_nodes(spectra[:, None] * self.slopes)

    def gradient_adjoint(self, flux: Array) -> Array:
        """Return the spectra of -∇·flux, (frames, size), for (frames, d, *grid.shape)."""
        result = np.empty((len(flux), self.size), complex)
        contract(self.slopes, self.to_spectra(flux), result)
        return result
