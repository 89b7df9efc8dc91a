"""Cosine and sine transforms: the periodic transform of symmetric data, less what symmetry gives.

A mirror along the rows makes half of the rows redundant, and each wanted frequency is read from
whichever of its images has the lowest column, so that the higher columns are never transformed.
"""

import functools
from typing import Any

import numpy as np

from fastlattice._geometry.chamber import Fold
from fastlattice._geometry.lattice import inverse
from fastlattice._geometry.periodic import Geometry
from fastlattice._geometry.symmetry import Group, mapped
from fastlattice._kernels.fft.fftw import Kind
from fastlattice._kernels.fft.orbits import Picks, Unfold, pick_coefficients, unfold_rows
from fastlattice._kernels.steps import SPARE
from fastlattice._support.checks import Array, check_finite, frozen, refuse_overflow, require_memory
from fastlattice._transforms import layouts
from fastlattice._transforms.dft import Shapes
from fastlattice._transforms.passes import Pass, cutting_radices, interleaved
from fastlattice._transforms.planner import column_pass, lines_per_unit
from fastlattice._transforms.program import Program


class Unfolding:
    """How values at some nodes of a grid extend, evenly or oddly, to all of them.

    Nodes that are images of one another share an `owner`, with `owner_sign`.
    """

    def __init__(self, grid: Geometry, group: Group, odd: bool, nodes: Array) -> None:
        require_memory(32 * grid.size, f"a transform on {len(nodes):,} nodes")
        self.elements = group.elements(grid.node_cell.basis)
        signs = np.array([sign if odd else 1 for _, sign in self.elements], np.int32)
        images = np.empty((len(signs), len(nodes)), np.int64)
        for image, (matrix, _) in zip(images, self.elements, strict=True):
            row, column = grid.torus.node_index(*mapped(matrix, nodes))
            image[:] = row * grid.shape[1] + column
        table, number = np.zeros(grid.size, np.int32), np.arange(len(nodes), dtype=np.int32)
        lowest, lowest_sign = images.min(axis=0), signs[images.argmin(axis=0)]
        table[lowest] = number
        self.owner = table[lowest]
        self.owner_sign = lowest_sign * lowest_sign[self.owner]
        for image, sign in zip(images, signs, strict=True):
            table[image] = sign * self.owner_sign * (self.owner + 1)
        self.table = table.reshape(grid.shape)
        #: The fraction of the group that leaves each node in place.
        self.stability = (images == images[0]).mean(axis=0)


class SymmetricDFT:
    """`weights` × the DFT of unfolded real values, at the frequencies `targets` alone."""

    def __init__(
        self, grid: Geometry, group: Group, odd: bool, nodes: Array, targets: Array, weights: Any
    ) -> None:
        self._torus, self._odd, self._sizes = grid.torus, odd, (len(nodes), len(targets))
        self.unfolding = Unfolding(grid, group, odd, nodes)
        # One reflection takes (r, c) to (-r, c + slant r).
        self._slant = next(
            int(m[1, 0])
            for m, sign in self.unfolding.elements
            if sign < 0 and m[0, 1] == 0 < m[1, 1]
        )
        column = np.full(len(targets), grid.shape[1])
        row, factors = np.zeros_like(column), np.empty((len(targets), 2))
        for matrix, sign in group.elements(inverse(grid.A).T):
            for conjugate in (1, -1):
                to_torus = conjugate * grid.change.T.astype(np.int64) @ matrix
                p, q = grid.torus.frequency_index(*mapped(to_torus, targets))
                lower = q < column
                row[lower], column[lower] = p[lower], q[lower]
                factors[lower] = np.array([1, conjugate]) * (sign if odd else 1)
        # Weights are small multiples of 1/2, which single precision holds exactly.
        self._factors = (factors * np.reshape(weights, (-1, 1))).astype(np.float32)
        self._row, self._column = row.astype(np.int32), column.astype(np.int32)
        self._program = functools.cache(self._build)

    def _build(self, single: bool) -> Program:
        (rows, _), (shift, columns) = self._torus.matrix
        kept, width, size = rows // 2 + 1, 2 * int(self._column.max()) + 2, 4 if single else 8
        half, unit = layouts.box(kept, width, SPARE), lines_per_unit(kept, size * (columns + 2))
        across = Pass(kept, unit, 2 * (columns // 2 + 1), single, True)
        across.add(unfold_rows(Unfold(self.unfolding.table[:kept], self._sizes[0], across.buffer)))
        across.along_lines(columns, True, unit)
        across.store(half)

        line, order = interleaved(rows, *cutting_radices(rows)), rows * columns
        mirrored = line >= kept
        rates = np.where(mirrored, (shift + self._slant * rows) * (line - rows), shift * line)
        down = column_pass(rows, rows, [range(width)], single, True)
        down.load(layouts.reordered(half, np.where(mirrored, rows - line, line)))
        down.turn(2 * rates, order * mirrored * self._odd, 2 * order)
        down.down_columns(rows)
        down.add(pick_coefficients(self._picks(down, rows)))
        return Program([across, down], kept * columns * size, half.frame_size * size)

    def _picks(self, down: Pass, rows: int) -> Picks:
        """Sort the wanted entries by their tile, and within it by their place in the result."""
        width = len(down.spans[0]) // 2
        tile, column = np.divmod(self._column, width)
        order = np.argsort(tile, kind="stable")
        return Picks(
            np.searchsorted(tile[order], np.arange(len(down.spans) + 1)),
            (self._row * down.buffer.pitch + 2 * column)[order].astype(np.uint32),
            (2 * order).astype(np.uint32),
            self._factors[order],
            2 * width,
            rows,
            down.buffer,
        )

    def __call__(self, values: Array, out: Array, workers: int) -> Array:
        """Transform real (frames, nodes) into contiguous complex (frames, targets)."""
        source = frozen(np.require(values, None, ("C", "A")))
        self._program(out.dtype.char == "F").run(source, out, len(values), workers)
        return out


@functools.lru_cache(maxsize=4)
def analysis(fold: Fold) -> SymmetricDFT:
    weights = fold.frequency_wedge.weights
    return SymmetricDFT(fold.lattice, fold.group, fold.odd, fold.nodes, fold.k, weights)


@functools.lru_cache(maxsize=4)
def synthesis(fold: Fold) -> SymmetricDFT:
    """The same transform with nodes and frequencies exchanged."""
    lattice = fold.lattice
    dual = Geometry(inverse(lattice.node_cell.basis).T, lattice.counts.T)
    return SymmetricDFT(dual, fold.group, fold.odd, fold.k, fold.nodes, 1.0)


def shapes(fold: Fold, kind: Kind, layout: str) -> Shapes:
    if layout not in ("rect", "packed"):
        raise ValueError(f"a folded grid's values are always flat; leave out layout={layout!r}")
    spectrum = (fold.frequency_wedge.size,)
    return Shapes(fold.shape, spectrum) if kind in ("fft", "rfft") else Shapes(spectrum, fold.shape)


@np.errstate(over="ignore", invalid="ignore")  # overflow is refused at the end
def execute(fold: Fold, kind: Kind, values: Array, out: Array, scale: float, threads: int) -> None:
    """Transform `values` into `out`, whose shapes have been checked."""
    check_finite(values)
    forward, after = kind in ("fft", "rfft"), out.shape[-1:]
    stack, wide = values.reshape(-1, values.shape[-1]), values.dtype.char.upper()
    dft = analysis(fold) if forward else synthesis(fold)
    direct = out.dtype == wide and out.flags.carray and not np.may_share_memory(values, out)
    result = out.reshape(-1, *after) if direct else np.empty((len(stack), *after), wide)
    factor: complex = scale * (1j if fold.odd else 1)
    if not forward:
        # The inverse is the conjugate of the transform of the conjugate.
        merged, unfolding = np.zeros(stack.shape, wide), dft.unfolding
        for target, source in zip(merged, stack.conj() * factor, strict=True):
            np.add.at(
                target, unfolding.owner, source * (unfolding.stability * unfolding.owner_sign)
            )
        stack, factor = merged, 1
    if not forward and out.dtype.kind == "f":
        # Real values have an even real and an odd imaginary spectrum: one transform serves both.
        dft(stack.real + stack.imag, result, threads)
        result = result.real - result.imag
    else:
        dft(stack.real, result, threads)
        if stack.dtype.kind == "c":
            result += 1j * dft(stack.imag, np.empty_like(result), threads)
        if not forward:
            np.conjugate(result, out=result)
        elif factor != 1:
            result *= factor
    if not direct:
        out[...] = (result.real if out.dtype.kind == "f" else result).reshape(out.shape)
    refuse_overflow(out)
