"""`Resampler`: one fixed linear map from samples to targets, for any number of frames.

The samples' domain makes the map. This file feeds it. Frames are taken a block at a time, so that a
stack on disk is never loaded whole, and blocks are shared among threads. A frame with holes needs a
map of its own, and the latest of those are kept.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, overload

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._interpolation.series import pixels
from fastlattice._interpolation.settings import Settings
from fastlattice._interpolation.targets import raster_axes
from fastlattice._kernels.measured.outline import Targets
from fastlattice._measured.domain import Destination, Domain, refuse_infinities
from fastlattice._measured.resampling.masked import MaskedMap
from fastlattice._measured.resampling.sparse import SparseMap
from fastlattice._support.arrays import as_floating, refuse_rounded_labels, unwrapped, with_mask
from fastlattice._support.backend import DaskArray, Lazy, LazyArray, backend_for
from fastlattice._support.blas import serial_blas, serial_blas_members
from fastlattice._support.holes import frames_by_holes
from fastlattice._support.linear_map import ByParts, LinearMap, Workload
from fastlattice._support.memory import output_array, require_memory
from fastlattice._support.shapes import as_points
from fastlattice._support.threads import checkpoint, run_shares, worker_count
from fastlattice._support.types import Array

if TYPE_CHECKING:
    from scipy.sparse import csr_array
    from scipy.sparse.linalg import LinearOperator

# The spectral method takes frames in blocks of this many. Each frame takes one lane of a vector, so
# in single precision a block's values at one node fill two cache lines.
_SPECTRAL_FRAMES = 32
# The local methods do so little for each frame that a block needs this many to repay its call.
_LOCAL_FRAMES = 128
# A block has at most this many values, or 16 MB, unless one frame has more.
_BLOCK_VALUES = 2**21
# The maps for this many patterns of holes are kept. Each is as large as the map without holes, and
# takes as long to make again.
_KEPT_PATTERNS = 8
# A pixel's coordinates, samples and weights take roughly this many bytes.
_BYTES_PER_PIXEL = 64


def checked_destination(
    points: ArrayLike | None, raster: Sequence[ArrayLike] | None
) -> Destination:
    """Check a resampler's targets, and copy them so that the caller may change its own."""
    if (points is None) == (raster is None):
        raise TypeError("give either points or raster=(xs, ys), and not both")
    if raster is None:
        positions = as_points(points)
        coordinates = [axis.copy() for axis in positions.reshape(-1, 2).T]
        return Destination(Targets.of(coordinates), positions.shape[:-1], None)
    axes = [axis.copy() for axis in raster_axes(raster)]
    shape = (len(axes[1]), len(axes[0]))
    require_memory(_BYTES_PER_PIXEL * math.prod(shape), "a map to this raster")
    return Destination(Targets.of(pixels(axes)), shape, axes)


@serial_blas_members
class Resampler:
    """A linear map from values at some samples to fixed targets.

    `Samples.resampler` returns these; do not build one directly.

    Attributes
    ----------
    shape : tuple of int
        The shape of one frame of the result.
    """

    def __init__(self, domain: Domain, destination: Destination, settings: Settings) -> None:
        self.shape = destination.shape
        self._domain = domain
        self._destination = destination
        self._settings = settings
        all_present = np.ones(domain.size, bool)
        self._without_holes = domain.linear_map(all_present, destination, settings)
        self._with_holes = functools.lru_cache(_KEPT_PATTERNS)(self._map_for)

    def __reduce__(self) -> tuple[type[Resampler], tuple[Domain, Destination, Settings]]:
        """Pickle without the maps, which are large and can be made again."""
        return Resampler, (self._domain, self._destination, self._settings)

    def __repr__(self) -> str:
        return (
            f"<Resampler: {self._settings.method}, {self._domain.size:,} samples to {self.shape}>"
        )

    def _map_for(self, present: bytes) -> MaskedMap:
        """Return the map for one pattern of holes, which comes as bytes so that it can be a key."""
        return self._domain.linear_map(
            np.frombuffer(present, bool), self._destination, self._settings
        )

    @overload
    def __call__(self, values: Lazy, *, workers: int | None = ...) -> Lazy: ...
    @overload
    def __call__(
        self, values: ArrayLike, *, workers: int | None = ..., out: Array | None = ...
    ) -> Array: ...
    @serial_blas
    def __call__(
        self, values: ArrayLike | LazyArray, *, workers: int | None = None, out: Array | None = None
    ) -> Array | DaskArray:
        """Resample frames. A NaN is a hole in its own frame, which costs that frame a new set-up.

        Parameters
        ----------
        values : array_like, shape (..., N)
            A Dask array stays lazy, and a memory-mapped one is read a few frames at a time.
        workers : int, optional
            Threads to use.
        out : ndarray, optional
            Where to put the result, shape ``(..., *shape)``. It may be memory-mapped too.

        Examples
        --------
        >>> import numpy as np, fastlattice as fl
        >>> s = fl.Samples.from_rows(np.zeros((8, 8)))
        >>> r = s.resampler([[2.5, 3.0], [4.0, 1.0]], method="linear")
        >>> r(s.points.T)
        array([[2.5, 4. ],
               [3. , 1. ]])
        """
        dask = backend_for(values, computing=out is not None)
        data = unwrapped(values)
        # An array of numbers is converted a block at a time, and anything else is converted now.
        is_numeric_array = isinstance(data, np.ndarray) and data.dtype.kind in "biufc"
        if dask is None and not is_numeric_array:
            data = self._floating(with_mask(data))
        if data.shape[-1:] != (self._domain.size,):
            raise ValueError(
                f"values must have shape (..., {self._domain.size}), not {data.shape}; "
                "put one value for each sample on the last axis"
            )
        dtype = as_floating(np.empty(0, data.dtype)).dtype
        fill = self._settings.fill(dtype)
        workers = self._settings.workers if workers is None else workers
        if dask is not None:
            lazy = dask.as_labels(data) if self._settings.method == "nearest" else data
            return dask.resampled(self, lazy, workers, out)
        out = output_array(out, data.shape[:-1] + self.shape, dtype)
        # The kernels need contiguous memory that does not overlap what they are still to read.
        can_write_out = out.flags.carray and not np.may_share_memory(data, out)
        result = np.asarray(out) if can_write_out else np.empty(out.shape, dtype)
        if out.size:
            rows = result.reshape(-1, math.prod(self.shape))
            self._resample(np.atleast_2d(data), fill, rows, worker_count(workers))
        if not can_write_out:
            out[...] = result
        return out

    def _floating(self, values: Array) -> Array:
        """Convert to floats. "nearest" refuses integers that this would round, such as labels."""
        if self._settings.method == "nearest":
            refuse_rounded_labels(values)
        return as_floating(values)

    def _resample(self, values: Array, fill: complex, out: Array, workers: int) -> None:
        """Resample (..., N) into (frames, targets), a block of frames at a time."""
        frames = len(out)
        preferred = _SPECTRAL_FRAMES if self._settings.method == "spectral" else _LOCAL_FRAMES
        frame_size = max(self._domain.size, out.shape[1])
        block_size = min(preferred, max(_BLOCK_VALUES // frame_size, 1))

        def resample_from(first: int, threads: int) -> None:
            checkpoint()
            last = min(first + block_size, frames)
            block = self._floating(_frames_between(values, first, last))
            self._resample_block(block, first, fill, out[first:last], Workload(threads, frames))

        # The first block finishes the set-up, so it runs alone. Each later one gets one thread.
        resample_from(0, workers)
        later_firsts = range(block_size, frames, block_size)

        def resample_share(start: int, stop: int) -> None:
            for first in later_firsts[start:stop]:
                resample_from(first, 1)

        run_shares(resample_share, len(later_firsts), workers)

    def _resample_block(
        self, values: Array, first: int, fill: complex, out: Array, workload: Workload
    ) -> None:
        """Resample the frames from number `first` on, each with the map for its own holes."""
        if np.isfinite(values).all():
            self._without_holes.apply(values, fill, out, workload)
            return
        refuse_infinities(values, first)
        for present, group in frames_by_holes(values):
            masked = self._without_holes if present.all() else self._with_holes(present.tobytes())
            # Holes that most of this block has are likely to be in the other blocks too.
            expected_frames = workload.frames if len(group) > len(out) / 2 else len(group)
            results = np.empty((len(group), out.shape[1]), out.dtype)
            masked.apply(values[group], fill, results, Workload(workload.workers, expected_frames))
            out[group] = results

    def operator(self) -> LinearOperator:
        """Return the map as a real SciPy `LinearOperator`, (targets, samples), with its adjoint.

        It is the map for frames without NaN, and gives zero at targets outside the data.

        Examples
        --------
        >>> import numpy as np, fastlattice as fl
        >>> r = fl.Samples.from_rows(np.zeros((8, 8))).resampler([[2.5, 3.0], [40.0, 1.0]])
        >>> print((r.operator().H @ np.ones(2)).sum().round(9))
        1.0
        """
        return ByParts(_ResamplerMap(self)).to_scipy(self._settings.workers)

    def matrix(self) -> csr_array:
        """Return the map as a sparse array, (targets, samples), for every method but "spectral".

        Examples
        --------
        >>> import numpy as np, fastlattice as fl
        >>> fl.Samples.from_rows(np.zeros((8, 8))).resampler([[2.4, 3.0]], "linear").matrix().nnz
        3
        """
        linear = self._without_holes.linear
        if not isinstance(linear, SparseMap):
            raise ValueError(
                "the spectral map is dense; use operator(), or the method 'linear', 'nearest' or "
                "'area'"
            )
        return linear.matrix.copy()


def _frames_between(values: Array, first: int, last: int) -> Array:
    """Return some frames of (..., N). Reshaping could copy all of a memory-mapped array."""
    if values.ndim == 2:
        return values[first:last]
    return values[np.unravel_index(np.arange(first, last), values.shape[:-1])]


class _ResamplerMap(LinearMap):
    """A resampler's linear map A for frames with no holes, which pickles as the resampler does.

    forward:  y = A x
    adjoint:  x = Aᵀ y
    """

    def __init__(self, resampler: Resampler) -> None:
        self._resampler = resampler
        self._linear = resampler._without_holes.linear
        self.input_shape = self._linear.input_shape
        self.output_shape = self._linear.output_shape

    def __reduce__(self) -> tuple[type[_ResamplerMap], tuple[Resampler]]:
        return _ResamplerMap, (self._resampler,)

    def forward(self, x: Array, workload: Workload) -> Array:
        x = np.require(x, requirements=("C_CONTIGUOUS", "ALIGNED"))
        return self._linear.forward(x, workload)

    def adjoint(self, y: Array, workload: Workload) -> Array:
        return self._linear.adjoint(y, workload)
