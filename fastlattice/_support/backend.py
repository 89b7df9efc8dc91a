"""The one place that chooses between memory and Dask.

Lower layers never import the Dask layer. They ask `backend_for`, and the package's top level says
where that layer is.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

import numpy as np

from fastlattice._support.checks import Array, is_lazy, unwrapped


class LazyArray(Protocol):
    """How a type checker knows a Dask array, whether or not Dask is installed."""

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

_loaders: list[Callable[[], Any]] = []


def provide(load: Callable[[], Any]) -> None:
    _loaders[:] = [load]


def backend_for(*arrays: Any, computing: bool = False) -> Any:
    """Return the module `_dask.entry` if any of the arrays is Dask's, and otherwise None.

    A call that is `computing` into `out` computes a Dask array that comes inside a DataArray.
    """
    for array in arrays:
        plain = array is None or type(array) is np.ndarray
        if not plain and is_lazy(array if computing else unwrapped(array)):
            return _loaders[0]()
    return None
