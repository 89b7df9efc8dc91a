"""A user's nonlinear term, given as a function of numbers, compiled into a loop over nodes.

The loop takes three 64-bit integers:

1. The address of a list of addresses, with one for each frame that it reads, and then one for each
   that it writes.
2. The number of nodes.
3. The address of two more addresses: of the time, and of a failure record.

The loop cannot pass an exception to its caller. Where the function raises, the loop writes NaN,
which makes the time step fail. For the first such node it also fills the record, with complex
numbers: 1, the time, and the arguments.
"""

import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types
from numba.core.dispatcher import Dispatcher

from fastlattice._kernels.codegen import NumbaType
from fastlattice._kernels.solvers.python_rules import COMPILERS
from fastlattice._kernels.steps import Addressed, items_at

#: The entries of a failure record.
HAS_FAILED, FAILURE_TIME, FAILURE_ARGUMENTS = range(3)


class TermSignature(NamedTuple):
    """What a function of numbers takes and returns, which decides the code of its loop."""

    dtype: np.dtype
    components: int  # how many the state has in all
    system: bool  # whether the state has leading axes
    inputs: int  # the number of arguments, not counting the time
    outputs: int  # the number of results, or 0 for one result that is not in a tuple
    timed: bool  # whether the time is the first argument

    @classmethod
    def of(
        cls, dtype: np.dtype, components: tuple[int, ...], inputs: int, outputs: int, timed: bool
    ) -> "TermSignature":
        """Make a signature, with `components` as the shape of the state's leading axes."""
        return cls(dtype, math.prod(components), bool(components), inputs, outputs, timed)


class Loop(NamedTuple):
    """A compiled loop."""

    code: Addressed
    takes_tuples: bool  # whether the function gets all the components at once


def _tuple_entries(
    fields: dict[str, NumbaType], length: int, required: bool
) -> dict[str, NumbaType] | None:
    """Replace each tuple of this length by its entries, in a table of types by their subscripts.

    Anything else is kept as it is, or gives None if tuples are `required`.
    """
    entries: dict[str, NumbaType] = {}
    for subscript, kind in fields.items():
        if length and isinstance(kind, types.BaseTuple) and len(kind) == length:
            entries |= {f"{subscript}[{i}]": entry for i, entry in enumerate(kind)}
        elif required:
            return None
        else:
            entries[subscript] = kind
    return entries


def _result_subscripts(
    result: NumbaType, signature: TermSignature, takes_tuples: bool
) -> list[str] | None:
    """Return how to index each number in a result of this type, or None if its form is wrong."""
    fields = _tuple_entries({"": result}, signature.outputs, required=signature.outputs > 1)
    if fields is not None and takes_tuples:
        fields = _tuple_entries(fields, signature.components, required=True)
    if fields is None:
        return None
    is_complex = any(isinstance(kind, types.Complex) for kind in fields.values())
    if signature.dtype.kind == "f" and is_complex:
        raise TypeError("`nonlinear` gave complex values for a real field; make u0 complex")
    if not all(isinstance(kind, types.Number | types.Boolean) for kind in fields.values()):
        return None
    return list(fields)


def _node_loop(
    signature: TermSignature, group: list[int], subscripts: list[str], tuples: bool
) -> str:
    """Return the source of one pass over the nodes, for a group of components.

    For one input and one component it is:

        for i in range(count):
            try:
                result = f(frame0[i])
                frame1[i] = result
            except Exception:
                (fill the failure record, unless it is filled already)
                frame1[i] = nan
    """

    def frames(fields: range) -> list[list[str]]:
        return [[f"frame{k * signature.components + c}[i]" for c in group] for k in fields]

    reads = frames(range(signature.inputs))
    writes = frames(range(signature.inputs, signature.inputs + max(signature.outputs, 1)))
    arguments = [f"({', '.join(read)},)" if tuples else read[0] for read in reads]
    if signature.timed:
        arguments.insert(0, "time")
    written = list(itertools.chain(*writes))
    lines = ["for i in range(count):", "    try:", f"        result = f({', '.join(arguments)})"]
    for target, subscript in zip(written, subscripts, strict=True):
        lines.append(f"        {target} = result{subscript}")
    lines += ["    except Exception:", f"        if failure[{HAS_FAILED}] == 0:"]
    for entry, value in enumerate(["1", "time", *itertools.chain(*reads)]):
        lines.append(f"            failure[{entry}] = {value}")
    lines += [f"        {target} = nan" for target in written]
    return "".join(f"    {line}\n" for line in lines)


def _loop_source(signature: TermSignature, subscripts: list[str], takes_tuples: bool) -> str:
    """Return the source of the whole loop, which makes one pass for each group of components."""
    source = (
        "def loop(places, count, context):\n"
        "    time = items_at(items_at(context, 0)[0], 0.0)[0]\n"
        "    failure = items_at(items_at(context, 0)[1], 0j)\n"
    )
    for k in range((signature.inputs + max(signature.outputs, 1)) * signature.components):
        source += f"    frame{k} = items_at(items_at(places, 0)[{k}], one)\n"
    components = list(range(signature.components))
    groups = [components] if takes_tuples else [[component] for component in components]
    for group in groups:
        source += _node_loop(signature, group, subscripts, takes_tuples)
    return source


def _result_type(function: Dispatcher, signature: TermSignature, takes_tuples: bool) -> NumbaType:
    """Compile the function for one call, which may leave out arguments that have defaults."""
    number = numba.from_dtype(signature.dtype)
    field = types.UniTuple(number, signature.components) if takes_tuples else number
    arguments = [field] * signature.inputs
    if signature.timed:
        arguments.insert(0, types.float64)
    call = numba.typeof(function).get_call_type(function.typingctx, tuple(arguments), {})
    return call.return_type


def _wrong_form(signature: TermSignature) -> ValueError:
    wanted = f"a tuple of {signature.components} numbers" if signature.system else "a number"
    if signature.outputs > 1:
        wanted = f"a tuple of {signature.outputs} outputs, each {wanted}"
    return ValueError(f"the pointwise function must return {wanted}")


def compile_loop(function: Callable[..., Any], signature: TermSignature) -> Loop:
    """Compile for tuples of components if the function takes them, and else for single numbers."""
    options = {"error_model": "numpy", "forceinline": True, "boundscheck": True}
    first_error = None
    has_compiled = False
    forms = [True, False] if signature.system else [False]
    for takes_tuples in forms:
        for compiler in COMPILERS:
            f = numba.njit(pipeline_class=compiler, **options)(function)
            try:
                result = _result_type(f, signature, takes_tuples)
            except (numba.core.errors.NumbaError, TypeError) as error:
                first_error = first_error or error
                continue
            has_compiled = True
            subscripts = _result_subscripts(result, signature, takes_tuples)
            if subscripts is None:
                break
            names = {"f": f, "items_at": items_at, "one": signature.dtype.type(1), "nan": np.nan}
            exec(_loop_source(signature, subscripts, takes_tuples), names)
            code = numba.cfunc("void(i8, i8, i8)", error_model="numpy")(names["loop"])
            return Loop(code, takes_tuples)
    if has_compiled:
        raise _wrong_form(signature)
    raise TypeError(
        f"Numba cannot compile this function of {signature.inputs + signature.timed} numbers; use "
        "only arithmetic, `math` and NumPy's functions of numbers in it, or leave out `pointwise`"
    ) from first_error
