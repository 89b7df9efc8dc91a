"""The blocks of a resampling job (`job.py`), computed on a Dask cluster.

No data is sent to the workers. Each is given the request, which holds the paths and the options. It
reads the files itself, and plans the same job from them.
"""

import functools
import itertools
import pickle
import uuid
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from fastlattice._jobs.resampling.job import BlockPlace, ComputedBlock, ResamplingJob, plan_job
from fastlattice._jobs.resampling.request import ResampleRequest
from fastlattice._support.extras import optional
from fastlattice._support.user_warnings import warn, warning_relay

# A scheduler that has not answered within this many seconds is taken to be absent. A longer wait
# delays the error for a wrong address, and a shorter one may give up on a busy cluster.
_CONNECT_SECONDS = 10
# This many blocks are asked for ahead for each thread, so that none is idle while one is written.
_BLOCKS_PER_THREAD = 2


class _Order(NamedTuple):
    """What a worker needs to plan a job, in a form that can be the key of a cache."""

    pickled_request: bytes
    run: str  # differs between runs, since the file may have changed


class _Reply(NamedTuple):
    """A worker's block, and the warnings that would otherwise reach only its own log."""

    computed: ComputedBlock
    warnings: list[str]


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
def _planned_job(order: _Order) -> ResamplingJob:
    """Plan a job on a worker, which keeps it for all of its blocks."""
    with _holding_warnings():  # The client has read the input too, and has given these warnings.
        return plan_job(pickle.loads(order.pickled_request))


def _compute(order: _Order, place: BlockPlace) -> _Reply:
    """Compute one block on a worker."""
    with _holding_warnings() as messages:
        computed = _planned_job(order).compute(place)
    return _Reply(computed, messages)


def _forget_job() -> None:
    _planned_job.cache_clear()


def _order_for(request: ResampleRequest) -> _Order:
    """Adapt a request for a worker, with absolute paths and by default one thread for a block."""
    portable = request._replace(
        file=request.file.resolved(),
        points=None if request.points is None else request.points.resolve(),
        settings=request.settings._replace(workers=request.settings.workers or 1),
    )
    return _Order(pickle.dumps(portable), uuid.uuid4().hex)


def blocks_on_cluster(
    request: ResampleRequest, places: Iterable[BlockPlace]
) -> Iterator[ComputedBlock]:
    """Yield the blocks in order, and give each of the workers' warnings once."""
    distributed = optional("distributed", "dask")
    order = _order_for(request)
    client = distributed.Client(request.scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    with client:
        # This generator submits a block only when it is advanced, which bounds those in flight.
        futures = (client.submit(_compute, order, place, pure=False) for place in places)
        threads = sum(client.nthreads().values())
        waiting = deque(itertools.islice(futures, _BLOCKS_PER_THREAD * threads + 1))
        warned: set[str] = set()
        while waiting:
            future = waiting.popleft()
            waiting.extend(itertools.islice(futures, 1))
            try:
                reply = future.result()
            except (distributed.KilledWorker, distributed.CancelledError) as error:
                raise OSError(
                    f"the cluster lost the job: {error}; "
                    "check its workers' logs, or leave out --scheduler"
                ) from None
            for message in reply.warnings:
                if message not in warned:
                    warned.add(message)
                    warn(message)
            yield reply.computed
        client.run(_forget_job, on_error="ignore")
