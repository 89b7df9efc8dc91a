"""The transforms of arrays in memory, on periodic and folded grids alike."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fastlattice._geometry.chamber import AnyGeometry
from fastlattice._geometry.periodic import Geometry
from fastlattice._kernels.fft.fftw import ALIGNMENT, Kind
from fastlattice._support.checks import Array, as_floating, batch_shape, check_choice, output_array
from fastlattice._support.threads import worker_count
from fastlattice._transforms import dft, symmetric
from fastlattice._transforms.dft import Shapes
from fastlattice._transforms.program import address

_FORWARD_POWER = {"backward": 0.0, None: 0.0, "ortho": 0.5, "forward": 1.0}
# Below this many numbers one thread does everything, so the cores need not be counted.
_SMALL = 2**15


def norm_scale(norm: str | None, size: int, forward: bool) -> float:
    """Return the factor that numpy.fft applies for `norm`."""
    if norm not in _FORWARD_POWER:
        check_choice(norm, "norm", ("backward", "ortho", "forward"))
    return float(1 / size ** (_FORWARD_POWER[norm] if forward else 1 - _FORWARD_POWER[norm]))


def shapes(geometry: AnyGeometry, kind: Kind, layout: str) -> Shapes:
    if isinstance(geometry, Geometry):
        return dft.shapes(geometry, kind, layout)
    return symmetric.shapes(geometry, kind, layout)


def result_type(geometry: AnyGeometry, kind: Kind, given: np.dtype) -> str:
    """Return the type code of a transform's output."""
    if kind == "rfft" and given.kind == "c":
        raise TypeError("rfft takes real values; use fft for complex ones")
    stays_real = not isinstance(geometry, Geometry) and geometry.real_basis and given.kind == "f"
    return given.char.lower() if kind == "irfft" or stays_real else given.char.upper()


@functools.lru_cache(maxsize=16)
def _small_call(
    geometry: AnyGeometry,
    kind: Kind,
    norm: str | None,
    layout: str,
    dtype: np.dtype,
    shape: tuple[int, ...],
) -> Callable[[Array, Array | None], Array | None] | None:
    """Do once the checks that a repeated call on small arrays would spend most of its time on.

    The function that results returns None for anything unusual, which the long way then handles.
    """
    taken = {"rfft": "fd", "irfft": ""}.get(kind, "FD")  # the last has checks of its own
    if not (
        isinstance(geometry, Geometry) and dtype.char in taken and dtype.isnative and all(shape)
    ):
        return None
    before, after = shapes(geometry, kind, layout)
    if shape[-len(before) :] != before:
        return None
    batch, code = shape[: -len(before)], np.dtype(result_type(geometry, kind, dtype))
    scale, packing = (
        norm_scale(norm, geometry.size, kind in ("fft", "rfft")),
        geometry if layout == "packed" else None,
    )
    program = dft.program_for(geometry.torus, packing, kind, dtype.char in "fF", scale, "aligned")
    if (run := program.alone) is None:
        return None
    frames, result = math.prod(batch), batch + after

    def call(values: Array, out: Array | None) -> Array | None:
        if out is None:
            out = np.empty(result, code)
        elif not (
            type(out) is np.ndarray
            and out.dtype is code
            and out.shape == result
            and out.flags.carray
        ):
            return None
        if not values.flags.c_contiguous:
            return None
        source, target = address(values), address(out)
        apart = source + values.nbytes <= target or target + out.nbytes <= source
        return out if apart and not source % ALIGNMENT and run(source, target, frames) else None

    return call


def transform(
    geometry: AnyGeometry,
    kind: Kind,
    values: Any,
    norm: str | None = None,
    *,
    layout: str = "rect",
    workers: int | None = None,
    out: Array | None = None,
) -> Array:
    """Check the arguments of a public transform, and run it."""
    if (
        type(values) is np.ndarray
        and values.size < _SMALL
        and (workers is None or (type(workers) is int and workers > 0))
    ):
        try:
            call = _small_call(geometry, kind, norm, layout, values.dtype, values.shape)
        except TypeError:  # an argument that cannot be hashed, and is refused below
            call = None
        if call is not None and (result := call(values, out)) is not None:
            return result
    values = as_floating(values)
    before, after = shapes(geometry, kind, layout)
    batch = batch_shape(values, before)
    scale = norm_scale(norm, geometry.space.size, kind in ("fft", "rfft"))
    out = output_array(out, batch + after, result_type(geometry, kind, values.dtype))
    threads = 1 if workers is None and values.size < _SMALL else worker_count(workers)
    if not (out.size and values.size):
        out[...] = 0
    elif isinstance(geometry, Geometry):
        dft.execute(geometry, kind, values, out, scale, layout == "packed", threads)
    else:
        symmetric.execute(geometry, kind, values, out, scale, threads)
    return out
