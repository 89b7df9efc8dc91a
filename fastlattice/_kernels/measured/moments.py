"""The normal equations of a least-squares fit by products of Chebyshev polynomials.

The terms of the fit are T_i(u) T_j(v), and the Gram matrix G holds the mean over the samples of
each product of two terms. Since 2 T_a T_b = T_{a+b} + T_{|a-b|}, an entry needs only four of the
moments M[a, b] = mean of T_a(u) T_b(v):

    4 G[(i, j), (i', j')] = Σ M[a, b],  over a in (i + i', |i - i'|) and b in (j + j', |j - j'|).
"""

import numpy as np

from fastlattice._kernels.jit import kernel
from fastlattice._support.types import Array


@kernel
def gram_from_moments(moments: Array, i: Array, j: Array, ridge: float, gram: Array) -> None:
    """Fill the upper triangle of `gram` with G + ridge × I. Term n has the degrees i[n], j[n]."""
    for row in range(len(i)):
        for column in range(row, len(i)):
            i_sum = np.uint64(i[row] + i[column])
            i_difference = np.uint64(abs(i[row] - i[column]))
            j_sum = np.uint64(j[row] + j[column])
            j_difference = np.uint64(abs(j[row] - j[column]))
            gram[row, column] = (
                moments[i_sum, j_sum]
                + moments[i_sum, j_difference]
                + moments[i_difference, j_sum]
                + moments[i_difference, j_difference]
            ) / 4
        gram[row, row] += ridge
