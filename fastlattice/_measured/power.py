"""Power spectra at physical wavevectors."""

from dataclasses import dataclass, field
from functools import partial
from typing import Generic, cast

import numpy as np

from fastlattice._extension import Filler, Patch, PatchCache, penalty_of_order
from fastlattice._geometry.periodic import Geometry
from fastlattice._kernels.measured.regions import steps_from
from fastlattice._measured.noise import lag_window, top_of_band, unit_noise
from fastlattice._support.backend import Result, backend_for
from fastlattice._support.blas import serial_blas_members
from fastlattice._support.checks import Array, as_integer
from fastlattice._support.holes import frames_by_holes
from fastlattice._transforms import transform

# The window is blurred over this share of the deepest distance from the edge: enough to hide its
# creases, and too little to narrow it.
_WINDOW_BLUR = 1 / 8
# On a narrow patch the blur is this many spacings, since less would hide nothing.
_LEAST_BLUR = 0.5
# In a deeper hole, the fill of noise is a large bump of random size. The window avoids such a hole.
_DEEPEST_HOLE = 2
# A higher order would magnify the noise in large holes.
_FILL_PENALTY = penalty_of_order(2)
# A fill's effect on the spectrum is smooth. It is measured over lags that cover this many nodes.
_RESPONSE_NODES = 100
# This many samples of unit noise measure it to a few percent.
_PROBE_SAMPLES = 100_000
# A tiny patch gets no more frames of them than this, since its own spectrum scatters far more.
_MOST_PROBES = 16
# Where a fill passes less of a wave than this share of what it scatters, no more is made up.
_LEAST_PASSED = 0.1
# One wave of noise in a thousand has over this many times the geometric mean of their power.
_PEAK_OVER_FLOOR = 12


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
        used = np.unique(ring[ring < bins])
        average = partial(_ring_means, ring, used)
        wavenumbers = average(radii.reshape(1, -1))
        dask = backend_for(self.power)
        if dask is not None:
            return wavenumbers, dask.over_frames(average, self.power, 2, used.shape, float)
        return wavenumbers, cast(Result, average(cast(Array, self.power)))


def _ring_means(ring: Array, used: Array, power: Array) -> Array:
    sums = [np.bincount(ring, frame)[used] for frame in power.reshape(-1, len(ring))]
    return np.reshape(sums, (*power.shape[:-2], len(used))) / np.bincount(ring)[used]


def tapering_window(patch: Patch, known: Array, holes: Array, workers: int | None) -> Array:
    """Return a Hann-like window for any outline. Small holes do not start a taper of their own."""
    depth = steps_from(~(known | holes)).ravel()
    spacing = np.hypot(*patch.basis).min()
    deepest = depth.max()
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


class _FillResponse:
    """What filling holes does to a spectrum S, measured on unit white noise.

    The fill passes a share A(k) of each wave's power, and scatters what it cannot predict over all
    waves. With T(k) for the spectrum that unit noise then has, and σ² for the level of the shortest
    waves, the result is about A S + σ² (T - A).
    """

    def __init__(self, filler: Filler, window: Array, workers: int | None) -> None:
        self._grid = grid = filler.patch.geometry
        self._workers = workers
        self._lag_window = lag_window(grid, _RESPONSE_NODES)
        self._top = top_of_band(grid)
        whole = unit_noise(grid.size, int(np.count_nonzero(window)), _PROBE_SAMPLES, _MOST_PROBES)
        filled = whole * filler.known.ravel()
        filler.fill(filled, list(range(len(whole))), _FILL_PENALTY)
        before, after = (
            transform(grid, "fft", (fields * window).reshape(-1, *grid.shape), workers=workers)
            for fields in (whole, filled)
        )
        power = self._smoothed(np.mean(np.abs(before) ** 2, axis=0))
        cross = self._smoothed(np.mean((after * before.conj()).real, axis=0))
        self._white = self._smoothed(np.mean(np.abs(after) ** 2, axis=0)) / power
        self._passed = np.clip((cross / power) ** 2, _LEAST_PASSED * self._white, self._white)

    def _smoothed(self, power: Array) -> Array:
        lags = transform(self._grid, "ifft", power, workers=self._workers) * self._lag_window
        return transform(self._grid, "fft", lags, workers=self._workers).real

    def correction(self, power: Array) -> Array:
        """Return the factors that undo this: 1/T where the power is white, and 1/A on a peak."""
        if not power.any():
            return np.ones(power.shape)
        whitened = power / power.max() / self._white + np.finfo(float).eps ** 2
        # A geometric mean follows the floor, and is hardly raised by a peak nearby.
        floor = np.exp(self._smoothed(np.log(whitened)))
        levels = np.maximum(floor, whitened / _PEAK_OVER_FLOOR)
        white_share = np.minimum(np.median(levels[self._top]) / levels, 1)
        return white_share / self._white + (1 - white_share) / self._passed


def windowed_spectrum(patches: PatchCache, values: Array, workers: int | None) -> Spectrum[Array]:
    """Return the spectrum of values on a finite patch."""
    patch = patches.patch()
    batch = values.shape[:-1]
    fields = patch.embedded(values)
    energy = np.zeros(len(fields))
    responses = []
    for present, frames in frames_by_holes(values.reshape(-1, values.shape[-1])):
        if not present.any():
            fields[frames] = 0
            continue
        filler = patches.gaps(patch, _DEEPEST_HOLE, present).filler
        known = filler.known.ravel()
        window = tapering_window(patch, filler.known, filler.holes, workers)
        for frame in frames:
            mean = np.average(fields[frame, known], weights=window[known])
            fields[frame] = np.where(known, fields[frame] - mean, 0)
        if filler.holes.any():
            # Zeros in the holes would spread every peak over the whole spectrum.
            filler.fill(fields, frames, _FILL_PENALTY)
            responses.append((_FillResponse(filler, window, workers), frames))
        fields[frames] *= window
        energy[frames] = window @ window
    weighted = fields.reshape(*batch, *patch.shape).astype(values.dtype)
    spectrum = power_spectrum(patch.geometry, weighted, energy.reshape(batch), workers)
    for response, frames in responses:
        for frame in frames:
            power = spectrum.power[np.unravel_index(frame, batch)]
            power *= response.correction(power.astype(float))
    return spectrum
