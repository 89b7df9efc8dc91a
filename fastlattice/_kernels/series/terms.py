"""A series' terms, which are listed line by line: from a spectrum, and on towards a fine grid.

Indices have three entries; with fewer axes, the first are zero.
"""

from typing import NamedTuple

import numpy as np

from fastlattice._kernels.jit import inline, kernel
from fastlattice._support.checks import Array

Index = tuple[int, int, int]

# The places or the factors of this many terms are found at once, and then serve every frame.
_STRETCH = 1024


class Box(NamedTuple):
    """A spectrum's shape, and where going once round its middle or its last axis ends up."""

    shape: Index
    round_middle: Index
    round_last: Index


class Walk(NamedTuple):
    """Line k starts at the entry starts[k] of a box, and goes on by `step`."""

    starts: Array
    step: Index


class Factors(NamedTuple):
    """Line k's first factor is the product of table[starts[k]]. Each axis then takes its step."""

    table: Array
    starts: Array
    steps: tuple[int, ...]


class Halo(NamedTuple):
    """The row of `pitch` reals at targets[k] repeats the `period` at sources[k], from shifts[k]."""

    targets: Array
    sources: Array
    shifts: Array
    period: int
    pitch: int


@inline
def _moved(at: Index, step: Index, box: Box) -> Index:
    i, j, k = at[0] + step[0], at[1] + step[1], at[2] + step[2]
    if k >= box.shape[2]:
        i, j, k = i + box.round_last[0], j + box.round_last[1], k - box.shape[2]
    while j >= box.shape[1]:
        i, j = i + box.round_middle[0], j - box.shape[1]
    while i >= box.shape[0]:
        i -= box.shape[0]
    return i, j, k


@inline
def _read_stretch(flat: Array, sources: Array, signs: Array, out: Array, first: int) -> None:
    for frame in range(len(flat)):
        own, target = flat[frame], out[frame, first:]
        for k in range(len(sources)):
            target[k] = complex(own[sources[k]].real, own[sources[k]].imag * signs[k])


@kernel
def gather_terms(flat: Array, box: Box, ends: Array, walk: Walk, back: Walk, out: Array) -> None:
    """Read each term from flat spectra, full or half. `back` takes the opposite frequencies."""
    columns = flat.shape[1] // (box.shape[0] * box.shape[1])
    sources, signs, count = np.empty(_STRETCH, np.uint64), np.empty(_STRETCH), 0
    for line in range(len(walk.starts)):
        at = walk.starts[line, 0], walk.starts[line, 1], walk.starts[line, 2]
        other = back.starts[line, 0], back.starts[line, 1], back.starts[line, 2]
        for term in range(ends[line], ends[line + 1]):
            i, j, k = at if at[2] < columns else other
            sources[count] = (i * box.shape[1] + j) * columns + k
            signs[count] = 1.0 if at[2] < columns else -1.0
            at, other, count = _moved(at, walk.step, box), _moved(other, back.step, box), count + 1
            if count == _STRETCH or term + 1 == ends[-1]:
                _read_stretch(flat, sources[:count], signs, out, term + 1 - count)
                count = 0


@kernel
def scatter_terms(
    terms: Array, box: Box, ends: Array, walk: Walk, back: Walk, doubled: Array, half: Array
) -> None:
    """Add each term, and the conjugate of a `doubled` one, to a half spectrum."""
    for frame in range(len(terms)):
        own, target = terms[frame], half[frame]
        for line in range(len(walk.starts)):
            at = walk.starts[line, 0], walk.starts[line, 1], walk.starts[line, 2]
            other = back.starts[line, 0], back.starts[line, 1], back.starts[line, 2]
            for term in range(ends[line], ends[line + 1]):
                if at[2] < target.shape[2]:
                    target[at] += own[term]
                if other[2] < target.shape[2] and doubled[term]:
                    target[other] += np.conj(own[term])
                at, other = _moved(at, walk.step, box), _moved(other, back.step, box)


@inline
def _scale_stretch(terms: Array, scales: Array, products: Array, out: Array, first: int) -> None:
    for frame in range(len(terms)):
        own, target, scale = terms[frame, first:], out[frame, first:], scales[frame]
        for k in range(len(products)):
            target[k] = complex(own[k].real * scale, own[k].imag * scale) * products[k]


@kernel
def scale_terms(terms: Array, scales: Array, ends: Array, factors: Factors, out: Array) -> None:
    """Multiply each frame's terms by their factors, and by the frame's scale."""
    products, count = np.empty(_STRETCH, np.complex128), 0
    for line in range(len(factors.starts)):
        for term in range(ends[line], ends[line + 1]):
            product = 1 + 0j
            for axis in range(len(factors.steps)):
                at = factors.starts[line, axis] + (term - ends[line]) * factors.steps[axis]
                product *= factors.table[np.uint64(at)]
            products[count], count = product, count + 1
            if count == _STRETCH or term + 1 == ends[-1]:
                _scale_stretch(terms, scales, products[:count], out, term + 1 - count)
                count = 0


@kernel
def join_halo(fine: Array, halo: Halo, adding: bool) -> None:
    """Copy each frame's period onto its halo or, as the transpose, add the halo onto the period."""
    for frame in fine:
        for k in range(len(halo.targets)):
            done = halo.period if halo.targets[k] == halo.sources[k] else 0
            while done < halo.pitch:
                start = (done + halo.shifts[k]) % halo.period
                count = min(halo.pitch - done, halo.period - start)
                outer, inner = frame[halo.targets[k] + done :], frame[halo.sources[k] + start :]
                if adding:
                    for i in range(count):
                        inner[i] += outer[i]
                else:
                    for i in range(count):
                        outer[i] = inner[i]
                done += count
