"""The preparation of Dask arrays, and of objects that many tasks use, for every lazy call.

A *block* is one of the NumPy arrays that a Dask array is cut into, and its *chunks* are the
lengths of the blocks along each axis. A *lazy call* is one that is given a Dask array, and returns
another without computing it.
"""

import hashlib
import io
import math
import pickle

import dask
import dask.array as da
import numpy as np
from dask.delayed import Delayed
from numpy.typing import DTypeLike

from fastlattice._support.arrays import as_floating, unwrapped
from fastlattice._support.memory import require_memory
from fastlattice._support.types import Array

#: As an axis's chunks, this tells Dask to leave that axis in one piece.
WHOLE_AXIS = -1

# An estimate of the copies of a frame that a worker holds at once: its pieces, the frame that they
# are joined into, and a result.
_COPIES_OF_A_FRAME = 3
# This is the first protocol that hands over an array's memory without copying it (PEP 574).
_PICKLE_PROTOCOL = 5
# A key keeps this many hexadecimal digits of its hash, which is the length of Dask's own tokens.
_KEY_DIGITS = 32


def refuse_out(out: Array | None) -> None:
    """Raise if a lazy call was given an array to write into."""
    if out is not None:
        raise ValueError("a Dask result is lazy and cannot fill `out`; use dask.array.store")


def meta_of(ndim: int, dtype: DTypeLike) -> Array:
    """Return the `meta` that keeps Dask from calling a function just to learn its type."""
    return np.empty((0,) * ndim, dtype)


def _as_declared(block: Array, declared: np.dtype) -> Array:
    """Convert a block to the type that its array declares, which Dask itself never checks."""
    values = as_floating(block)
    if values.dtype.kind == "c" and declared.kind != "c":
        raise TypeError(
            "this Dask array is declared real, but has a complex block; "
            "correct the dtype or meta that it was made with"
        )
    return values.astype(declared, copy=False)


def floating(array: da.Array) -> da.Array:
    """Convert each block as `as_floating` does, to one type, with masked entries as NaN.

    This must come before any rechunking, because joining blocks drops their masks.
    """
    array = unwrapped(array)  # It may be inside an xarray object.
    if any(math.isnan(length) for length in array.shape):
        raise ValueError(
            "this Dask array's chunk sizes are unknown; call compute_chunk_sizes() first"
        )
    dtype = as_floating(np.empty(0, array.dtype)).dtype
    return array.map_blocks(_as_declared, dtype, meta=meta_of(array.ndim, dtype), dtype=dtype)


def with_whole_axes(array: da.Array, axes: tuple[int, ...]) -> da.Array:
    """Rechunk so that `axes` are whole, cutting the others to keep blocks about their size."""
    whole_axes = [axis % array.ndim for axis in axes]
    if all(array.numblocks[axis] == 1 for axis in whole_axes):
        return array
    if not array.size:  # Dask cannot size the chunks of an empty array.
        return da.zeros(array.shape, dtype=array.dtype, chunks=WHOLE_AXIS)
    whole_bytes = math.prod(array.shape[axis] for axis in whole_axes) * array.itemsize
    require_memory(_COPIES_OF_A_FRAME * whole_bytes, "one frame of this array")
    block_bytes = max(math.prod(array.chunksize) * array.itemsize, whole_bytes)
    wanted = [WHOLE_AXIS if axis in whole_axes else "auto" for axis in range(array.ndim)]
    return array.rechunk(da.core.normalize_chunks(wanted, array.shape, block_bytes, array.dtype))


def with_whole_frames(array: da.Array, frame_axes: int) -> da.Array:
    """Rechunk so that each block holds whole frames, which are the last `frame_axes` axes."""
    return with_whole_axes(array, tuple(range(-frame_axes, 0)))


def shared(content: object) -> Delayed:
    """Return one task that holds an object, so that a graph has one copy for all of its users.

    The task's key is a hash of the pickled object. So equal calls get equal keys, in any process.
    """
    digest = hashlib.sha256()
    stream = io.BytesIO()
    pickler = pickle.Pickler(
        stream, _PICKLE_PROTOCOL, buffer_callback=lambda buffer: digest.update(buffer.raw())
    )
    # This turns off pickle's memo, which makes the bytes depend on which equal parts are the same
    # object. So `content` must not refer to itself.
    pickler.fast = True
    pickler.dump(content)
    digest.update(stream.getbuffer())
    key = f"fastlattice-{digest.hexdigest()[:_KEY_DIGITS]}"
    return dask.delayed(content, name=key, traverse=False)
