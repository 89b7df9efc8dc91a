"""The basis of plane waves in which a medium's operator acts."""

from __future__ import annotations

import math

import numpy as np

from fastlattice._geometry.periodic import Geometry
from fastlattice._kernels.solvers.entrywise_products import sum_over_axes
from fastlattice._solvers.media.waves import Waves, bloch_waves
from fastlattice._support.types import Array
from fastlattice._transforms import Kind, transform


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
        The gradient's symbol, i q, in d dimensions. On a face, q is the mean of the wave's aliases.
    """

    def __init__(
        self, geometry: Geometry, waves: Waves, workers: int | None, *, is_real: bool
    ) -> None:
        self.geometry = geometry
        self.waves = waves
        self.is_real = is_real
        self._workers = workers
        columns = geometry.shape[-1] // 2 + 1 if is_real else geometry.shape[-1]
        self._spectrum_shape = (*geometry.shape[:-1], columns)
        self.size = math.prod(self._spectrum_shape)
        self.slopes = np.ascontiguousarray(1j * self.select(waves.means.T))

    @classmethod
    def periodic(cls, geometry: Geometry, workers: int | None) -> WaveBasis:
        """Return the basis of real periodic fields."""
        return cls(geometry, bloch_waves(geometry, None), workers, is_real=True)

    @classmethod
    def bloch(cls, geometry: Geometry, k: Array, workers: int | None) -> WaveBasis:
        """Return the basis of complex fields with a Bloch vector."""
        return cls(geometry, bloch_waves(geometry, k), workers, is_real=False)

    def select(self, per_wave: Array) -> Array:
        """Return the entries of a whole spectrum, (..., N), that this basis keeps."""
        leading = per_wave.shape[:-1]
        on_grid = per_wave.reshape(*leading, *self.geometry.shape)
        return on_grid[..., : self._spectrum_shape[-1]].reshape(*leading, self.size)

    def multiplicities(self) -> Array:
        """Return how many waves each entry stands for, which is its weight in an inner product."""
        if not self.is_real:
            return np.ones(self.size)
        # An entry stands for its conjugate too, unless its column holds that conjugate already.
        column = np.arange(self.size) % self._spectrum_shape[-1]
        holds_conjugates = 2 * column % self.geometry.shape[-1] == 0
        return np.where(holds_conjugates, 1.0, 2.0)

    def to_nodes(self, spectra: Array) -> Array:
        """Return the fields, (..., *grid.shape), that have these flat spectra."""
        kind: Kind = "irfft" if self.is_real else "ifft"
        spectra = spectra.reshape(*spectra.shape[:-1], *self._spectrum_shape)
        return transform(self.geometry, kind, spectra, "ortho", workers=self._workers)

    def to_spectra(self, fields: Array) -> Array:
        """Return the flat spectra of fields, (..., *grid.shape)."""
        kind: Kind = "rfft" if self.is_real else "fft"
        spectra = transform(self.geometry, kind, fields, "ortho", workers=self._workers)
        return spectra.reshape(*fields.shape[: -self.geometry.dimension], -1)

    def times(self, field: Array, spectra: Array) -> Array:
        """Multiply by a scalar field at the nodes, or by a constant, and return the spectra."""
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
        sum_over_axes(self.slopes, self.to_spectra(flux), result)
        return result
