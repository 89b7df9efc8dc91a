"""The generalized Chebyshev polynomials of the deltoid.

T_k^m and U_k^m are those of the first and the second kind, of degree m, with 0 ≤ k ≤ m.

A point z = x + iy of the deltoid is the mean of three numbers of modulus 1 whose product is 1. With
z* for its conjugate, they are the roots of w³ - 3z w² + 3z* w - 1. The polynomials are symmetric
functions of those roots. So they need no angles, and the formulas hold outside the deltoid too.

Let p_n be the sum of the roots' nth powers, and h_n the sum of all their monomials of degree n.
Both sequences follow the recurrence

    f_n = 3z f_(n-1) - 3z* f_(n-2) + f_(n-3),

from (p_-1, p_0, p_1) = (3z*, 3, 3z) and (h_-1, h_0, h_1) = (0, 1, 3z). With a = k and b = m - k,

    T_k^m = (p_b p_a* - p_(b-a)) / 6,    where p_-n = p_n*,
    U_k^m = h_b h_a* - h_(b-1) h_(a-1)*.

The roots meet at the cusps, where the recurrence multiplies rounding errors by n³. So it runs in
double-double arithmetic (Dekker, "A floating-point technique for extending the available
precision"). A *state* holds one f_n for a block of points, in four flat rows of `_BLOCK` entries:
the real part, its rounding error, the imaginary part, and its rounding error.
"""

from typing import TypeAlias

import numpy as np

from fastlattice._kernels.jit import inline, kernel
from fastlattice._kernels.simd import fused_multiply_add
from fastlattice._kernels.special.point_range import PointRange
from fastlattice._support.types import Array

# The number of points in a block is a judgement. With fewer, starting the vector loops costs more.
# With more, the table of every f_n leaves the cache at a lower degree.
_BLOCK = 32
_REAL = 0
_IMAGINARY = 1

#: A rounded number and its rounding error, whose sum has twice the digits of a double.
DoubleDouble: TypeAlias = tuple[float, float]


@inline
def _add(a: DoubleDouble, b: DoubleDouble) -> DoubleDouble:
    """Add two numbers, finding the sum's rounding error by Knuth's two-sum."""
    total = a[0] + b[0]
    from_b = total - a[0]
    error = (a[0] - (total - from_b)) + (b[0] - from_b)
    return total, error + (a[1] + b[1])


@inline
def _subtract(a: DoubleDouble, b: DoubleDouble) -> DoubleDouble:
    return _add(a, (-b[0], -b[1]))


@inline
def _times(a: DoubleDouble, b: float) -> DoubleDouble:
    """Multiply by a double. A fused multiply-add gives the product's rounding error exactly."""
    product = a[0] * b
    return product, fused_multiply_add(a[0], b, -product) + a[1] * b


@inline
def _load(state: Array, part: int, i: int) -> DoubleDouble:
    return state[2 * part * _BLOCK + i], state[(2 * part + 1) * _BLOCK + i]


@inline
def _store(state: Array, part: int, i: int, value: DoubleDouble) -> None:
    """Store a number, with its error moved into its rounded part as far as it will go."""
    total = value[0] + value[1]
    state[2 * part * _BLOCK + i] = total
    state[(2 * part + 1) * _BLOCK + i] = value[1] - (total - value[0])


@inline
def _symmetric_sums(x: Array, y: Array, second_kind: bool, states: Array, table: Array) -> None:
    """Fill row n + 1 of the table with p_n, or for the second kind with h_n, from n = -1 up.

    The three `states` take turns: each f_n overwrites f_(n-3).
    """
    states[:] = 0.0
    for i in range(len(x)):
        _store(states[1], _REAL, i, (1.0 if second_kind else 3.0, 0.0))
        _store(states[2], _REAL, i, _times((x[i], 0.0), 3.0))
        _store(states[2], _IMAGINARY, i, _times((y[i], 0.0), 3.0))
        if not second_kind:
            _store(states[0], _REAL, i, _times((x[i], 0.0), 3.0))
            _store(states[0], _IMAGINARY, i, _times((y[i], 0.0), -3.0))
    for row in range(len(table)):
        state = states[row % 3]
        one_back = states[(row + 2) % 3]
        two_back = states[(row + 1) % 3]
        if row >= 3:
            for i in range(len(x)):
                real1 = _load(one_back, _REAL, i)
                imag1 = _load(one_back, _IMAGINARY, i)
                real2 = _load(two_back, _REAL, i)
                imag2 = _load(two_back, _IMAGINARY, i)
                # These are the two parts of z f_(n-1) - z* f_(n-2).
                real = _add(
                    _times(_subtract(real1, real2), x[i]), _times(_add(imag1, imag2), -y[i])
                )
                imag = _add(_times(_subtract(imag1, imag2), x[i]), _times(_add(real1, real2), y[i]))
                _store(state, _REAL, i, _add(_times(real, 3.0), _load(state, _REAL, i)))
                _store(state, _IMAGINARY, i, _add(_times(imag, 3.0), _load(state, _IMAGINARY, i)))
        for i in range(len(x)):
            table[row, i] = complex(state[i], state[2 * _BLOCK + i])


@kernel
def chebyshev_polynomials(
    x: Array,
    y: Array,
    second_kind: bool,
    all_a: Array,
    all_b: Array,
    points: PointRange,
    out: Array,
) -> None:
    """Evaluate T_k^m, or for the second kind U_k^m, for every index at a range of points.

    An *index* is one pair (k, m). `all_a` holds a = k, and `all_b` holds b = m - k. They have a row
    for each index, with one column or else one for each point.
    """
    start, stop, index_step, point_step = points
    states = np.empty((3, 4 * _BLOCK))
    table = np.empty((max(all_a.max(), all_b.max()) + 2, _BLOCK), np.complex128)
    column_step = 1 if all_a.shape[1] > 1 else 0
    for block_start in range(start, stop, _BLOCK):
        block_stop = min(block_start + _BLOCK, stop)
        _symmetric_sums(
            x[block_start:block_stop], y[block_start:block_stop], second_kind, states, table
        )
        for index in range(len(all_a)):
            for i in range(block_stop - block_start):
                point = block_start + i
                a = all_a[index, point * column_step]
                b = all_b[index, point * column_step]
                value = table[b + 1, i] * np.conj(table[a + 1, i])
                if second_kind:
                    value -= table[b, i] * np.conj(table[a, i])
                else:
                    power_sum = table[abs(b - a) + 1, i]
                    value = (value - (power_sum if b >= a else np.conj(power_sum))) * (1 / 6)
                if np.isnan(value) and np.isfinite(x[point]) and np.isfinite(y[point]):
                    value = complex(np.inf, np.inf)  # Far outside, the recurrence overflows.
                out[index * index_step + point * point_step] = value
