"""One fixed linear map from samples to targets, for any number of frames."""

import functools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._interpolation.series import pixels
from fastlattice._interpolation.settings import Settings
from fastlattice._interpolation.targets import raster_axes
from fastlattice._kernels.measured.outline import Targets
from fastlattice._measured.domain import Destination, Domain, refuse_infinities
from fastlattice._measured.resampling.maps import LinearMap, apply_map
from fastlattice._support.backend import Lazy, backend_for
from fastlattice._support.blas import serial_blas, serial_blas_members
from fastlattice._support.checks import (
    Array,
    as_floating,
    as_points,
    output_array,
    refuse_rounded_labels,
    require_memory,
    unwrapped,
    with_mask,
)
from fastlattice._support.holes import frames_by_holes
from fastlattice._support.scipy_operator import real_operator
from fastlattice._support.threads import checkpoint, run_shares, worker_count

if TYPE_CHECKING:
    from scipy.sparse import csr_array
    from scipy.sparse.linalg import LinearOperator

# Frames are taken in blocks that fill the vector lanes, unless that is more than this many values.
_SPECTRAL_FRAMES, _LOCAL_FRAMES, _BLOCK_VALUES = 32, 128, 2**21
_KEPT_PATTERNS = 8


def destination(points: Any, raster: Sequence[ArrayLike] | None) -> Destination:
    if (points is None) == (raster is None):
        raise TypeError("give either points or raster=(xs, ys)")
    if raster is None:
        places = as_points(points)
        return Destination(
            Targets.of([axis.copy() for axis in places.reshape(-1, 2).T]), places.shape[:-1], None
        )
    axes = [axis.copy() for axis in raster_axes(raster)]
    require_memory(64 * len(axes[0]) * len(axes[1]), "a map to this raster")
    return Destination(Targets.of(pixels(axes)), (len(axes[1]), len(axes[0])), axes)


@serial_blas_members
class Resampler:
    """A linear map from values at some samples to fixed targets.

    `Samples.resampler` returns these; do not build one directly.

    Attributes
    ----------
    shape : tuple of int
        The shape of one frame of the result.
    """

    def __init__(self, domain: Domain, goal: Destination, settings: Settings) -> None:
        self._domain, self._goal, self._settings, self.shape = domain, goal, settings, goal.shape
        self._whole = domain.linear_map(np.ones(domain.size, bool), goal, settings)
        self._with_holes = functools.lru_cache(_KEPT_PATTERNS)(self._map_for)

    def __reduce__(self) -> tuple[Any, ...]:
        return Resampler, (self._domain, self._goal, self._settings)

    def __repr__(self) -> str:
        return (
            f"<Resampler: {self._settings.method}, {self._domain.size:,} samples to {self.shape}>"
        )

    def _map_for(self, present: bytes) -> LinearMap:
        return self._domain.linear_map(np.frombuffer(present, bool), self._goal, self._settings)

    @overload
    def __call__(self, values: Lazy, *, workers: int | None = ...) -> Lazy: ...
    @overload
    def __call__(
        self, values: ArrayLike, *, workers: int | None = ..., out: Array | None = ...
    ) -> Array: ...
    @serial_blas
    def __call__(self, values: Any, *, workers: int | None = None, out: Any = None) -> Any:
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
        dask, values = backend_for(values, computing=out is not None), unwrapped(values)
        if dask is None and not (isinstance(values, np.ndarray) and values.dtype.kind in "biufc"):
            values = self._floating(with_mask(values))
        if values.shape[-1:] != (self._domain.size,):
            raise ValueError(
                f"values must have shape (..., {self._domain.size}), not {values.shape}"
            )
        dtype = as_floating(np.empty(0, values.dtype)).dtype
        fill, workers = (
            self._settings.fill(dtype),
            self._settings.workers if workers is None else workers,
        )
        if dask is not None:
            given = dask.as_labels(values) if self._settings.method == "nearest" else values
            return dask.resampled(self, given, workers, out)
        out = output_array(out, values.shape[:-1] + self.shape, dtype)
        direct = out.flags.carray and not np.may_share_memory(values, out)
        result = np.asarray(out) if direct else np.empty(out.shape, dtype)
        if out.size:
            self._run(
                np.atleast_2d(values),
                fill,
                result.reshape(-1, math.prod(self.shape)),
                worker_count(workers),
            )
        if not direct:
            out[...] = result
        return out

    def _floating(self, values: Array) -> Array:
        if self._settings.method == "nearest":
            refuse_rounded_labels(values)
        return as_floating(values)

    def _run(self, values: Array, fill: complex, out: Array, workers: int) -> None:
        frames, most = (
            len(out),
            _SPECTRAL_FRAMES if self._settings.method == "spectral" else _LOCAL_FRAMES,
        )
        step = min(most, max(_BLOCK_VALUES // max(self._domain.size, out.shape[1]), 1))
        blocks = -(-frames // step)

        def task(start: int, stop: int, threads: int = 1) -> None:
            for first in range(start * step, stop * step, step):
                checkpoint()
                own = np.unravel_index(
                    np.arange(first, min(first + step, frames)), values.shape[:-1]
                )
                block = values[first : first + step] if values.ndim == 2 else values[own]
                self._block(self._floating(block), fill, out[first : first + step], threads, frames)

        task(0, 1, workers)  # alone, since it finishes the set-up
        run_shares(lambda start, stop: task(start + 1, stop + 1), blocks - 1, workers)

    def _block(self, values: Array, fill: complex, out: Array, workers: int, frames: int) -> None:
        if np.isfinite(values).all():
            apply_map(self._whole, values, fill, out, workers, frames)
            return
        for present, own in frames_by_holes(refuse_infinities(values)):
            part, whole = np.empty((len(own), out.shape[1]), out.dtype), present.all()
            map_ = self._whole if whole else self._with_holes(present.tobytes())
            apply_map(
                map_,
                values[own],
                fill,
                part,
                workers,
                frames if len(own) > len(out) / 2 else len(own),
            )
            out[own] = part

    def _zero_outside(self, values: Array) -> Array:
        out = np.empty((len(values), math.prod(self.shape)))
        if out.size:
            apply_map(
                self._whole, values, 0.0, out, worker_count(self._settings.workers), len(values)
            )
        return np.nan_to_num(out, copy=False)

    def _adjoint(self, strengths: Array) -> Array:
        if not strengths.size:
            return np.zeros((len(strengths), self._domain.size))
        return self._whole.adjoint(strengths, worker_count(self._settings.workers))

    def operator(self) -> "LinearOperator":
        """Return the map as a real SciPy `LinearOperator`, (targets, N), with its adjoint.

        It is zero outside the data.

        Examples
        --------
        >>> import numpy as np, fastlattice as fl
        >>> r = fl.Samples.from_rows(np.zeros((8, 8))).resampler([[2.5, 3.0], [40.0, 1.0]])
        >>> print((r.operator().H @ np.ones(2)).sum().round(9))
        1.0
        """
        return real_operator(
            (math.prod(self.shape),), (self._domain.size,), self._zero_outside, self._adjoint
        )

    def matrix(self) -> "csr_array":
        """Return the same as a sparse array, for every method but "spectral".

        Examples
        --------
        >>> import numpy as np, fastlattice as fl
        >>> fl.Samples.from_rows(np.zeros((8, 8))).resampler([[2.4, 3.0]], "linear").matrix().nnz
        3
        """
        return self._whole.matrix()
