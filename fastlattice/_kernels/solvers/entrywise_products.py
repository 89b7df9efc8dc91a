"""Products of a stack of frames with a table that has an entry for each wave or each node.

Each kernel makes one pass over its arrays, where NumPy would need a temporary or several passes.
The waves or the nodes are flat, on the last axis, and the frames are on the first.
"""

import numpy as np

from fastlattice._kernels.jit import kernel
from fastlattice._support.types import Array

# Vectors are copied this many nodes at a time. Three complex components then take 12 KiB, which
# stays in the nearest cache.
_CHUNK = 256


@kernel
def scale_modes(spectra: Array, gains: Array, start: int, stop: int) -> None:
    """Multiply each of the spectra by the gains, in place, from mode `start` up to `stop`."""
    for frame in range(len(spectra)):
        modes = spectra[frame, start:stop]
        mode_gains = gains[start:stop]
        for i in range(len(modes)):
            modes[i] *= mode_gains[i]


@kernel
def sum_over_axes(slopes: Array, spectra: Array, out: Array) -> None:
    """Set out[frame, i] = Σ_axis conj(slopes[axis, i]) spectra[frame, axis, i].

    The slopes are √-1 times the wavevectors, so this takes the spectra of a flux to those of minus
    its divergence.
    """
    for frame in range(len(out)):
        for i in range(out.shape[1]):
            total = 0j
            for axis in range(len(slopes)):
                total += slopes[axis, i].conjugate() * spectra[frame, axis, i]
            out[frame, i] = total


@kernel
def apply_tensor(tensor: Array, vectors: Array) -> None:
    """Multiply the vectors, (frames, d, nodes), by the tensor, (d, d, nodes), in place."""
    dimension = len(tensor)
    nodes = vectors.shape[2]
    original = np.empty((dimension, _CHUNK), vectors.dtype)
    for frame in range(len(vectors)):
        for start in range(0, nodes, _CHUNK):
            # Every row of the product reads every component, so they are all set aside first.
            for row in range(dimension):
                component = vectors[frame, row, start : start + _CHUNK]
                for i in range(len(component)):
                    original[row, i] = component[i]
                    component[i] = 0
            for row in range(dimension):
                component = vectors[frame, row, start : start + _CHUNK]
                for column in range(dimension):
                    entries = tensor[row, column, start : start + _CHUNK]
                    for i in range(len(component)):
                        component[i] += entries[i] * original[column, i]
