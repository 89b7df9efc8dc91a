"""Every kind of program that the FFT planner can build, against NumPy.

The planner's thresholds are lowered, so that small arrays take the routes of large ones. A survey
then plans hundreds of shapes, and tries every kind of call on one shape for each distinct plan. A
`Watch` shows that no branch was missed. The last tests run at the true thresholds.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
import pytest
from branches import Watch, forget_plans, set_thresholds
from drawing import for_each
from reference import error, noise, off_all_alignment, off_vector_alignment

import fastlattice as fl
from fastlattice._transforms import (
    across_lines,
    along_lines,
    bluestein,
    long_lines,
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
    """Lower the thresholds, and start with no scratch memory."""
    set_thresholds(monkeypatch, SMALL_MACHINE)
    monkeypatch.setattr(program, "scratch", type(program.scratch)())


class Call(NamedTuple):
    """One way of calling a transform."""

    kind: str  # the function's name
    single: bool  # whether it is in single precision
    memory: str  # how the input and `out` lie in memory, as `in_memory` takes it
    layout: str = "rect"
    batch: tuple = ()
    workers: int = 1


def grid_of(shape, twisted):
    """Return a box, or a torus of the same shape whose rows are shifted where they wrap."""
    counts = np.diag(shape).astype(float)
    if twisted:
        thirds = np.outer(shape, np.ones(len(shape))) // 3
        counts += np.tril(thirds, -1)
    return fl.Grid(np.eye(len(shape)), counts.T)


def triangular_inverse(matrix):
    """Invert a lower triangular matrix by substitution, in extended precision."""
    matrix = matrix.astype(np.longdouble)
    identity = np.eye(len(matrix))
    inverse = np.zeros_like(matrix)
    for row in range(len(matrix)):
        inverse[row] = (identity[row] - matrix[row] @ inverse) / matrix[row, row]
    return inverse


def by_numpy(grid, values):
    """Return the spectrum of a grid from `grid_of`, by NumPy's FFT along one axis at a time.

    The phase of frequency k at node j is k N⁻¹ j turns, where N = Bᵀ A is lower triangular. The
    diagonal of N⁻¹ gives the ordinary FFTs. The entries below it tie a node's index along one axis
    to the frequencies along later axes. So the axes are taken from the last, and those phases are
    applied before each FFT.
    """
    dimension = len(grid.shape)
    inverse = triangular_inverse(np.rint(grid.B.T @ grid.A))
    index = np.indices(grid.shape, sparse=True)
    result = values.astype(complex)
    for axis in reversed(range(dimension)):
        later_axes = range(axis + 1, dimension)
        turns = index[axis] * sum(index[later] * inverse[later, axis] for later in later_axes)
        twiddles = np.exp(-2j * np.pi * (turns % 1).astype(float))
        result = np.fft.fft(result * twiddles, axis=axis - dimension)
    return result


def strided(array):
    """Return a copy whose entries are two apart."""
    return np.stack([array, array], axis=-1)[..., 0]


def in_memory(memory, source, expected):
    """Return a copy of the input and an `out`, which lie in memory in the way that is named."""
    if memory == "new":
        return source, None
    if memory == "unaligned":
        return off_vector_alignment(source), off_vector_alignment(np.zeros_like(expected))
    if memory == "strided":
        return strided(source), strided(np.zeros_like(expected))
    if memory == "converted":  # The library has to copy this before it can read it.
        return off_all_alignment(source), None
    shift = {"in place": 0, "overlapping": 64}[memory]
    shared = np.empty(max(source.nbytes, expected.nbytes) + shift, np.uint8)
    copy = np.ndarray(source.shape, source.dtype, shared, offset=shift)
    copy[...] = source
    return copy, np.ndarray(expected.shape, expected.dtype, shared)


def check(grid, call, rng):
    """Make a call on noise, or on the spectrum of noise, and compare its result with NumPy's."""
    is_real = call.kind in ("rfft", "irfft")
    real_type = np.float32 if call.single else np.float64
    complex_type = np.complex64 if call.single else np.complex128
    values = noise(rng, (*call.batch, *grid.shape), real_type if is_real else complex_type)
    spectrum = by_numpy(grid, values)
    if is_real:
        spectrum = spectrum[..., : grid.shape[-1] // 2 + 1]
    spectrum = spectrum.astype(complex_type, order="C")
    if call.layout == "packed":
        values = grid.pack(values)
        spectrum = grid.pack(spectrum, spectrum=True)

    is_forward = call.kind in ("fft", "rfft")
    expected = spectrum if is_forward else values
    source, out = in_memory(call.memory, values if is_forward else spectrum, expected)
    if call.memory == "converted" and call.kind == "fft" and call.layout == "rect":
        source = values.real.copy()  # This is converted for its type, and not its alignment.
        expected = by_numpy(grid, source)
    transform = getattr(fl, call.kind)
    result = transform(grid, source, layout=call.layout, workers=call.workers, out=out)
    assert error(result, expected) < (1e-6 if call.single else 1e-14), (grid, call)


def calls():
    """Yield each transform in each precision, layout and arrangement of memory."""
    kinds = ("fft", "ifft", "rfft", "irfft")
    memories = ("new", "unaligned", "in place", "strided")
    for kind, single, memory in itertools.product(kinds, (False, True), memories):
        yield Call(kind, single, memory)
        if memory != "strided":
            yield Call(kind, single, memory, layout="packed")
    for kind, memory in itertools.product(kinds, ("converted", "overlapping")):
        yield Call(kind, single=False, memory=memory)


def shapes():
    """Yield the shapes that are surveyed, in one to four dimensions."""
    for n in (*SIDES, *LONG_SIDES):
        yield (n,)

    yield from itertools.product(SIDES, repeat=2)
    for long_side, short_side in itertools.product(LONG_SIDES, (2, 12)):
        yield long_side, short_side
        yield short_side, long_side
    yield from [(96, 100), (37, 250), (74, 74)]

    yield from itertools.product((1, 3, 18), (1, 8, 24, 37, 48), (2, 13, 24, 48))
    yield from [(48, 5, 24), (37, 4, 24), (2, 2, 444), (2, 192, 6)]

    yield from [(3, 1, 8, 13), (2, 37, 3, 24), (3, 18, 24, 48), (1, 2, 48, 24)]


# Two shapes count as planned alike if the planner takes the same branches for each of these.
PROBES = (
    Call("fft", single=False, memory="new"),
    Call("irfft", single=True, memory="new"),
    Call("ifft", single=False, memory="in place"),
)
# The calls take these in turn. Their number is prime to that of the calls, so every pair comes up.
BATCHES_AND_WORKERS = ((), 1), ((), 2), ((3,), 1), ((9,), 3), ((2,), 2)


def survey(watch, rng):
    """Plan every shape. The smallest that the planner treats in each way gets every call."""
    plans = set()
    batches_and_workers = itertools.cycle(BATCHES_AND_WORKERS)
    for shape in sorted(shapes(), key=math.prod):
        grid = grid_of(shape, twisted=sum(shape) % 3 > 0)
        decisions = []
        for call in PROBES:
            watch.route()
            check(grid, call, rng)
            decisions.append(watch.route(planner, passes))
        plan = (len(shape), *decisions)
        if plan in plans:
            continue
        plans.add(plan)
        for call in calls():
            batch, workers = next(batches_and_workers)
            check(grid, call._replace(batch=batch, workers=workers), rng)


def bands(rng):
    """Run the programs between a grid and some of its frequencies, which only solvers build.

    Evolving for no time only removes the waves beyond the band, and must leave the others alone.
    """
    planes = [(5, 8), (48, 60), (4, 444)]
    volumes = [(3, 8, 13), (6, 48, 24), (18, 8, 13)]
    for shape in *planes, *volumes, (60,), (6, 6, 24, 24):
        grid = grid_of(shape, twisted=True)
        for dtype in "dD":
            values = noise(rng, (2, *shape), dtype)
            run = fl.solve.evolve(grid, values, t=0, dt=1, linear=0, nonlinear=abs)
            spectrum = by_numpy(grid, run.final.values)
            in_band = abs(spectrum) > 1e-9
            assert error(spectrum, np.where(in_band, by_numpy(grid, values), 0)) < 1e-13
            assert 0.1 < in_band.mean() < (0.6 if len(shape) > 1 else 2 / 3)


def unusual_calls(rng):
    """Many frames on two threads, no frames, a fused term, and a value that is not finite."""
    grid = grid_of((5, 8), twisted=True)
    check(grid, Call("fft", single=False, memory="unaligned", batch=(99,), workers=2), rng)

    no_frames = fl.interpolate(grid, np.empty((0, 5, 8)))
    assert no_frames(rng.random((9999, 2))).shape == (0, 9999)

    values = noise(rng, grid.shape)

    def one_step(term):
        return fl.solve.evolve(grid, values, t=0.1, dt=0.1, linear=0, nonlinear=term).final.values

    plain = one_step(np.sin)
    fused = one_step(fl.solve.pointwise(lambda u: np.sin(u)))
    assert error(fused, plain) < 1e-14

    spectrum = fl.rfft(grid, values)
    spectrum[0, 0] = complex(0, np.inf)
    with pytest.raises(ValueError, match="finite"):
        fl.irfft(grid, spectrum)
    assert radices.fast_length(100, multiple=7) == 112


def lines_as_planes(rng, monkeypatch):
    """Take short lines as long ones: square, oblong, odd, with prime sides, and too thin."""
    monkeypatch.setattr(long_lines, "_SHORTEST", 12)
    monkeypatch.setattr(long_lines, "_SHORTEST_POWER_OF_TWO", 8)
    forget_plans()
    batches_and_workers = itertools.cycle(BATCHES_AND_WORKERS)
    for length in 8, 16, 30, 60, 105, 2 * 37 * 41, 2 * 211, 2048, 2052, 6000:
        grid = grid_of((length,), twisted=False)
        for call, (batch, workers) in zip(calls(), batches_and_workers, strict=False):
            check(grid, call._replace(batch=batch, workers=workers), rng)


@pytest.mark.usefixtures("small_machine")
def test_every_branch_of_the_planner(rng, monkeypatch):
    modules = planner, passes, along_lines, across_lines, bluestein, radices, program, periodic
    with Watch(*modules, long_lines) as watch:
        survey(watch, rng)
        bands(rng)
        unusual_calls(rng)
        lines_as_planes(rng, monkeypatch)
    missed = watch.missed()
    assert not missed, missed


@pytest.mark.parametrize("single", [False, True])
def test_every_radix(single, rng):
    """At the shortest length that selects it, down the columns and along the lines."""
    lengths = range(3000, 1, -1)  # They descend, so that each radix keeps its shortest.
    down = {radices.column_radices(n)[0]: (n, 4) for n in lengths}
    along = {radices.line_radix(n, single): (2, n) for n in lengths}
    assert set(down) == {1, *radices.COLUMN_RADICES}
    assert set(along) == {1, *radices.LINE_RADICES}
    for shape, kind in itertools.product([*down.values(), *along.values()], ("fft", "ifft")):
        check(grid_of(shape, twisted=True), Call(kind, single, "new"), rng)


def check_a_volume(draw):
    """Check a complex transform of any volume with sides up to 96."""
    shape = draw.note("shape", tuple(draw.rng.integers(2, 97, 3).tolist()))
    grid = grid_of(shape, twisted=draw.chance("twisted", 0.2))
    kind = draw.pick("kind", "fft", "ifft")
    memory = draw.pick("memory", "new", "in place")
    single = draw.chance("single", 0.5)
    workers = draw.pick("workers", 1, 2)
    check(grid, Call(kind, single, memory, workers=workers), draw.rng)


@pytest.mark.draws(300, 5_000)
def test_volumes_at_the_true_thresholds(seeds):
    for_each(seeds, check_a_volume)


@pytest.mark.parametrize("shape", [(1024, 1030), (100, 104, 101)])
def test_arrays_that_are_streamed(shape, rng):
    for kind, memory in ("fft", "new"), ("ifft", "in place"):
        call = Call(kind, single=False, memory=memory, workers=2)
        check(grid_of(shape, twisted=False), call, rng)


@pytest.mark.parametrize("length", [2**16, 2**17, 3**11, 2 * 1009 * 131, 10**6])
def test_long_lines_at_the_true_thresholds(length, rng):
    grid = grid_of((length,), twisted=False)
    for kind, memory in itertools.product(("fft", "ifft", "rfft", "irfft"), ("new", "in place")):
        check(grid, Call(kind, single=length < 10**5, memory=memory, workers=2), rng)


def test_a_long_line_reports_an_overflow_in_its_last_pass():
    grid = grid_of((2**17,), twisted=False)
    values = np.zeros(grid.shape)
    values[:2] = 1e308  # Their sum is formed only when the spectrum of the pairs is untangled.
    with pytest.raises(ValueError, match="small enough to sum"):
        fl.rfft(grid, values)
