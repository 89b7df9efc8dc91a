"""Dirichlet kernels and cardinal functions of the hexagon, at constant cost per point.

These are sums of waves over a hexagon of frequencies. A hexagon is three rhombi, and the sum over a
rhombus is a product of two geometric series, each of which is a phase times the ratio

    R_m(u) = sin(mπu) / sin(πu).

Each Σ below has three terms, in which (u, v, w) are the cyclic shifts of three coordinates that sum
to zero. The sum of the waves over a closed hexagon of side m is

    F_m = Σ [1/3 + R_m(u) R_(m+1)(v) cos π(u - m w)].

With the weights 1/2 on its edges and 1/3 at its corners, the sum is

    S_m = Σ [R_m(u) cos(πu) R_m(v) cos(πv) cos(mπw) + sin²(mπw) / 6].

Let t = (t1, t2, t3) be a point's homogeneous coordinates, and n the argument that sizes the grid.
For the hexagon-hexagon grid, the coordinates are s = (t3 - t2, t1 - t3, t2 - t1) / 3, and m is n.
The hexagon-transpose grid's frequencies are three cosets (Li, Sun and Xu, "Discrete Fourier
analysis with lattices on planar domains", section 3.5.2). With n = 3m + r, one coset is a hexagon
of side m in the coordinates t. The other two add up to C_r, which is the paper's Σ 2 Re I(u, v):

    C_0 = Σ 2 R_m(u) R_m(v) cos π(m w + s_w),
    C_1 = Σ 2 R_m(u) R_(m+1)(v) cos π(m w + s_u),
    C_2 = Σ 2 R_(m+1)(u) R_(m+1)(v) cos π((m + 1) w + s_w).

Here s_u is s_i if u is t_i, and likewise for s_w.

The paper's closed forms are 0/0 on the lines through the nodes. In the forms above, no term is much
larger than the peak, and each ratio is taken from its reduced argument. So those lines cost no
accuracy.
"""

from typing import NamedTuple

import numpy as np

from fastlattice._kernels.jit import inline, kernel
from fastlattice._kernels.special.trig import (
    Angle,
    cos_sin_pi,
    load_reduced,
    opposite_sum,
    prefetch_doubles,
)
from fastlattice._support.types import Array

# The number of points in a block is a judgement. With fewer, starting the vector loops costs more.
# With many more, the block's 21 rows of doubles leave the first-level cache.
_BLOCK = 128
# This stands in for an argument of zero, where R_m is 0/0. Its square is still a normal double.
_TINY = 1e-150


class SumWeights(NamedTuple):
    """The factors with which the sums above are added."""

    full: float  # of F_m
    shared: float  # of S_m
    cosets0: float  # of C_0
    cosets1: float  # of C_1
    cosets2: float  # of C_2


class _SineRatio(NamedTuple):
    """R_m at one coordinate u, with the sines and cosines that it is made from."""

    cos: float  # cos πu
    sin: float  # sin πu
    cos_m: float  # cos mπu
    sin_m: float  # sin mπu
    ratio: float  # R_m(u)


# A coordinate's table is flat. It has a row of `_BLOCK` entries for each of those fields, in order.
_TABLE_SIZE = len(_SineRatio._fields) * _BLOCK


@inline
def _tabulate(u: Array, count: int, m: int, table: Array) -> None:
    """Fill the table of one coordinate, for a block of points."""
    m_parity = float(m & 1)
    for i in range(count):
        whole = np.rint(u[i])
        fraction = u[i] - whole
        fraction = _TINY if abs(fraction) < _TINY else fraction
        twice_parity = 2.0 * abs(whole - 2.0 * np.rint(0.5 * whole))
        sign = 1.0 - twice_parity  # (-1)^whole
        sign_m = 1.0 - twice_parity * m_parity  # (-1)^(m whole)
        cos, sin = cos_sin_pi(fraction)
        cos_m, sin_m = cos_sin_pi(m * fraction)
        table[i] = sign * cos
        table[_BLOCK + i] = sign * sin
        table[2 * _BLOCK + i] = sign_m * cos_m
        table[3 * _BLOCK + i] = sign_m * sin_m
        table[4 * _BLOCK + i] = sign * sign_m * sin_m / sin


@inline
def _look_up(table: Array, i: int) -> _SineRatio:
    """Return the entries of a table for the block's point i."""
    return _SineRatio(
        table[i],
        table[_BLOCK + i],
        table[2 * _BLOCK + i],
        table[3 * _BLOCK + i],
        table[4 * _BLOCK + i],
    )


@inline
def _next_ratio(u: _SineRatio) -> float:
    """Return R_(m+1)(u) = R_m(u) cos πu + cos mπu."""
    return u.ratio * u.cos + u.cos_m


@inline
def _rhombus(u: _SineRatio, v: _SineRatio, w: _SineRatio, weights: SumWeights) -> float:
    """Return the weighted sum of one term of F_m and one of S_m."""
    full = 1 / 3 + u.ratio * _next_ratio(v) * (u.cos * w.cos_m + u.sin * w.sin_m)
    shared = u.ratio * u.cos * v.ratio * v.cos * w.cos_m + w.sin_m * w.sin_m * (1 / 6)
    return weights.full * full + weights.shared * shared


@inline
def _cosets(
    u: _SineRatio, v: _SineRatio, w: _SineRatio, s_u: Angle, s_w: Angle, weights: SumWeights
) -> float:
    """Return the weighted sum of one term each of C_0, C_1 and C_2."""
    cos_s_u, sin_s_u = s_u
    cosine0, minus_sine0 = opposite_sum((w.cos_m, w.sin_m), s_w)  # of π(m w + s_w)
    cosine1 = w.cos_m * cos_s_u - w.sin_m * sin_s_u
    cosine2 = cosine0 * w.cos + minus_sine0 * w.sin
    return 2.0 * (
        weights.cosets0 * u.ratio * v.ratio * cosine0
        + weights.cosets1 * u.ratio * _next_ratio(v) * cosine1
        + weights.cosets2 * _next_ratio(u) * _next_ratio(v) * cosine2
    )


@kernel
def hexagonal_sums(
    t: Array,
    plane_tolerance: float,
    m: int,
    transposed: bool,
    weights: SumWeights,
    start: int,
    stop: int,
    out: Array,
) -> int:
    """Write the weighted total of the sums above, for the points from `start` up to `stop`.

    `t` is flat, with three coordinates for each point. With `transposed`, the grid is the
    hexagon-transpose one. Otherwise it is the hexagon-hexagon one, and the C_r are left out.

    Returns the number of points that are off the plane t1 + t2 + t3 = 0.
    """
    coordinates = np.empty((6, _BLOCK))
    t1 = coordinates[0]
    t2 = coordinates[1]
    t3 = coordinates[2]
    s1 = coordinates[3]
    s2 = coordinates[4]
    s3 = coordinates[5]
    tables = np.empty((3, _TABLE_SIZE))
    u_table = tables[0]
    v_table = tables[1]
    w_table = tables[2]
    off_plane = 0
    for block_start in range(start, stop, _BLOCK):
        count = min(_BLOCK, stop - block_start)
        values = out[block_start:]
        off_plane += load_reduced(t[3 * block_start :], count, plane_tolerance, t1, t2)
        for i in range(count):
            first = t1[i]
            second = t2[i]
            t3[i] = -(first + second)
            s1[i] = (first + 2.0 * second) * (-1 / 3)
            s2[i] = (2.0 * first + second) * (1 / 3)
            s3[i] = (second - first) * (1 / 3)

        for axis in range(3):
            prefetch_doubles(t, 3 * block_start + (3 + axis) * _BLOCK, _BLOCK)
            _tabulate(coordinates[axis if transposed else axis + 3], count, m, tables[axis])

        for i in range(count):
            u = _look_up(u_table, i)
            v = _look_up(v_table, i)
            w = _look_up(w_table, i)
            values[i] = (
                _rhombus(u, v, w, weights) + _rhombus(v, w, u, weights) + _rhombus(w, u, v, weights)
            )

        if transposed:
            for i in range(count):
                u = _look_up(u_table, i)
                v = _look_up(v_table, i)
                w = _look_up(w_table, i)
                s_u = cos_sin_pi(s1[i])
                s_v = cos_sin_pi(s2[i])
                s_w = opposite_sum(s_u, s_v)
                values[i] += (
                    _cosets(u, v, w, s_u, s_w, weights)
                    + _cosets(v, w, u, s_v, s_u, weights)
                    + _cosets(w, u, v, s_w, s_v, weights)
                )
    return off_plane
