"""Passes that are ready to run, and the threads that share their tiles."""

import ctypes
import functools
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fastlattice._kernels.fft.fftw import through_python
from fastlattice._kernels.simd import aligned
from fastlattice._kernels.steps import (
    BACK,
    CLAIMED,
    FAILED,
    FRONT,
    PASS,
    Bound,
    Passes,
    Tile,
    call_on_frames,
    call_steps,
    run_passes,
    run_tiles,
    tile_at,
    tile_count,
)
from fastlattice._support.checks import Array
from fastlattice._support.threads import checkpoint, helped, run_shares
from fastlattice._transforms.passes import Pass, Transform

# Below this much data for each, another thread costs more than it saves.
_THREAD_BYTES = 2**18
# Frames are finished this many bytes at a time, if there are enough to keep the threads level.
_GROUP_BYTES, _LARGEST_GROUP, _GROUPS_PER_THREAD = 2**17, 2**24, 4
# Python sees Ctrl-C between calls, so each takes about this much data.
_BYTES_PER_CALL = 2**25
_KEPT_BYTES = 2**22


_address_of, _first_byte = ctypes.addressof, ctypes.c_char.from_buffer


def address(array: Array) -> int:
    try:  # the quickest way, for an array that is contiguous and writable
        return _address_of(_first_byte(array))  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return int(array.__array_interface__["data"][0])


class _Scratch(threading.local):
    """A thread's buffers. They are kept, since fresh pages cost more than a small transform."""

    memory, start = np.empty(0, np.uint8), 0

    def room(self, size: int) -> tuple[Array, int]:
        if size <= len(self.memory):
            return self.memory, self.start
        memory = aligned(np.zeros, (size,), np.uint8)
        if size <= _KEPT_BYTES:
            self.memory, self.start = memory, address(memory)
        return memory, address(memory)


scratch = _Scratch()


class Program:
    """Passes over a stack of frames, of `frame_bytes` each, with `spare_bytes` between passes."""

    def __init__(self, passes: Sequence[Pass], frame_bytes: int, spare_bytes: int = 0) -> None:
        self.passes, self.frame_bytes, self.spare_bytes = passes, frame_bytes, spare_bytes
        self._table = np.zeros(len(passes), PASS)
        steps: list[tuple[int, int]] = []
        spans: list[tuple[int, int]] = []
        for i, own in enumerate(passes):
            where = len(steps), len(steps) + len(own.steps), len(spans), len(own.spans)
            self._table[i] = own.lines, own.height, *where
            steps += [
                (0, 0) if isinstance(s, Transform) else (s.code, address(s.packed))
                for s in own.steps
            ]
            spans += [(span.start, len(span)) for span in own.spans]
        self.steps, self._spans = np.array(steps), np.array(spans)
        self.native = bool(self.steps.all())
        self._tile_bytes = max(own.height // own.unit * own.unit_bytes for own in passes)
        self.buffer_bytes = self._tile_bytes + passes[0].extra_bytes

    @functools.cached_property
    def whole(self) -> Bound:
        """All passes as one step, for a program that is `native`."""
        return run_passes(Passes(self._table, self.steps, self._spans))

    @functools.cached_property
    def alone(self) -> Callable[[int, int, int], bool] | None:
        """`run_at` for one thread and a few frames, without spare memory, at little cost."""
        if not self.native or 2 * self.buffer_bytes > _KEPT_BYTES:
            return None
        whole, size = self.whole, self.buffer_bytes
        call, settings = call_on_frames.compile("i8, " * 7), address(whole.packed)

        def run(source: int, target: int, frames: int, _kept_alive: object = self.passes) -> bool:
            if len(scratch.memory) < 2 * size:
                scratch.room(2 * size)
            return not call(whole.code, settings, source, target, scratch.start, size, frames)

        return run

    def run(
        self, source: Array, target: Array, frames: int, workers: int, spare: Array | None = None
    ) -> bool:
        """Run on contiguous arrays. Tell whether every value stayed finite."""
        return self.run_at(address(source), address(target), frames, workers, spare)

    def run_at(
        self, source: int, target: int, frames: int, workers: int, spare: Array | None = None
    ) -> bool:
        if not frames:
            return True
        if self.spare_bytes and spare is None:
            spare = np.empty(frames * self.spare_bytes, np.uint8)
        arrays = source, target, 0 if spare is None else address(spare)
        threads = min(workers, frames * self.frame_bytes // _THREAD_BYTES)
        if not self.native:
            return self._run_through_python(arrays, frames, threads)
        group = _GROUP_BYTES // self.frame_bytes or 1
        if self.frame_bytes > _LARGEST_GROUP or 1 < threads > frames / (_GROUPS_PER_THREAD * group):
            group = 0
        most = _BYTES_PER_CALL // (group * self.frame_bytes or self._tile_bytes) or 1
        progress, size = np.zeros(FAILED + 1, np.int64), self.buffer_bytes

        def work() -> None:
            _held, front = scratch.room(2 * size)
            memory = (*arrays, front, front + size)
            while not run_tiles(
                self._table, self.steps, self._spans, memory, frames, group, progress, most
            ):
                if progress[CLAIMED] < 0:
                    return
                checkpoint()
                time.sleep(0)

        if threads > 1:
            helped(work, threads - 1, lambda: progress.put(CLAIMED, -1))
        else:
            work()
        return not progress[FAILED]

    def _run_through_python(self, arrays: tuple[int, ...], frames: int, threads: int) -> bool:
        failures = []
        for own, row in zip(self.passes, self._table.view(np.recarray), strict=True):

            def share(start: int, stop: int, own: Pass = own, row: Any = row) -> None:
                failures.append(self._python_share(own, row, arrays, frames, range(start, stop)))

            run_shares(share, tile_count.py_func(row, frames), max(threads, 1))
        return not any(failures)

    def _python_share(
        self, own: Pass, row: Any, arrays: tuple[int, ...], frames: int, numbers: range
    ) -> bool:
        size, failed, plans = self.buffer_bytes, False, dict[int, Any]()
        memory, front = scratch.room(2 * size)
        buffers = {FRONT: memory[:size], BACK: memory[size:]}
        for number in numbers:
            checkpoint()
            tile: Tile = tile_at.py_func(
                row, self._spans, number, 0, frames, (*arrays, front, front + size)
            )
            for i, each in enumerate(own.steps, row.first_step):
                if not isinstance(each, Transform):
                    failed |= bool(call_steps(self.steps[i : i + 1], tile))
                    continue
                if i not in plans:  # one plan takes all the units of a whole tile
                    whole = each.repeated(own.height // each.unit)
                    plans[i] = through_python(
                        whole, buffers[each.source.slot], buffers[each.target.slot]
                    )
                plans[i]()
        return failed
