"""The transforms of a periodic grid, on the caller's arrays."""

import functools
from typing import NamedTuple

import numpy as np

from fastlattice._geometry.periodic import Geometry
from fastlattice._geometry.torus import Torus
from fastlattice._kernels.fft.fftw import ALIGNMENT, Kind
from fastlattice._kernels.steps import SOURCE, TARGET
from fastlattice._support.checks import Array, check_choice, check_finite, overflow
from fastlattice._transforms import layouts
from fastlattice._transforms.planner import Task, build
from fastlattice._transforms.program import Program, address

CACHED_PROGRAMS = 64


class Shapes(NamedTuple):
    """Of one frame of a transform's input, and of its output."""

    before: tuple[int, ...]
    after: tuple[int, ...]


@functools.lru_cache(maxsize=CACHED_PROGRAMS)
def shapes(geometry: Geometry, kind: Kind, layout: str) -> Shapes:
    nodes = spectrum = geometry.shape
    if kind in ("rfft", "irfft"):
        spectrum = (*nodes[:-1], nodes[-1] // 2 + 1)
    if layout != "rect":
        check_choice(layout, "layout", ("rect", "packed"))
        nodes, spectrum = (geometry.size,), (geometry.torus.rows * spectrum[-1],)
    return Shapes(nodes, spectrum) if kind in ("fft", "rfft") else Shapes(spectrum, nodes)


@functools.lru_cache(maxsize=CACHED_PROGRAMS)
def program_for(
    torus: Torus, packing: Geometry | None, kind: Kind, single: bool, scale: float, access: str
) -> Program:
    """`access` says how the input may be read: "aligned", "unaligned" or "in place"."""
    forward, real = kind in ("fft", "rfft"), kind in ("rfft", "irfft")
    width, parts = (torus.columns // 2 + 1, 1) if real else (torus.columns, 2)
    node_slot, spectrum_slot = (SOURCE, TARGET) if forward else (TARGET, SOURCE)
    if packing is None:
        nodes = layouts.box(torus.rows, parts * torus.columns, node_slot)
        spectrum = layouts.box(torus.rows, 2 * width, spectrum_slot)
    else:
        nodes = layouts.from_runs(packing.packed_runs(False), torus.rows, parts, node_slot)
        spectrum = layouts.from_runs(packing.packed_runs(True, width), torus.rows, 2, spectrum_slot)
    task = Task(torus, real, single, forward, nodes, spectrum, "spectrum" if forward else "nodes")
    readable = forward and packing is None and access == "aligned"
    return build(task._replace(scale=scale, readable=readable, in_place=access == "in place"))


def execute(
    geometry: Geometry,
    kind: Kind,
    values: Array,
    out: Array,
    scale: float,
    packed: bool,
    workers: int,
) -> None:
    """Transform `values` into `out`, whose shapes have been checked."""
    if not out.flags.carray:
        result = np.empty(out.shape, out.dtype)
        execute(geometry, kind, values, result, scale, packed, workers)
        out[...] = result
        return
    code, flags = out.dtype.char, values.flags
    given, wanted = values, code.lower() if kind == "rfft" else code.upper()
    if values.dtype.char != wanted or not (flags.c_contiguous and flags.aligned):
        values = np.array(values, wanted, order="C")
    if kind == "irfft" and not np.isfinite(values[..., :: max(values.shape[-1] - 1, 1)]).all():
        check_finite(values)  # these imaginary parts may never reach the result
    source, target = address(values), address(out)
    access = "unaligned" if source % ALIGNMENT else "aligned"
    if overlap := source < target + out.nbytes and target < source + values.nbytes:
        if source == target and wanted == code and not packed:
            access = "in place"
        else:
            values, access = values.copy(), "unaligned"
    program = program_for(
        geometry.torus, geometry if packed else None, kind, code in "fF", scale, access
    )
    frames = (values if kind in ("fft", "rfft") else out).size // geometry.size
    if not program.run_at(source if not overlap else address(values), target, frames, workers):
        if not np.may_share_memory(given, out):
            check_finite(given)  # names the entry, if the input is at fault
        raise overflow(out.dtype)
