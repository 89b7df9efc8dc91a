"""The transforms of arrays in memory, on periodic and folded grids alike."""

from typing import Any

import numpy as np

from fastlattice._geometry.chamber import AnyGeometry
from fastlattice._geometry.periodic import Geometry
from fastlattice._kernels.fft.fftw import Kind
from fastlattice._support.checks import Array, as_floating, batch_shape, check_choice, output_array
from fastlattice._support.threads import worker_count
from fastlattice._transforms import dft, symmetric
from fastlattice._transforms.dft import Shapes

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
