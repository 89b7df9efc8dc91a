"""Arrays that could mean two things, and what is left of a run that ends early."""

import sys

import numpy as np
import pytest

import fastlattice as fl
from fastlattice import solve
from fastlattice._solvers.stepping import run as run_module
from fastlattice._solvers.stepping import snapshots, stepper

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

LINE = fl.Grid.from_cell(2 * np.pi, 8)


def decay(grid=LINE, u0=1.0, linear=-1, nonlinear=lambda u: 0, **options):
    return solve.evolve(grid, u0, 1, 0.25, linear, nonlinear, **options)


@pytest.mark.parametrize("name", ["linear", "noise", "inputs", "outputs", "coupling"])
@pytest.mark.parametrize("kind", [np.array, list])
def test_an_array_of_the_grids_shape_is_not_misread_in_silence(name, kind):
    def attempt(grid):
        array = kind(grid.sample(lambda *x: -1 - np.cos(x[0])))
        wrapped = {"inputs": [array], "outputs": [array], "coupling": [[array]]}
        decay(grid, np.ones((1, *grid.shape)), **{name: wrapped.get(name, array)})

    with pytest.warns(UserWarning, match=f"`{name}` is an array .* table over grid.wavevectors"):
        attempt(LINE)
    with pytest.raises(ValueError, match=f"`{name}` is an array of the grid's shape"):
        attempt(fl.square_square(2))


@pytest.mark.parametrize("grid", [LINE, fl.TriangleGrid(6)])
def test_a_table_over_the_wavevectors_still_works(grid):
    table = -(grid.wavevectors**2).sum(axis=-1) / 99
    with pytest.warns(UserWarning, match="table over"):
        run = decay(grid, lambda *x: np.cos(x[0]), table, dealias=1)
    expected = solve.heat(grid, lambda *x: np.cos(x[0]), 1, 1 / 99)
    np.testing.assert_allclose(run.final.values, expected.values, atol=1e-14)


def test_a_list_goes_with_the_axis_that_it_fits():
    def rates(lead, linear):
        return np.log(decay(u0=np.ones((*lead, 8)), linear=linear).final.mean()).round(9).tolist()

    assert rates((2, 3), [-1, -2]) == [[-1] * 3, [-2] * 3]
    assert rates((3, 2), [-1, -2]) == [[-1, -2]] * 3
    assert rates((2, 2), [[-1], [-2]]) == [[-1, -1], [-2, -2]]
    assert rates((2, 2), [[-1, -2]]) == [[-1, -2]] * 2
    with pytest.warns(UserWarning, match="fit both the first and the last"):
        assert rates((2, 2), [-1, -2]) == [[-1, -2]] * 2


def assert_is_the_run_so_far(run):
    assert run.time == run.steps / 4
    assert run.final.mean() == pytest.approx(np.exp(-run.time))
    np.testing.assert_allclose(run.snapshots[:, 0], np.exp(-run.times))


@pytest.mark.parametrize("module", [run_module, stepper, snapshots])
def test_an_interrupt_at_any_line_leaves_the_run(module):
    """KeyboardInterrupt is raised at each line in turn, once the set-up has begun."""
    decay(snapshots=5)
    for victim in range(1, 10**4):
        lines = []

        def trace(frame, event, argument, lines=lines, victim=victim):
            is_set_up = frame.f_code.co_qualname in ("Run.__init__", "snapshot_times")
            if frame.f_code.co_filename != module.__file__ or is_set_up:
                return None
            if event == "line" and "run" in evolve_locals(frame):
                lines.append(frame.f_lineno)
                if len(lines) == victim:
                    raise KeyboardInterrupt
            return trace

        previous = sys.gettrace()
        sys.settrace(trace)
        try:
            with np.errstate():  # an interrupt inside a context manager's exit can skip it
                decay(snapshots=5)
            break
        except KeyboardInterrupt as interrupt:
            run = interrupt.evolution
        finally:
            sys.settrace(previous)
        assert_is_the_run_so_far(run)
    assert victim > 30


def evolve_locals(frame):
    while frame.f_code.co_name != "evolve":
        frame = frame.f_back
    return frame.f_locals


class Failing(np.ndarray):
    """An array whose writes fail from some index on, and whose first flushes fail."""

    writable = 9
    flush_failures = ()

    def __setitem__(self, index, values):
        if index >= self.writable:
            raise OSError("No space left on device")
        super().__setitem__(index, values)

    def flush(self):
        if self.flush_failures:
            raise self.flush_failures.pop()


@pytest.mark.parametrize(
    ("writable", "flush_failures", "kind", "time"),
    [
        (2, [], OSError, 0.5),
        (2, [OSError()], OSError, 0.5),
        (9, [OSError(), OSError()], OSError, 1),
        (9, [KeyboardInterrupt(), KeyboardInterrupt()], KeyboardInterrupt, 1),
    ],
)
def test_a_failed_write_leaves_the_run(writable, flush_failures, kind, time):
    out = np.zeros((5, 8)).view(Failing)
    out.writable = writable
    out.flush_failures = flush_failures
    with pytest.raises(kind) as caught:
        decay(snapshots=5, out=out)
    run = caught.value.evolution
    assert (run.time, len(run.times)) == (time, min(writable, 5))
    assert run.final.mean() == pytest.approx(np.exp(-time))


def test_an_error_in_a_callback_leaves_the_run():
    with pytest.raises(ZeroDivisionError) as caught:
        decay(snapshots=5, callback=lambda time, u: 1 / (time - 0.5))
    assert caught.value.evolution.steps == 2
    assert_is_the_run_so_far(caught.value.evolution)


@pytest.mark.parametrize(("dtype", "u0"), [("e", 3.5e4), ("f", -2e38), ("F", 2e38j)])
def test_a_narrow_out_does_not_overflow(dtype, u0):
    out = np.zeros((5, 8), dtype)
    with pytest.raises(OverflowError, match="which out cannot hold") as caught:
        decay(u0=u0, linear=1, snapshots=5, out=out)
    assert caught.value.evolution.times.tolist() == [0, 0.25, 0.5]
    assert np.isfinite(out).all()


def test_a_narrow_out_does_not_underflow_in_silence():
    with pytest.warns(UserWarning, match="loses its digits in float16"):
        decay(u0=1e-9, snapshots=2, out=np.zeros((2, 8), np.float16))


def test_a_callback_that_returns_a_mask_does_not_stop_the_run():
    grid = fl.square_square(2)
    run = fl.solve.evolve(grid, 1.0, 1, 0.25, -1, lambda u: 0, callback=lambda t, u: u > 0)
    assert run.steps == 4
