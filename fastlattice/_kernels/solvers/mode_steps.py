"""The steps that combine arrays of modes between the transforms of a time step."""

from typing import NamedTuple

import numpy as np

from fastlattice._kernels.jit import inline
from fastlattice._kernels.steps import Tile, items_at, step
from fastlattice._support.types import Array

#: A sum takes this many modes as one line of a tile, and they stay in the nearest cache.
CHUNK = 256


class WeightedSum(NamedTuple):
    """target[i, m] = Σ over the terms of Σ_j matrices[i, j, m] modes[j, m]."""

    target: Array  # (components, modes)
    terms: Array  # an address table, with the matrices and the modes of a term in each row
    one: np.inexact  # the number 1, whose type is that of the matrices
    largest: float  # A result beyond this counts as a failure.


class ConjugatePairs(NamedTuple):
    """The settings of `make_conjugate`."""

    modes: Array  # (frames, modes)
    pairs: Array  # (2, pairs): the numbers of modes that should be conjugate


@inline
def _sum_chunk(settings: WeightedSum, row: int, start: int) -> bool:
    """Sum one component of the modes from `start` on. Tell whether any is too large."""
    components, count = settings.target.shape
    length = min(CHUNK, count - start)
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
    failed = False
    for chunk in range(tile.first, tile.first + tile.lines):
        for row in range(len(settings.target)):
            failed |= _sum_chunk(settings, row, chunk * CHUNK)
    return int(failed)


@step
def make_conjugate(settings: ConjugatePairs, tile: Tile) -> int:
    """Replace each pair (a, b) by the mean of a and conj(b), and by the conjugate of that."""
    for modes in settings.modes:
        for k in range(settings.pairs.shape[1]):
            first = settings.pairs[0, k]
            second = settings.pairs[1, k]
            mean = (modes[first] + modes[second].conjugate()) * 0.5
            modes[first] = mean
            modes[second] = mean.conjugate()
    return 0
