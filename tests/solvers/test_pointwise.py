"""A compiled term gives what the plain function gives, or is refused."""

import functools
import math
import types

import numba
import numpy as np
import pytest

import fastlattice as fl
from fastlattice import solve
from fastlattice._solvers.stepping import pointwise

GRID = fl.hexagon_transpose(8)
RATE = 1.0
settings = types.ModuleType("settings")


def final_mean(term, grid=GRID, u0=0.5, **options):
    return solve.evolve(grid, u0, 1, 0.1, 1, term, **options).final.mean()


def test_parameters_are_read_at_the_start_of_each_run(monkeypatch):
    enclosed = 1.0
    table = np.array([1.0])
    settings.rate = 1.0

    def plain(u, default=1.0):
        def inner(v):
            return RATE * v

        return -inner(u) * enclosed * table[0] * settings.rate * default

    compilations = []
    compile_loop = pointwise.compile_loop
    monkeypatch.setattr(
        pointwise, "compile_loop", lambda *given: compilations.append(1) or compile_loop(*given)
    )
    term = solve.pointwise(plain)

    def assert_follows():
        assert final_mean(term) == pytest.approx(final_mean(plain), rel=1e-13)

    assert_follows()
    enclosed = 1.1
    assert_follows()
    table[0] = 1.2
    assert_follows()
    settings.rate = 1.3
    assert_follows()
    plain.__defaults__ = (1.4,)
    assert_follows()
    monkeypatch.setitem(globals(), "RATE", 1.5)
    assert_follows()
    assert_follows()
    assert len(compilations) == 6


def test_a_parameter_that_a_callback_changes_is_refused():
    rate = 1.0

    def callback(time, u):
        nonlocal rate
        rate = 1.0 + (time > 0.45)

    with pytest.raises(ValueError, match="changed during the run") as caught:
        final_mean(solve.pointwise(lambda u: -rate * u), callback=callback)
    assert caught.value.evolution.steps == 5


def integer_terms(n=1, many=20):
    def in_place(u):
        factor = 10
        factor **= -n
        return -factor * u

    def in_an_inner_function(u):
        return (lambda v: -(10**-n) * v)(u)

    def with_every_branch(u):
        if u < 1:
            rate = round(2 * u, 12)
        elif u >= 1:
            rate = math.sqrt(4 * u)
        return -rate

    def as_a_count(u):
        total = 0.0
        for _ in range(2**n):
            total -= u
        return total

    return [
        lambda u: -(10**-n) * u * u,
        lambda u: -u * 10**many / 1e20,
        lambda u: -u * pow(10, -n),
        in_place,
        in_an_inner_function,
        as_a_count,
        with_every_branch,
        lambda u, c=2.0, m=2: -c * u**m,
        lambda *u: -u[0],
        numba.njit(lambda u, c=3: -c * u),
    ]


@pytest.mark.parametrize("plain", integer_terms())
def test_integers_and_defaults_behave_as_in_python(plain):
    expected = final_mean(np.vectorize(plain))
    assert final_mean(solve.pointwise(plain)) == pytest.approx(expected, rel=1e-13)


def failing_terms(zero=0, large=10**10):
    table = np.ones(2)

    def out_of_range(u):
        if u > 0.6:
            raise LookupError("out of range")
        return -u * u

    def with_a_missing_branch(u):
        if u < 0.6:
            rate = 1.0
        return rate

    return [
        (with_a_missing_branch, UnboundLocalError, "rate"),
        (lambda u: max(0.0, math.sqrt(0.6 - u)), ValueError, "math domain|expected a nonneg"),
        (lambda u: math.floor(u * 1e20) / 1e20, ValueError, "outgrows 64 bits"),
        (lambda u: (1 << int(70 + u)) / 1e20, ValueError, "outgrows 64 bits"),
        (out_of_range, LookupError, "out of range"),
        (lambda u: table[int(4 * u)], IndexError, "out of bounds"),
        (lambda u: u * (1 // zero), ZeroDivisionError, "by zero"),
        (lambda u: -u * (large * large) / 1e20, ValueError, "outgrows 64 bits"),
        (functools.partial(math.pow, 2), TypeError, "plain function"),
    ]


@pytest.mark.parametrize(("plain", "kind", "message"), failing_terms())
def test_an_exception_stops_the_run(plain, kind, message):
    term = solve.pointwise(plain)
    for grid, tol in [(GRID, None), (fl.TriangleGrid(4), 1e-6)]:
        with pytest.raises(kind, match=message):
            final_mean(term, grid, tol=tol)


def test_the_exception_is_raised_with_the_arguments_that_caused_it():
    def plain(t, u):
        if t > 0.52:
            raise ValueError(t, u[1])
        return 0.0, -u[1]

    with pytest.raises(ValueError) as caught:
        final_mean(solve.pointwise(plain), u0=[np.hypot, 2], with_time=True)
    assert caught.value.args == pytest.approx((0.55, 2), rel=1e-3)
    assert caught.value.evolution.time == 0.5
