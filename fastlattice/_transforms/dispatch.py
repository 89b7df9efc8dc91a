"""The transforms of arrays in memory, on periodic and folded grids alike."""

import functools
import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._geometry.fold import AnyGeometry
from fastlattice._geometry.periodic import Geometry
from fastlattice._kernels.fftw.problem import ALIGNMENT, Kind
from fastlattice._kernels.steps import address
from fastlattice._support.arrays import as_floating
from fastlattice._support.memory import output_array
from fastlattice._support.scalars import check_choice
from fastlattice._support.shapes import batch_shape
from fastlattice._support.threads import worker_count
from fastlattice._support.types import Array
from fastlattice._transforms import periodic
from fastlattice._transforms.folded import symmetric
from fastlattice._transforms.periodic import Shapes, is_forward

#: A quick transform of (values, out). It returns None if the general route must be taken instead,
#: as for arrays that overlap or are not contiguous.
Shortcut: TypeAlias = Callable[[Array, Array | None], Array | None]

# Under each `norm`, the forward transform is divided by this power of the number of nodes.
_FORWARD_POWER = {"backward": 0.0, None: 0.0, "ortho": 0.5, "forward": 1.0}
# Below this many numbers one thread does everything, so the cores need not be counted.
_SMALL = 2**15
# For each kind, the NumPy type codes of the inputs that need no conversion. An irfft has no
# shortcut, since its input needs a further check.
_SHORTCUT_TYPES = {"fft": "FD", "ifft": "FD", "rfft": "fd", "irfft": ""}


def norm_scale(norm: str | None, size: int, forward: bool) -> float:
    """Return the factor that numpy.fft applies for `norm`."""
    if norm not in _FORWARD_POWER:
        check_choice(norm, "norm", ("backward", "ortho", "forward"))
    power = _FORWARD_POWER[norm] if forward else 1 - _FORWARD_POWER[norm]
    return float(1 / size**power)


def shapes(geometry: AnyGeometry, kind: Kind, layout: str) -> Shapes:
    """Return the shapes of one frame of a transform's input and of its output."""
    if isinstance(geometry, Geometry):
        return periodic.shapes(geometry, kind, layout)
    return symmetric.shapes(geometry, kind, layout)


def result_type(geometry: AnyGeometry, kind: Kind, given: np.dtype) -> str:
    """Return the type code of a transform's output."""
    if kind == "rfft" and given.kind == "c":
        raise TypeError("rfft takes real values; use fft for complex ones")
    stays_real = not isinstance(geometry, Geometry) and geometry.real_basis and given.kind == "f"
    return given.char.lower() if kind == "irfft" or stays_real else given.char.upper()


@functools.lru_cache(maxsize=16)
def _shortcut(
    geometry: AnyGeometry,
    kind: Kind,
    norm: str | None,
    layout: str,
    dtype: np.dtype,
    shape: tuple[int, ...],
) -> Shortcut | None:
    """Do once the checks that a repeated call on small arrays would spend most of its time on."""
    if not isinstance(geometry, Geometry):
        return None
    if dtype.char not in _SHORTCUT_TYPES[kind] or not dtype.isnative or not all(shape):
        return None
    before, after = shapes(geometry, kind, layout)
    if shape[-len(before) :] != before:
        return None
    batch = shape[: -len(before)]
    frames = math.prod(batch)
    out_shape = batch + after
    out_type = np.dtype(result_type(geometry, kind, dtype))
    scale = norm_scale(norm, geometry.size, is_forward(kind))
    packing = geometry if layout == "packed" else None
    single = dtype.char in "fF"
    run = periodic.program_for(geometry.torus, packing, kind, single, scale, "aligned").quick_run
    if run is None:
        return None

    def shortcut(values: Array, out: Array | None) -> Array | None:
        if out is None:
            out = np.empty(out_shape, out_type)
        elif not (
            type(out) is np.ndarray
            and out.dtype is out_type
            and out.shape == out_shape
            and out.flags.carray
        ):
            return None
        if not values.flags.c_contiguous:
            return None
        source = address(values)
        target = address(out)
        are_apart = source + values.nbytes <= target or target + out.nbytes <= source
        if not are_apart or source % ALIGNMENT:
            return None
        return out if run(source, target, frames) else None

    return shortcut


def transform(
    geometry: AnyGeometry,
    kind: Kind,
    values: ArrayLike,
    norm: str | None = None,
    *,
    layout: str = "rect",
    workers: int | None = None,
    out: Array | None = None,
) -> Array:
    """Check the arguments of a transform, as `fastlattice.fft` describes them, and run it."""
    workers_are_valid = workers is None or (type(workers) is int and workers > 0)
    if type(values) is np.ndarray and values.size < _SMALL and workers_are_valid:
        try:
            shortcut = _shortcut(geometry, kind, norm, layout, values.dtype, values.shape)
        except TypeError:  # An argument cannot be hashed. It is refused below.
            shortcut = None
        result = None if shortcut is None else shortcut(values, out)
        if result is not None:
            return result

    given = as_floating(values)
    before, after = shapes(geometry, kind, layout)
    batch = batch_shape(given, before)
    scale = norm_scale(norm, geometry.space.size, is_forward(kind))
    out = output_array(out, batch + after, result_type(geometry, kind, given.dtype))
    threads = 1 if workers is None and given.size < _SMALL else worker_count(workers)
    if not (out.size and given.size):
        out[...] = 0
    elif isinstance(geometry, Geometry):
        periodic.execute(geometry, kind, given, out, scale, layout == "packed", threads)
    else:
        symmetric.execute(geometry, kind, given, out, scale, threads)
    return out
