"""Complex arithmetic and short DFTs on LLVM vectors.

A vector holds complex numbers as interleaved real and imaginary parts. These methods run while a
kernel is being compiled, so their Python loops become straight machine code.
"""

import cmath
import functools

from fastlattice._kernels.codegen import (
    Value,
)
from fastlattice._kernels.simd import Vectors


class ComplexVectors(Vectors):
    """A writer of instructions that act on every complex number of a vector at once."""

    def times(self, z: Value, w: Value) -> Value:
        """Return z w, where w is a vector like z, or one number as a vector of two reals.

        z w = (Re z Re w - Im z Im w) + i (Im z Re w + Re z Im w)
        """
        builder = self.builder
        lanes = range(z.type.count)
        is_one_number = w.type.count == 2
        real_lanes = [0 if is_one_number else lane - lane % 2 for lane in lanes]
        swapped = self.select(z, [lane ^ 1 for lane in lanes])
        by_imaginary = builder.fmul(swapped, self.select(w, [lane + 1 for lane in real_lanes]))
        by_real = builder.fmul(z, self.select(w, real_lanes), flags=("contract",))
        # Even lanes take the difference and odd ones the sum. LLVM makes that one instruction.
        difference = builder.fsub(by_real, by_imaginary, flags=("contract",))
        total = builder.fadd(by_real, by_imaginary, flags=("contract",))
        return self.pick(difference, total, [lane + lane % 2 * len(lanes) for lane in lanes])

    def reversed_conjugates(self, z: Value) -> Value:
        """Return the conjugates of a vector's numbers, in the reverse order."""
        count = z.type.count
        lanes = []
        for real_lane in range(count - 2, -1, -2):
            lanes += [real_lane, count + real_lane + 1]
        return self.pick(z, self.builder.fneg(z), lanes)

    def spaced(self, first: Value, stride: Value, count: int) -> list[Value]:
        """Return so many pointers, each `stride` items after the one before."""
        pointers = [first]
        for _ in range(1, count):
            pointers.append(self.advance(pointers[-1], stride))
        return pointers

    def dft(self, x: list[Value], inverse: bool = False) -> list[Value]:
        """Return X_k = Σ_j x_j w^(jk) with w = exp(-2πi / n), or with its conjugate if `inverse`.

        An even length is halved: with E and O for the transforms of the even and the odd x_j,
        X_k = E_k + w^k O_k, and X_(k + n/2) = E_k - w^k O_k.
        """
        if inverse:  # Reversing the inputs conjugates w.
            return self.dft([x[0], *x[:0:-1]])
        n = len(x)
        if n % 2:
            return self._odd_dft(x)
        odd = [self._times_root(z, k, n) for k, z in enumerate(self.dft(x[1::2]))]
        even = self.dft(x[::2])
        return [*map(self.builder.fadd, even, odd), *map(self.builder.fsub, even, odd)]

    def _odd_dft(self, x: list[Value]) -> list[Value]:
        """Pair each input with its mirror image, which leaves only real factors.

        With θ = 2πjk / n, and j from 1 to n // 2,

            X_(±k) = x_0 + Σ_j cos θ (x_j + x_(-j)) ∓ Σ_j sin θ i (x_j - x_(-j)).
        """
        builder = self.builder
        n = len(x)
        vector_type = x[0].type
        half = range(1, n // 2 + 1)
        sums = {j: builder.fadd(x[j], x[-j]) for j in half}
        differences = {j: self._times_i(builder.fsub(x[j], x[-j])) for j in half}
        results = [functools.reduce(builder.fadd, sums.values(), x[0])] * n
        for k in half:
            cosine_part = x[0]
            sine_part = None
            for j in half:
                root = cmath.exp(2j * cmath.pi * (j * k % n) / n)
                cosine = vector_type([root.real] * vector_type.count)
                sine = vector_type([root.imag] * vector_type.count)
                cosine_part = self.multiply_add(sums[j], cosine, cosine_part)
                sine_part = self.multiply_add(differences[j], sine, sine_part)
            results[k] = builder.fsub(cosine_part, sine_part)
            results[-k] = builder.fadd(cosine_part, sine_part)
        return results

    def _times_i(self, z: Value) -> Value:
        """Return i z = -Im z + i Re z."""
        count = z.type.count
        lanes = []
        for real_lane in range(0, count, 2):
            lanes += [real_lane + 1, count + real_lane]
        return self.pick(self.builder.fneg(z), z, lanes)

    def _times_root(self, z: Value, power: int, order: int) -> Value:
        """Return z exp(-2πi power / order). A whole number of quarter turns needs no product."""
        quarter_turns, remainder = divmod(-4 * power % (4 * order), order)
        if remainder:
            root = cmath.exp(-2j * cmath.pi * (power % order) / order)
            return self.times(z, self.join(z.type.element(root.real), z.type.element(root.imag)))
        if quarter_turns % 2:
            z = self._times_i(z)
        return self.builder.fneg(z) if quarter_turns >= 2 else z
