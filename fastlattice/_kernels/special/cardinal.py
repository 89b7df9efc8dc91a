"""Dirichlet kernels and cardinal functions of the hexagon, at constant cost per point.

A hexagon of frequencies is three rhombi, and a sum over a rhombus is a product of two ratios
R_m(u) = sin(mπu) / sin(πu). Nothing is subtracted from anything larger than the peak, and each
ratio is taken from its reduced argument, so no singularity costs accuracy.
"""

from typing import Any

import numpy as np

from fastlattice._kernels.jit import inline, kernel
from fastlattice._kernels.special.trig import cossinpi, fetch, load_reduced, opposite_sum
from fastlattice._support.checks import Array

_BLOCK = 128
# The rows that `_tabulate` fills for each of the three coordinates.
_COS, _SIN, _COS_M, _SIN_M, _RATIO, _ROWS = range(6)


@inline
def _tabulate(u: Array, count: int, m: int, table: Array) -> None:
    odd = float(m & 1)
    for i in range(count):
        whole = np.rint(u[i])
        r = u[i] - whole
        r = 1e-150 if abs(r) < 1e-150 else r
        flip = 2.0 * abs(whole - 2.0 * np.rint(0.5 * whole))
        sign, sign_m = 1.0 - flip, 1.0 - flip * odd
        (cos, sin), (cos_m, sin_m) = cossinpi(r), cossinpi(m * r)
        table[_COS * _BLOCK + i], table[_SIN * _BLOCK + i] = sign * cos, sign * sin
        table[_COS_M * _BLOCK + i], table[_SIN_M * _BLOCK + i] = sign_m * cos_m, sign_m * sin_m
        table[_RATIO * _BLOCK + i] = sign * sign_m * sin_m / sin


@inline
def _entries(table: Array, i: int) -> tuple[float, float, float, float, float]:
    return (
        table[i],
        table[_BLOCK + i],
        table[2 * _BLOCK + i],
        table[3 * _BLOCK + i],
        table[4 * _BLOCK + i],
    )


@inline
def _next_ratio(u: Any) -> float:
    return u[_RATIO] * u[_COS] + u[_COS_M]


@inline
def _rhombus(u: Any, v: Any, w: Any, mix: Any) -> float:
    """Return one rhombus's part of the hexagon, with full weights and with shared edges."""
    full = 1 / 3 + u[_RATIO] * _next_ratio(v) * (u[_COS] * w[_COS_M] + u[_SIN] * w[_SIN_M])
    trapezoid = u[_RATIO] * u[_COS] * v[_RATIO] * v[_COS] * w[_COS_M]
    return mix[0] * full + mix[1] * (trapezoid + w[_SIN_M] * w[_SIN_M] * (1 / 6))


@inline
def _cosets(u: Any, v: Any, w: Any, su: Any, sw: Any, mix: Any) -> float:
    """Return the paper's 2 Re I(u, v) for n = 3m, 3m + 1 and 3m + 2, mixed."""
    cos, sin = opposite_sum((w[_COS_M], w[_SIN_M]), sw)
    return 2.0 * (
        mix[2] * u[_RATIO] * v[_RATIO] * cos
        + mix[3] * u[_RATIO] * _next_ratio(v) * (w[_COS_M] * su[0] - w[_SIN_M] * su[1])
        + mix[4] * _next_ratio(u) * _next_ratio(v) * (cos * w[_COS] + sin * w[_SIN])
    )


@kernel
def hexagonal_sums(
    t: Array, slack: float, m: int, transposed: bool, mix: Any, start: int, stop: int, out: Array
) -> int:
    """Sum waves over a hexagon of side m, in s or, if `transposed`, in t with its two cosets.

    `mix` weighs the full hexagon, the hexagon with shared edges, and the three sizes of coset.
    Returns the number of points off the plane.
    """
    coordinates, tables = np.empty((6, _BLOCK)), np.empty((3, _ROWS * _BLOCK))
    t1, t2, t3, s1, s2, s3 = (
        coordinates[0],
        coordinates[1],
        coordinates[2],
        coordinates[3],
        coordinates[4],
        coordinates[5],
    )
    first, second, third = tables[0], tables[1], tables[2]
    off_plane = 0
    for head in range(start, stop, _BLOCK):
        count, target = min(_BLOCK, stop - head), out[head:]
        off_plane += load_reduced(t[3 * head :], count, slack, t1, t2)
        for i in range(count):
            t3[i], s3[i] = -(t1[i] + t2[i]), (t2[i] - t1[i]) * (1 / 3)
            s1[i], s2[i] = (t1[i] + 2.0 * t2[i]) * (-1 / 3), (2.0 * t1[i] + t2[i]) * (1 / 3)
        for axis in range(3):
            fetch(t, 3 * head + (3 + axis) * _BLOCK, _BLOCK)
            _tabulate(coordinates[axis if transposed else axis + 3], count, m, tables[axis])
        for i in range(count):
            u, v, w = _entries(first, i), _entries(second, i), _entries(third, i)
            target[i] = _rhombus(u, v, w, mix) + _rhombus(v, w, u, mix) + _rhombus(w, u, v, mix)
        if transposed:
            for i in range(count):
                u, v, w = _entries(first, i), _entries(second, i), _entries(third, i)
                su, sv = cossinpi(s1[i]), cossinpi(s2[i])
                sw = opposite_sum(su, sv)
                target[i] += (
                    _cosets(u, v, w, su, sw, mix)
                    + _cosets(v, w, u, sv, su, mix)
                    + _cosets(w, u, v, sw, sv, mix)
                )
    return off_plane
