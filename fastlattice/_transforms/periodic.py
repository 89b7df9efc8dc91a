"""The transforms of a periodic grid, on the caller's arrays.

In the layout "rect", a frame is the rectangular array, or *box*, of `_geometry/torus.py`. In the
layout "packed" it is flat, and lists the half-open cell line by line.
"""

import functools
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from fastlattice._geometry.periodic import Geometry
from fastlattice._geometry.torus import Torus
from fastlattice._kernels.fftw.problem import ALIGNMENT, Kind
from fastlattice._kernels.steps import SOURCE, TARGET, address
from fastlattice._support.finite import check_finite, overflow_error
from fastlattice._support.scalars import check_choice
from fastlattice._support.types import Array
from fastlattice._transforms import layouts
from fastlattice._transforms.along_lines import LineTransform
from fastlattice._transforms.long_lines import line_factors, long_line_program
from fastlattice._transforms.planner import Specification, plan_program
from fastlattice._transforms.program import Program

#: This many programs are kept: enough for the four kinds, in both precisions, on several grids.
CACHED_PROGRAMS = 64

#: How the input lies in memory, which decides how it may be read.
Access: TypeAlias = Literal["aligned", "unaligned", "in place"]


class Shapes(NamedTuple):
    """The shapes of one frame of a transform's input and of its output."""

    before: tuple[int, ...]
    after: tuple[int, ...]


def is_forward(kind: Kind) -> bool:
    return kind in ("fft", "rfft")


def is_real(kind: Kind) -> bool:
    return kind in ("rfft", "irfft")


@functools.lru_cache(maxsize=CACHED_PROGRAMS)
def shapes(geometry: Geometry, kind: Kind, layout: str) -> Shapes:
    nodes = geometry.shape
    spectrum = (*nodes[:-1], nodes[-1] // 2 + 1) if is_real(kind) else nodes
    if layout != "rect":
        check_choice(layout, "layout", ("rect", "packed"))
        nodes = (geometry.size,)
        spectrum = (geometry.torus.rows * spectrum[-1],)
    return Shapes(nodes, spectrum) if is_forward(kind) else Shapes(spectrum, nodes)


@functools.lru_cache(maxsize=CACHED_PROGRAMS)
def program_for(
    torus: Torus, packing: Geometry | None, kind: Kind, single: bool, scale: float, access: Access
) -> Program:
    """Return a transform between boxes, or between the packed layouts of the grid `packing`."""
    forward = is_forward(kind)
    real = is_real(kind)
    if torus.rows == 1 and packing is None:
        line = LineTransform(torus.columns, real, forward)
        factors = line_factors(line)
        if factors is not None:
            return long_line_program(line, factors, single, scale, in_place=access == "in place")
    frequencies_per_row = torus.columns // 2 + 1 if real else torus.columns
    reals_per_node = 1 if real else 2
    node_slot = SOURCE if forward else TARGET
    spectrum_slot = TARGET if forward else SOURCE
    if packing is None:
        nodes = layouts.box(torus.rows, reals_per_node * torus.columns, node_slot)
        spectrum = layouts.box(torus.rows, 2 * frequencies_per_row, spectrum_slot)
    else:
        node_runs = packing.packed_runs(spectrum=False)
        frequency_runs = packing.packed_runs(spectrum=True, width=frequencies_per_row)
        nodes = layouts.from_runs(node_runs, torus.rows, reals_per_node, node_slot)
        spectrum = layouts.from_runs(frequency_runs, torus.rows, 2, spectrum_slot)
    spec = Specification(
        torus,
        real,
        single,
        forward,
        nodes,
        spectrum,
        between="spectrum" if forward else "nodes",  # That is the output, which may be written.
        scale=scale,
        readable=forward and packing is None and access == "aligned",
        in_place=access == "in place",
    )
    return plan_program(spec)


def execute(
    geometry: Geometry,
    kind: Kind,
    given: Array,
    out: Array,
    scale: float,
    packed: bool,
    workers: int,
) -> None:
    """Transform `given` into `out`. Their shapes have been checked, and neither is empty."""
    if not out.flags.carray:
        result = np.empty(out.shape, out.dtype)
        execute(geometry, kind, given, result, scale, packed, workers)
        out[...] = result
        return
    output_code = out.dtype.char
    input_code = output_code.lower() if kind == "rfft" else output_code.upper()
    values = given
    flags = given.flags
    if given.dtype.char != input_code or not (flags.c_contiguous and flags.aligned):
        values = np.array(given, input_code, order="C")
    if kind == "irfft":
        # The imaginary parts of the first and last columns may never reach the result, so
        # a NaN or an infinity there would not be noticed later.
        outer_columns = values[..., :: max(values.shape[-1] - 1, 1)]
        if not np.isfinite(outer_columns).all():
            check_finite(values)

    source = address(values)
    target = address(out)
    access: Access = "unaligned" if source % ALIGNMENT else "aligned"
    if source < target + out.nbytes and target < source + values.nbytes:  # They overlap.
        if source == target and input_code == output_code and not packed:
            access = "in place"
        else:
            values = values.copy()
            source = address(values)
            access = "unaligned"

    packing = geometry if packed else None
    program = program_for(geometry.torus, packing, kind, output_code in "fF", scale, access)
    frames = (values if is_forward(kind) else out).size // geometry.size
    if not program.run_at(source, target, frames, workers):
        if not np.may_share_memory(given, out):
            check_finite(given)  # This names the entry, if the input is at fault.
        raise overflow_error(out.dtype)
