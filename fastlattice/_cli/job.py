"""The work of `resample` in blocks of bounded size, done here or on a Dask cluster."""

import argparse
import functools
import itertools
import math
import pickle
import uuid
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fastlattice._cli.subjects import Index, subject_of
from fastlattice._support.checks import Array, warn, warning_relay
from fastlattice._support.extras import optional
from fastlattice._support.progress import progress_bar

# About this many values are produced at a time, or held in fine grids.
_BLOCK_VALUES = 2**22

Block = tuple[Index, slice, Array]  # the place in the output's batch axes and first own axis


class _Reply(NamedTuple):
    """A worker's block, and the warnings that would otherwise reach only its own log."""

    values: Array
    warnings: list[str]


class Job:
    """An input, a target, and the blocks of the result in C order.

    A block is several whole frames, or a part of one.
    """

    def __init__(self, arguments: argparse.Namespace) -> None:
        self.arguments, self.subject = arguments, subject_of(arguments)
        self.target, self.batch, self.compute = (
            self.subject.target,
            self.subject.batch,
            self.subject.compute,
        )
        self.shape = self.batch + self.target.shape
        if not math.prod(self.shape):
            raise ValueError(f"{arguments.file} holds no frames")

    def places(self) -> Iterator[tuple[Index, slice]]:
        groups: Any = [()]
        if self.batch:
            step = max(
                _BLOCK_VALUES // max(8 * self.subject.size, math.prod(self.target.shape)),
                1,
            )
            starts = range(0, self.batch[-1], step)
            groups = ((*i, slice(k, k + step)) for i in np.ndindex(self.batch[:-1]) for k in starts)
        return ((index, part) for index in groups for part in self.target.parts(_BLOCK_VALUES))

    def blocks(self) -> Iterator[Block]:
        local = ((*place, self.compute(*place)) for place in self.places())
        with progress_bar(math.prod(self.shape), "resampling", " values") as bar:
            for block in self._on_cluster() if self.arguments.scheduler else local:
                yield block
                bar.update(block[2].size)

    def _on_cluster(self) -> Iterator[Block]:
        """Workers read the input themselves, and only a few results wait to be written."""
        distributed = optional("distributed", "dask")
        options = {
            k: v.resolve() if isinstance(v, Path) else v for k, v in vars(self.arguments).items()
        }
        options.update(workers=self.arguments.workers or 1, token=uuid.uuid4().hex)
        recipe = pickle.dumps(argparse.Namespace(**options))
        with distributed.Client(
            self.arguments.scheduler, timeout=10, set_as_default=False
        ) as client:
            tasks = (
                (*at, client.submit(_compute, recipe, *at, pure=False)) for at in self.places()
            )
            waiting = deque(itertools.islice(tasks, 2 * sum(client.nthreads().values()) + 1))
            heard = set[str]()
            while waiting:
                index, part, future = waiting.popleft()
                waiting.extend(itertools.islice(tasks, 1))
                try:
                    reply = future.result()
                except (distributed.KilledWorker, distributed.CancelledError) as error:
                    raise OSError(f"the cluster lost the job: {error}") from None
                for message in reply.warnings:
                    if message not in heard:
                        heard.add(message)
                        warn(message)
                yield index, part, reply.values
            client.run(_forget, on_error="ignore")


@contextmanager
def _holding_warnings() -> Iterator[list[str]]:
    """Collect this thread's warnings. `warnings.catch_warnings` would take every thread's."""
    messages: list[str] = []
    token = warning_relay.set(messages.append)
    try:
        yield messages
    finally:
        warning_relay.reset(token)


@functools.lru_cache(maxsize=1)
def _job(recipe: bytes) -> Job:
    with _holding_warnings():  # the command has read the input too, and has given these
        return Job(pickle.loads(recipe))


def _compute(recipe: bytes, index: Index, part: slice) -> _Reply:
    with _holding_warnings() as messages:
        values = _job(recipe).compute(index, part)
    return _Reply(values, messages)


def _forget() -> None:
    _job.cache_clear()
