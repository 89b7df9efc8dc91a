"""Between a grid's node values and the modes that a run keeps."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from fastlattice._geometry.folded import TriangleGrid, any_geometry
from fastlattice._geometry.grid import Grid, geometry_of
from fastlattice._geometry.torus import Runs
from fastlattice._kernels.fft.orbits import Mix
from fastlattice._kernels.solvers.fused import Pairs, pair_up
from fastlattice._kernels.solvers.user_terms import Fusion, Term, apply_term, fuse_term
from fastlattice._kernels.steps import SOURCE, TARGET
from fastlattice._solvers.stepping.pointwise import CompiledTerm
from fastlattice._solvers.symbols import Multiplier, SpectralGrid
from fastlattice._support.checks import Array
from fastlattice._transforms import layouts
from fastlattice._transforms.planner import Task, build
from fastlattice._transforms.program import Program, address
from fastlattice._transforms.script import Action, Call, lone_step
from fastlattice._transforms.symmetric import SymmetricDFT, dual_of

# A frequency on the edge of the shrunken cell, to the digits that a cell is given in, is dropped.
_EDGE = 1e-5
_UNEVEN = 1e-10
# A sum of squares below this may have lost terms to underflow.
_LEAST_SQUARE = 1e-280


def _within(grid: SpectralGrid, fraction: float) -> Array:
    """Tell which frequencies lie strictly inside the frequency cell shrunk by a fraction."""
    heights = any_geometry(grid).space.frequency_cell.heights(grid.wavevectors)
    return (heights < fraction * (1 - _EDGE)) | (fraction == 1)


class Modes(ABC):
    """The arrays that actions are made for are contiguous, and must outlive them.

    Attributes
    ----------
    count : int
        The modes in a frame.
    dtype : numpy.dtype
        Their type.
    multiplicities : ndarray
        How many waves of the whole periodic field each mode stands for.
    """

    count: int
    dtype: np.dtype
    multiplicities: Array

    def __init__(self, grid: SpectralGrid, field_type: np.dtype) -> None:
        self.grid, self.field_type, self._single = grid, field_type, field_type.char in "fF"

    @abstractmethod
    def packed(self, multiplier: Multiplier) -> Array:
        """Return a multiplier's gains, (..., count)."""

    @abstractmethod
    def synthesis(self, modes: Array, fields: Array) -> list[Action]: ...

    @abstractmethod
    def analysis(self, fields: Array, modes: Array) -> list[Action]: ...

    def tidying(self, modes: Array) -> list[Action]:
        """Undo rounding that the node values cannot show, which an unstable L would grow."""
        return []

    def sizes(self, modes: Array) -> Array:
        """Return the root mean square of each frame's field, by Parseval's identity."""
        reals = modes.reshape(-1, self.count).view(modes.real.dtype)
        squares = np.square(reals, dtype=float) @ self._real_multiplicities
        if squares.min(initial=1) > _LEAST_SQUARE and squares.max(initial=1) < np.inf:
            return np.sqrt(squares)
        largest = np.abs(reals).max(axis=1, keepdims=True).astype(float)
        scaled = reals / np.where(largest > 0, largest, 1)
        return largest[:, 0] * np.sqrt(np.square(scaled) @ self._real_multiplicities)

    @cached_property
    def _real_multiplicities(self) -> Array:
        return np.repeat(self.multiplicities, 2 if self.dtype.kind == "c" else 1)

    def white_noise(self) -> Array | float:
        """Return the standard deviation at each node of noise whose covariance is δ(x - y)."""
        space = any_geometry(self.grid).space
        return float(space.size / space.measure) ** 0.5

    def through(self, term: CompiledTerm, given: Array, found: Array, clock: Array) -> list[Action]:
        """Return the actions that take modes to the nodes, through a compiled term, and back."""
        before, after = (
            np.empty((own.size // self.count, self.grid.size), self.field_type)
            for own in (given, found)
        )
        places = np.array([address(row) for row in (*before, *after)])
        step = apply_term(Term(term.address, places, self.grid.size, term.context(clock)))
        middle = Call(lone_step(step, keep=term), before, after, 1)
        return [*self.synthesis(given, before), middle, *self.analysis(after, found)]


class PeriodicModes(Modes):
    """The transforms skip all the modes that are not kept."""

    def __init__(self, grid: Grid, field_type: np.dtype, dealias: float) -> None:
        super().__init__(grid, field_type)
        torus, real = geometry_of(grid).torus, field_type.kind == "f"
        self._kept = kept = _within(grid, dealias)[..., : torus.columns // 2 + 1 if real else None]
        self.count, self.dtype = int(kept.sum()), np.dtype(field_type.char.upper())
        row, edge = np.nonzero(np.diff(kept.reshape(torus.rows, -1), prepend=False, append=False))
        runs = Runs(row[::2], edge[::2], edge[1::2] - edge[::2])
        nodes = layouts.box(torus.rows, torus.columns * (1 if real else 2), SOURCE)
        modes = layouts.from_runs(runs, torus.rows, 2, TARGET)
        self._task = Task(torus, real, self._single, True, nodes, modes, "spare", 1 / grid.size)
        self._forward = build(self._task._replace(readable=True))
        nodes, modes = nodes._replace(slot=TARGET), modes._replace(slot=SOURCE)
        self._back_task = Task(torus, real, self._single, False, nodes, modes, "nodes")
        self._backward, self._spare = build(self._back_task), np.empty(0, np.uint8)
        self._fusible: tuple[Program, Program] | None = None
        # A half spectrum's first and last columns hold both of each conjugate pair.
        index, number = np.array(np.nonzero(kept)), np.cumsum(kept).reshape(kept.shape) - 1
        paired = np.flatnonzero((2 * index[-1] % torus.columns == 0) & real)
        self._pairs = np.array([paired, number[torus.frequency_index(*-index[:, paired])]])
        self.multiplicities = np.full(self.count, 2.0 if real else 1.0)
        self.multiplicities[paired] = 1

    def packed(self, multiplier: Multiplier) -> Array:
        return multiplier.table[..., : self._kept.shape[-1]][..., self._kept]

    def _room(self, size: int) -> Array:
        if len(self._spare) < size:
            self._spare = np.empty(size, np.uint8)
        return self._spare

    def _call(self, program: Program, source: Array, target: Array, frames: int) -> list[Action]:
        return [Call(program, source, target, frames, self._room(frames * program.spare_bytes))]

    def synthesis(self, modes: Array, fields: Array) -> list[Action]:
        return self._call(self._backward, modes, fields, modes.size // self.count)

    def analysis(self, fields: Array, modes: Array) -> list[Action]:
        return self._call(self._forward, fields, modes, modes.size // self.count)

    def tidying(self, modes: Array) -> list[Action]:
        return [
            Call(
                lone_step(pair_up(Pairs(modes.reshape(-1, self.count), self._pairs))),
                modes,
                modes,
                1,
            )
        ]

    def through(self, term: CompiledTerm, given: Array, found: Array, clock: Array) -> list[Action]:
        """The inverse rows, the term and the forward rows share a tile."""
        if not self._forward.native:
            return super().through(term, given, found, clock)
        if self._fusible is None:
            self._fusible = build(self._back_task._replace(waiting="spare")), build(self._task)
        (back, forth), counts = self._fusible, (given.size // self.count, found.size // self.count)
        down, up = back.passes[-1], forth.passes[0]
        # The rows are neither stored at the end of one, nor loaded at the start of the other.
        steps = back.steps[-len(down.steps) : -1], forth.steps[1 : len(up.steps)]
        size = max(back.buffer_bytes, forth.buffer_bytes)
        own = Term(term.address, np.empty(0, np.int64), self.grid.shape[-1], term.context(clock))
        step = fuse_term(Fusion(own, *steps, *counts, down.lines, size, down.buffer))
        spare = self._room(max(counts) * forth.spare_bytes)
        rows = lone_step(step, down.lines, down.height, forth.frame_bytes, sum(counts) * size, term)
        calls = [(back.passes[:-1], counts[0]), (forth.passes[1:], counts[1])]
        ends: Sequence[list[Action]] = [
            [Call(Program(passes, forth.frame_bytes), given, found, frames, spare)]
            if passes
            else []
            for passes, frames in calls
        ]
        return [*ends[0], Call(rows, given, found, 1, spare), *ends[1]]


class TriangleModes(Modes):
    """Hartley's transform of the mirrored field, which is real and is its own inverse."""

    def __init__(self, grid: TriangleGrid, field_type: np.dtype, dealias: float) -> None:
        super().__init__(grid, field_type)
        fold, self._kept = geometry_of(grid), _within(grid, dealias)
        waves, self.dtype = fold.k[self._kept], field_type
        if not len(waves):
            raise ValueError("this triangle has no modes to keep; use a larger n or dealias")
        forward = SymmetricDFT(fold.lattice, fold, fold.nodes, waves, 1.0)
        backward = SymmetricDFT(dual_of(fold), fold, waves, fold.nodes, 1.0)
        self._opposite = np.empty(len(fold.k), int)
        self._opposite[np.lexsort(fold.k.T)] = np.lexsort(fold.k.T[::-1])
        self.count, self._fixing = len(waves), forward.unfolding.fixing
        self.multiplicities = fold.frequency_wedge.weights[self._kept].astype(float)
        self._forward, self._backward = (
            own.program(self._single, Mix((1 + 1j) / size, False, True, False))
            for own, size in ((forward, fold.space.size), (backward, 1))
        )

    def packed(self, multiplier: Multiplier) -> Array:
        table = multiplier.table
        if np.abs(table - table[..., self._opposite]).max() > _UNEVEN * np.abs(table).max():
            raise ValueError("on a triangle, evolve needs symbols that are the same at k and -k")
        return table[..., self._kept]

    def white_noise(self) -> Array | float:
        """A node on a wall has only a part of a cell."""
        return super().white_noise() * np.sqrt(self._fixing, dtype=float)

    def _call(self, program: Program, source: Array, target: Array, frames: int) -> list[Action]:
        spare = np.empty(2 * frames * program.spare_bytes, np.uint8)
        if self.dtype.kind == "f":
            return [Call(program, source, target, frames, spare)]
        pairs = [own.reshape(-1).view(own.real.dtype).reshape(-1, 2).T for own in (source, target)]
        before, after = (np.empty(own.shape, own.dtype) for own in pairs)
        middle = Call(program, before, after, 2 * frames, spare)
        return [lambda: np.copyto(before, pairs[0]), middle, lambda: np.copyto(pairs[1], after)]

    def synthesis(self, modes: Array, fields: Array) -> list[Action]:
        return self._call(self._backward, modes, fields, modes.size // self.count)

    def analysis(self, fields: Array, modes: Array) -> list[Action]:
        return self._call(self._forward, fields, modes, modes.size // self.count)
