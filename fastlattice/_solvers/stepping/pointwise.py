"""A nonlinear term that is a function of numbers, and is compiled into the step."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fastlattice._kernels.solvers.user_terms import Compiled, Signature, compile_term


class Pointwise:
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self._compile = (
            function,
            functools.cache(functools.partial(compile_term, function)),
        )

    def __call__(self, *numbers: Any) -> Any:
        return self._function(*numbers)

    def __reduce__(self) -> tuple[Any, ...]:
        return Pointwise, (self._function,)

    def compiled(
        self, dtype: np.dtype, lead: tuple[int, ...], inputs: int, outputs: int, timed: bool
    ) -> Compiled:
        return self._compile(Signature(dtype, math.prod(lead), bool(lead), inputs, outputs, timed))


def pointwise(f: Callable[..., Any]) -> Callable[..., Any]:
    """Make a `nonlinear` for `evolve` from a function of numbers, to be compiled into the step.

    Parameters
    ----------
    f : callable
        It takes and returns what `nonlinear` does, but at one node. For a system, each argument is
        a tuple of the components, and so is each result. A function that takes no tuples acts on
        each component by itself. Numba reads any global variables once, when it compiles.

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
