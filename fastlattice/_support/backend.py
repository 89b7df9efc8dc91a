"""The one place that chooses between memory and Dask.

Lower layers never import the Dask layer. Each states what it needs of that layer as a Protocol, and
gives `find_backend` the matching type under the name `backend_for`. The package's top level says
where the layer is, and `_dask/__init__.py` has the type checker hold it to every Protocol.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from fastlattice._support.checks import Array, is_lazy, unwrapped

#: Dask is optional, so its array cannot be named in a signature.
DaskArray: TypeAlias = Any


class LazyArray(Protocol):
    """How a user's type checker knows a Dask array, whether or not Dask is installed."""

    @property
    def numblocks(self) -> Any: ...

    def map_blocks(self, func: Any, *args: Any, **kwargs: Any) -> Any: ...


Lazy = TypeVar("Lazy", bound=LazyArray)
if TYPE_CHECKING:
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
        """Return the threads that one task may use."""

    def floating(self, array: DaskArray) -> DaskArray:
        """Do as `as_floating`."""

    def as_labels(self, values: DaskArray) -> DaskArray:
        """Return the same array, which raises when it is computed if floats cannot hold it."""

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


_loaders: list[Callable[[], object]] = []


def provide(load: Callable[[], object]) -> None:
    """Take the function that imports the Dask layer."""
    _loaders[:] = [load]


def find_backend(*arrays: object, computing: bool = False) -> Any:
    """Return the module `_dask.entry` if any of the arrays is Dask's, and otherwise None.

    A call that is `computing` into `out` computes a Dask array that comes inside a DataArray.
    """
    for array in arrays:
        plain = array is None or type(array) is np.ndarray
        if not plain and is_lazy(array if computing else unwrapped(array)):
            return _loaders[0]()
    return None


backend_for: BackendFinder[ArrayBackend] = find_backend
