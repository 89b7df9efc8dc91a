"""The generalized cosines and sines of the triangle.

A point t = (t1, t2, t3) and an index k = (k1, k2, k3) are in homogeneous coordinates, which sum to
zero. With a = k2 - k3, b = k1 and d = (t2 - t3, t3 - t1, t1 - t2) / 3, the cosine and sine are

    TC_k(t) = (1/3) Σ_j exp(iπ a d_j) cos(π b t_j),
    TS_k(t) = (1/3) Σ_j exp(iπ a d_j) sin(π b t_j),

summed over j = 1, 2, 3 (Li, Sun and Xu, "Discrete Fourier analysis with lattices on planar
domains", section 3.4). The exponentials are called phases here, and they depend on a alone. The
other factors are called amplitudes, and they depend on b alone. So for each block of points, each
distinct a and each distinct b gets one table, and every index multiplies two of those tables.

A table is flat, with rows of `_BLOCK` entries, one for each point.
"""

import numpy as np

from fastlattice._kernels.jit import inline, kernel
from fastlattice._kernels.special.point_range import PointRange
from fastlattice._kernels.special.trig import (
    cos_sin_pi,
    load_reduced,
    opposite_sum,
    prefetch_doubles,
)
from fastlattice._support.types import Array

# The number of points in a block is a judgement. With fewer, starting the vector loops costs more.
# With more, the tables of a basis matrix leave the cache. benchmarks/test_special.py times both.
_BLOCK = 64
_REAL = 0
_IMAGINARY = 1


@inline
def _tabulate_phases(a: Array, t1: Array, t2: Array, count: int, table: Array) -> None:
    """Fill six rows with the real and imaginary parts of exp(iπ a d_j), for j = 1, 2, 3."""
    for i in range(count):
        d1 = (t1[i] + 2.0 * t2[i]) * (1 / 3)
        d3 = (t1[i] - t2[i]) * (1 / 3)
        first = cos_sin_pi(a[i] * d1)
        third = cos_sin_pi(a[i] * d3)
        table[i], table[_BLOCK + i] = first
        table[2 * _BLOCK + i], table[3 * _BLOCK + i] = opposite_sum(first, third)
        table[4 * _BLOCK + i], table[5 * _BLOCK + i] = third


@inline
def _tabulate_amplitudes(
    b: Array, t1: Array, t2: Array, count: int, sine: bool, table: Array
) -> None:
    """Fill three rows with cos(π b t_j) / 3, or with the sines, for j = 1, 2, 3."""
    for i in range(count):
        cos1, sin1 = cos_sin_pi(b[i] * t1[i])
        cos2, sin2 = cos_sin_pi(b[i] * t2[i])
        cos3, sin3 = opposite_sum((cos1, sin1), (cos2, sin2))
        table[i] = (sin1 if sine else cos1) * (1 / 3)
        table[_BLOCK + i] = (sin2 if sine else cos2) * (1 / 3)
        table[2 * _BLOCK + i] = (sin3 if sine else cos3) * (1 / 3)


@inline
def _sum_over_j(phases: Array, amplitudes: Array, i: int, part: int) -> float:
    """Return the real or the imaginary part of the value at the block's point i."""
    return (
        phases[part * _BLOCK + i] * amplitudes[i]
        + phases[(part + 2) * _BLOCK + i] * amplitudes[_BLOCK + i]
        + phases[(part + 4) * _BLOCK + i] * amplitudes[2 * _BLOCK + i]
    )


@kernel
def generalized_cosines(
    t: Array,
    plane_tolerance: float,
    sine: bool,
    a: Array,
    b: Array,
    pairs: Array,
    points: PointRange,
    out: Array,
) -> int:
    """Evaluate TC_k, or with `sine` TS_k, for every index at a range of points.

    Index number n has the row pairs[n, 0] of `a` and the row pairs[n, 1] of `b`. Those rows have
    one column, or else one for each point. `t` is flat. So is `out`, with two reals for a value,
    and the value of index n at point i is number n * index_step + i * point_step.

    Returns the number of points with |t1 + t2 + t3| > plane_tolerance (1 + |t1| + |t2|).
    """
    start, stop, index_step, point_step = points
    t1 = np.empty(_BLOCK)
    t2 = np.empty(_BLOCK)
    repeated = np.empty(_BLOCK)  # one a or one b, for every point of the block
    phase_tables = np.empty((len(a), 6 * _BLOCK))
    amplitude_tables = np.empty((len(b), 3 * _BLOCK))
    off_plane = 0
    for block_start in range(start, stop, _BLOCK):
        count = min(_BLOCK, stop - block_start)
        off_plane += load_reduced(t[3 * block_start :], count, plane_tolerance, t1, t2)

        prefetch_doubles(t, 3 * (block_start + _BLOCK), 3 * _BLOCK)
        for row in range(len(a)):
            repeated[:] = a[row, 0]
            block_a = a[row, block_start:] if a.shape[1] > 1 else repeated
            _tabulate_phases(block_a, t1, t2, count, phase_tables[row])

        prefetch_doubles(out, 2 * (block_start + _BLOCK) * point_step, 2 * _BLOCK)
        for row in range(len(b)):
            repeated[:] = b[row, 0]
            block_b = b[row, block_start:] if b.shape[1] > 1 else repeated
            _tabulate_amplitudes(block_b, t1, t2, count, sine, amplitude_tables[row])

        for n in range(len(pairs)):
            phases = phase_tables[pairs[n, 0]]
            amplitudes = amplitude_tables[pairs[n, 1]]
            values = out[2 * (n * index_step + block_start * point_step) :]
            if point_step == 1:  # A known stride lets this loop vectorise.
                for i in range(count):
                    real = _sum_over_j(phases, amplitudes, i, _REAL)
                    imaginary = _sum_over_j(phases, amplitudes, i, _IMAGINARY)
                    values[2 * i] = real
                    values[2 * i + 1] = imaginary
            else:
                for i in range(count):
                    real = _sum_over_j(phases, amplitudes, i, _REAL)
                    imaginary = _sum_over_j(phases, amplitudes, i, _IMAGINARY)
                    values[2 * i * point_step] = real
                    values[2 * i * point_step + 1] = imaginary
    return off_plane
