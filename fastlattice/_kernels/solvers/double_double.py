"""Products of small matrices in double-double arithmetic, which keeps about 32 digits.

A number is held as the unrounded sum of a high and a low double. The sums and products follow
Ogita, Rump and Oishi, "Accurate sum and dot product".
"""

from fastlattice._kernels.jit import inline, kernel
from fastlattice._kernels.simd import fused_multiply_add
from fastlattice._support.types import Array


@inline
def _two_sum(a: float, b: float) -> tuple[float, float]:
    """Return a + b rounded, and exactly what the rounding lost (Knuth)."""
    total = a + b
    b_kept = total - a
    return total, (a - (total - b_kept)) + (b - b_kept)


@kernel
def add_products(a: Array, b: Array, total: Array) -> None:
    """Add a @ b to `total`, with a separate real n × n matrix for each Fourier mode.

    All three have the shape (2, n, n, modes). The first axis holds the high part, then the low.
    """
    size = a.shape[1]
    for row in range(size):
        for column in range(size):
            high = total[0, row, column]
            low = total[1, row, column]
            for inner in range(size):
                a_high = a[0, row, inner]
                a_low = a[1, row, inner]
                b_high = b[0, inner, column]
                b_low = b[1, inner, column]
                for i in range(len(high)):
                    product = a_high[i] * b_high[i]
                    # This is the product's exact rounding error. The cross terms are of the same
                    # order, and a_low × b_low is too small to keep.
                    lost = fused_multiply_add(a_high[i], b_high[i], -product)
                    lost += a_high[i] * b_low[i] + a_low[i] * b_high[i]
                    rounded, carry = _two_sum(high[i], product)
                    high[i], low[i] = _two_sum(rounded, low[i] + lost + carry)
