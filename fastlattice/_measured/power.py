"""Power spectra at physical wavevectors."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any, Generic, cast

import numpy as np

from fastlattice._geometry.periodic import Geometry
from fastlattice._kernels.measured.regions import steps_from
from fastlattice._measured.extending.fill import penalty_of_order
from fastlattice._measured.extending.patch import Patch
from fastlattice._measured.set_up import MAX_HOLE, SetUp, frames_by_holes
from fastlattice._support.backend import Result, backend_for
from fastlattice._support.blas import serial_blas_members
from fastlattice._support.checks import Array, as_integer
from fastlattice._transforms import transform

# The window is blurred over this share of the deepest distance from the edge, and at least this
# many spacings: enough to hide its creases, and too little to narrow it.
_WINDOW_BLUR, _LEAST_BLUR = 1 / 8, 0.5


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

        Returns
        -------
        wavenumbers : ndarray, shape (rings,)
            The mean wavenumber in each ring that holds any.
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
        bins = max(int(len(radii) ** 0.5 / 2), 1) if bins is None else as_integer(bins, "bins")
        ring = np.minimum(radii * (bins / self.nyquist), bins).astype(int)
        average = partial(_ring_means, ring, used := np.unique(ring[ring < bins]))
        wavenumbers = average(radii.reshape(1, -1))
        if (dask := backend_for(self.power)) is not None:
            return wavenumbers, dask.over_frames(average, self.power, 2, used.shape, float)
        return wavenumbers, cast(Any, average(cast(Array, self.power)))


def _ring_means(ring: Array, used: Array, power: Array) -> Array:
    sums = [np.bincount(ring, frame)[used] for frame in power.reshape(-1, len(ring))]
    return np.reshape(sums, (*power.shape[:-2], len(used))) / np.bincount(ring)[used]


def _tapering_window(patch: Patch, known: Array, holes: Array, workers: int | None) -> Array:
    """Return a Hann-like window for any outline. Small holes do not start a taper of their own."""
    depth = steps_from(~(known | holes)).ravel()
    spacing, deepest = np.hypot(*patch.basis).min(), depth.max()
    # Blurring rounds off the creases that a distance has.
    blurred = patch.blur(spacing * max(_WINDOW_BLUR * deepest, _LEAST_BLUR), workers)(
        depth.astype(float)
    )
    soft = np.minimum(blurred, 2 * depth)
    return np.sin(np.pi / 2 * soft / soft.max()) ** 2 * (known | holes).ravel()


def power_spectrum(
    grid: Geometry, weighted: Array, window_energy: Array, workers: int | None
) -> Spectrum[Array]:
    """Return the spectrum of windowed fields, (..., *grid.shape), given each window's Σ w²."""
    power = np.abs(transform(grid, "fft", weighted, workers=workers)) ** 2
    with np.errstate(invalid="ignore"):  # an empty frame has no spectrum
        power /= (window_energy * (4 * np.pi**2 * grid.size / grid.measure))[..., None, None]
    return Spectrum(grid.wavevectors, power, grid.nyquist)


def windowed_spectrum(set_up: SetUp, values: Array, workers: int | None) -> Spectrum[Array]:
    """Return the spectrum of values on a finite patch."""
    patch, batch = set_up.patch(), values.shape[:-1]
    fields = patch.embedded(values)
    energy = np.zeros(len(fields))
    for present, frames in frames_by_holes(values.reshape(-1, values.shape[-1])):
        if not present.any():
            fields[frames] = 0
            continue
        # Zeros in the holes would spread every peak over the whole spectrum.
        filler = set_up.gaps(patch, MAX_HOLE, present).filler
        known, flat = filler.known, filler.known.ravel()
        holes = filler.region.nodes & ~known
        window = _tapering_window(patch, known, holes, workers)
        for frame in frames:
            mean = np.average(fields[frame, flat], weights=window[flat])
            fields[frame] = np.where(flat, fields[frame] - mean, 0)
        if holes.any():
            filler.fill(fields, frames, penalty_of_order(2))
        fields[frames] *= window
        energy[frames] = window @ window
    weighted = fields.reshape(*batch, *patch.shape).astype(values.dtype)
    return power_spectrum(patch.geometry, weighted, energy.reshape(batch), workers)
