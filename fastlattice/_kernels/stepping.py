"""Fused arithmetic on spectra. Time steps keep only the active modes, packed (frames, modes)."""

import numpy as np

from fastlattice._checks import Array
from fastlattice._kernels.jit import kernel


@kernel
def scale_modes(spectra: Array, gains: Array, start: int, stop: int) -> None:
    for frame in range(len(spectra)):
        modes, own = spectra[frame, start:stop], gains[start:stop]
        for i in range(len(modes)):
            modes[i] *= own[i]


@kernel
def place_modes(
    state: Array, symbol: Array | None, active: Array, spectra: Array, start: int, stop: int
) -> None:
    """Write the active modes, times a symbol, into flat spectra."""
    for frame in range(len(state)):
        for i in range(np.uint64(start), np.uint64(stop)):
            value = state[frame, i]
            spectra[frame, active[i]] = value if symbol is None else value * symbol[frame, i]


@kernel
def etdrk4_stage(
    stage: int,
    forcing: Array,
    active: Array,
    weights: Array,
    state: Array,
    trial: Array,
    kept: Array,
    total: Array,
    start: int,
    stop: int,
) -> float:
    """Take in one stage's N(u). Make the next `trial` state, or finish `total` and return its size.

    `weights` are exp(hL), exp(hL/2), the half step's factor, and those of stages 0, 1 and 2, and 3.
    """
    size = 0.0
    for f in range(len(state)):
        n, v, new, w, result = forcing[f], state[f], trial[f], kept[f], total[f]
        whole, half, q = weights[0, f], weights[1, f], weights[2, f]
        own = weights[3 + (stage + 1) // 2, f]
        for i in range(np.uint64(start), np.uint64(stop)):
            force = n[active[i]]
            if stage == 0:
                new[i] = half[i] * v[i] + q[i] * force
                w[i] = half[i] * new[i] - q[i] * force
                result[i] = whole[i] * v[i] + own[i] * force
                continue
            result[i] += own[i] * force
            if stage == 1:
                new[i] = half[i] * v[i] + q[i] * force
            elif stage == 2:
                new[i] = w[i] + q[i] * (force + force)
            else:
                size += abs(result[i].real) + abs(result[i].imag)
    return size
