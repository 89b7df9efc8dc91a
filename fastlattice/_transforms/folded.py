"""Cosine and sine transforms: the periodic transform of symmetric data, less what symmetry gives.

A mirror along the rows makes half of the rows redundant, and each wanted frequency is read from
whichever of its images has the lowest column, so that the higher columns are never transformed.
"""

import functools
from typing import Any

import numpy as np

from fastlattice._checks import (
    Array,
    as_floating,
    batch_shape,
    check_finite,
    frozen,
    output_array,
    refuse_overflow,
    require_memory,
)
from fastlattice._fftw import Kind, Plan
from fastlattice._geometry.folded import FoldedGrid
from fastlattice._geometry.grid import Grid
from fastlattice._geometry.lattice import inverse
from fastlattice._geometry.symmetry import Group, mapped
from fastlattice._kernels.folds import mirror_columns, pick_coefficients, unfold_rows
from fastlattice._threads import worker_count
from fastlattice._transforms import periodic
from fastlattice._transforms.passes import Passes, apply_twiddle
from fastlattice._transforms.storage import Storage, Tile, rectangular


class Unfolding:
    """How values at some nodes of a grid extend, evenly or oddly, to all of them.

    Nodes that are images of one another share an `owner`, with `owner_sign`.
    """

    def __init__(self, grid: Grid, group: Group, odd: bool, nodes: Array) -> None:
        require_memory(32 * grid.size, f"a transform on {len(nodes):,} nodes")
        self.elements = group.elements(grid._node_cell.basis)
        signs = np.array([sign if odd else 1 for _, sign in self.elements], np.int32)
        images = np.empty((len(signs), len(nodes)), np.int64)
        for image, (matrix, _) in zip(images, self.elements, strict=True):
            row, column = grid._torus.node_index(*mapped(matrix, nodes))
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
        self, grid: Grid, group: Group, odd: bool, nodes: Array, targets: Array, weights: Any
    ) -> None:
        self.torus, self.sign = grid._torus, -1.0 if odd else 1.0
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
                to_torus = conjugate * grid._change.T.astype(np.int64) @ matrix
                p, q = self.torus.frequency_index(*mapped(to_torus, targets))
                lower = q < column
                row[lower], column[lower] = p[lower], q[lower]
                factors[lower] = np.array([1, conjugate]) * (sign if odd else 1)
        order = np.argsort(column, kind="stable")
        self._width = int(column.max()) + 1
        self._picks = (
            np.searchsorted(column[order], np.arange(self._width + 1)),
            np.stack([row[order], order], axis=-1).astype(np.int32),
            # Weights are small multiples of 1/2, which single precision holds exactly.
            (factors * np.reshape(weights, (-1, 1)))[order].astype(np.float32),
        )

    def __call__(self, values: Array, out: Array, workers: int) -> Array:
        """Transform real (frames, nodes) into contiguous complex (frames, targets)."""
        rows, columns, shift = self.torus
        single, kept = out.dtype.char == "F", rows // 2 + 1
        table, source = self.unfolding.table[:kept], frozen(np.require(values, None, ("C", "A")))
        waiting = np.empty((len(values), kept, self._width), out.dtype)
        half = Storage(waiting, rectangular(kept, 2 * self._width))

        def load_rows(plan: Plan, first: int, count: int) -> None:
            unfold_rows(source, table, first, count, plan.input_reals)

        def load_columns(plan: Plan, tile: Tile) -> None:
            half.load_columns(plan, tile)
            buffer, order = plan.input_reals, rows * columns
            lines = buffer, tile.frames * tile.width
            labels = np.arange(tile.first, tile.first + tile.width), 0
            mirror_columns(*lines, rows, self.sign)
            apply_twiddle(*lines, *labels, range(kept), 0, shift, order)
            apply_twiddle(
                *lines, *labels, range(kept, rows), rows, shift + self._slant * rows, order
            )

        def store(plan: Plan, tile: Tile) -> None:
            pick_coefficients(plan.results, *self._picks, *tile, out.view(source.dtype))

        passes = Passes(self.torus, len(values), single, True, workers)
        passes.plain_rows(True, kept, load_rows, half.store_rows)
        passes.columns(True, load_columns, store, self._width)
        return out


@functools.lru_cache(maxsize=4)
def analysis(grid: FoldedGrid) -> SymmetricDFT:
    weights = grid._frequency_wedge.weights
    return SymmetricDFT(grid._lattice, grid._group, grid._odd, grid._nodes, grid._k, weights)


@functools.lru_cache(maxsize=4)
def synthesis(grid: FoldedGrid) -> SymmetricDFT:
    """The same transform with nodes and frequencies exchanged."""
    dual = Grid(grid._lattice.B, grid._lattice.A)
    return SymmetricDFT(dual, grid._group, grid._odd, grid._k, grid._nodes, 1.0)


def shapes(grid: FoldedGrid, kind: Kind, layout: str) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Return the shapes of one frame of a transform's input and of its output."""
    if layout not in ("rect", "packed"):
        raise ValueError(f"a folded grid's values are always flat; leave out layout={layout!r}")
    spectrum = (grid._frequency_wedge.size,)
    return (grid.shape, spectrum) if kind in ("fft", "rfft") else (spectrum, grid.shape)


def result_type(grid: FoldedGrid, kind: Kind, given: np.dtype) -> str:
    code = periodic.result_type(grid, kind, given)
    return code.lower() if grid._real_basis and given.kind == "f" else code


@np.errstate(over="ignore", invalid="ignore")  # overflow is refused at the end
def transform(
    grid: FoldedGrid,
    kind: Kind,
    values: Any,
    norm: str | None,
    layout: str,
    workers: int | None,
    out: Array | None = None,
) -> Array:
    """Check the arguments of a public transform, and run it."""
    values = as_floating(values)
    before, after = shapes(grid, kind, layout)
    batch, forward = batch_shape(values, before), kind in ("fft", "rfft")
    scale, threads = periodic.norm_scale(norm, grid._space.size, forward), worker_count(workers)
    out = output_array(out, batch + after, result_type(grid, kind, values.dtype))
    check_finite(values)
    if not (out.size and values.size):
        out[...] = 0
        return out
    stack, wide = values.reshape(-1, *before), values.dtype.char.upper()
    dft = analysis(grid) if forward else synthesis(grid)
    direct = out.dtype == wide and out.flags.carray and not np.may_share_memory(values, out)
    result = out.reshape(-1, *after) if direct else np.empty((len(stack), *after), wide)
    factor: complex = scale * (1j if grid._odd else 1)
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
    return out
