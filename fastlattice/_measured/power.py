"""The power spectrum of samples, as a density over physical wavevectors.

For a field u with its mean removed, and a taper w, it is the modified periodogram

    S(k) = |Σ w(x) u(x) exp(-i k·x)|² / (K Σ w²),

where the sums are over the grid's nodes, and K is the area of the frequency cell. By Parseval's
theorem, the integral of S over that cell is Σ w² |u|² / Σ w², which is the weighted variance.

A whole period needs no taper. `patch_power.py` has the taper of a patch, and deals with its holes.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial
from typing import Generic, cast

import numpy as np

from fastlattice._geometry.periodic import Geometry
from fastlattice._support.backend import Result, backend_for
from fastlattice._support.blas import serial_blas_members
from fastlattice._support.scalars import as_integer
from fastlattice._support.types import Array
from fastlattice._transforms import transform


@serial_blas_members
@dataclass(frozen=True, eq=False)
class Spectrum(Generic[Result]):
    """The power spectral density of samples, with their mean removed.

    `Samples.spectrum` returns these; do not build one directly.

    Attributes
    ----------
    wavevectors : ndarray, shape (rows, columns, 2)
        In radians per unit length. They fill the lattice's frequency cell.
    power : ndarray, shape (..., rows, columns)
        Variance per unit area of wavevectors: its integral over the cell is the variance.
    nyquist : float
        The radius of the largest disc of wavevectors that the lattice resolves.
    """

    wavevectors: Array = field(repr=False)
    power: Result = field(repr=False)
    nyquist: float

    def radial(self, bins: int | None = None) -> tuple[Array, Result]:
        """Average the power over rings of equal width, up to the Nyquist radius.

        Parameters
        ----------
        bins : int, optional
            The number of rings. By default each is about one step between wavevectors wide.

        Returns
        -------
        wavenumbers : ndarray, shape (rings,)
            The mean wavenumber in each ring. Rings that hold no wavevector are left out.
        power : ndarray, shape (..., rings)

        Examples
        --------
        >>> import numpy as np, fastlattice as fl
        >>> stripes = np.cos(1.5 * np.sqrt(0.75) * np.arange(90))[:, None] * np.ones(80)
        >>> k, power = fl.Samples.from_rows(stripes).spectrum().radial()
        >>> print(k[power.argmax()].round(1))
        1.5
        """
        radii = np.hypot(*self.wavevectors.reshape(-1, 2).T)
        # N wavevectors make a cell that is about √N steps wide, so its radius is half of that.
        radius_in_steps = max(int(len(radii) ** 0.5 / 2), 1)
        bins = radius_in_steps if bins is None else as_integer(bins, "bins")
        # The waves beyond the Nyquist radius go into one more ring, which is left out.
        ring_of_wave = np.minimum(radii * (bins / self.nyquist), bins).astype(int)
        rings = np.unique(ring_of_wave[ring_of_wave < bins])
        ring_means = partial(_ring_means, ring_of_wave, rings)
        wavenumbers = ring_means(radii.reshape(1, -1))
        dask = backend_for(self.power)
        if dask is not None:
            return wavenumbers, dask.over_frames(ring_means, self.power, 2, rings.shape, float)
        # Power in memory makes `Result` an ndarray, which a type checker cannot infer.
        return wavenumbers, cast(Result, ring_means(np.asarray(self.power)))


def _ring_means(ring_of_wave: Array, rings: Array, power: Array) -> Array:
    """Average (..., rows, columns) over each of the `rings`, none of which is empty."""
    frames = power.reshape(-1, len(ring_of_wave))
    sums = [np.bincount(ring_of_wave, weights=frame)[rings] for frame in frames]
    counts = np.bincount(ring_of_wave)[rings]
    return np.reshape(sums, (*power.shape[:-2], len(rings))) / counts


def power_spectrum(
    grid: Geometry, tapered: Array, taper_energy: Array, workers: int | None
) -> Spectrum[Array]:
    """Return S, given the fields w u, of shape (..., *grid.shape), and each one's Σ w²."""
    power = np.abs(transform(grid, "fft", tapered, workers=workers)) ** 2
    frequency_cell_area = 4 * np.pi**2 * grid.size / grid.measure
    with np.errstate(invalid="ignore"):  # 0 / 0 gives NaN for a frame that has no samples
        power /= (taper_energy * frequency_cell_area)[..., None, None]
    return Spectrum(grid.wavevectors, power, grid.nyquist)
