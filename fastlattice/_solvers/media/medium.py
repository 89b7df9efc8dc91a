"""The operator -(∇ + ik)·a(∇ + ik) + c, on spectra."""

import numpy as np

from fastlattice._geometry.periodic import Geometry
from fastlattice._kernels.solvers.fused import apply_tensor, contract
from fastlattice._solvers.media.waves import FaceCoupling, Waves, bloch_waves
from fastlattice._support.checks import Array
from fastlattice._transforms import transform


class Medium:
    """Spectra are (frames, modes), and are halved for real fields, which have no Bloch vector.

    The `waves` are those of `bloch_waves`, unless others are given.

    Attributes
    ----------
    slopes : ndarray, shape (d, modes)
        The gradient's symbol.
    mean : ndarray, shape (d, d)
        The mean of a.
    levels : ndarray, shape (modes,)
        The symbol of -∇·(a∇u) for that mean.
    depth : float
        The mean of c.
    """

    def __init__(
        self,
        grid: Geometry,
        a: Array,
        c: Array,
        k: Array | None,
        workers: int | None,
        waves: Waves | None = None,
    ) -> None:
        self.grid = grid
        self.depth = float(c.mean())
        self._a = a
        self._c = c
        self._workers = workers
        self._real = k is None
        dimension = grid.dimension
        columns = grid.shape[-1] // 2 + 1 if self._real else grid.shape[-1]
        self.shape = (*grid.shape[:-1], columns)
        self.mean = a.mean(axis=tuple(range(-dimension, 0)))
        if a.ndim == dimension:
            self.mean = self.mean * np.eye(dimension)

        if waves is None:
            waves = bloch_waves(grid, k)
        levels = np.einsum("mi,mi->m", waves.means.conj() @ self.mean, waves.means).real
        for face in waves.faces:
            levels[face.waves] += face.weights**2 * (face.across @ self.mean @ face.across)
        if not (np.isfinite(levels).all() and np.isfinite(self.depth)):
            raise ValueError("the coefficients overflow on this grid; use other units")
        self.levels = levels.reshape(grid.shape)[..., :columns].ravel()
        kept = waves.means.T.reshape(dimension, *grid.shape)[..., :columns]
        self.slopes = np.ascontiguousarray(1j * kept).reshape(dimension, -1)

        self._varies = a.shape[-dimension:] == grid.shape
        self._faces = None
        if self._varies and waves.faces:
            self._faces = FaceCoupling(grid, waves.faces, a, self._real)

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
        result = self._diffusion(spectra) if self._varies else self.levels * spectra
        if self._c.size > 1 or self._c.item():
            result += self.times(self._c, spectra)
        return result

    def _diffusion(self, spectra: Array) -> Array:
        dimension = self.grid.dimension
        flux = self.to_nodes(spectra[:, None] * self.slopes)
        if self._a.ndim == dimension:
            flux *= self._a
        else:
            tensor = self._a.reshape(dimension, dimension, -1)
            apply_tensor(tensor, flux.reshape(len(flux), dimension, -1))
        result = self.divergence(flux)
        if self._faces is not None:
            self._faces.add_to(result, spectra)
        return result
