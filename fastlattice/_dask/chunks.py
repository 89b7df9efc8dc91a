"""Chunk handling that the lazy calls share."""

import hashlib
import io
import math
import pickle
from typing import Any

import dask
import dask.array as da
import numpy as np

from fastlattice._support.checks import Array, as_floating, as_integer, require_memory, unwrapped


def task_threads(workers: int | None) -> int:
    """Dask already runs one task on each core, so a task is serial unless asked otherwise."""
    return 1 if workers is None else as_integer(workers, "workers")


def refuse_out(out: Any) -> None:
    if out is not None:
        raise ValueError("a Dask result is lazy and cannot fill `out`; use dask.array.store")


def _as_declared(block: Any, declared: np.dtype) -> Array:
    """Dask never checks that a block has the type which its array declares."""
    values = as_floating(block)
    if values.dtype.kind == "c" and declared.kind != "c":
        raise TypeError(
            "this Dask array is declared real, but has a complex block; "
            "correct the dtype or meta that it was made with"
        )
    return values.astype(declared, copy=False)


def floating(array: Any) -> Any:
    """Return an array whose blocks all have its own floating type, with masked entries as NaN."""
    array = unwrapped(array)
    if any(math.isnan(length) for length in array.shape):
        raise ValueError(
            "this Dask array's chunk sizes are unknown; call compute_chunk_sizes() first"
        )
    # Block by block and first of all, because joining chunks drops their masks.
    meta = empty(array.ndim, as_floating(np.empty(0, array.dtype)).dtype)
    return array.map_blocks(_as_declared, meta.dtype, meta=meta, dtype=meta.dtype)


def empty(ndim: int, dtype: Any) -> Any:
    """Return the `meta` that keeps Dask from calling a function just to learn its type."""
    return np.empty((0,) * ndim, dtype)


def joined(array: Any, axes: tuple[int, ...]) -> Any:
    """Rechunk so that `axes` are whole, cutting the others to keep chunks about their size."""
    whole = [axis % array.ndim for axis in axes]
    if all(array.numblocks[axis] == 1 for axis in whole):
        return array
    if not array.size:  # Dask cannot size the chunks of an empty array
        return da.zeros(array.shape, dtype=array.dtype, chunks=-1)
    size = math.prod(array.shape[axis] for axis in whole) * array.itemsize
    require_memory(3 * size, "one frame of this array")
    limit = max(math.prod(array.chunksize) * array.itemsize, size)
    chunks = [-1 if axis in whole else "auto" for axis in range(array.ndim)]
    return array.rechunk(da.core.normalize_chunks(chunks, array.shape, limit, array.dtype))


def shared(thing: object) -> Any:
    """Return one task that holds an object, under a key that depends on its contents alone."""
    digest, stream = hashlib.sha256(), io.BytesIO()
    pickler = pickle.Pickler(stream, 5, buffer_callback=lambda buffer: digest.update(buffer.raw()))
    pickler.fast = True  # or the bytes would depend on which equal parts are the same object
    pickler.dump(thing)
    digest.update(stream.getbuffer())
    return dask.delayed(thing, name=f"fastlattice-{digest.hexdigest()[:32]}", traverse=False)
