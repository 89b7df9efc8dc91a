"""The one place that chooses between memory and Dask.

A call that can be lazy asks for the *backend* of its arguments. That is the module `_dask.entry` if
any of them is a Dask array, and otherwise None:

    dask = backend_for(values)
    if dask is not None:
        return dask.over_frames(...)

The lower layers may not import the Dask layer, so they reach it in three steps:

1. `fastlattice/__init__.py` hands `provide` a function that imports it.
2. Each layer states what it needs of it as a Protocol, such as `ArrayBackend`. Its `backend_for` is
   `find_backend`, declared to return that Protocol.
3. `_dask/__init__.py` has the type checker hold `_dask.entry` to every one of those Protocols.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from fastlattice._support.arrays import is_lazy, unwrapped
from fastlattice._support.types import Array

#: Dask is optional, so its array cannot be named in a signature.
DaskArray: TypeAlias = Any


class LazyArray(Protocol):
    """A Dask array, as a user's type checker knows it whether or not Dask is installed."""

    @property
    def numblocks(self) -> Any: ...

    def map_blocks(self, func: Any, *args: Any, **kwargs: Any) -> Any: ...


#: The type of a Dask array that is passed in, and so of the lazy result.
Lazy = TypeVar("Lazy", bound=LazyArray)

if TYPE_CHECKING:
    # `typing` has no defaults before Python 3.13, and only type checkers need this one.
    import typing_extensions

    #: The kind of array that an object gives: NumPy's, unless it was made from a Dask array.
    Result = typing_extensions.TypeVar("Result", covariant=True, default=Array)
else:
    Result = TypeVar("Result", covariant=True)


class FrameFunction(Protocol):
    """A function, such as a `Resampler`, that turns the last axis of an array into `shape`."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __call__(self, values: Array, *, workers: int | None = ...) -> Array: ...


class ArrayBackend(Protocol):
    """What any layer may ask of the Dask layer: work on arrays, block by block."""

    def task_threads(self, workers: int | None) -> int:
        """Return the number of threads that one task may use."""

    def floating(self, array: DaskArray) -> DaskArray:
        """Convert each block as `as_floating` does."""

    def as_labels(self, values: DaskArray) -> DaskArray:
        """Return the same array, with each block checked by `refuse_rounded_labels`."""

    def over_frames(
        self,
        function: Callable[[Array], Array],
        values: DaskArray,
        axes: int,
        shape: tuple[int, ...],
        dtype: DTypeLike | None = None,
    ) -> DaskArray:
        """Apply a function that turns the last `axes` axes of an array into `shape`."""

    def resampled(
        self, resampler: FrameFunction, values: DaskArray, workers: int | None, out: Array | None
    ) -> DaskArray:
        """Apply a resampler to each block of frames."""


Backend = TypeVar("Backend", covariant=True)


class BackendFinder(Protocol[Backend]):
    """The type of `find_backend` for a layer that needs a certain Protocol."""

    def __call__(self, *arrays: object, computing: bool = False) -> Backend | None: ...


_import_dask_layer: Callable[[], object]


def provide(import_dask_layer: Callable[[], object]) -> None:
    """Keep the function that imports the Dask layer. It is called when a Dask array is met."""
    global _import_dask_layer
    _import_dask_layer = import_dask_layer


def find_backend(*arrays: object, computing: bool = False) -> Any:
    """Return the module `_dask.entry` if any of the arrays is Dask's, and otherwise None.

    A Dask array inside a DataArray counts too, unless the call is `computing` its result into an
    `out` array. Such a call stays in memory, and loads the DataArray's values.
    """
    for array in arrays:
        if array is None or type(array) is np.ndarray:  # This is the usual case, and the quickest.
            continue
        if is_lazy(array if computing else unwrapped(array)):
            return _import_dask_layer()
    return None


backend_for: BackendFinder[ArrayBackend] = find_backend
