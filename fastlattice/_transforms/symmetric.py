"""Cosine and sine transforms: the periodic one of symmetric data, less what symmetry gives."""

import functools
from typing import Any

import numpy as np

from fastlattice._geometry.chamber import Fold
from fastlattice._geometry.lattice import inverse
from fastlattice._geometry.periodic import Geometry
from fastlattice._geometry.symmetry import mapped
from fastlattice._kernels.fft.fftw import Kind
from fastlattice._kernels.fft.orbits import (
    Mix,
    Picks,
    Unfold,
    merge_aliases,
    pick_coefficients,
    unfold_rows,
)
from fastlattice._kernels.steps import SPARE
from fastlattice._support.checks import Array, check_finite, frozen, overflow
from fastlattice._transforms import layouts
from fastlattice._transforms.cosets import ByCosets, modulus
from fastlattice._transforms.dft import Shapes
from fastlattice._transforms.passes import Pass
from fastlattice._transforms.planner import column_pass, lines_per_unit
from fastlattice._transforms.program import Program
from fastlattice._transforms.radices import column_order
from fastlattice._transforms.unfolding import Unfolding, Wanted


class ByHalves:
    """For any size. A mirror along the rows makes half of them redundant.

    Each frequency is read from whichever of its images has the lowest column, so that the higher
    columns are never transformed.
    """

    def __init__(self, unfolding: Unfolding, wanted: Wanted) -> None:
        self._unfolding, torus = unfolding, unfolding.torus
        # One reflection takes (r, c) to (-r, c + slant r).
        self._slant = next(
            int(m[1, 0]) for m, sign in unfolding.elements if sign < 0 and m[0, 1] == 0 < m[1, 1]
        )
        column = np.full(len(wanted.frequencies), torus.columns)
        row, flags = np.zeros_like(column), np.zeros_like(column)
        for turn in unfolding.turns:
            p, q = torus.frequency_index(*mapped(turn.matrix, wanted.frequencies))
            lower = q < column
            row[lower], column[lower], flags[lower] = p[lower], q[lower], turn.flags
        self._places = np.array([row, column, wanted.flags(flags)], np.int32)

    def program(self, single: bool, mix: Mix) -> Program:
        unfolding, (row, column, flags) = self._unfolding, self._places
        (rows, _), (shift, columns) = unfolding.torus.matrix
        kept, width, size = rows // 2 + 1, 2 * int(column.max()) + 2, 4 if single else 8
        half, unit = layouts.box(kept, width, SPARE), lines_per_unit(kept, size * (columns + 2))
        across = Pass.along(kept, unit, columns, True, single, True)
        across.add(unfold_rows(Unfold(unfolding.table[:kept], len(unfolding.nodes), across.buffer)))
        across.along_lines(columns, True, unit)
        across.store(half)

        (line, result), order = column_order(rows), rows * columns
        mirrored = line >= kept
        rates = np.where(mirrored, (shift + self._slant * rows) * (line - rows), shift * line)
        down = column_pass(len(line), len(line), [range(width)], single, True)
        down.load(layouts.reordered(half, np.where(mirrored, rows - line, line), line >= 0))
        down.turn(2 * rates, order * mirrored * unfolding.odd, 2 * order)
        down.down_columns(rows)
        group, lane = np.divmod(column, len(down.spans[0]) // 2)
        picks = Picks.of(group, np.argsort(result)[-rows:][row], lane, flags)
        down.add(pick_coefficients(picks.into(down.buffer, mix, len(line), 1, len(down.spans[0]))))
        return Program([across, down], kept * columns * size, half.frame_size * size)


class SymmetricDFT:
    """`weights` × the DFT of unfolded real values, at the frequencies `targets` alone."""

    def __init__(
        self, grid: Geometry, fold: Fold, nodes: Array, targets: Array, weights: Any
    ) -> None:
        self.unfolding = Unfolding(grid, fold.group, fold.odd, nodes)
        wanted = Wanted(np.stack(mapped(grid.change.T, targets), axis=-1), weights)
        m = modulus(grid.torus)
        route = ByCosets(self.unfolding, wanted, m) if m else ByHalves(self.unfolding, wanted)
        self.program = functools.lru_cache(maxsize=8)(route.program)


def dual_of(fold: Fold) -> Geometry:
    return Geometry(inverse(fold.lattice.node_cell.basis).T, fold.lattice.counts.T)


@functools.lru_cache(maxsize=4)
def analysis(fold: Fold) -> SymmetricDFT:
    return SymmetricDFT(fold.lattice, fold, fold.nodes, fold.k, fold.frequency_wedge.weights)


@functools.lru_cache(maxsize=4)
def synthesis(fold: Fold) -> SymmetricDFT:
    """The same transform with nodes and frequencies exchanged."""
    return SymmetricDFT(dual_of(fold), fold, fold.k, fold.nodes, 1.0)


def shapes(fold: Fold, kind: Kind, layout: str) -> Shapes:
    if layout not in ("rect", "packed"):
        raise ValueError(f"a folded grid's values are always flat; leave out layout={layout!r}")
    spectrum = (fold.frequency_wedge.size,)
    return Shapes(fold.shape, spectrum) if kind in ("fft", "rfft") else Shapes(spectrum, fold.shape)


def execute(fold: Fold, kind: Kind, values: Array, out: Array, scale: float, threads: int) -> None:
    """Transform `values` into `out`, whose shapes have been checked."""
    if not out.flags.carray or np.may_share_memory(values, out):
        execute(fold, kind, values, result := np.empty(out.shape, out.dtype), scale, threads)
        out[...] = result
        return
    forward, real = kind in ("fft", "rfft"), out.dtype.kind == "f"
    dft, turn = (analysis(fold), 1j**fold.odd) if forward else (synthesis(fold), (-1j) ** fold.odd)
    stack = frozen(np.ascontiguousarray(values).reshape(-1, values.shape[-1]))
    # Each run transforms the real part of the values times one number, and scales that by another.
    # The inverse is the conjugate of the transform of the conjugate.
    runs: list[tuple[complex, complex]] = [(1, 1), (-1j, 1j)][: 1 + (stack.dtype.kind == "c")]
    if real and not forward:
        # Real values have an even real and an odd imaginary spectrum: one transform serves both.
        runs, turn = [(turn * (1 + 1j), 1 - 1j)], 1
    for number, (before, after) in enumerate(runs):
        source = stack
        if stack.dtype.kind == "c" or not (forward and stack.flags.aligned):
            own, source = dft.unfolding, np.empty(stack.shape, stack.real.dtype)
            shares = (1.0, 0.0) if forward else (0.0, 1 / fold.group.order)
            aliases = own.owner, own.owner_sign, own.fixing
            merge_aliases(np.require(stack, None, "A"), complex(before), aliases, shares, source)
        mix = Mix(complex(scale * turn * after), not forward, real, number > 0)
        if not dft.program(out.dtype.char in "fF", mix).run(source, out, len(stack), threads):
            check_finite(values)  # names the entry, if the input is at fault
            raise overflow(out.dtype)
