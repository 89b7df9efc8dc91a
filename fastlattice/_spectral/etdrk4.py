"""One step of ETDRK4 (Cox and Matthews, "Exponential time differencing for stiff systems")."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fastlattice._checks import Array, as_floating
from fastlattice._geometry.grid import Grid
from fastlattice._kernels.stepping import etdrk4_stage, place_modes
from fastlattice._spectral.symbols import Multiplier, Symbol
from fastlattice._threads import run_split
from fastlattice._transforms.periodic import execute

_MODES_PER_THREAD = 2**14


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
    across = cell.neighbours.astype(float) @ cell.basis.T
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
        linear: Symbol,
        nonlinear: Callable[..., Any],
        inputs: Sequence[Symbol | None],
        dealias: float,
        workers: int,
    ) -> None:
        self.grid, self._nonlinear, self._workers = grid, nonlinear, workers
        rates, *symbols = (each and Multiplier.of(grid, each) for each in (linear, *inputs))
        self._real = u0.dtype.kind == "f" and all(m.keeps_real for m in (rates, *symbols) if m)
        wide = u0.dtype.char.upper()
        self.dtype = u0.dtype if self._real else np.dtype(wide)
        width = grid.shape[1] // 2 + 1 if self._real else grid.shape[1]
        kept = _within(grid, dealias)[:, :width]
        self._active = np.flatnonzero(kept).astype(np.uint64)
        self._band = int(np.flatnonzero(kept.any(axis=0))[-1]) + 1 if self._real else None

        # A half spectrum's first and last columns hold both of each conjugate pair.
        row, column = np.nonzero(kept)
        self._paired = np.flatnonzero((2 * column % grid.shape[1] == 0) & self._real)
        mirror = grid._torus.frequency_index(-row[self._paired], -column[self._paired])
        self._partners = np.searchsorted(self._active, np.ravel_multi_index(mirror, kept.shape))

        def packed(multiplier: Any) -> Array:
            try:
                table = np.broadcast_to(multiplier.table, u0.shape)
            except ValueError:
                raise ValueError(
                    f"a symbol has the shape {multiplier.table.shape} and u0 has {u0.shape}; give "
                    "one rate for each component, and couple the components in `nonlinear`"
                ) from None
            return table[..., :width][..., kept].reshape(-1, len(self._active))

        def narrowed(table: Array) -> Array:
            with np.errstate(over="ignore"):
                return np.array(table, wide if np.iscomplexobj(table) else wide.lower(), order="C")

        self._weights = narrowed(_weights(step * packed(rates), step))
        self._symbols = [symbol and narrowed(packed(symbol)) for symbol in symbols]
        self._fields = [np.empty(u0.shape, self.dtype) for _ in inputs]
        frames = u0.size // grid.size
        # Only active modes are ever written to the first, so the others stay zero.
        self._spectra, self._forcing = np.zeros((2, frames, kept.size), wide)
        self._analyse(u0.astype(self.dtype, copy=False))
        self._state = np.ascontiguousarray(self._forcing[:, self._active])
        self._trial, self._kept, self._total = np.zeros((3, *self._state.shape), wide)

    def _split(self, kernel: Any, *given: Any) -> list[Any]:
        results: list[Any] = []
        call = functools.partial(kernel, *given)
        run_split(
            lambda *span: results.append(call(*span)),
            len(self._active),
            self._workers,
            _MODES_PER_THREAD,
        )
        return results

    def _analyse(self, field: Array) -> None:
        kind: Any = "rfft" if self._real else "fft"
        execute(
            self.grid,
            kind,
            field,
            self._forcing,
            1 / self.grid.size,
            self._workers,
            band=self._band,
        )

    def _synthesise(self, modes: Array, symbol: Array | None, out: Array) -> Array:
        self._split(place_modes, modes, symbol, self._active, self._spectra)
        kind: Any = "irfft" if self._real else "ifft"
        execute(self.grid, kind, self._spectra, out, 1.0, self._workers, band=self._band)
        return out

    def values(self, out: Array | None = None) -> Array:
        """Return the state at the nodes, in `out` or in an array that the next step reuses."""
        return self._synthesise(self._state, None, self._fields[0] if out is None else out)

    def _force(self, modes: Array) -> None:
        for symbol, field in zip(self._symbols, self._fields, strict=True):
            self._synthesise(modes, symbol, field)
        with np.errstate(over="ignore", invalid="ignore"):
            force = as_floating(self._nonlinear(*self._fields), "the result of `nonlinear`")
        if self._real and force.dtype.kind == "c":
            raise TypeError("`nonlinear` gave complex values for a real field; make u0 complex")
        if force.shape != self._fields[0].shape and force.ndim:
            raise ValueError(
                f"`nonlinear` must return the shape {self._fields[0].shape}, not {force.shape}"
            )
        if force.dtype != self.dtype or not (force.ndim and force.flags.c_contiguous):
            self._fields[0][...] = force
            force = self._fields[0]
        self._analyse(force)

    def step(self) -> bool:
        """Advance, or return False and stay put if the new state is not finite."""
        for stage in range(4):
            self._force(self._trial if stage else self._state)
            arrays = self._weights, self._state, self._trial, self._kept, self._total
            sizes = self._split(etdrk4_stage, stage, self._forcing, self._active, *arrays)
        # The sum of the modes' sizes bounds the values at the nodes.
        if not sum(sizes) < float(np.finfo(self.dtype).max) / 4:
            return False
        self._state, self._total = self._total, self._state
        # N(u) cannot see rounding that breaks a pair's symmetry, so an unstable L would grow it.
        pairs = self._state[:, self._paired] + self._state[:, self._partners].conj()
        self._state[:, self._paired] = pairs / 2
        return True
