"""The transform of any periodic grid: a row pass, one twiddle, and a column pass."""

import math
from typing import Any

import numpy as np

from fastlattice._checks import (
    Array,
    as_floating,
    batch_shape,
    check_choice,
    check_finite,
    output_array,
)
from fastlattice._fftw import Kind, Plan, PlanKey, plans
from fastlattice._geometry.grid import Grid
from fastlattice._geometry.torus import Torus
from fastlattice._threads import worker_count
from fastlattice._transforms.passes import apply_twiddle, column_pass, row_pass
from fastlattice._transforms.storage import Storage, Tile, packed, rectangular

# Up to this size one 2-D plan beats two passes, whose cost is then the Python around them.
_SMALL_GRID = 48 * 48
_FORWARD_POWER = {"backward": 0.0, None: 0.0, "ortho": 0.5, "forward": 1.0}


def norm_scale(norm: str | None, size: int, forward: bool) -> float:
    """Return the factor that numpy.fft applies for `norm`."""
    if norm not in _FORWARD_POWER:
        check_choice(norm, "norm", ("backward", "ortho", "forward"))
    return 1 / size ** (_FORWARD_POWER[norm] if forward else 1 - _FORWARD_POWER[norm])


def shapes(grid: Grid, kind: Kind, layout: str) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Return the shapes of one frame of a transform's input and of its output."""
    rows, columns = grid.shape
    width = columns if kind in ("fft", "ifft") else columns // 2 + 1
    nodes: tuple[int, ...] = rows, columns
    spectrum: tuple[int, ...] = rows, width
    if layout != "rect":
        check_choice(layout, "layout", ("rect", "packed"))
        nodes, spectrum = (grid.size,), (rows * width,)
    return (nodes, spectrum) if kind in ("fft", "rfft") else (spectrum, nodes)


def result_type(kind: Kind, given: np.dtype) -> str:
    """Return the type code of a transform's output."""
    if kind == "rfft" and given.kind == "c":
        raise TypeError("rfft takes real values; use fft for complex ones")
    return given.char.lower() if kind == "irfft" else given.char.upper()


def transform(
    grid: Grid,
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
    batch = batch_shape(values, before)
    scale = norm_scale(norm, grid.size, kind in ("fft", "rfft"))
    out = output_array(out, batch + after, result_type(kind, values.dtype))
    if grid.size <= _SMALL_GRID and not (batch or grid._torus.shift) and layout == "rect":
        if workers is not None:
            worker_count(workers)
        _one_plan(grid, kind, values, out, scale)
    elif out.size:
        execute(grid, kind, values, out, scale, worker_count(workers), layout == "packed")
    # Every input reaches one output in each frame, so testing that output tests them all.
    if batch:
        clean = bool(np.isfinite(out[..., 0, 0] if len(after) == 2 else out[..., 0]).all())
    else:
        clean = math.isfinite(abs(out.item(0) / 2))
    if not clean:
        if not np.may_share_memory(values, out):
            check_finite(values)
        raise ValueError(f"values must be finite, and small enough to sum in {out.dtype}")
    return out


def _one_plan(grid: Grid, kind: Kind, values: Array, out: Array, scale: float) -> None:
    plan = plans.take(PlanKey(kind, out.dtype.char in "fF", *grid.shape, True))
    plan.input[...] = values
    plan.execute()
    if scale != 1:
        plan.output_reals *= scale
    out[...] = plan.output
    plans.give_back(plan)


def execute(
    grid: Grid,
    kind: Kind,
    values: Array,
    out: Array,
    scale: float,
    workers: int,
    is_packed: bool = False,
    band: int | None = None,
) -> None:
    """Transform `values` into `out`, unchecked.

    With `band`, a real transform treats all but that many columns of the half spectrum as zero:
    `irfft` does not read them, and `rfft` leaves them undefined.
    """
    if not (out.flags.c_contiguous and out.flags.aligned):
        result = np.empty(out.shape, out.dtype)
        execute(grid, kind, values, result, scale, workers, is_packed, band)
        out[...] = result
        return
    wanted = out.dtype.char.lower() if kind == "rfft" else out.dtype.char.upper()
    values = np.require(values, wanted, ("C", "A"))
    if np.may_share_memory(values, out):
        in_place = values.dtype == out.dtype and values.ctypes.data == out.ctypes.data
        if is_packed or not in_place:
            values = values.copy()

    torus = rows, columns, _ = grid._torus
    is_real = kind in ("rfft", "irfft")
    width, parts = (columns // 2 + 1, 1) if is_real else (columns, 2)
    forward = kind in ("fft", "rfft")
    node_array, spectrum_array = (values, out) if forward else (out, values)
    if is_packed:
        nodes = Storage(node_array, packed(grid, False, columns, parts))
        spectrum = Storage(spectrum_array, packed(grid, True, width, 2))
    else:
        nodes = Storage(node_array, rectangular(rows, columns * parts))
        spectrum = Storage(spectrum_array, rectangular(rows, 2 * width))
    job = Passes(torus, node_array.size // grid.size, out.dtype.char in "fF", workers)
    band = width if band is None else min(band, width)
    if forward:
        job.rows(kind, nodes, spectrum)
        job.columns("fft", spectrum, spectrum, band, scale)
    elif not is_real:
        job.columns("ifft", spectrum, nodes, width, scale)
        job.rows(kind, nodes, nodes)
    else:
        # The half-way result waits in the rows of `out`, which hold all but its last column.
        waiting = np.empty_like(out) if is_packed else out
        held = Storage(waiting, rectangular(rows, 2 * min(band, width - 1), columns))
        job.real_inverse(spectrum, held, nodes, band, scale)


class Passes:
    """The two passes over a stack of frames on a torus."""

    def __init__(self, torus: Torus, frames: int, single: bool, workers: int) -> None:
        self.torus, self.frames, self.single, self.workers = torus, frames, single, workers

    def rows(self, kind: Kind, source: Storage, target: Storage) -> None:
        self.row_pass(kind, source.load_rows, target.store_rows)

    def row_pass(self, kind: Kind, load: Any, store: Any) -> None:
        rows, columns, _ = self.torus
        row_pass(kind, self.single, columns, self.frames * rows, load, store, self.workers)

    def column_pass(self, kind: Kind, count: int, load: Any, store: Any, first: int = 0) -> None:
        """Run the column pass with its twiddle; `first` is the torus column of tile column 0."""
        rows, columns, shift = self.torus

        def turn(buffer: Array, tile: Tile, step: int) -> None:
            moved = Tile(tile.frame, tile.frames, tile.first + first, tile.count)
            apply_twiddle(buffer, moved, step, rows * columns, range(rows))

        def load_turned(plan: Plan, tile: Tile) -> None:
            load(plan, tile)
            turn(plan.input_reals, tile, shift)

        def store_turned(plan: Plan, tile: Tile) -> None:
            turn(plan.output_reals, tile, -shift)
            store(plan, tile)

        steps = (load, store)
        if shift:
            steps = (load_turned, store) if kind == "fft" else (load, store_turned)
        column_pass(kind, self.single, rows, self.frames, count, *steps, self.workers)

    def columns(
        self, kind: Kind, source: Storage, target: Storage, count: int, scale: float, first: int = 0
    ) -> None:
        def store(plan: Plan, tile: Tile) -> None:
            target.store_columns(plan, tile, scale)

        self.column_pass(kind, count, source.load_columns, store, first)

    def real_inverse(
        self, spectrum: Storage, held: Storage, nodes: Storage, band: int, scale: float
    ) -> None:
        rows, columns, _ = self.torus
        fitting = min(band, columns // 2)
        last = np.zeros((self.frames, rows), "F" if self.single else "D")

        def store(plan: Plan, tile: Tile) -> None:
            frame, frames, first, count = tile
            if first + count <= fitting:
                held.store_columns(plan, tile, scale)
                return
            lines = plan.output[: frames * count].reshape(frames, count, rows)
            last[frame : frame + frames] = lines[:, -1] * scale
            if count > 1:
                plan.output[: frames * (count - 1)] = lines[:, :-1].reshape(-1, rows)
                held.store_columns(plan, Tile(frame, frames, first, count - 1), scale)

        def load(plan: Plan, first: int, count: int) -> None:
            held.load_rows(plan, first, count)
            plan.input[:, fitting:] = 0
            plan.input[:count, -1] = last.reshape(-1)[first : first + count]

        self.column_pass("ifft", band, spectrum.load_columns, store)
        self.row_pass("irfft", load, nodes.store_rows)
