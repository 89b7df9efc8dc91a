"""One step of ETDRK4 (Cox and Matthews, "Exponential time differencing for stiff systems")."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fastlattice._checks import Array, as_floating
from fastlattice._fftw import Plan
from fastlattice._geometry.grid import Grid, as_fields
from fastlattice._kernels.stepping import etdrk4_stage, place_modes
from fastlattice._spectral.symbols import Multiplier, Symbol
from fastlattice._transforms.passes import Passes
from fastlattice._transforms.storage import Storage, Tile, rectangular


def _phi(z: Array) -> list[Array]:
    """Return φ1, φ2, φ3, where φ_k(z) = Σ z^j / (j + k)!. Near zero only the series is accurate."""
    near = np.abs(z) < 1.5
    small, large = np.where(near, z, 0), np.where(near, 1, z)
    series, recurrence, results = np.zeros_like(z), np.exp(large), []
    for k in range(26, 2, -1):
        series = series * small + 1 / math.factorial(k)
    second = series * small + 1 / 2
    sums = {1: second * small + 1, 2: second, 3: series}
    for k in (1, 2, 3):
        recurrence = (recurrence - 1 / math.factorial(k - 1)) / large
        results.append(np.where(near, sums[k], recurrence))
    return results


def _weights(z: Array, h: float) -> Array:
    """Return the factors that `etdrk4_stage` documents, for z = hL."""
    with np.errstate(over="ignore", invalid="ignore"):  # too fast a growth ends as a blow-up
        (first, second, third), half = _phi(z), _phi(z / 2)[0] / 2
        stages = half, first - 3 * second + 4 * third, 2 * second - 4 * third, 4 * third - second
        return np.array([np.exp(z), np.exp(z / 2), *(h * each for each in stages)])


def _within(grid: Grid, fraction: float) -> Array:
    """Tell which frequencies lie strictly inside the frequency cell shrunk by a fraction."""
    cell = grid._frequency_cell
    across = cell.place(cell.neighbours)
    reach = np.zeros(grid.shape)
    for vector in across[: len(across) // 2]:
        np.maximum(reach, np.abs(grid.wavevectors @ (2 * vector / (vector @ vector))), out=reach)
    return (reach < fraction * (1 - 1e-5)) | (fraction == 1)


class Stepper:
    """Holds the active modes of the state, and every array that a step needs."""

    def __init__(
        self,
        grid: Grid,
        u0: Array,
        step: float,
        linear: Any,
        nonlinear: Callable[..., Any],
        inputs: Sequence[Symbol | None],
        dealias: float,
        workers: int,
    ) -> None:
        self.grid, self._nonlinear = grid, nonlinear
        rates = Multiplier.of(grid, linear)
        symbols = [None if each is None else Multiplier.of(grid, each) for each in inputs]
        self._real = u0.dtype.kind == "f" and all(m.keeps_real for m in (rates, *symbols) if m)
        wide = u0.dtype.char.upper()
        self.dtype = u0.dtype if self._real else np.dtype(wide)
        width = grid.shape[1] // 2 + 1 if self._real else grid.shape[1]
        frames, single = u0.size // grid.size, wide == "F"
        self._passes = Passes(
            grid._torus, frames, single, self._real, workers, split=True, frugal=False
        )
        row, column = self._choose_modes(_within(grid, dealias)[:, :width])

        def packed(multiplier: Any) -> Array:
            try:
                table = np.broadcast_to(multiplier.table, u0.shape)
            except ValueError:
                raise ValueError(
                    f"a symbol has the shape {multiplier.table.shape} and u0 has {u0.shape}; give "
                    "one rate for each component, and couple the components in `nonlinear`"
                ) from None
            return table[..., row, column].reshape(frames, len(row))

        def narrowed(table: Array) -> Array:
            with np.errstate(over="ignore"):
                return np.array(table, wide if np.iscomplexobj(table) else wide.lower(), order="C")

        weights = _weights(step * packed(rates), step)
        weights[2:] /= grid.size  # the transforms themselves are unscaled
        self._weights = narrowed(weights)
        self._symbols = [symbol and narrowed(packed(symbol)) for symbol in symbols]
        self._fields = [np.empty(u0.shape, self.dtype) for _ in inputs]
        rows, radix = grid.shape[0], self._passes.radix
        between = np.empty((frames, rows, self._band), wide)
        self._between = Storage(between, rectangular(rows, 2 * self._band), radix)
        self._layout = rectangular(rows, grid.shape[1] * (1 if self._real else 2), 0, 0, radix)
        self._state, self._trial, self._kept, self._total = np.zeros((4, frames, len(row)), wide)
        self._take_in(np.require(u0, self.dtype, ("C", "A")), -1)
        self._state[...] = self._total / grid.size

    def _choose_modes(self, kept: Array) -> tuple[Array, Array]:
        """Order the kept modes as the kernels expect them, and return their rows and columns."""
        radix, columns = self._passes.radix, self.grid.shape[1]
        self._band = int(np.flatnonzero(kept.any(axis=0))[-1]) + 1
        interleaved = kept[:, : self._band].reshape(-1, radix, self._band).transpose(1, 2, 0)
        phase, column, place = np.nonzero(interleaved)
        ends = np.append(0, np.cumsum(interleaved.sum(axis=-1)))
        starts = ends[np.arange(radix)[:, None] * self._band + np.arange(self._band + 1)]
        self._modes = starts.astype(np.uint64), place.astype(np.uint32)
        # A half spectrum's first and last columns hold both of each conjugate pair.
        row, number = place * radix + phase, np.empty(kept.shape, np.int64)
        number[row, column] = np.arange(len(row))
        self._paired = np.flatnonzero((2 * column % columns == 0) & self._real)
        self._partners = number[
            self.grid._torus.frequency_index(-row[self._paired], -column[self._paired])
        ]
        return row, column

    def _take_in(self, field: Array, stage: int) -> float:
        """Transform one stage's N(u) and use it; return the size that `etdrk4_stage` reports."""
        arrays, sizes = (self._weights, self._state, self._trial, self._kept, self._total), []

        def store(plan: Plan, tile: Tile) -> None:
            buffer = plan.output_reals.view(self._state.dtype)
            sizes.append(etdrk4_stage(buffer, *self._modes, (*tile,), stage, *arrays))

        self._passes.rows(
            True, Storage(field, self._layout).load_rows, self._between.store_rows, self._band
        )
        self._passes.columns(True, self._between.load_columns, store, self._band)
        return sum(sizes)

    def _synthesise(self, modes: Array, symbol: Array | None, out: Array) -> Array:
        def load(plan: Plan, tile: Tile) -> None:
            place_modes(plan.input_reals.view(modes.dtype), *self._modes, (*tile,), modes, symbol)

        self._passes.columns(False, load, self._between.store_columns, self._band)
        self._passes.rows(
            False, self._between.load_rows, Storage(out, self._layout).store_rows, self._band
        )
        return out

    def values(self, out: Array | None = None) -> Array:
        """Return the state at the nodes, in `out` or in an array that the next step reuses."""
        return self._synthesise(self._state, None, self._fields[0] if out is None else out)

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
            force.ndim and force.flags.c_contiguous and force.flags.aligned
        ):
            self._fields[0][...] = force
            force = self._fields[0]
        return force

    def step(self) -> bool:
        """Advance, or return False and stay put if the new state is not finite."""
        for stage in range(4):
            size = self._take_in(self._force(self._trial if stage else self._state), stage)
        # The sum of the modes' sizes bounds the values at the nodes.
        if not size < float(np.finfo(self.dtype).max) / 4:
            return False
        self._state, self._total = self._total, self._state
        # N(u) cannot see rounding that breaks a pair's symmetry, so an unstable L would grow it.
        pairs = self._state[:, self._paired] + self._state[:, self._partners].conj()
        self._state[:, self._paired] = pairs / 2
        return True
