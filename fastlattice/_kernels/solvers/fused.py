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


@kernel
def contract(slopes: Array, spectra: Array, out: Array) -> None:
    for frame in range(len(out)):
        for i in range(out.shape[1]):
            total = 0j
            for axis in range(len(slopes)):
                total += slopes[axis, i].conjugate() * spectra[frame, axis, i]
            out[frame, i] = total


@kernel
def apply_tensor(tensor: Array, vectors: Array) -> None:
    """Multiply (frames, d, nodes) by (d, d, nodes), in place."""
    size, count = len(tensor), vectors.shape[2]
    given = np.empty((size, CHUNK), vectors.dtype)
    for frame in range(len(vectors)):
        for start in range(0, count, CHUNK):
            for row in range(size):
                own = vectors[frame, row, start : start + CHUNK]
                for i in range(len(own)):
                    given[row, i], own[i] = own[i], 0
            for row in range(size):
                own = vectors[frame, row, start : start + CHUNK]
                for column in range(size):
                    gains = tensor[row, column, start : start + CHUNK]
                    for i in range(len(own)):
                        own[i] += gains[i] * given[column, i]


@kernel
def descend(
    solution: Array,
    residual: Array,
    direction: Array,
    image: Array,
    counts: Array,
    inverse: Array,
    left: float,
) -> float:
    """Take a step of conjugate gradients. Return the new squared residual, or -1 for a saddle."""
    curvature = 0.0
    for i in range(len(image)):
        curvature += counts[i] * (
            direction[i].real * image[i].real + direction[i].imag * image[i].imag
        )
    if not curvature > 0:
        return -1.0
    length, left = left / curvature, 0.0
    for i in range(len(image)):
        solution[i] += length * direction[i]
        residual[i] -= length * image[i]
        left += counts[i] * inverse[i] * (residual[i].real ** 2 + residual[i].imag ** 2)
    return left


@kernel
def turn_towards(direction: Array, residual: Array, inverse: Array, kept: float) -> None:
    for i in range(len(direction)):
        direction[i] = inverse[i] * residual[i] + kept * direction[i]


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
