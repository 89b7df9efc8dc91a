"""Compiled arithmetic on arrays of modes, which runs between the transforms of a time step.

A function marked `@step` is a step of the FFT engine (`_kernels/steps.py`), not a time step. It
takes a record of settings and a tile, which says what part of the work to do, and returns non-zero
if it failed. `_transforms/chains/arithmetic.py` builds the settings.
"""

from typing import NamedTuple

import numpy as np

from fastlattice._kernels.jit import inline
from fastlattice._kernels.steps import Tile, items_at, step
from fastlattice._support.types import Array

#: A sum works on this many modes at a time, so that they stay in the nearest cache between terms.
CHUNK = 256


class WeightedSum(NamedTuple):
    """The settings of `weighted_sum`, which computes

        target[i, m] = Σ over the terms of Σ_j matrices[i, j, m] modes[j, m].

    Here i and j are components, and m is a mode. All the arrays must be contiguous, in C order.
    A term's modes have the target's type, and its matrices may be real where those are complex.
    """

    target: Array  # (components, modes)
    terms: Array  # (terms, 2): the memory addresses of each term's matrices and of its modes
    one: np.inexact  # the number 1 in the matrices' type, which their addresses do not tell
    largest: float  # The step fails if a result's real or imaginary part is this large, or NaN.


class ConjugatePairs(NamedTuple):
    """The settings of `make_conjugate`."""

    modes: Array  # (frames, modes)
    pairs: Array  # (2, pairs): each column has the indices of two modes that should be conjugate


@inline
def _sum_chunk(settings: WeightedSum, row: int, start: int) -> bool:
    """Compute target[row, start : start + CHUNK]. Tell whether any of it is too large or NaN."""
    components, count = settings.target.shape
    length = min(CHUNK, count - start)
    # items_at(address, x) views the memory from that address on as an array of x's type.
    like = settings.target[0, 0]
    mode_bytes = settings.target.itemsize
    gain_bytes = items_at(0, settings.one).itemsize
    first = np.int64(settings.target.ctypes.data) + (row * count + start) * mode_bytes
    total = items_at(first, like)
    for term in range(len(settings.terms)):
        for column in range(components):
            gain_offset = ((row * components + column) * count + start) * gain_bytes
            gains = items_at(settings.terms[term, 0] + gain_offset, settings.one)
            modes = items_at(settings.terms[term, 1] + (column * count + start) * mode_bytes, like)
            if term or column:
                for i in range(length):
                    total[i] += gains[i] * modes[i]
            else:
                for i in range(length):
                    total[i] = gains[i] * modes[i]

    failed = False
    reals = items_at(first, like.real)
    for i in range(length * mode_bytes // reals.itemsize):
        failed |= not abs(reals[i]) < settings.largest  # This is true of NaN too.
    return failed


@step
def weighted_sum(settings: WeightedSum, tile: Tile) -> int:
    """Compute the sum on a tile, each of whose lines stands for `CHUNK` consecutive modes."""
    failed = False
    for chunk in range(tile.first, tile.first + tile.lines):
        for row in range(len(settings.target)):
            failed |= _sum_chunk(settings, row, chunk * CHUNK)
    return int(failed)


@step
def make_conjugate(settings: ConjugatePairs, tile: Tile) -> int:
    """Replace each pair of modes (a, b) by (c, conj(c)), where c = (a + conj(b)) / 2.

    A real field's half spectrum holds some waves at both k and -k. Rounding spoils their symmetry,
    and an unstable equation would amplify that error. One call does every pair, whatever the tile.
    """
    for modes in settings.modes:
        for k in range(settings.pairs.shape[1]):
            first = settings.pairs[0, k]
            second = settings.pairs[1, k]
            mean = (modes[first] + modes[second].conjugate()) * 0.5
            modes[first] = mean
            modes[second] = mean.conjugate()
    return 0
