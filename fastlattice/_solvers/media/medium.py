"""-(∇ + ik)·a(∇ + ik) + c, on spectra.

Each frequency takes its alias that is nearest to -k, so the waves have the symmetry of k. One on
the cell's boundary has several, and no one gradient. Their mean would make false null modes, so it
gets the mean of a, and no coupling.
"""

import numpy as np

from fastlattice._geometry.periodic import Geometry
from fastlattice._kernels.solvers.fused import apply_tensor, contract
from fastlattice._support.checks import Array
from fastlattice._transforms import transform

# Aliases are equally near within this share of the cell, which is given to some six digits.
_TIE = 1e-6


class Medium:
    """Spectra are (frames, modes), and are halved for real fields, which have no Bloch vector.

    Attributes
    ----------
    slopes : ndarray, shape (d, modes)
        The gradient's symbol.
    levels : ndarray, shape (modes,)
        The symbol of -∇·(a∇u) for the `mean` of a.
    depth : float
        The mean of c.
    """

    def __init__(
        self, grid: Geometry, a: Array, c: Array, k: Array | None, workers: int | None
    ) -> None:
        self.grid, self._a, self._c, self._workers = grid, a, c, workers
        self.depth = float(c.mean())
        self._real, cell, size = k is None, grid.frequency_cell, grid.dimension
        waves = grid.wavevectors[..., : grid.shape[-1] // 2 + 1 if self._real else None, :]
        self.shape, waves = waves.shape[:-1], waves.reshape(-1, size)
        waves = waves if k is None else cell.nearest_images(waves + k)
        self._across, tied = cell.place(cell.neighbours), np.zeros(len(waves), bool)
        for normal in cell.normals:
            tied |= waves @ normal > 1 - 2 * _TIE
        self.mean = a.mean(axis=tuple(range(-size, 0))) * (1 if a.ndim > size else np.eye(size))
        self.levels = np.einsum("mi,mi->m", waves @ self.mean, waves)
        self._tied, self._waves = np.flatnonzero(tied), waves[tied]
        self.levels[tied] = (waves[tied] ** 2).sum(axis=1) * np.trace(self.mean) / size
        self.slopes, self._apart = np.ascontiguousarray(1j * waves.T * ~tied), self.levels[tied]

    def admit_alternating_gradients(self) -> None:
        """Give the waves at the centres of the cell's faces a gradient, of arbitrary sign.

        Where only the span of the gradients matters, this makes laminates exact on even grids.
        """
        for vector in self._across:
            centred = np.abs(self._waves - vector / 2).max(axis=1) < _TIE * np.abs(vector).max()
            self.slopes[:, self._tied[centred]], self._apart[centred] = vector[:, None] / 2, 0

    def to_nodes(self, spectra: Array) -> Array:
        spectra = spectra.reshape(*spectra.shape[:-1], *self.shape)
        return transform(
            self.grid, "irfft" if self._real else "ifft", spectra, "ortho", workers=self._workers
        )

    def to_modes(self, fields: Array) -> Array:
        spectra = transform(
            self.grid, "rfft" if self._real else "fft", fields, "ortho", workers=self._workers
        )
        return spectra.reshape(*fields.shape[: -len(self.shape)], -1)

    def times(self, field: Array, spectra: Array) -> Array:
        if field.size == 1:
            return field.item() * spectra
        values = self.to_nodes(spectra)
        values *= field
        return self.to_modes(values)

    def divergence(self, flux: Array) -> Array:
        """Return -∇· of fields (frames, d, ...): the adjoint of the gradient."""
        result = np.empty((len(flux), len(self.levels)), complex)
        contract(self.slopes, self.to_modes(flux), result)
        return result

    def __call__(self, spectra: Array) -> Array:
        size = self.grid.dimension
        if self._a.shape[-size:] == self.grid.shape:
            flux = self.to_nodes(spectra[:, None] * self.slopes)
            if self._a.ndim == size:
                flux *= self._a
            else:
                apply_tensor(self._a.reshape(size, size, -1), flux.reshape(len(flux), size, -1))
            result = self.divergence(flux)
            result[:, self._tied] += self._apart * spectra[:, self._tied]
        else:
            result = self.levels * spectra
        if self._c.size > 1 or self._c.item():
            result += self.times(self._c, spectra)
        return result
