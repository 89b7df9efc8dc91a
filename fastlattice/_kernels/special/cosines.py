"""The generalized cosines and sines, as (1/3) Σ exp(iπ a d_i) cos or sin(π b t_i).

Here a = k2 - k3, b = k1, and d_i is a third of the difference of the other two coordinates.
"""

import numpy as np

from fastlattice._kernels.jit import inline, kernel
from fastlattice._kernels.special.shares import Share
from fastlattice._kernels.special.trig import cossinpi, fetch, load_reduced, opposite_sum
from fastlattice._support.checks import Array

_BLOCK = 64


@inline
def _phases(a: Array, t1: Array, t2: Array, count: int, table: Array) -> None:
    for i in range(count):
        first = cossinpi(a[i] * ((t1[i] + 2.0 * t2[i]) * (1 / 3)))
        third = cossinpi(a[i] * ((t1[i] - t2[i]) * (1 / 3)))
        table[i], table[_BLOCK + i] = first
        table[2 * _BLOCK + i], table[3 * _BLOCK + i] = opposite_sum(first, third)
        table[4 * _BLOCK + i], table[5 * _BLOCK + i] = third


@inline
def _amplitudes(b: Array, t1: Array, t2: Array, count: int, odd: bool, table: Array) -> None:
    for i in range(count):
        first, second = cossinpi(b[i] * t1[i]), cossinpi(b[i] * t2[i])
        third = opposite_sum(first, second)
        table[i] = (first[1] if odd else first[0]) * (1 / 3)
        table[_BLOCK + i] = (second[1] if odd else second[0]) * (1 / 3)
        table[2 * _BLOCK + i] = (third[1] if odd else third[0]) * (1 / 3)


@inline
def _part(phases: Array, amplitudes: Array, i: int, part: int) -> float:
    return (
        phases[part * _BLOCK + i] * amplitudes[i]
        + phases[(part + 2) * _BLOCK + i] * amplitudes[_BLOCK + i]
        + phases[(part + 4) * _BLOCK + i] * amplitudes[2 * _BLOCK + i]
    )


@kernel
def generalized_cosines(
    t: Array,
    slack: float,
    odd: bool,
    a: Array,
    b: Array,
    pairs: Array,
    share: Share,
    out: Array,
) -> int:
    """Evaluate each pair (a[pairs[k, 0]], b[pairs[k, 1]]) at a share of the points.

    `a` and `b` have one column, or one for each point. Indices that share an a or a b share its
    sines and cosines. `out` is flat reals. Returns the number of points off the plane.
    """
    t1, t2, factor = np.empty(_BLOCK), np.empty(_BLOCK), np.empty(_BLOCK)
    phases, amplitudes = np.empty((len(a), 6 * _BLOCK)), np.empty((len(b), 3 * _BLOCK))
    off_plane, (start, stop, index_step, point_step) = 0, share
    for head in range(start, stop, _BLOCK):
        count = min(_BLOCK, stop - head)
        off_plane += load_reduced(t[3 * head :], count, slack, t1, t2)
        fetch(t, 3 * (head + _BLOCK), 3 * _BLOCK)
        for row in range(len(a)):
            factor[:] = a[row, 0]
            _phases(a[row, head:] if a.shape[1] > 1 else factor, t1, t2, count, phases[row])
        fetch(out, 2 * (head + _BLOCK) * point_step, 2 * _BLOCK)
        for row in range(len(b)):
            factor[:] = b[row, 0]
            own = b[row, head:] if b.shape[1] > 1 else factor
            _amplitudes(own, t1, t2, count, odd, amplitudes[row])
        for k in range(len(pairs)):
            turn, size = phases[pairs[k, 0]], amplitudes[pairs[k, 1]]
            target = out[2 * (k * index_step + head * point_step) :]
            if point_step == 1:  # a known stride lets this loop vectorise
                for i in range(count):
                    target[2 * i], target[2 * i + 1] = (
                        _part(turn, size, i, 0),
                        _part(turn, size, i, 1),
                    )
            else:
                for i in range(count):
                    at = 2 * i * point_step
                    target[at], target[at + 1] = _part(turn, size, i, 0), _part(turn, size, i, 1)
    return off_plane
