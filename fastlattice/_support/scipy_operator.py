"""SciPy linear operators from two functions on stacks of arrays."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from fastlattice._support.blas import serial_blas
from fastlattice._support.checks import Array, as_floating, check_finite

Action = Callable[[Array], Array]  # on a stack of inputs


@serial_blas
def _on_columns(action: Action, shape: tuple[int, ...], size: int, matrix: Array) -> Array:
    stack = as_floating(matrix).T.reshape(-1, *shape)
    return action(stack).reshape(len(stack), size).T


def linear_operator(
    rows: tuple[int, ...], columns: tuple[int, ...], dtype: Any, forward: Action, adjoint: Action
) -> Any:
    """Return a `LinearOperator` that pickles if its two actions do."""
    from scipy.sparse.linalg import LinearOperator

    height, width = math.prod(rows), math.prod(columns)
    there = partial(_on_columns, forward, columns, height)
    back = partial(_on_columns, adjoint, rows, width)
    return LinearOperator((height, width), there, back, there, dtype, back)


def by_parts(action: Action, stack: Array) -> Array:
    """Apply a real operator to real or complex vectors, in double precision."""
    check_finite(stack)
    if np.iscomplexobj(stack):
        return action(stack.real.astype(float)) + 1j * action(stack.imag.astype(float))
    return action(stack.astype(float, copy=False))


def real_operator(
    rows: tuple[int, ...], columns: tuple[int, ...], forward: Action, adjoint: Action
) -> Any:
    """The same for a real map, whose actions need take only real double precision."""
    return linear_operator(
        rows, columns, float, partial(by_parts, forward), partial(by_parts, adjoint)
    )
