"""The types of Numba's intrinsics, which are functions that write LLVM code directly.

An intrinsic is called twice. First Numba calls it with a `TypingContext` and the `NumbaType` of
each argument, and it returns a `Lowering`: its signature, and a function `generate`. Later Numba
calls `generate` with a `Builder`, to which it adds instructions, and with each argument's `Value`.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from llvmlite import ir
from numba.core import base, typing

TypingContext: TypeAlias = typing.BaseContext
Context: TypeAlias = base.BaseContext
#: An instance of `numba.types.Type`. Its attributes, such as `dtype`, depend on the subclass.
NumbaType: TypeAlias = Any
CallSignature: TypeAlias = typing.Signature
Builder: TypeAlias = ir.IRBuilder
Value: TypeAlias = ir.Value
Values: TypeAlias = Sequence[Value]
Lowering: TypeAlias = tuple[
    CallSignature, Callable[[Context, Builder, CallSignature, Values], Value | None]
]

INT32 = ir.IntType(32)
INT64 = ir.IntType(64)
