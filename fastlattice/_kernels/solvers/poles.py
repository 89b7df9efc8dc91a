"""Sums over the poles of a harmonic function.

Targets are taken in groups. The poles that are far from a whole group become one Taylor series
about its middle, so a call is quickest if neighbouring targets come together.
Results are reals: a complex value is two of them, and has a set of residues for each.
"""

from typing import NamedTuple

import numpy as np

from fastlattice._kernels.jit import inline, kernel
from fastlattice._kernels.measured.outline import Targets
from fastlattice._support.checks import Array

GROUP, _BLOCK = 4096, 128
# A pole is far from this many of the group's radii on. The series then reaches rounding in this
# many terms, for the first few derivatives too.
_FAR, _TERMS, _HIGHEST_POWER, _NEGLIGIBLE = 3.0, 40, 3, 1e-34


class Poles(NamedTuple):
    """Re Σ residues[frame, part, k] / (z - places[k])^power."""

    places: Array
    residues: Array
    power: int


@inline
def _expand(poles: Poles, middle: complex, radius: float, series: Array, near: Array) -> int:
    """Make the far poles a series in (z - middle) / radius. List the others, and count them."""
    parts, count = poles.residues.shape[1], 0
    series[:] = 0
    for k in range(len(poles.places)):
        gap = middle - poles.places[k]
        if not (abs(gap) > _FAR * radius > 0 and poles.power <= _HIGHEST_POWER):
            near[count], count = k, count + 1
            continue
        ratio, lead, term = -radius / gap, 1 + 0j, 1 + 0j
        for _ in range(poles.power):
            lead /= gap
        for j in range(_TERMS):
            for row in range(len(series)):
                series[row, j] += poles.residues[row // parts, row % parts, k] * lead * term
            term *= ratio * ((poles.power + j) / (j + 1))
            if term.real**2 + term.imag**2 < _NEGLIGIBLE:
                break
    return count


@kernel
def add_poles(targets: Targets, poles: Poles, start: int, stop: int, out: Array) -> None:
    frames, parts, _ = poles.residues.shape
    totals, real, imag = np.empty((frames * parts, _BLOCK)), np.empty(_BLOCK), np.empty(_BLOCK)
    series, near = np.empty((frames * parts, _TERMS), np.complex128), np.arange(len(poles.places))
    for first in range(start, stop, GROUP):
        last, middle, radius = min(first + GROUP, stop), 0j, 0.0
        for i in range(first, last):
            middle += complex(targets.xs[i], targets.ys[i]) / (last - first)
        for i in range(first, last):
            x, y = targets.xs[i] - middle.real, targets.ys[i] - middle.imag
            radius = max(radius, x * x + y * y)
        radius = np.sqrt(radius) if last - first > _BLOCK else 0.0
        direct = _expand(poles, middle, radius, series, near)
        for head in range(first, last, _BLOCK):
            count, xs, ys = min(_BLOCK, last - head), targets.xs[head:], targets.ys[head:]
            totals[:] = 0
            for row in range(frames * parts if direct < len(near) else 0):
                total, scale = totals[row], 1 / radius
                imag[:] = 0
                for j in range(_TERMS - 1, -1, -1):
                    term = series[row, j]
                    for i in range(count):
                        x, y = (xs[i] - middle.real) * scale, (ys[i] - middle.imag) * scale
                        a, b = total[i], imag[i]
                        total[i], imag[i] = a * x - b * y + term.real, a * y + b * x + term.imag
            for k in near[:direct]:
                x0, y0 = poles.places[k].real, poles.places[k].imag
                for i in range(count):
                    x, y = xs[i] - x0, ys[i] - y0
                    size = 1 / (x * x + y * y)
                    real[i], imag[i] = x * size, -y * size
                for _ in range(1, poles.power):
                    for i in range(count):
                        x, y = xs[i] - x0, ys[i] - y0
                        size, a, b = 1 / (x * x + y * y), real[i], imag[i]
                        real[i], imag[i] = (a * x + b * y) * size, (b * x - a * y) * size
                for row in range(frames * parts):
                    residue = poles.residues[row // parts, row % parts, k]
                    for i in range(count):
                        totals[row, i] += residue.real * real[i] - residue.imag * imag[i]
            for row in range(frames * parts):
                for i in range(count):
                    out[row // parts, parts * (head + i) + row % parts] += totals[row, i]
