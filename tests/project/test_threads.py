"""BLAS runs on one thread inside every public call, and the user's settings come back."""

import functools
import inspect
import os
import subprocess
import sys
import threading

import numpy as np
import pytest
import scipy.linalg  # noqa: F401  (its BLAS is a second library)
from threadpoolctl import threadpool_info, threadpool_limits

import fastlattice as fl
from fastlattice._support import blas

GRID = fl.square_square(2)
# These multiply no matrices, and are quick enough for the limit's own cost to show.
EXEMPT = {"fft", "ifft", "rfft", "irfft", "pointwise"}


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.fixture
def three_threads():
    with threadpool_limits(3, "blas"):
        if blas_threads() != {3}:
            pytest.skip("this BLAS has no thread pool to control")
        yield


def subclasses(cls):
    return [cls, *(each for child in cls.__subclasses__() for each in subclasses(child))]


def public_functions():
    classes = []
    for module in (fl, fl.cubature, fl.operators, fl.plot, fl.solve, fl.special):
        for name in set(module.__all__) - EXEMPT:
            member = getattr(module, name)
            if inspect.isfunction(member):
                yield member
            elif inspect.isclass(member):
                classes += [*member.__mro__, *subclasses(member)]
    for cls in {cls for cls in classes if cls.__module__.startswith("fastlattice")}:
        for name, member in vars(cls).items():
            if name.startswith("_"):
                continue
            if isinstance(member, functools.cached_property):
                yield member.func
            elif inspect.isroutine(member):
                yield getattr(member, "__func__", member)


def test_every_public_function_and_method_is_limited():
    wrapper_code = blas.serial_blas(print).__code__
    functions = list(public_functions())
    assert len(functions) > 100
    assert not [f.__qualname__ for f in functions if f.__code__ is not wrapper_code]


def test_the_limit_holds_inside_nested_calls_and_ends_with_a_failure(three_threads):
    seen = []

    def nonlinear(u):
        fl.operators.laplacian(GRID, u)
        seen.append(blas_threads())
        raise KeyError

    with pytest.raises(KeyError):
        fl.solve.evolve(GRID, 1, 1, 1, 0, nonlinear, workers=2)
    assert seen == [{1}]
    assert blas_threads() == {3}


class Call(threading.Thread):
    """A public call in another thread, which lasts until it is told to finish."""

    def __init__(self):
        super().__init__()
        self.inside = threading.Event()
        self.released = threading.Event()
        self.start()
        assert self.inside.wait(60)

    def run(self):
        GRID.sample(self.wait)

    def wait(self, x, y):
        self.inside.set()
        self.released.wait(60)
        self.threads_at_end = blas_threads()
        return 0

    def finish(self):
        self.released.set()
        self.join()


def test_overlapping_calls_restore_when_the_last_one_ends(three_threads):
    first = Call()
    second = Call()
    first.finish()
    second.finish()
    assert first.threads_at_end == second.threads_at_end == {1}
    assert blas_threads() == {3}
    with threadpool_limits(2, "blas"):
        assert blas_threads() == {2}


def test_a_setting_made_during_a_call_stands(three_threads):
    call = Call()
    threadpool_limits(2, "blas")
    call.finish()
    assert blas_threads() == {2}


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_child_forked_during_a_call_has_the_settings_of_the_user(three_threads):
    call = Call()
    child = os.fork()
    if child == 0:
        GRID.sample(np.hypot)
        os._exit(max(blas_threads()))
    call.finish()
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 3


def test_a_library_with_a_setting_for_each_thread_is_restored_in_each(monkeypatch):
    class PerThread(threading.local):
        count = 4

        def get_num_threads(self):
            return self.count

        def set_num_threads(self, count):
            self.count = count

    library = PerThread()
    monkeypatch.setattr(blas, "_libraries", lambda loaded: blas._Libraries([], [library]))
    other = Call()
    assert GRID.sample(lambda x, y: library.count).max() == 1
    assert library.count == 4
    other.finish()


def test_scipy_is_limited_when_it_loads_in_the_middle_of_a_call():
    code = """
import sys, fastlattice as fl
from threadpoolctl import threadpool_info
from fastlattice._support.blas import scipy_linalg

def counts():
    return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]

def inside(x, y):
    assert "scipy.linalg" not in sys.modules
    scipy_linalg()
    return max(counts())

default = max(counts())
assert fl.square_square(1).sample(inside).max() == 1
assert min(counts()) == default
"""
    default_environment = {k: v for k, v in os.environ.items() if not k.endswith("_NUM_THREADS")}
    subprocess.run([sys.executable, "-c", code], env=default_environment, check=True)
