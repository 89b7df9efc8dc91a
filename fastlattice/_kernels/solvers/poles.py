"""The sum Re Σ_k r_k / (z - p_k)^m over poles p_k with residues r_k, at many targets z = x + iy.

Targets are taken in groups. Each group lies in a disc with a centre c and a radius ρ. The poles
that are far from that disc are merged into one Taylor series in w = (z - c) / ρ, by

    1 / (z - p)^m = (c - p)^-m Σ_j binomial(m + j - 1, j) (-ρ / (c - p))^j w^j.

Only the near poles are summed directly, so a call is quickest if neighbouring targets come
together. Within a group, the innermost loops run over a block of targets, and are vectorised.

The results are reals. A complex frame has two parts, each with its own residues. A *row* is one
part of one frame, and is numbered frame × parts + part.
"""

from typing import NamedTuple

import numpy as np

from fastlattice._kernels.jit import inline, kernel
from fastlattice._kernels.measured.outline import Targets
from fastlattice._support.types import Array

#: How many targets share one series. A smaller group spends more of its time on making the series,
#: and a larger one has a wider disc, which leaves more poles near.
TARGETS_PER_SERIES = 4096
# How many targets are summed at once. Each array of a block takes 1 KiB of the nearest cache.
_BLOCK = 128
# A pole is far if it is more than this many radii from the centre.
_FAR = 3.0
# The highest power m for which a series is used. That of a second derivative is 3.
_HIGHEST_POWER = 3
# The number of terms in a series. With those two limits, the first term that is left out is at most
# binomial(42, 40) / 3^40 = 7e-17 of the leading one.
_TERMS = 40
# A pole's series ends early at a term under 1e-17 of the first. This is the square of that.
_NEGLIGIBLE_SQUARE = 1e-34


class Poles(NamedTuple):
    """The functions Re Σ_k residues[frame, part, k] / (z - places[k])^power."""

    places: Array
    residues: Array
    power: int


@inline
def _expand_far_poles(
    poles: Poles, centre: complex, radius: float, series: Array, near: Array
) -> int:
    """Fill `series`, (rows, terms), from the far poles. List the others in `near`, and count them.

    With a radius of zero, every pole is near.
    """
    parts = poles.residues.shape[1]
    near_count = 0
    series[:] = 0
    for k in range(len(poles.places)):
        offset = centre - poles.places[k]
        is_far = abs(offset) > _FAR * radius > 0
        if not is_far or poles.power > _HIGHEST_POWER:
            near[near_count] = k
            near_count += 1
            continue
        at_centre = 1 + 0j
        for _ in range(poles.power):
            at_centre /= offset
        ratio = -radius / offset
        term = 1 + 0j
        for j in range(_TERMS):
            for row in range(len(series)):
                series[row, j] += poles.residues[row // parts, row % parts, k] * at_centre * term
            term *= ratio * ((poles.power + j) / (j + 1))
            if term.real**2 + term.imag**2 < _NEGLIGIBLE_SQUARE:
                break
    return near_count


@inline
def _enclosing_disc(xs: Array, ys: Array, start: int, stop: int) -> tuple[complex, float]:
    """Return the mean of some targets, and the distance from it to the farthest of them."""
    centre = 0j
    for i in range(start, stop):
        centre += complex(xs[i], ys[i]) / (stop - start)
    largest_square = 0.0
    for i in range(start, stop):
        x = xs[i] - centre.real
        y = ys[i] - centre.imag
        largest_square = max(largest_square, x * x + y * y)
    return centre, np.sqrt(largest_square)


@inline
def _sum_series(
    terms: Array,
    centre: complex,
    radius: float,
    xs: Array,
    ys: Array,
    count: int,
    real: Array,
    imag: Array,
) -> None:
    """Put Σ_j terms[j] w^j in `real` and `imag`, which start as zeros, by Horner's rule."""
    scale = 1 / radius
    for j in range(_TERMS - 1, -1, -1):
        term = terms[j]
        for i in range(count):
            w_real = (xs[i] - centre.real) * scale
            w_imag = (ys[i] - centre.imag) * scale
            old_real = real[i]
            old_imag = imag[i]
            real[i] = old_real * w_real - old_imag * w_imag + term.real
            imag[i] = old_real * w_imag + old_imag * w_real + term.imag


@inline
def _inverse_power(
    pole: complex, power: int, xs: Array, ys: Array, count: int, real: Array, imag: Array
) -> None:
    """Put 1 / (z - pole)^power in `real` and `imag`, using 1 / (x + iy) = (x - iy) / (x² + y²)."""
    for i in range(count):
        x = xs[i] - pole.real
        y = ys[i] - pole.imag
        inverse_square = 1 / (x * x + y * y)
        real[i] = x * inverse_square
        imag[i] = -y * inverse_square
    for _ in range(1, power):
        for i in range(count):
            x = xs[i] - pole.real
            y = ys[i] - pole.imag
            inverse_square = 1 / (x * x + y * y)
            old_real = real[i]
            old_imag = imag[i]
            real[i] = (old_real * x + old_imag * y) * inverse_square
            imag[i] = (old_imag * x - old_real * y) * inverse_square


@kernel
def add_poles(targets: Targets, poles: Poles, start: int, stop: int, out: Array) -> None:
    """Add the sums at the targets from `start` to `stop` to `out`, (frames, targets × parts)."""
    frames, parts, pole_count = poles.residues.shape
    rows = frames * parts
    totals = np.empty((rows, _BLOCK))
    real = np.empty(_BLOCK)
    imag = np.empty(_BLOCK)
    series = np.empty((rows, _TERMS), np.complex128)
    near = np.empty(pole_count, np.int64)
    for group_start in range(start, stop, TARGETS_PER_SERIES):
        group_stop = min(group_start + TARGETS_PER_SERIES, stop)
        centre, radius = _enclosing_disc(targets.xs, targets.ys, group_start, group_stop)
        if group_stop - group_start <= _BLOCK:
            radius = 0.0  # So few targets do not repay a series.
        near_count = _expand_far_poles(poles, centre, radius, series, near)

        for first in range(group_start, group_stop, _BLOCK):
            count = min(_BLOCK, group_stop - first)
            xs = targets.xs[first:]
            ys = targets.ys[first:]
            totals[:] = 0
            if near_count < pole_count:
                for row in range(rows):
                    imag[:] = 0
                    _sum_series(series[row], centre, radius, xs, ys, count, totals[row], imag)
            for k in near[:near_count]:
                _inverse_power(poles.places[k], poles.power, xs, ys, count, real, imag)
                for row in range(rows):
                    residue = poles.residues[row // parts, row % parts, k]
                    for i in range(count):
                        totals[row, i] += residue.real * real[i] - residue.imag * imag[i]
            for row in range(rows):
                for i in range(count):
                    out[row // parts, parts * (first + i) + row % parts] += totals[row, i]
