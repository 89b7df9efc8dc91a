"""One pass of 1-D transforms: load a tile into a plan's buffer, execute, store it."""

import functools
import math
from collections.abc import Callable

import numpy as np

from fastlattice._checks import Array
from fastlattice._fftw import Kind, Plan, PlanKey, plans
from fastlattice._kernels.copies import twiddle
from fastlattice._threads import run_split
from fastlattice._transforms.storage import Tile

# A plan's two buffers should stay in the second-level cache.
_TILE_BYTES = 2**18
# A tile narrower than two cache lines wastes most of what it reads.
_NARROWEST_BYTES = 128
# Below this much work, handing tiles to another thread costs more than it saves.
_THREAD_BYTES = 2**19


def _line_bytes(kind: Kind, single: bool, length: int) -> int:
    return length * (4 if single else 8) * (2 if kind in ("fft", "ifft") else 1)


def _run(key: PlanKey, tiles: int, process: Callable[[Plan, int], None], workers: int) -> None:
    def task(start: int, stop: int) -> None:
        plan = plans.take(key)
        for tile in range(start, stop):
            process(plan, tile)
        plans.give_back(plan)

    tile_bytes = key.lines * _line_bytes(key.kind, key.single, key.length)
    run_split(task, tiles, workers, -(-_THREAD_BYTES // tile_bytes))


def row_pass(
    kind: Kind,
    single: bool,
    length: int,
    rows: int,
    load: Callable[[Plan, int, int], None],
    store: Callable[[Plan, int, int], None],
    workers: int,
) -> None:
    """Transform `rows` lines; `load` and `store` take (plan, first row, row count)."""
    tiles = -(-rows // max(_TILE_BYTES // _line_bytes(kind, single, length), 1))
    height = -(-rows // tiles)

    def process(plan: Plan, tile: int) -> None:
        first = tile * height
        count = min(height, rows - first)
        load(plan, first, count)
        plan.execute()
        store(plan, first, count)

    _run(PlanKey(kind, single, height, length), -(-rows // height), process, workers)


def column_pass(
    kind: Kind,
    single: bool,
    length: int,
    frames: int,
    columns: int,
    load: Callable[[Plan, Tile], None],
    store: Callable[[Plan, Tile], None],
    workers: int,
) -> None:
    """Transform the first `columns` complex columns of every frame."""
    narrowest = _NARROWEST_BYTES // (8 if single else 16)
    room = _TILE_BYTES // _line_bytes(kind, single, length)
    width = min(max(room - room % narrowest, narrowest), columns)
    depth = min(max(room // width, 1), frames)
    across = -(-columns // width)

    def process(plan: Plan, number: int) -> None:
        frame, first = number // across * depth, number % across * width
        tile = Tile(frame, min(depth, frames - frame), first, min(width, columns - first))
        load(plan, tile)
        plan.execute()
        store(plan, tile)

    _run(
        PlanKey(kind, single, width * depth, length), across * -(-frames // depth), process, workers
    )


def unit_roots(powers: Array, order: int) -> Array:
    """Return exp(2πi powers / order) for integer powers, reduced exactly first."""
    return np.exp(2j * np.pi / order * ((powers + order // 2) % order - order // 2))


@functools.lru_cache(maxsize=16)
def _root_tables(order: int) -> tuple[int, Array, Array]:
    bits = order.bit_length() // 2
    coarse = unit_roots(np.arange(0, order, 1 << bits), order)
    return bits, coarse, unit_roots(np.arange(1 << bits), order)


def apply_twiddle(
    buffer: Array, tile: Tile, step: int, order: int, rows: range, origin: int = 0
) -> None:
    """Multiply entry r of each buffered column q by exp(2πi step q (r - origin) / order)."""
    if step % order:
        common = math.gcd(step, order)
        step, order = step // common, order // common
        span = rows.start, rows.stop, origin
        twiddle(buffer, *tile[1:], *span, step % order, order, *_root_tables(order))
