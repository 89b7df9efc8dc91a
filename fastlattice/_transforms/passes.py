"""The two passes of a 2-D transform. Each loads a tile into a plan, executes, and stores it."""

import functools
import math
from collections import deque
from collections.abc import Callable

import numpy as np

from fastlattice._checks import Array
from fastlattice._fftw import Kind, Plan, PlanKey, plans, unit_roots
from fastlattice._geometry.torus import Torus
from fastlattice._kernels.twiddles import butterflies, twiddle
from fastlattice._threads import checkpoint, run_shares
from fastlattice._transforms.storage import Tile, row_order

# A plan's two buffers should stay in the second-level cache, and be small beside the array.
_TILE_BYTES = 2**16, 2**19
_TILES_PER_ARRAY = 34
# A tile narrower than this wastes much of the memory traffic that it causes.
_NARROWEST_BYTES = 256
# Below this much work, handing tiles to another thread costs more than it saves.
_THREAD_BYTES = 2**19

RowCopy = Callable[[Plan, int, int], None]  # (plan, first row, row count)
ColumnCopy = Callable[[Plan, Tile], None]


@functools.lru_cache(maxsize=16)
def _root_tables(order: int) -> tuple[int, Array, Array]:
    bits = order.bit_length() // 2
    coarse = unit_roots(np.arange(0, order, 1 << bits), order)
    return bits, coarse, unit_roots(np.arange(1 << bits), order)


@functools.lru_cache(maxsize=16)
def _butterfly_turns(rows: int, radix: int, sign: int, single: bool) -> Array:
    powers = sign * np.outer(np.arange(rows // radix), np.arange(radix))
    return unit_roots(powers, rows).view(np.float64).astype("f" if single else "d")


def apply_twiddle(
    buffer: Array,
    lines: int,
    labels: Array,
    first: int,
    entries: range,
    origin: int,
    step: int,
    order: int,
) -> None:
    """Multiply entry k of each line by exp(2πi step label (k - origin) / order)."""
    if step % order:
        common = math.gcd(step, order)
        step, order = step // common, order // common
        span = entries.start, entries.stop, origin
        twiddle(buffer, lines, labels, first, *span, step % order, order, *_root_tables(order))


class Passes:
    """Row and column passes over a stack of frames on a torus.

    With `split`, the row pass also does one radix stage of the column transform while its rows are
    in cache. Columns then become `radix` interleaved shorter ones, which FFTW transforms faster,
    and a tile of them is wide enough to stream from memory. Nodes must be taken in `row_order`.
    Without `frugal`, tiles are larger: fewer calls, for more memory than a plain transform may use.
    """

    def __init__(
        self,
        torus: Torus,
        frames: int,
        single: bool,
        real: bool,
        workers: int,
        split: bool = False,
        frugal: bool = True,
    ) -> None:
        self.torus, self.frames, self.single, self.workers = torus, frames, single, workers
        self._kinds: tuple[Kind, Kind] = ("rfft", "irfft") if real else ("fft", "ifft")
        self._item = 8 if single else 16
        self._row_bytes = torus.columns * self._item // (2 if real else 1)
        share = self._row_bytes * torus.rows * frames // _TILES_PER_ARRAY
        self._tile_bytes = min(max(share if frugal else 3 * share, _TILE_BYTES[0]), _TILE_BYTES[1])
        self.radix = self._best_radix() if split else 1

    def _best_radix(self) -> int:
        rows, most = self.torus.rows, max(self._tile_bytes // self._row_bytes, 4)
        fitting = [
            r for r in (16, 12, 8, 6, 4, 3, 2) if r <= most and rows % r == 0 and rows >= 256
        ]
        # FFTW's estimated plans are at their best on powers of two.
        return max(fitting, key=lambda radix: (rows // radix).bit_count() == 1, default=1)

    def _run(self, key: PlanKey, tiles: int, process: Callable[[Plan, int], None]) -> None:
        waiting = deque(range(tiles))

        def task(start: int, _: int) -> None:
            # A thread may wake late, so tiles are taken as needed, from both ends.
            plan, take = plans.take(key), waiting.pop if start else waiting.popleft
            while waiting:
                checkpoint()
                try:
                    tile = take()
                except IndexError:
                    break
                process(plan, tile)
            plans.give_back(plan)

        run_shares(
            task, tiles, self.workers, -(-_THREAD_BYTES // (key.lines * key.length * self._item))
        )

    def plain_rows(self, forward: bool, rows: int, load: RowCopy, store: RowCopy) -> None:
        """Transform `rows` rows of each frame, and do nothing else to them."""
        groups = self.frames * rows // self.radix
        if not groups:
            return
        tiles = -(-groups // max(int(self._tile_bytes / (self._row_bytes * self.radix) + 0.2), 1))
        height = -(-groups // tiles) * self.radix

        def process(plan: Plan, tile: int) -> None:
            first = tile * height
            count = min(height, self.frames * rows - first)
            load(plan, first, count)
            plan.execute()
            store(plan, first, count)

        key = PlanKey(self._kinds[not forward], self.single, height, self.torus.columns)
        self._run(key, -(-self.frames * rows // height), process)

    def rows(self, forward: bool, load: RowCopy, store: RowCopy, width: int, low: int = 0) -> None:
        """Transform the rows, with all that lies between the two passes.

        On the spectral side, the first `width` columns of the buffer hold q = low, low + 1…
        """
        (rows, columns, shift), radix, sign = self.torus, self.radix, 1 if forward else -1
        labels, form = row_order(rows, radix), (0,) * radix
        turns = _butterfly_turns(rows, radix, -sign, self.single) if radix > 1 else None
        wrap = range(width), -low, sign * shift, rows * columns

        def turn_and_store(plan: Plan, first: int, count: int) -> None:
            if shift:
                apply_twiddle(plan.output_reals, count, labels, first, *wrap)
            if radix > 1:
                butterflies(plan.output_reals, count, 2 * width, first, turns, True, form)
            store(plan, first, count)

        def load_and_turn(plan: Plan, first: int, count: int) -> None:
            load(plan, first, count)
            if radix > 1:
                butterflies(plan.input_reals, count, 2 * width, first, turns, False, form)
            if shift:
                apply_twiddle(plan.input_reals, count, labels, first, *wrap)
            if low:  # negative q belong at the end
                negative = plan.input[:, :-low].copy()
                plan.input[:, : width + low] = plan.input[:, -low:width]
                plan.input[:, low:] = negative
            if width < plan.input.shape[1]:
                plan.input[:, width + low : low or None] = 0

        self.plain_rows(
            forward, rows, *((load, turn_and_store) if forward else (load_and_turn, store))
        )

    def columns(self, forward: bool, load: ColumnCopy, store: ColumnCopy, count: int) -> None:
        """Transform the first `count` complex columns of every frame."""
        length, frames = self.torus.rows // self.radix, self.frames * self.radix
        if not frames:
            return
        narrowest, room = _NARROWEST_BYTES // self._item, self._tile_bytes // (length * self._item)
        across = -(-count // max(room - room % 4, narrowest))
        width = min(-(-count // (4 * across)) * 4, count)
        across, depth = -(-count // width), min(max(room // width, 1), frames)

        def process(plan: Plan, number: int) -> None:
            frame, first = number // across * depth, number % across * width
            tile = Tile(frame, min(depth, frames - frame), first, min(width, count - first))
            load(plan, tile)
            plan.execute()
            store(plan, tile)

        key = PlanKey("fft" if forward else "ifft", self.single, width * depth, length)
        self._run(key, across * -(-frames // depth), process)
