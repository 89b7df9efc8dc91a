"""The deltoid: its Chebyshev polynomials, its weight, and the map back to the triangle.

With z = x + iy, the roots of w³ - 3z w² + 3 conj(z) w - 1 are the three waves whose mean is z.
The polynomials are symmetric functions of those roots, so they need no angles and hold anywhere.
"""

import math
from typing import Any

import numpy as np

from fastlattice._kernels.jit import inline, kernel
from fastlattice._kernels.simd import fused_multiply_add
from fastlattice._kernels.special.shares import Share
from fastlattice._kernels.special.trig import cossinpi
from fastlattice._support.checks import Array

_BLOCK = 32
_ROOT = math.sqrt(0.75)
# Points this far outside are taken to be on the boundary, as they would be but for rounding.
_SLACK = 4e-15

Double = tuple[float, float]  # a number and its rounding error


@inline
def _add(a: Double, b: Double) -> Double:
    total = a[0] + b[0]
    part = total - a[0]
    return total, ((a[0] - (total - part)) + (b[0] - part)) + (a[1] + b[1])


@inline
def _times(a: Double, b: float) -> Double:
    product = a[0] * b
    return product, fused_multiply_add(a[0], b, -product) + a[1] * b


@inline
def _get(state: Array, part: int, i: int) -> Double:
    return state[2 * part * _BLOCK + i], state[(2 * part + 1) * _BLOCK + i]


@inline
def _put(state: Array, part: int, i: int, value: Double) -> None:
    total = value[0] + value[1]
    state[2 * part * _BLOCK + i] = total
    state[(2 * part + 1) * _BLOCK + i] = value[1] - (total - value[0])


@inline
def _symmetric_sums(x: Array, y: Array, second_kind: bool, states: Array, table: Array) -> None:
    """Tabulate, from order -1 up, the roots' power sums or their complete symmetric sums.

    The roots meet at the cusps, where the recurrence multiplies rounding by the order cubed, so
    it runs in double-double arithmetic.
    """
    states[:] = 0.0
    for i in range(len(x)):
        _put(states[1], 0, i, (1.0 if second_kind else 3.0, 0.0))
        _put(states[2], 0, i, _times((x[i], 0.0), 3.0))
        _put(states[2], 1, i, _times((y[i], 0.0), 3.0))
        if not second_kind:
            _put(states[0], 0, i, _times((x[i], 0.0), 3.0))
            _put(states[0], 1, i, _times((y[i], 0.0), -3.0))
    for row in range(len(table)):
        new, a, b = states[row % 3], states[(row + 2) % 3], states[(row + 1) % 3]
        if row >= 3:
            for i in range(len(x)):
                ar, ai, br, bi = _get(a, 0, i), _get(a, 1, i), _get(b, 0, i), _get(b, 1, i)
                real = _add(_times(_add(ar, (-br[0], -br[1])), x[i]), _times(_add(ai, bi), -y[i]))
                imag = _add(_times(_add(ai, (-bi[0], -bi[1])), x[i]), _times(_add(ar, br), y[i]))
                _put(new, 0, i, _add(_times(real, 3.0), _get(new, 0, i)))
                _put(new, 1, i, _add(_times(imag, 3.0), _get(new, 1, i)))
        for i in range(len(x)):
            table[row, i] = complex(new[i], new[2 * _BLOCK + i])


@kernel
def chebyshev_polynomials(
    x: Array,
    y: Array,
    second_kind: bool,
    k1: Array,
    k2: Array,
    share: Share,
    out: Array,
) -> None:
    """Evaluate each row of (k1, k2), which has one column or one for each point."""
    states = np.empty((3, 4 * _BLOCK))
    table = np.empty((max(k1.max(), k2.max()) + 2, _BLOCK), np.complex128)
    paired, (start, stop, index_step, point_step) = k1.shape[1] > 1, share
    for head in range(start, stop, _BLOCK):
        tail = min(head + _BLOCK, stop)
        _symmetric_sums(x[head:tail], y[head:tail], second_kind, states, table)
        for k in range(len(k1)):
            for i in range(tail - head):
                a, b = k1[k, (head + i) * paired], k2[k, (head + i) * paired]
                value = table[b + 1, i] * np.conj(table[a + 1, i])
                if second_kind:
                    value -= table[b, i] * np.conj(table[a, i])
                else:
                    rest = table[abs(b - a) + 1, i]
                    value = (value - (rest if b >= a else np.conj(rest))) * (1 / 6)
                if np.isnan(value) and np.isfinite(x[head + i]) and np.isfinite(y[head + i]):
                    value = complex(np.inf, np.inf)  # overflow, far outside
                out[k * index_step + (head + i) * point_step] = value


@inline
def _towards_first_cusp(x: float, y: float) -> tuple[float, float, int]:
    """Turn z back to |arg z| <= 60°, and say by how many thirds of a turn."""
    if _ROOT * x >= 0.5 * abs(y):
        return x, y, 0
    if y > 0:
        return _ROOT * y - 0.5 * x, -_ROOT * x - 0.5 * y, 1
    return -_ROOT * y - 0.5 * x, _ROOT * x - 0.5 * y, 2


@kernel
def deltoid_weights(alpha: Array, x: Array, y: Array, start: int, stop: int, out: Array) -> None:
    for i in range(start, stop):
        u, v, _ = _towards_first_cusp(x[i], y[i])
        # The paper's bracket, factored so that it keeps its digits where it vanishes at the cusp.
        bracket = (1 - u) ** 3 * (1 + 3 * u) - 3 * v * v * (2 * (u * u + 4 * u + 1) + v * v)
        outside = bracket < 0 or u > 1
        out[i] = 0.0 if outside else (4 * np.pi**4 / 27 * bracket) ** alpha[i]


@inline
def _near_first_cusp(x: float, y: float) -> Any:
    """Return (t1, t2) for |arg z| <= 60°. The roots' half-angle tangents solve a real cubic."""
    a, b = 3 * y / (1 + 3 * x), 3 * (x - 1) / (1 + 3 * x)
    p, q = b - a * a / 3, a * (1 - b / 3 + a * a * (2 / 27))
    radius = math.sqrt(max(-p / 3, 0.0))
    most = 2 * radius**3
    if not (p <= _SLACK and abs(q) <= most + _SLACK):
        return np.nan, np.nan
    cos, sin = cossinpi(math.acos(min(max(-q / most, -1.0), 1.0) if most else 0.0) / (3 * np.pi))
    high = 2 * radius * cos - a / 3
    middle, low = (
        radius * (2 * _ROOT * sin - cos) - a / 3,
        -radius * (2 * _ROOT * sin + cos) - a / 3,
    )
    return (
        math.atan2(middle - low, 1 + middle * low) / np.pi,
        math.atan2(high - middle, 1 + high * middle) / np.pi,
    )


@kernel
def triangle_points(x: Array, y: Array, start: int, stop: int, out: Array) -> None:
    """Fill rows of `out` with the t in the triangle that map to (x, y); NaN outside the deltoid."""
    for i in range(start, stop):
        u, v, thirds = _towards_first_cusp(x[i], y[i])
        t1, t2 = _near_first_cusp(u, v)
        for _ in range(thirds):  # each permutes the triangle's vertices
            t1, t2 = 1 - t1 - t2, t1
        out[i, 0], out[i, 1], out[i, 2] = t1, t2, -(t1 + t2)
