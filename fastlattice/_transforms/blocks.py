"""One pass of a planar transform over a block of whole rows, or of whole columns."""

import numpy as np

from fastlattice._geometry.torus import Torus
from fastlattice._kernels.fft.fftw import Kind
from fastlattice._kernels.steps import SOURCE, TARGET
from fastlattice._support.checks import Array, overflow
from fastlattice._transforms import layouts
from fastlattice._transforms.passes import Pass
from fastlattice._transforms.planner import column_pass, lines_per_unit, row_rates
from fastlattice._transforms.program import Program
from fastlattice._transforms.radices import column_order


def _width(block: Array) -> int:
    return block.shape[-1] * (2 if block.dtype.kind == "c" else 1)


def _run(own: Pass, block: Array, out: Array, workers: int) -> None:
    frames = out[..., 0, 0].size
    if not Program([own], out.nbytes // frames).run(block, out, frames, workers):
        raise overflow(out.dtype)


def transform_rows(
    block: Array, torus: Torus, kind: Kind, first: int, out: Array, workers: int
) -> None:
    """Transform contiguous rows from the grid's row `first` on, with their twiddle."""
    forward, rows = kind in ("fft", "rfft"), block.shape[-2]
    real, single = kind in ("rfft", "irfft"), out.dtype.char in "fF"
    unit = lines_per_unit(rows, 8 * max(_width(block), _width(out)))
    rates, order = row_rates(torus, first + np.arange(rows))
    own = Pass.along(rows, unit, torus.columns, real, single, forward)
    own.load(layouts.box(rows, _width(block), SOURCE))
    if not forward:
        own.turn(-rates, np.zeros(1, int), order)
    own.along_lines(torus.columns, real, unit)
    if forward:
        own.turn(rates, np.zeros(1, int), order)
    own.store(layouts.box(rows, _width(out), TARGET))
    _run(own, block, out, workers)


def transform_columns(block: Array, forward: bool, scale: float, workers: int) -> None:
    """Transform contiguous complex columns in place."""
    rows, width = block.shape[-2], _width(block)
    box, orders = layouts.box(rows, width, TARGET), column_order(rows)
    nodal, spectral = (layouts.reordered(box, order, order >= 0) for order in orders)
    lines = len(orders[0])
    own = column_pass(lines, lines, [range(width)], block.dtype.char == "F", forward)
    own.load(nodal if forward else spectral)
    own.down_columns(rows)
    own.store(spectral if forward else nodal, scale)
    _run(own, block, block, workers)
