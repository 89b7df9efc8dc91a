"""One step of ETDRK4 (Cox and Matthews, "Exponential time differencing for stiff systems")."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fastlattice._geometry.grid import Grid, geometry_of
from fastlattice._geometry.periodic import Geometry
from fastlattice._geometry.torus import Runs
from fastlattice._kernels.fft.fftw import ALIGNMENT
from fastlattice._kernels.simd import aligned
from fastlattice._kernels.solvers.fused import Modes, Weights, etdrk4_stage
from fastlattice._kernels.steps import SOURCE, TARGET
from fastlattice._solvers.symbols import MODES_PER_THREAD, Multiplier, Symbol
from fastlattice._support.checks import Array, as_floating
from fastlattice._support.fields import as_fields
from fastlattice._support.threads import run_split
from fastlattice._transforms import layouts
from fastlattice._transforms.planner import Task, build
from fastlattice._transforms.program import address

# Within this radius, so many terms of φ's series reach rounding; beyond, its recurrence is stable.
_SERIES_RADIUS, _SERIES_TERMS = 1.5, 26
# A frequency on the edge of the shrunken cell, to the digits that a cell is given in, is dropped.
_EDGE = 1e-5


class Equation(NamedTuple):
    """The arguments of `evolve` that say what is solved."""

    linear: Any
    nonlinear: Callable[..., Any]
    inputs: Sequence[Symbol | None] = (None,)
    dealias: float = 2 / 3


def _phi(z: Array) -> list[Array]:
    """Return φ1, φ2, φ3, where φ_k(z) = Σ z^j / (j + k)!. Near zero only the series is accurate."""
    near = np.abs(z) < _SERIES_RADIUS
    small, large = np.where(near, z, 0), np.where(near, 1, z)
    series, recurrence, results = np.zeros_like(z), np.exp(large), []
    for k in range(_SERIES_TERMS, 2, -1):
        series = series * small + 1 / math.factorial(k)
    second = series * small + 1 / 2
    sums = {1: second * small + 1, 2: second, 3: series}
    for k in (1, 2, 3):
        recurrence = (recurrence - 1 / math.factorial(k - 1)) / large
        results.append(np.where(near, sums[k], recurrence))
    return results


def _weights(z: Array, h: float) -> Array:
    """Return the factors that `Weights` lists, for z = hL."""
    with np.errstate(over="ignore", invalid="ignore"):  # too fast a growth ends as a blow-up
        (first, second, third), half = _phi(z), _phi(z / 2)[0] / 2
        stages = half, first - 3 * second + 4 * third, 2 * second - 4 * third, 4 * third - second
        return np.array([np.exp(z), np.exp(z / 2), *(h * each for each in stages)])


def _within(grid: Geometry, fraction: float) -> Array:
    """Tell which frequencies lie strictly inside the frequency cell shrunk by a fraction."""
    cell = grid.frequency_cell
    across = cell.place(cell.neighbours)
    reach = np.zeros(grid.shape)
    for vector in across[: len(across) // 2]:
        np.maximum(reach, np.abs(grid.wavevectors @ (2 * vector / (vector @ vector))), out=reach)
    return (reach < fraction * (1 - _EDGE)) | (fraction == 1)


def _runs_of(kept: Array) -> Runs:
    row, edge = np.nonzero(np.diff(kept, prepend=False, append=False))
    return Runs(row[::2], edge[::2], edge[1::2] - edge[::2])


class Stepper:
    """Holds the active modes of the state, and every array that a step needs."""

    def __init__(
        self, grid: Grid, u0: Array, step: float, equation: Equation, workers: int
    ) -> None:
        self.grid, self._nonlinear, self._workers = grid, equation.nonlinear, workers
        rates = Multiplier.of(grid, equation.linear)
        symbols = [None if each is None else Multiplier.of(grid, each) for each in equation.inputs]
        self._real = u0.dtype.kind == "f" and all(m.keeps_real for m in (rates, *symbols) if m)
        wide, self._frames = u0.dtype.char.upper(), u0.size // grid.size
        self.dtype = u0.dtype if self._real else np.dtype(wide)
        width = grid.shape[-1] // 2 + 1 if self._real else grid.shape[-1]
        kept = _within(geometry_of(grid), equation.dealias)[..., :width]
        self._plan(kept)

        def packed(multiplier: Any) -> Array:
            try:
                table = np.broadcast_to(multiplier.table, u0.shape)
            except ValueError:
                raise ValueError(
                    f"a symbol has the shape {multiplier.table.shape} and u0 has {u0.shape}; give "
                    "one rate for each component, and couple the components in `nonlinear`"
                ) from None
            return table[..., :width][..., kept].ravel()

        def narrowed(table: Array) -> Array:
            with np.errstate(over="ignore"):
                return np.array(table, wide if np.iscomplexobj(table) else wide.lower(), order="C")

        weights = _weights(step * packed(rates), step)
        weights[2:] /= grid.size  # the transforms themselves are unscaled
        self._weights = Weights(*narrowed(weights))
        self._symbols = [symbol and narrowed(packed(symbol)) for symbol in symbols]
        self._fields = [aligned(np.empty, u0.shape, self.dtype) for _ in symbols]
        self._modes = Modes(*np.zeros((len(Modes._fields), weights.shape[1]), wide))
        self._fields[0][...] = u0
        self._analyse(self._fields[0])
        self._modes.state[...] = self._modes.force / grid.size

    def _plan(self, kept: Array) -> None:
        """Build the transforms between the nodes and the kept modes, which skip all others."""
        torus, single = geometry_of(self.grid).torus, self.dtype.char in "fF"
        nodes = layouts.box(torus.rows, torus.columns * (1 if self._real else 2), SOURCE)
        modes = layouts.from_runs(_runs_of(kept.reshape(torus.rows, -1)), torus.rows, 2, TARGET)
        task = Task(torus, self._real, single, True, nodes, modes, "spare", readable=True)
        self._forward = build(task)
        nodes, modes = nodes._replace(slot=TARGET), modes._replace(slot=SOURCE)
        self._backward = build(Task(torus, self._real, single, False, nodes, modes, "nodes"))
        spare = max(self._forward.spare_bytes, self._backward.spare_bytes)
        self._spare = np.empty(self._frames * spare, np.uint8)
        # A half spectrum's first and last columns hold both of each conjugate pair.
        index, number = np.array(np.nonzero(kept)), np.cumsum(kept).reshape(kept.shape) - 1
        self._kept = index.shape[1]
        self._paired = np.flatnonzero((2 * index[-1] % torus.columns == 0) & self._real)
        self._partners = number[torus.frequency_index(*-index[:, self._paired])]

    def _analyse(self, field: Array) -> None:
        self._forward.run(field, self._modes.force, self._frames, self._workers, self._spare)

    def _synthesise(self, modes: Array, symbol: Array | None, out: Array) -> Array:
        if symbol is not None:
            with np.errstate(over="ignore", invalid="ignore"):
                modes = np.multiply(modes, symbol, out=self._modes.force)
        self._backward.run(modes, out, self._frames, self._workers, self._spare)
        return out

    def values(self, out: Array | None = None) -> Array:
        """Return the state at the nodes, in `out` or in an array that the next step reuses."""
        return self._synthesise(self._modes.state, None, self._fields[0] if out is None else out)

    def _force(self, modes: Array) -> Array:
        for symbol, field in zip(self._symbols, self._fields, strict=True):
            self._synthesise(modes, symbol, field)
        with np.errstate(over="ignore", invalid="ignore"):
            force = self._nonlinear(*self._fields)
        if isinstance(force, list | tuple):
            force = as_fields(tuple(force), self.grid.shape, "the result of `nonlinear`")
        force = as_floating(force, "the result of `nonlinear`")
        if self._real and force.dtype.kind == "c":
            raise TypeError("`nonlinear` gave complex values for a real field; make u0 complex")
        if force.shape != self._fields[0].shape and force.ndim:
            raise ValueError(
                f"`nonlinear` must return the shape {self._fields[0].shape}, not {force.shape}"
            )
        if force.dtype != self.dtype or not (
            force.ndim and force.flags.c_contiguous and not address(force) % ALIGNMENT
        ):
            self._fields[0][...] = force
            force = self._fields[0]
        return force

    def step(self) -> bool:
        """Advance, or return False and stay put if the new state is not finite."""
        modes, sizes = self._modes, list[float]()
        for stage in range(4):
            self._analyse(self._force(modes.trial if stage else modes.state))

            def task(start: int, stop: int, stage: int = stage) -> None:
                sizes.append(etdrk4_stage(stage, self._weights, modes, start, stop))

            run_split(task, len(modes.state), self._workers, MODES_PER_THREAD)
        # The sum of the modes' sizes bounds the values at the nodes.
        if not sum(sizes) < float(np.finfo(self.dtype).max) / 4:
            return False
        self._modes = modes._replace(state=modes.total, total=modes.state)
        # N(u) cannot see rounding that breaks a pair's symmetry, so an unstable L would grow it.
        state = modes.total.reshape(self._frames, self._kept)
        state[:, self._paired] = (state[:, self._paired] + state[:, self._partners].conj()) / 2
        return True
