"""Ctrl-C is seen between kernel calls, so no call may be long, and every thread must stop."""

import threading
import time

import pytest

from fastlattice._support import threads


@pytest.mark.parametrize("workers", [1, 3])
def test_an_interrupted_job_is_abandoned_by_every_thread(workers):
    done, main = [], threading.current_thread()

    def task(start, stop):
        time.sleep(1e-3 * (stop - start))
        done.extend(range(start, stop))
        if threading.current_thread() is main:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        threads.run_split(task, 60_000, workers)
    count = len(done)
    time.sleep(0.1)
    assert count == len(done) < 10_000


def test_slices_cover_the_work_once_and_shrink_when_it_is_slow():
    spans = []
    threads.run_split(lambda *span: spans.append(span), 10**9, 3, 7)
    starts, stops = zip(*sorted(spans), strict=True)
    assert (*starts, 10**9) == (0, *stops)
    spans.clear()
    threads.run_split(lambda a, b: (time.sleep(0.04 * (b - a)), spans.append(b - a)), 8, 1)
    assert spans == [4, 1, 1, 1, 1]
