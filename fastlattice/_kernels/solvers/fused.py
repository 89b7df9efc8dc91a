"""Fused arithmetic on spectra."""

from typing import Any, NamedTuple

import numpy as np

from fastlattice._kernels.jit import kernel
from fastlattice._kernels.steps import Tile, items_at, step
from fastlattice._support.checks import Array

#: A sum takes this many modes as a line, which stay in the nearest cache.
CHUNK = 256


class Sum(NamedTuple):
    """Each row of `terms` has the addresses of a table of matrices, and of what it multiplies."""

    target: Array  # (components, modes)
    terms: Array
    one: Any  # of the tables' type
    most: float  # a larger result counts as a failure


class Pairs(NamedTuple):
    modes: Array  # (frames, modes)
    pairs: Array  # (2, pairs)


@kernel
def scale_modes(spectra: Array, gains: Array, start: int, stop: int) -> None:
    for frame in range(len(spectra)):
        modes, own = spectra[frame, start:stop], gains[start:stop]
        for i in range(len(modes)):
            modes[i] *= own[i]


@step
def weighted_sum(own: Sum, tile: Tile) -> int:
    (rows, count), like, failed = own.target.shape, own.target[0, 0], False
    gain_bytes, mode_bytes = items_at(0, own.one).itemsize, own.target.itemsize
    for start in range(tile.first * CHUNK, (tile.first + tile.lines) * CHUNK, CHUNK):
        length = min(CHUNK, count - start)
        for row in range(rows):
            out = items_at(
                np.int64(own.target.ctypes.data) + (row * count + start) * mode_bytes, like
            )
            for term in range(len(own.terms)):
                for column in range(rows):
                    at = (row * rows + column) * count + start
                    gains = items_at(own.terms[term, 0] + at * gain_bytes, own.one)
                    modes = items_at(
                        own.terms[term, 1] + (column * count + start) * mode_bytes, like
                    )
                    if term or column:
                        for i in range(length):
                            out[i] += gains[i] * modes[i]
                    else:
                        for i in range(length):
                            out[i] = gains[i] * modes[i]
            reals = items_at(np.int64(out.ctypes.data), like.real)
            for i in range(length * mode_bytes // reals.itemsize):
                failed |= not abs(reals[i]) < own.most
    return int(failed)


@step
def pair_up(own: Pairs, tile: Tile) -> int:
    """Make each pair conjugate."""
    for modes in own.modes:
        for k in range(own.pairs.shape[1]):
            first, second = own.pairs[0, k], own.pairs[1, k]
            mean = (modes[first] + modes[second].conjugate()) * 0.5
            modes[first], modes[second] = mean, mean.conjugate()
    return 0
