"""One pass of a planar transform over a block of whole rows, or of whole columns.

An array that is too large for memory is transformed by two such passes, one over all its blocks of
rows and one over all its blocks of columns. Between them comes the twiddle that makes up for the
shift of the torus's rows, which the pass over the rows applies.
"""

import numpy as np

from fastlattice._geometry.torus import Torus
from fastlattice._kernels.fftw.problem import Kind
from fastlattice._kernels.steps import SOURCE, TARGET
from fastlattice._support.finite import overflow_error
from fastlattice._support.types import Array
from fastlattice._transforms import layouts
from fastlattice._transforms.across_lines import transform_across_lines
from fastlattice._transforms.along_lines import LineTransform, line_pass, transform_along_lines
from fastlattice._transforms.passes import Pass, column_pass, lines_per_unit
from fastlattice._transforms.periodic import is_forward, is_real
from fastlattice._transforms.planner import twist_of
from fastlattice._transforms.program import Program
from fastlattice._transforms.radices import column_order


def _reals_per_row(block: Array) -> int:
    return block.shape[-1] * (2 if block.dtype.kind == "c" else 1)


def _run(one_pass: Pass, block: Array, out: Array, workers: int) -> None:
    frames = out[..., 0, 0].size
    if not Program([one_pass], out.nbytes // frames).run(block, out, frames, workers):
        raise overflow_error(out.dtype)


def transform_rows(
    block: Array, torus: Torus, kind: Kind, first_row: int, out: Array, workers: int
) -> None:
    """Transform contiguous rows from the grid's `first_row` on, with their twiddle."""
    rows = block.shape[-2]
    line = LineTransform(torus.columns, is_real(kind), is_forward(kind))
    twist = twist_of(torus, first_row + np.arange(rows))
    unit = lines_per_unit(rows, 8 * max(_reals_per_row(block), _reals_per_row(out)))
    row_pass = line_pass(rows, unit, line, single=out.dtype.char in "fF")
    row_pass.load(layouts.box(rows, _reals_per_row(block), SOURCE))
    if line.forward:
        transform_along_lines(row_pass, line, unit)
        row_pass.twiddle(twist.order, rates=twist.rates)
    else:
        row_pass.twiddle(twist.order, rates=-twist.rates)
        transform_along_lines(row_pass, line, unit)
    row_pass.store(layouts.box(rows, _reals_per_row(out), TARGET))
    _run(row_pass, block, out, workers)


def transform_columns(block: Array, forward: bool, scale: float, workers: int) -> None:
    """Transform contiguous complex columns in place, and multiply the result by `scale`."""
    rows = block.shape[-2]
    width = _reals_per_row(block)
    box = layouts.box(rows, width, TARGET)
    order = column_order(rows)
    nodes = layouts.reordered(box, order.nodes, order.nodes >= 0)
    frequencies = layouts.reordered(box, order.frequencies, order.frequencies >= 0)
    lines = len(order.nodes)
    one_pass = column_pass(lines, lines, [range(width)], single=block.dtype.char == "F")
    one_pass.load(nodes if forward else frequencies)
    transform_across_lines(one_pass, rows, forward)
    one_pass.store(frequencies if forward else nodes, scale)
    _run(one_pass, block, block, workers)
