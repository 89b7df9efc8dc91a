"""Fused arithmetic on spectra."""

import numpy as np

from fastlattice._kernels.jit import kernel
from fastlattice._support.checks import Array

# This many nodes of every component stay in the nearest cache.
CHUNK = 256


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
