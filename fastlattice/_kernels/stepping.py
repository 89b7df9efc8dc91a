"""Fused arithmetic on spectra.

A time step keeps only the active modes, (components, modes), in the order that the column pass
meets them, and works on them while they are in FFTW's buffers. The modes of column q of interleaved
frame j start at starts[j, q], and `rows` has each one's place in its column.
"""

from typing import Any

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
    buffer: Array, starts: Array, rows: Array, tile: Any, state: Array, symbol: Array | None
) -> None:
    """Fill a tile's columns with the active modes, times a symbol, and zeros."""
    frame, frames, first, width = tile
    for line in range(frames * width):
        component, j = divmod(frame + line // width, len(starts))
        column, modes, q = buffer[line], state[component], first + line % width
        column[:] = 0
        for i in range(starts[j, q], starts[j, q + 1]):
            column[rows[i]] = modes[i] if symbol is None else modes[i] * symbol[component, i]


@kernel
def etdrk4_stage(
    buffer: Array,
    starts: Array,
    rows: Array,
    tile: Any,
    stage: int,
    weights: Array,
    state: Array,
    trial: Array,
    kept: Array,
    total: Array,
) -> float:
    """Take in a tile of one stage's N(u). Make the next `trial`, or finish `total` and size it.

    `weights` are exp(hL), exp(hL/2), the half step's factor, and those of stages 0, 1 and 2, and 3.
    Stage -1 just copies the modes to `total`.
    """
    frame, frames, first, width = tile
    size = 0.0
    for f in range(frames):
        c, j = divmod(frame + f, len(starts))
        v, new, w, result = state[c], trial[c], kept[c], total[c]
        whole, half, q = weights[0, c], weights[1, c], weights[2, c]
        own = weights[3 + (stage + 1) // 2, c]
        for k in range(width):
            column = buffer[f * width + k]
            for i in range(starts[j, first + k], starts[j, first + k + 1]):
                force = column[rows[i]]
                if stage < 0:
                    result[i] = force
                elif stage == 0:
                    new[i] = half[i] * v[i] + q[i] * force
                    w[i] = half[i] * new[i] - q[i] * force
                    result[i] = whole[i] * v[i] + own[i] * force
                else:
                    result[i] += own[i] * force
                    if stage == 1:
                        new[i] = half[i] * v[i] + q[i] * force
                    elif stage == 2:
                        new[i] = w[i] + q[i] * (force + force)
                    else:
                        size += abs(result[i].real) + abs(result[i].imag)
    return size
