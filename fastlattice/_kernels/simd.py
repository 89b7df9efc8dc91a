"""Explicit LLVM vectors, for the loops that Numba does not vectorise well by itself.

LLVM splits a vector to fit the machine, so the same code serves AVX-512, AVX2 and plain SSE2. One
entry of a vector is called a lane.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import DTypeLike

from fastlattice._kernels.codegen import (
    INT32,
    INT64,
    Builder,
    CallSignature,
    Context,
    Lowering,
    NumbaType,
    TypingContext,
    Value,
    Values,
)
from fastlattice._support.types import Array

#: The bytes in a cache line, which is also the size of the widest vector, that of AVX-512.
CACHE_LINE = 64

# These are the localities of LLVM's prefetch, which choose how near the data is brought.
NEAREST_CACHE = 3
SECOND_CACHE = 2


def aligned(make: Callable[..., Array], shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Return an array from `np.empty` or `np.zeros` that starts on a cache line."""
    size = math.prod(shape)
    itemsize = np.dtype(dtype).itemsize
    padded = make(size + CACHE_LINE // itemsize, dtype)
    start = -padded.ctypes.data % CACHE_LINE // itemsize
    return padded[start : start + size].reshape(shape)


class Vectors:
    """A writer of vector instructions into the function that is being compiled."""

    def __init__(self, context: Context, builder: Builder) -> None:
        self.context = context
        self.builder = builder
        # Without this, LLVM halves 512-bit vectors on Intel processors. llvmlite does not know the
        # attribute, so its own check is passed over.
        set.add(builder.function.attributes, '"min-legal-vector-width"="512"')

    def lanes(self, array_type: NumbaType) -> int:
        """Return how many of an array's items fill 512 bits with AVX-512, or else 256 bits."""
        features = self.context.codegen().magic_tuple()[-1]
        register_bits = 512 if "+avx512f" in features else 256
        return int(register_bits // array_type.dtype.bitwidth)

    def data(self, array_type: NumbaType, array: Value) -> Value:
        """Return a pointer to an array's first item."""
        return self.context.make_array(array_type)(self.context, self.builder, array).data

    def advance(self, pointer: Value, items: Value | int) -> Value:
        """Return a pointer that is so many items further on."""
        return self.builder.gep(pointer, [INT64(items) if isinstance(items, int) else items])

    def _vector_pointer(self, pointer: Value, lanes: int) -> Value:
        vector = ir.VectorType(pointer.type.pointee, lanes)
        return self.builder.bitcast(pointer, vector.as_pointer())

    def load(self, pointer: Value, lanes: int) -> Value:
        """Read a vector, which need be aligned only as a single-precision number is."""
        return self.builder.load(self._vector_pointer(pointer, lanes), align=4)

    def store(self, vector: Value, pointer: Value, align: int = 4) -> Value:
        """Write a vector, and return the instruction."""
        destination = self._vector_pointer(pointer, vector.type.count)
        return self.builder.store(vector, destination, align=align)

    def pick(self, first: Value, second: Value, lanes: Iterable[int]) -> Value:
        """Return a vector of some lanes of `first` followed by `second`."""
        chosen = list(lanes)
        mask = ir.Constant(ir.VectorType(INT32, len(chosen)), chosen)
        return self.builder.shuffle_vector(first, second, mask)

    def select(self, vector: Value, lanes: Iterable[int]) -> Value:
        """Return a vector of some lanes of another. A negative lane gives zero."""
        zeros = ir.Constant(vector.type, None)
        first_zero = vector.type.count
        return self.pick(vector, zeros, [first_zero if lane < 0 else lane for lane in lanes])

    def join(self, *scalars: Value) -> Value:
        """Return a vector with one of these numbers in each lane."""
        vector = ir.Constant(ir.VectorType(scalars[0].type, len(scalars)), None)
        for lane, scalar in enumerate(scalars):
            vector = self.builder.insert_element(vector, scalar, INT32(lane))
        return vector

    def repeated(self, scalar: Value, lanes: int) -> Value:
        """Return a vector with the same number in every lane."""
        return self.select(self.join(scalar), [0] * lanes)

    def prefetch(self, pointer: Value, locality: int = NEAREST_CACHE) -> None:
        """Start loading a cache line. That cannot fault, whatever the pointer is."""
        address = self.builder.bitcast(pointer, ir.IntType(8).as_pointer())
        for_reading = INT32(0)
        as_data = INT32(1)
        arguments = [address, for_reading, INT32(locality), as_data]
        _call(self.builder, "llvm.prefetch.p0", ir.VoidType(), arguments)

    def multiply_add(self, a: Value, b: Value, c: Value | None) -> Value:
        """Return a b + c, in one instruction where the machine has it. None stands for zero."""
        product = self.builder.fmul(a, b, flags=("contract",))
        return product if c is None else self.builder.fadd(product, c, flags=("contract",))


def _call(builder: Builder, name: str, result_type: ir.Type, arguments: Values) -> Value:
    """Emit a call of one of LLVM's own functions."""
    signature = ir.FunctionType(result_type, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _prefetcher(locality: int) -> Callable[[Array, Any], None]:
    @intrinsic
    def fetch(typing: TypingContext, array: NumbaType, index: NumbaType) -> Lowering:
        def generate(context: Context, builder: Builder, _: CallSignature, given: Values) -> None:
            vectors = Vectors(context, builder)
            item = vectors.advance(vectors.data(array, given[0]), given[1])
            vectors.prefetch(item, locality)

        return types.void(array, types.int64), generate

    return fetch


#: ``prefetch(array, index)`` starts loading the cache line of that item, which need not exist.
prefetch = _prefetcher(NEAREST_CACHE)
#: This does the same, but only as far as the second-level cache.
prefetch_far = _prefetcher(SECOND_CACHE)


@intrinsic
def copy_items(
    typing: TypingContext,
    source: NumbaType,
    source_start: NumbaType,
    target: NumbaType,
    target_start: NumbaType,
    count: NumbaType,
) -> Lowering:
    """Copy the bytes of `count` items of `source` into an array of any type."""

    def generate(context: Context, builder: Builder, _: CallSignature, given: Values) -> None:
        vectors = Vectors(context, builder)
        read = vectors.advance(vectors.data(source, given[0]), given[1])
        write = vectors.advance(vectors.data(target, given[2]), given[3])
        cgutils.raw_memcpy(builder, write, read, given[4], source.dtype.bitwidth // 8)

    return types.void(source, types.int64, target, types.int64, types.int64), generate


def _function_of_three_doubles(name: str) -> Callable[[Any, Any, Any], float]:
    @intrinsic
    def call(typing: TypingContext, a: NumbaType, b: NumbaType, c: NumbaType) -> Lowering:
        def generate(context: Context, builder: Builder, _: CallSignature, given: Values) -> Value:
            return _call(builder, name, ir.DoubleType(), list(given))

        return types.float64(types.float64, types.float64, types.float64), generate

    return call


#: This gives a b + c, fused where that is faster.
multiply_add = _function_of_three_doubles("llvm.fmuladd.f64")
#: This gives a b + c with a single rounding, on every machine.
fused_multiply_add = _function_of_three_doubles("llvm.fma.f64")
