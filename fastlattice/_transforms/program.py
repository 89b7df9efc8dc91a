"""Passes that are ready to run, and the threads that share their tiles."""

import functools
import threading
import time
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from fastlattice._kernels.fft.runners import (
    CLAIMED,
    FAILED,
    PASS,
    PassTables,
    call_on_frames,
    run_passes,
    run_tiles,
)
from fastlattice._kernels.simd import aligned
from fastlattice._kernels.steps import BoundStep, address, step_table
from fastlattice._support.threads import checkpoint, run_with_helpers
from fastlattice._support.types import Array
from fastlattice._transforms.passes import Pass

#: A function of the addresses of a source and a target, and of the number of frames. It tells
#: whether every value stayed finite.
QuickRun: TypeAlias = Callable[[int, int, int], bool]

# benchmarks/test_fft.py shows the effect of changing any of the next four constants.
# Each thread must get at least this much data, or it costs more than it saves.
_THREAD_BYTES = 2**18
# Small frames go through all the passes in groups of this size, which stay in the cache.
_GROUP_BYTES = 2**17
# A frame larger than this leaves the cache anyway, so its tiles are shared out one by one.
_LARGEST_GROUP_BYTES = 2**24
# Tiles are also shared out one by one if there are fewer groups than this for each thread, since
# whole groups would then load the threads unevenly.
_GROUPS_PER_THREAD = 4
# Python sees Ctrl-C only between calls of `run_tiles`. So a call works on at most about this much
# data, which takes some tens of milliseconds.
_BYTES_PER_CALL = 2**25
# A thread keeps buffers up to this size, since fresh pages cost more than a small transform.
_KEPT_BYTES = 2**22


class _Scratch(threading.local):
    """The memory for one thread's two buffers."""

    memory = np.empty(0, np.uint8)
    start = 0  # its address

    def at_least(self, size: int) -> tuple[Array, int]:
        """Return so many bytes and their address. The caller must hold on to the array."""
        if size <= len(self.memory):
            return self.memory, self.start
        memory = aligned(np.zeros, (size,), np.uint8)
        if size <= _KEPT_BYTES:
            self.memory = memory
            self.start = address(memory)
        return memory, address(memory)


scratch = _Scratch()


def _tabulated(passes: Sequence[Pass]) -> PassTables:
    """Lay the passes' steps and spans end to end, and note each pass's rows in them.

    A span is the range of reals that one tile takes from each of its lines.
    """
    records = np.zeros(len(passes), PASS)
    steps: list[BoundStep] = []
    spans: list[tuple[int, int]] = []
    for number, each in enumerate(passes):
        stop_step = len(steps) + len(each.steps)
        records[number] = (
            each.lines,
            each.height,
            len(steps),
            stop_step,
            len(spans),
            len(each.spans),
        )
        steps += each.steps
        spans += [(span.start, len(span)) for span in each.spans]
    return PassTables(records, step_table(steps), np.array(spans))


class Program:
    """A list of passes over a stack of frames. Any number of threads may run it at once.

    Parameters
    ----------
    passes : sequence of Pass
    frame_bytes : int
        The size of a frame, from which the use of threads and of the cache is judged.
    spare_bytes : int
        The memory that each frame needs between the passes.

    Attributes
    ----------
    buffer_bytes : int
        The size of each of a thread's two buffers.
    """

    def __init__(self, passes: Sequence[Pass], frame_bytes: int, spare_bytes: int = 0) -> None:
        self.frame_bytes = frame_bytes
        self.spare_bytes = spare_bytes
        self._tables = _tabulated(passes)
        self._tile_bytes = max(each.tile_bytes for each in passes)
        self.buffer_bytes = self._tile_bytes + max(each.extra_bytes for each in passes)

    @functools.cached_property
    def as_step(self) -> BoundStep:
        """All the passes as one step, which runs on one thread."""
        return run_passes(self._tables)

    @functools.cached_property
    def quick_run(self) -> QuickRun | None:
        """A way to run a few frames on one thread at little cost, if the buffers can be kept.

        It provides no spare memory.
        """
        buffer_bytes = self.buffer_bytes
        if 2 * buffer_bytes > _KEPT_BYTES:
            return None
        step = self.as_step
        settings = address(step.packed)
        call = call_on_frames.compile("i8, " * 7)

        def run(source: int, target: int, frames: int) -> bool:
            if len(scratch.memory) < 2 * buffer_bytes:
                scratch.at_least(2 * buffer_bytes)
            front = scratch.start
            return not call(step.code, settings, source, target, front, buffer_bytes, frames)

        return run

    def run(
        self, source: Array, target: Array, frames: int, workers: int, spare: Array | None = None
    ) -> bool:
        """Run on contiguous arrays. Tell whether every value stayed finite."""
        return self.run_at(address(source), address(target), frames, workers, spare)

    def run_at(
        self, source: int, target: int, frames: int, workers: int, spare: Array | None = None
    ) -> bool:
        """Do as `run` does, for a caller that has the arrays' addresses already."""
        if self.spare_bytes and spare is None:
            spare = np.empty(frames * self.spare_bytes, np.uint8)
        spare_start = 0 if spare is None else address(spare)
        threads = min(workers, frames * self.frame_bytes // _THREAD_BYTES)
        group = self._frames_per_group(frames, threads)
        item_bytes = group * self.frame_bytes if group else self._tile_bytes
        items_per_call = max(_BYTES_PER_CALL // item_bytes, 1)
        progress = np.zeros(FAILED + 1, np.int64)

        def work() -> None:
            _buffers, front = scratch.at_least(2 * self.buffer_bytes)
            memory = source, target, spare_start, front, front + self.buffer_bytes
            passes, steps, spans = self._tables
            while not run_tiles(
                passes, steps, spans, memory, frames, group, progress, items_per_call
            ):
                if progress[CLAIMED] < 0:  # pragma: no branch (only after Ctrl-C)
                    return
                checkpoint()
                time.sleep(0)

        if threads > 1:
            give_up = functools.partial(progress.put, CLAIMED, -1)
            run_with_helpers(work, threads - 1, give_up)
        else:
            work()
        return not progress[FAILED]

    def _frames_per_group(self, frames: int, threads: int) -> int:
        """Return how many frames a thread should take through all passes, or 0 to share tiles."""
        if self.frame_bytes > _LARGEST_GROUP_BYTES:
            return 0
        group = max(_GROUP_BYTES // self.frame_bytes, 1)
        if threads > 1 and frames < threads * _GROUPS_PER_THREAD * group:
            return 0
        return group
