"""Every kind of program that the FFT planner can build, against NumPy."""

import itertools
import math
from typing import NamedTuple

import numpy as np
import pytest
from branches import Watch
from drawing import for_each
from reference import error, noise

import fastlattice as fl
from fastlattice._transforms import (
    across_lines,
    along_lines,
    bluestein,
    passes,
    periodic,
    planner,
    program,
    radices,
)

#: Thresholds at which arrays of a few thousand numbers take the routes of large ones.
SMALL_MACHINE = {
    planner: {"_ONE_PASS_BYTES": 2**13, "_WIDE_BYTES": 2**7, "_STAGE_BYTES": 2**13},
    passes: {
        "TILE_BYTES": 2**12,
        "STREAMED_BYTES": 2**16,
        "_NARROWEST_BYTES": 2**6,
        "_LONGEST_STREAMED_COLUMN": 32,
    },
    program: {
        "_THREAD_BYTES": 2**11,
        "_GROUP_BYTES": 2**12,
        "_LARGEST_GROUP_BYTES": 2**16,
        "_BYTES_PER_CALL": 2**14,
        "_KEPT_BYTES": 2**15,
    },
}
SIDES = 1, 2, 5, 8, 13, 18, 24, 34, 37, 48, 64
LONG_SIDES = 49, 127, 192, 250, 301, 444, 512, 578, 1440, 2880


@pytest.fixture
def small_machine(monkeypatch):
    for module, thresholds in SMALL_MACHINE.items():
        for name, value in thresholds.items():
            monkeypatch.setattr(module, name, value)
    monkeypatch.setattr(program, "scratch", type(program.scratch)())


class Call(NamedTuple):
    kind: str
    single: bool
    memory: str
    layout: str = "rect"
    batch: tuple = ()
    workers: int = 1


def grid_of(shape, twisted):
    """A box, or a torus of the same shape whose rows are shifted where they wrap."""
    counts = np.diag(shape) + twisted * np.tril(np.outer(shape, np.ones(len(shape))) // 3, -1)
    return fl.Grid(np.eye(len(shape)), counts.T)


def by_numpy(grid, values):
    """Transform one axis after another, from the last, with the twist's phases between."""
    periods = np.rint(grid.B.T @ grid.A).astype(np.longdouble)
    back, index, count = np.zeros_like(periods), np.indices(grid.shape, sparse=True), len(periods)
    for row, column in zip(*np.tril_indices(count), strict=True):
        back[row, column] = ((row == column) - periods[row] @ back[:, column]) / periods[row, row]
    result = values.astype(complex)
    for axis in reversed(range(count)):
        turns = sum(index[k] * back[k, axis] for k in range(axis + 1, count)) * index[axis]
        result = np.fft.fft(
            result * np.exp(-2j * np.pi * (turns % 1).astype(float)), axis=axis - count
        )
    return result


def offset(array):
    """Return a copy that is aligned to its reals, and to nothing larger."""
    reals = np.empty(array.nbytes // array.real.itemsize + 1, array.real.dtype)
    moved = reals[1:].view(array.dtype).reshape(array.shape)
    moved[...] = array
    return moved


def check(grid, call, rng):
    real, forward = "r" in call.kind, call.kind in ("fft", "rfft")
    code = "df"[call.single] if real else "DF"[call.single]
    nodes = noise(rng, (*call.batch, *grid.shape), code)
    spectrum = by_numpy(grid, nodes)[..., : grid.shape[-1] // 2 + 1 if real else None]
    spectrum = spectrum.astype(code.upper(), order="C")
    if call.layout == "packed":
        nodes, spectrum = grid.pack(nodes), grid.pack(spectrum, spectrum=True)
    given, expected = (nodes, spectrum) if forward else (spectrum, nodes)
    out = None
    if call.memory == "unaligned":
        given, out = offset(given), offset(0 * expected)
    elif call.memory == "strided":
        given, out = (np.stack([own, own], -1)[..., 0] for own in (given, 0 * expected))
    elif call.memory == "converted":  # off even its reals' alignment, or of another type
        moved = np.ndarray(given.shape, given.dtype, np.empty(given.nbytes + 1, np.uint8), 1)
        moved[...], given = given, moved
        if call.kind == "fft" and call.layout == "rect":
            given, expected = nodes.real.copy(), by_numpy(grid, nodes.real)
    elif call.memory != "new":
        shift = 64 * (call.memory == "overlapping")
        shared = np.empty(max(given.nbytes, expected.nbytes) + shift, np.uint8)
        first = np.ndarray(given.shape, given.dtype, shared, shift)
        first[...], given, out = given, first, np.ndarray(expected.shape, expected.dtype, shared)
    options = {"layout": call.layout, "workers": call.workers, "out": out}
    result = getattr(fl, call.kind)(grid, given, **options)
    assert error(result, expected) < (1e-6 if call.single else 1e-14), (grid, call)


def calls():
    kinds, memories = ("fft", "ifft", "rfft", "irfft"), ("new", "unaligned", "in place", "strided")
    for kind, single, memory in itertools.product(kinds, (False, True), memories):
        yield Call(kind, single, memory)
        if memory != "strided":
            yield Call(kind, single, memory, "packed")
    yield from (
        Call(kind, False, memory) for kind in kinds for memory in ("converted", "overlapping")
    )


def shapes(dimension):
    if dimension == 1:
        return [(n,) for n in (*SIDES, *LONG_SIDES)]
    if dimension == 4:
        return [(3, 1, 8, 13), (2, 37, 3, 24), (3, 18, 24, 48), (1, 2, 48, 24)]
    if dimension == 2:
        thin = [pair for n in LONG_SIDES for m in (2, 12) for pair in ((n, m), (m, n))]
        return [*itertools.product(SIDES, repeat=2), *thin, (96, 100), (37, 250), (74, 74)]
    every = itertools.product((1, 3, 18), (1, 8, 24, 37, 48), (2, 13, 24, 48))
    return [*every, (48, 5, 24), (37, 4, 24), (2, 2, 444), (2, 192, 6)]


PROBES = Call("fft", False, "new"), Call("irfft", True, "new"), Call("ifft", False, "in place")
#: Batches and threads. Their number is prime to that of the calls, so every pair comes up.
WAYS = ((), 1), ((), 2), ((3,), 1), ((9,), 3), ((2,), 2)


def survey(watch, rng):
    """Plan every shape. The smallest that the planner treats in each way gets every call."""
    kinds, ways = set(), itertools.cycle(WAYS)
    for shape in sorted(itertools.chain(*map(shapes, (1, 2, 3, 4))), key=math.prod):
        grid, decisions = grid_of(shape, twisted=sum(shape) % 3 > 0), []
        for call in PROBES:
            watch.route()
            check(grid, call, rng)
            decisions.append(watch.route(planner, passes))
        if (kind := (len(shape), *decisions)) not in kinds:
            kinds.add(kind)
            for call, (batch, workers) in zip(calls(), ways, strict=False):
                check(grid, call._replace(batch=batch, workers=workers), rng)


def bands(rng):
    """The programs between a grid and some of its frequencies, which only other calls build."""
    for shape in (
        (5, 8),
        (48, 60),
        (4, 444),
        (3, 8, 13),
        (6, 48, 24),
        (18, 8, 13),
        (60,),
        (6, 6, 24, 24),
    ):
        grid = grid_of(shape, twisted=True)
        for dtype in "dD":
            values = noise(rng, (2, *shape), dtype)
            state = fl.solve.evolve(grid, values, 0, 1, 0, abs).final.values
            spectrum, kept = by_numpy(grid, state), by_numpy(grid, values)
            assert error(spectrum, np.where(abs(spectrum) > 1e-9, kept, 0)) < 1e-13
            assert 0.1 < np.mean(abs(spectrum) > 1e-9) < (0.6 if len(shape) > 1 else 2 / 3)


def unusual_calls(rng):
    """Many frames on two threads, no frames, a fused term, and a value that is not finite."""
    grid = grid_of((5, 8), twisted=True)
    check(grid, Call("fft", False, "unaligned", batch=(99,), workers=2), rng)
    assert fl.interpolate(grid, np.empty((0, 5, 8)))(rng.random((9999, 2))).shape == (0, 9999)
    values = noise(rng, grid.shape)
    plain, fused = (
        fl.solve.evolve(grid, values, 0.1, 0.1, 0, term).final.values
        for term in (np.sin, fl.solve.pointwise(lambda u: np.sin(u)))
    )
    assert error(fused, plain) < 1e-14
    spectrum = fl.rfft(grid, values)
    spectrum[0, 0] = complex(0, np.inf)
    with pytest.raises(ValueError, match="finite"):
        fl.irfft(grid, spectrum)
    assert radices.fast_length(100, multiple=7) == 112


@pytest.mark.usefixtures("small_machine")
def test_every_branch_of_the_planner(rng):
    with Watch(
        planner, passes, along_lines, across_lines, bluestein, radices, program, periodic
    ) as watch:
        survey(watch, rng)
        bands(rng)
        unusual_calls(rng)
    missed = watch.missed()
    assert not missed, missed


@pytest.mark.parametrize("single", [False, True])
def test_every_radix(single, rng):
    """At the shortest length that selects it, down the columns and along the lines."""
    lengths = range(3000, 1, -1)
    down = {radices.column_radices(n)[0]: (n, 4) for n in lengths}
    along = {radices.line_radix(n, single): (2, n) for n in lengths}
    assert set(down) == {1, *radices.COLUMN_RADICES}
    assert set(along) == {1, *radices.LINE_RADICES}
    for shape, kind in itertools.product([*down.values(), *along.values()], ("fft", "ifft")):
        check(grid_of(shape, twisted=True), Call(kind, single, "new"), rng)


def check_a_volume(draw):
    shape = draw.note("shape", tuple(draw.rng.integers(2, 97, 3).tolist()))
    grid = grid_of(shape, draw.chance("twisted", 0.2))
    kind, memory = draw.pick("kind", "fft", "ifft"), draw.pick("memory", "new", "in place")
    call = Call(kind, draw.chance("single", 0.5), memory, workers=draw.pick("workers", 1, 2))
    check(grid, call, draw.rng)


@pytest.mark.draws(300, 5_000)
def test_volumes_at_the_true_thresholds(seeds):
    for_each(seeds, check_a_volume)


@pytest.mark.parametrize("shape", [(1024, 1030), (100, 104, 101)])
def test_arrays_that_are_streamed(shape, rng):
    for kind, memory in ("fft", "new"), ("ifft", "in place"):
        check(grid_of(shape, twisted=False), Call(kind, False, memory, workers=2), rng)
