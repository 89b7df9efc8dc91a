"""The transform of any periodic grid: a row pass, one twiddle, and a column pass."""

import functools
from typing import Any

import numpy as np

from fastlattice._checks import (
    Array,
    as_floating,
    batch_shape,
    check_choice,
    check_finite,
    output_array,
    refuse_overflow,
)
from fastlattice._fftw import Kind, Plan, PlanKey, plans
from fastlattice._geometry.grid import Grid
from fastlattice._threads import worker_count
from fastlattice._transforms.passes import Passes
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


def result_type(grid: Any, kind: Kind, given: np.dtype) -> str:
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
    out = output_array(out, batch + after, result_type(grid, kind, values.dtype))
    if kind == "irfft" and not np.isfinite(values[..., :: max(before[-1] - 1, 1)]).all():
        check_finite(values)  # these imaginary parts may never reach the result
    if grid.size <= _SMALL_GRID and not (batch or grid._torus.shift) and layout == "rect":
        if workers is not None:
            worker_count(workers)
        _one_plan(grid, kind, values, out, scale)
    elif out.size:
        _execute(grid, kind, values, out, scale, worker_count(workers), layout == "packed")
    try:
        refuse_overflow(out)
    except ValueError:
        if not np.may_share_memory(values, out):
            check_finite(values)  # names the entry, if the input is at fault
        raise
    return out


def _one_plan(grid: Grid, kind: Kind, values: Array, out: Array, scale: float) -> None:
    plan = plans.take(PlanKey(kind, out.dtype.char in "fF", *grid.shape, True))
    plan.input[...] = values
    plan.execute()
    if scale != 1:
        plan.output_reals *= scale
    out[...] = plan.output
    plans.give_back(plan)


def _execute(
    grid: Grid,
    kind: Kind,
    values: Array,
    out: Array,
    scale: float,
    workers: int,
    is_packed: bool,
) -> None:
    """Transform `values` into `out`, unchecked."""
    if not (out.flags.c_contiguous and out.flags.aligned):
        result = np.empty(out.shape, out.dtype)
        _execute(grid, kind, values, result, scale, workers, is_packed)
        out[...] = result
        return
    wanted = out.dtype.char.lower() if kind == "rfft" else out.dtype.char.upper()
    values = np.require(values, wanted, ("C", "A"))
    in_place = np.may_share_memory(values, out)
    if in_place and (
        is_packed or (values.dtype, values.ctypes.data) != (out.dtype, out.ctypes.data)
    ):
        values, in_place = values.copy(), False

    (rows, columns), forward = grid.shape, kind in ("fft", "rfft")
    is_real = kind in ("rfft", "irfft")
    width, parts = (columns // 2 + 1, 1) if is_real else (columns, 2)
    node_array, spectrum_array = (values, out) if forward else (out, values)
    frames, single = node_array.size // grid.size, out.dtype.char in "fF"
    # Splitting writes rows other than those it has just read, so it cannot work in place.
    passes = Passes(grid._torus, frames, single, is_real, workers, split=not in_place)
    radix = passes.radix
    if is_packed:
        layouts = packed(grid, False, columns, parts, radix), packed(grid, True, width, 2)
    else:
        layouts = (
            rectangular(rows, columns * parts, 0, 0, radix),
            rectangular(rows, 2 * width),
        )
    nodes = Storage(node_array, layouts[0], radix)
    spectrum = Storage(spectrum_array, layouts[1], radix)
    if forward:
        passes.rows(
            True, nodes.load_rows, spectrum.store_rows if in_place else spectrum.stream_rows, width
        )
        store = functools.partial(spectrum.store_columns, scale=scale)
        passes.columns(True, spectrum.load_columns, store, width)
    elif not is_real:
        store = functools.partial(nodes.store_columns, scale=scale)
        passes.columns(False, spectrum.load_columns, store, width)
        passes.rows(False, nodes.load_rows, nodes.store_rows, width)
    else:
        waiting = np.empty_like(out) if is_packed else out
        _real_inverse(passes, spectrum, waiting, nodes, scale)


def _real_inverse(
    passes: Passes, spectrum: Storage, waiting: Array, nodes: Storage, scale: float
) -> None:
    """Between the passes, the real array `waiting` holds all complex columns but the last."""
    (rows, columns, _), radix = passes.torus, passes.radix
    fitting = columns // 2
    held = Storage(waiting, rectangular(rows, 2 * fitting, columns, 0, radix), radix)
    last = np.empty((passes.frames, rows // radix, radix), waiting.dtype.char.upper())

    def store(plan: Plan, tile: Tile) -> None:
        frame, frames, first, width = tile
        if first + width > fitting:
            lines = plan.output[: frames * width].reshape(frames, width, -1)
            stored, phase = np.divmod(np.arange(frame, frame + frames), radix)
            last[stored, :, phase] = lines[:, -1]
            width -= 1
            if frames > 1:
                plan.output[: frames * width] = lines[:, :-1].reshape(-1, rows // radix)
        if width:
            held.store_columns(plan, Tile(frame, frames, first, width), scale)

    def load(plan: Plan, first: int, count: int) -> None:
        held.load_rows(plan, first, count)
        plan.input[:count, -1] = last.reshape(-1)[first : first + count]

    passes.columns(False, spectrum.load_columns, store, fitting + 1)
    last.view(waiting.dtype)[...] *= scale
    passes.rows(False, load, nodes.store_rows, fitting + 1)
