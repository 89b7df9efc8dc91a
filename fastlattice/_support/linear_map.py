"""The one interface to a linear map, with its composition and its form for SciPy.

A map is never stored as a matrix A. It is a pair of functions, x ↦ A x and y ↦ Aᴴ y, for which
⟨A x, y⟩ = ⟨x, Aᴴ y⟩. Both take a stack of frames, and treat each frame separately.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fastlattice._support.arrays import as_floating
from fastlattice._support.blas import serial_blas
from fastlattice._support.finite import check_finite
from fastlattice._support.threads import worker_count
from fastlattice._support.types import Array

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


class Workload(NamedTuple):
    """The threads and the frames of a call, from which a map may choose its route.

    The choice changes a result only within the tolerance.
    """

    #: How many threads to use. None means every core.
    workers: int | None = None
    #: How many frames the caller has in all, if it knows. Many can repay a costly set-up.
    frames: int = 0

    @property
    def threads(self) -> int:
        return worker_count(self.workers)


class LinearMap(ABC):
    """A linear map A from arrays of `input_shape` to arrays of `output_shape`.

    A subclass sets the two shapes, defines `forward` and `adjoint`, and gives both formulas in its
    docstring. Neither method may modify its input. A real map need take only real frames, since
    `ByParts` extends it to complex ones.
    """

    input_shape: tuple[int, ...]
    output_shape: tuple[int, ...]
    #: Whether A has complex entries.
    is_complex = False

    @abstractmethod
    def forward(self, x: Array, workload: Workload) -> Array:
        """Return A x for each frame of x, which has the shape (frames, *input_shape)."""

    @abstractmethod
    def adjoint(self, y: Array, workload: Workload) -> Array:
        """Return Aᴴ y for each frame of y, which has the shape (frames, *output_shape)."""

    def forward_into(self, x: Array, out: Array, workload: Workload) -> None:
        """Write A x into a contiguous array."""
        out[...] = self.forward(x, workload)

    def __matmul__(self, inner: LinearMap) -> LinearMap:
        return Composition(self, inner)

    def to_scipy(self, workers: int | None) -> LinearOperator:
        """Return the map as an operator on flattened frames. It pickles if the map does."""
        from scipy.sparse.linalg import LinearOperator

        height = math.prod(self.output_shape)
        width = math.prod(self.input_shape)
        forward = partial(_on_columns, self.forward, self.input_shape, height, workers)
        adjoint = partial(_on_columns, self.adjoint, self.output_shape, width, workers)
        return LinearOperator(
            (height, width),
            matvec=forward,
            matmat=forward,
            rmatvec=adjoint,
            rmatmat=adjoint,
            dtype=complex if self.is_complex else float,
        )


@serial_blas
def _on_columns(
    apply: Callable[[Array, Workload], Array],
    frame_shape: tuple[int, ...],
    result_size: int,
    workers: int | None,
    columns: Array,
) -> Array:
    """Apply a map or its adjoint to a vector, or to each column of a matrix.

    SciPy holds each flattened frame as a column, whereas a map takes frames along the first axis.
    """
    frames = as_floating(columns).T.reshape(-1, *frame_shape)
    results = apply(frames, Workload(workers, len(frames)))
    return results.reshape(len(frames), result_size).T


class WritingMap(LinearMap):
    """A map whose kernel writes straight into the caller's array, so it defines `forward_into`."""

    @abstractmethod
    def forward_into(self, x: Array, out: Array, workload: Workload) -> None:
        """Write A x into a contiguous array."""

    def forward(self, x: Array, workload: Workload) -> Array:
        out = np.empty((len(x), *self.output_shape), x.dtype)
        self.forward_into(x, out, workload)
        return out


class Composition(LinearMap):
    """The product of two maps, A = `outer` and B = `inner`, which is written `outer @ inner`.

    forward:  y = A (B x)
    adjoint:  x = Bᴴ (Aᴴ y)
    """

    def __init__(self, outer: LinearMap, inner: LinearMap) -> None:
        if outer.input_shape != inner.output_shape:
            raise ValueError(
                f"a map from shape {outer.input_shape} cannot follow one to {inner.output_shape}; "
                "in outer @ inner, the output of inner must be the input of outer"
            )
        self.input_shape = inner.input_shape
        self.output_shape = outer.output_shape
        self.is_complex = outer.is_complex or inner.is_complex
        self._outer = outer
        self._inner = inner

    def forward(self, x: Array, workload: Workload) -> Array:
        return self._outer.forward(self._inner.forward(x, workload), workload)

    def forward_into(self, x: Array, out: Array, workload: Workload) -> None:
        self._outer.forward_into(self._inner.forward(x, workload), out, workload)

    def adjoint(self, y: Array, workload: Workload) -> Array:
        return self._inner.adjoint(self._outer.adjoint(y, workload), workload)


def by_parts(apply: Callable[[Array], Array], frames: Array) -> Array:
    """Apply a real linear function to real or complex frames, as f(Re x) + i f(Im x)."""
    if frames.dtype.kind != "c":
        return apply(frames)
    count = len(frames)
    parts = apply(np.concatenate([frames.real, frames.imag]))
    result = np.empty((count, *parts.shape[1:]), frames.dtype)
    result.real = parts[:count]
    result.imag = parts[count:]
    return result


class ByParts(LinearMap):
    """A real map, extended to any finite frames that a user may give, in double precision.

    forward:  y = A Re x + i A Im x
    adjoint:  x = Aᵀ Re y + i Aᵀ Im y
    """

    def __init__(self, real_map: LinearMap) -> None:
        self.input_shape = real_map.input_shape
        self.output_shape = real_map.output_shape
        self._real_map = real_map

    def forward(self, x: Array, workload: Workload) -> Array:
        return self._apply(self._real_map.forward, x, self.output_shape, workload)

    def adjoint(self, y: Array, workload: Workload) -> Array:
        return self._apply(self._real_map.adjoint, y, self.input_shape, workload)

    @staticmethod
    def _apply(
        apply: Callable[[Array, Workload], Array],
        frames: Array,
        result_shape: tuple[int, ...],
        workload: Workload,
    ) -> Array:
        """Check the frames, and apply the real map or its adjoint to their two parts."""
        check_finite(frames)
        frames = frames.astype(complex if frames.dtype.kind == "c" else float, copy=False)
        if frames.size == 0 or 0 in result_shape:
            return np.zeros((len(frames), *result_shape), frames.dtype)
        return by_parts(lambda parts: apply(parts, workload), frames)
