"""A series' terms, which are listed line by line: from a spectrum, and on towards a fine grid.

Indices have three entries; in the plane the first is zero.
"""

from typing import NamedTuple

import numpy as np

from fastlattice._checks import Array
from fastlattice._kernels.jit import inline, kernel

Index = tuple[int, int, int]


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


@kernel
def gather_terms(
    spectrum: Array, box: Box, ends: Array, walk: Walk, back: Walk, out: Array
) -> None:
    """Read each term from a full or half spectrum. `back` goes through the opposite frequencies."""
    for frame in range(len(spectrum)):
        own, target = spectrum[frame], out[frame]
        for line in range(len(walk.starts)):
            at = walk.starts[line, 0], walk.starts[line, 1], walk.starts[line, 2]
            other = back.starts[line, 0], back.starts[line, 1], back.starts[line, 2]
            for term in range(ends[line], ends[line + 1]):
                target[term] = own[at] if at[2] < own.shape[2] else np.conj(own[other])
                at, other = _moved(at, walk.step, box), _moved(other, back.step, box)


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


@kernel
def largest_parts(reals: Array) -> Array:
    """Return the largest magnitude in each row."""
    largest = np.zeros(len(reals))
    for frame in range(len(reals)):
        most = 0.0
        for value in reals[frame]:
            most = abs(value) if abs(value) > most else most
        largest[frame] = most
    return largest


@kernel
def scale_terms(terms: Array, scales: Array, ends: Array, factors: Factors, out: Array) -> None:
    """Multiply each frame's terms by their factors, and by the frame's scale."""
    for frame in range(len(terms)):
        for line in range(len(factors.starts)):
            own, target = terms[frame, ends[line] : ends[line + 1]], out[frame, ends[line] :]
            for k in range(len(own)):
                value = own[k] * scales[frame]
                for axis in range(len(factors.steps)):
                    at = factors.starts[line, axis] + k * factors.steps[axis]
                    value *= factors.table[np.uint64(at)]
                target[k] = value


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
