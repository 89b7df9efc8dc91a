"""Explicit LLVM vectors, for the loops that Numba does not vectorise well by itself.

LLVM splits a vector to fit the machine, so the same code serves AVX-512, AVX2 and plain SSE2.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from fastlattice._support.checks import Array

INT32 = ir.IntType(32)
CACHE_LINE = 64  # bytes, and also the width of the vectors


def aligned(make: Any, shape: tuple[int, ...], dtype: Any) -> Array:
    """Return np.empty or np.zeros so that it starts on a cache line."""
    size, itemsize = math.prod(shape), np.dtype(dtype).itemsize
    spare = make(size + CACHE_LINE // itemsize, dtype)
    skip = -spare.ctypes.data % CACHE_LINE // itemsize
    return spare[skip : skip + size].reshape(shape)


class Vectors:
    """Emits vector instructions into the function being compiled."""

    def __init__(self, context: Any, builder: Any) -> None:
        self.context, self.builder = context, builder
        # Without this, LLVM halves 512-bit vectors on Intel processors.
        set.add(builder.function.attributes, '"min-legal-vector-width"="512"')

    def lanes(self, array_type: Any) -> int:
        """Return how many items fill a register, for code that needs many registers."""
        wide = "+avx512f" in self.context.codegen().magic_tuple()[-1]
        return int((8 if wide else 4) * CACHE_LINE // array_type.dtype.bitwidth)

    def data(self, array_type: Any, array: Any) -> Any:
        return self.context.make_array(array_type)(self.context, self.builder, array).data

    def advance(self, pointer: Any, offset: Any) -> Any:
        offset = ir.IntType(64)(offset) if isinstance(offset, int) else offset
        return self.builder.gep(pointer, [offset])

    def _as_vector(self, pointer: Any, lanes: int) -> Any:
        vector = ir.VectorType(pointer.type.pointee, lanes)
        return self.builder.bitcast(pointer, vector.as_pointer())

    def load(self, pointer: Any, lanes: int) -> Any:
        return self.builder.load(self._as_vector(pointer, lanes), align=4)

    def store(self, vector: Any, pointer: Any, align: int = 4) -> Any:
        return self.builder.store(vector, self._as_vector(pointer, vector.type.count), align=align)

    def pick(self, first: Any, second: Any, lanes: Iterable[int]) -> Any:
        """Choose lanes from `first` followed by `second`."""
        chosen = list(lanes)
        mask = ir.Constant(ir.VectorType(INT32, len(chosen)), chosen)
        return self.builder.shuffle_vector(first, second, mask)

    def select(self, vector: Any, lanes: Iterable[int]) -> Any:
        """Choose lanes of one vector; a negative lane is zero."""
        zero = ir.Constant(vector.type, None)
        return self.pick(vector, zero, [vector.type.count if i < 0 else i for i in lanes])

    def join(self, *scalars: Any) -> Any:
        vector = ir.Constant(ir.VectorType(scalars[0].type, len(scalars)), None)
        for lane, scalar in enumerate(scalars):
            vector = self.builder.insert_element(vector, scalar, INT32(lane))
        return vector

    def repeated(self, scalar: Any, lanes: int) -> Any:
        return self.select(self.join(scalar), [0] * lanes)

    def prefetch(self, pointer: Any, locality: int = 3) -> None:
        address = self.builder.bitcast(pointer, ir.IntType(8).as_pointer())
        options = INT32(0), INT32(locality), INT32(1)  # for reading, and data rather than code
        _call(self.builder, "llvm.prefetch.p0", ir.VoidType(), [address, *options])

    def multiply_add(self, a: Any, b: Any, c: Any) -> Any:
        product = self.builder.fmul(a, b, flags=("contract",))
        return product if c is None else self.builder.fadd(product, c, flags=("contract",))


def _call(builder: Any, name: str, result: Any, arguments: list[Any]) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _prefetcher(locality: int) -> Any:
    @intrinsic
    def fetch(typing_context: Any, array: Any, index: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
            vectors = Vectors(context, builder)
            vectors.prefetch(
                vectors.advance(vectors.data(array, arguments[0]), arguments[1]), locality
            )

        return types.void(array, types.int64), generate

    return fetch


#: Start loading the cache line of array[index]. It cannot fault, whatever the index.
prefetch = _prefetcher(3)
#: The same, but only as far as the second-level cache.
prefetch_far = _prefetcher(2)


@intrinsic
def copy_items(typing_context: Any, source: Any, at: Any, target: Any, to: Any, count: Any) -> Any:
    """Copy the bytes of `count` items of `source` into an array of any type."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vectors = Vectors(context, builder)
        read = vectors.advance(vectors.data(source, arguments[0]), arguments[1])
        write = vectors.advance(vectors.data(target, arguments[2]), arguments[3])
        cgutils.raw_memcpy(builder, write, read, arguments[4], source.dtype.bitwidth // 8)

    return types.void(source, types.int64, target, types.int64, types.int64), generate


def _ternary(name: str) -> Any:
    @intrinsic
    def call(typing_context: Any, a: Any, b: Any, c: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return _call(builder, name, ir.DoubleType(), list(arguments))

        return types.float64(types.float64, types.float64, types.float64), generate

    return call


#: a b + c, fused where that is faster.
multiply_add = _ternary("llvm.fmuladd.f64")
#: a b + c with a single rounding, on every machine.
fused_multiply_add = _ternary("llvm.fma.f64")
