"""A nonlinear term that is a function of numbers, and is compiled into the step."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator
from types import CodeType, ModuleType
from typing import Any

import numpy as np

from fastlattice._kernels.solvers.term_loops import (
    FAILURE_ARGUMENTS,
    FAILURE_TIME,
    HAS_FAILED,
    Loop,
    TermSignature,
    compile_loop,
)
from fastlattice._support.types import Array
from fastlattice._transforms import NodeTerm

# A term keeps this many compiled loops, which is enough for a short sweep of a parameter.
_KEPT_LOOPS = 16


def _names_in(code: CodeType) -> list[str]:
    """Return the global and attribute names that some code uses, inner functions included."""
    names = list(code.co_names)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            names += _names_in(constant)
    return names


def _fingerprint(value: Any, names: list[str], modules: tuple[ModuleType, ...] = ()) -> Hashable:
    """Return something that changes whenever what Numba would read from a value does.

    Of a module, only the members in `names` count. `modules` are those that led here.
    """
    if isinstance(value, np.ndarray | np.generic):
        return value.dtype, value.shape, value.tobytes()
    if isinstance(value, int | float | complex | str):
        return type(value).__name__, repr(value)
    if isinstance(value, tuple | list):
        return type(value), *(_fingerprint(entry, names, modules) for entry in value)
    if isinstance(value, ModuleType) and value not in modules:
        members = [vars(value)[name] for name in names if name in vars(value)]
        return value, _fingerprint(members, names, (*modules, value))
    return value if isinstance(value, Hashable) else id(value)


class CompiledTerm:
    """A compiled loop, with the array in which it reports a failure during one run of `evolve`.

    Compiled code cannot raise. So the loop writes there a flag, the time and the arguments with
    which the function failed, and `raise_pending` repeats that call in Python.
    """

    def __init__(self, function: Callable[..., Any], signature: TermSignature, loop: Loop) -> None:
        self._function = function
        self._signature = signature
        self._loop = loop
        self._numbers_per_input = signature.components if loop.takes_tuples else 1
        self._failure = np.zeros(
            FAILURE_ARGUMENTS + signature.inputs * self._numbers_per_input, complex
        )

    def timed_by(self, clock: Array) -> NodeTerm:
        """Return the term, with the first entry of `clock` as its time."""
        return NodeTerm(self._loop, clock, self._failure)

    def raise_pending(self) -> None:
        """If the loop has met an exception, have the plain function raise it."""
        if not self._failure[HAS_FAILED]:
            return
        numbers = self._failure[FAILURE_ARGUMENTS:].reshape(-1, self._numbers_per_input)
        if self._signature.dtype.kind == "f":
            numbers = numbers.real
        fields = numbers.astype(self._signature.dtype)
        arguments: list[Any] = [
            tuple(field) if self._loop.takes_tuples else field[0] for field in fields
        ]
        if self._signature.timed:
            arguments.insert(0, float(self._failure[FAILURE_TIME].real))
        self._function(*arguments)
        raise ValueError(
            "the pointwise function fails once it is compiled, as it does if an integer in it "
            "outgrows 64 bits; use floats there, or leave out `pointwise`"
        )


class Pointwise:
    """A function of numbers that `evolve` will compile.

    Numba freezes the function's parameters, which are its global and enclosing variables and its
    defaults. So a compiled loop is kept together with a fingerprint of their values at the time.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        # A function that the user has compiled already is compiled again from its source.
        self.source: Any = getattr(function, "py_func", function)
        self._loops: dict[Hashable, Loop] = {}

    def __call__(self, *numbers: Any) -> Any:
        return self._function(*numbers)

    def __reduce__(self) -> tuple[Any, ...]:
        return Pointwise, (self._function,)

    def _parameters(self) -> Hashable:
        """Return a fingerprint of the global and enclosing variables, and of the defaults."""
        source = self.source
        names = _names_in(source.__code__)
        values = [source.__globals__[name] for name in names if name in source.__globals__]
        values += [cell.cell_contents for cell in source.__closure__ or ()]
        values += source.__defaults__ or ()
        values += (source.__kwdefaults__ or {}).values()
        return _fingerprint(values, names)

    def compiled(self, signature: TermSignature) -> CompiledTerm:
        """Return the function compiled for a signature, and for its parameters as they are now."""
        if not hasattr(self.source, "__code__") or hasattr(self.source, "__self__"):
            raise TypeError(
                f"Numba cannot compile a {type(self.source).__name__}; give pointwise a plain "
                "function or a lambda"
            )
        key = signature, self._parameters()
        loop = self._loops.get(key)
        if loop is None:
            loop = compile_loop(self.source, signature)
            newest = list(self._loops.items())[1 - _KEPT_LOOPS :]
            self._loops = dict([*newest, (key, loop)])
        return CompiledTerm(self.source, signature, loop)

    def while_unchanged(self, steps: Iterable[None]) -> Iterator[None]:
        """Yield after each time step, as `steps` does, but raise if a parameter has changed."""
        compiled_for = self._parameters()
        for step in steps:
            yield step
            if self._parameters() != compiled_for:
                raise ValueError(
                    "a parameter of the pointwise function changed during the run, and compiled "
                    "code cannot follow it; use with_time, start a new run for each value, or "
                    "leave out `pointwise`"
                )


def pointwise(f: Callable[..., Any]) -> Callable[..., Any]:
    """Make `evolve`'s argument `nonlinear` from a function of numbers, which Numba will compile.

    Parameters
    ----------
    f : callable
        It takes and returns what `nonlinear` does, but at one node. For a system, each argument is
        a tuple of the components, and so is each result. A function that takes no tuples acts on
        each component by itself. Its parameters, such as global variables, are read at the start of
        each run, and it is compiled again if they have changed.

    Examples
    --------
    >>> import fastlattice as fl
    >>> logistic = fl.solve.pointwise(lambda u: -u * u)
    >>> run = fl.solve.evolve(fl.hexagon_transpose(8), 0.5, 1.0, 0.01, 1, logistic)
    >>> print(run.final.mean().round(8))
    0.73105858
    """
    if not callable(f):
        raise TypeError(f"f must be a function of numbers, not {type(f).__name__}")
    return Pointwise(f)
