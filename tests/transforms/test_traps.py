"""Ways in which FFTW, pyFFTW and Numba have broken other projects."""

import gc
import os
import re
import shutil
import sys
import weakref
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from reference import direct_dft, error, noise, run_python

import fastlattice as fl
from fastlattice._kernels.fftw import plan, through_pyfftw
from fastlattice._transforms import periodic

ROOT, PACKAGE = Path(__file__).parents[2], Path(fl.__file__).parent
SIZES = [fl.hexagon_transpose(10), fl.hexagon_hexagon(30)]


@pytest.mark.parametrize("grid", [*SIZES, fl.hexagon_transpose(255), fl.hexagon_transpose(384)])
@pytest.mark.parametrize("transform", [fl.fft, fl.ifft, fl.rfft, fl.irfft])
def test_arrays_are_never_overwritten_or_adopted(grid, transform, rng):
    periodic.program_for.cache_clear()  # so that the planner runs too
    values = noise(rng, grid.shape)
    given = {fl.rfft: values, fl.irfft: fl.rfft(grid, values)}.get(transform, values + 1j)
    before = given.copy()
    result = transform(grid, given)
    kept = result.copy()
    transform(grid, 2 * given)
    np.testing.assert_array_equal(given, before)
    np.testing.assert_array_equal(result, kept)
    watched = [weakref.ref(given), weakref.ref(result)]
    del given, result, values
    gc.collect()
    assert not any(reference() is not None for reference in watched)


@pytest.mark.parametrize("grid", SIZES)
def test_an_unscaled_inverse_leaves_the_forward_scale_alone(grid, rng):
    values = noise(rng, grid.shape, complex)
    assert error(fl.ifft(grid, direct_dft(grid, values), "forward"), grid.size * values) < 1e-13
    assert error(fl.fft(grid, values), direct_dft(grid, values)) < 1e-13


def test_plans_are_few_and_are_destroyed():
    for n in range(1, 3 * periodic.CACHED_PROGRAMS):
        fl.fft(fl.Grid.from_cell(np.eye(2), (n, 70)), np.ones((n, 70)))
    gc.collect()
    assert periodic.program_for.cache_info().currsize == periodic.CACHED_PROGRAMS
    fl.fft(fl.Grid.from_cell(np.eye(2), (3, 71)), np.ones((3, 71)))
    assert len(plan._retired) < 8


@pytest.mark.slow
def test_the_users_own_pyfftw_may_plan_meanwhile():
    run_python("""
import os, threading, numpy as np, pyfftw, fastlattice as fl
stop = threading.Event()
def plan():
    for n in range(90, 10**6):
        a = pyfftw.empty_aligned((n % 200 + 60, 90), complex)
        pyfftw.FFTW(a, a, (0, 1), flags=("FFTW_MEASURE",), threads=3, planning_timelimit=0.01)
        pyfftw.forget_wisdom()
        if stop.is_set():
            return
(other := threading.Thread(target=plan)).start()
try:
    for n in range(140, 200):
        v = np.random.default_rng(n).normal(size=(n, 150))
        assert np.allclose(fl.rfft(fl.Grid.from_cell(np.eye(2), v.shape), v), np.fft.rfft2(v))
finally:
    stop.set()
    other.join()
""")


@pytest.mark.slow
def test_everything_works_without_fftws_symbols():
    code = """
import sys
sys.path[:0] = ["tests", "tests/differential", "tests/solvers"]
import drawing, test_all_adjoints, test_all_interpolation, test_all_transforms, test_evolve
from fastlattice._kernels.fftw import private_copy
assert private_copy.library(False) is None
drawing.for_each(range(120), test_all_transforms.check)
drawing.for_each(range(30), test_all_interpolation.check)
drawing.for_each(range(10), test_all_adjoints.check)
drawing.for_each(range(3), test_evolve.check)
"""
    run_python(code, cwd=ROOT, env={**os.environ, "FASTLATTICE_FFTW": "pyfftw"})


def test_pyfftw_declares_its_method_where_it_is_looked_for():
    import pyfftw

    declarations = Path(pyfftw.__file__).with_name("pyfftw.pxd").read_text()
    methods = re.findall(r"(\w+)\(self\b", declarations.partition("cdef class FFTW")[2])
    assert methods[through_pyfftw.METHOD_NUMBER] == "get_fftw_exe"


def test_a_method_that_fails_the_known_transform_is_refused():
    method = through_pyfftw.checked_method()
    other_plan = sys.modules["pyfftw"].builders.ifft(np.zeros(4, complex))

    def with_another_plan(planned):
        found = method(planned)
        found.plan = method(other_plan).plan
        return found

    for wrong in with_another_plan, lambda planned: method(other_plan):
        with pytest.raises(ImportError, match="C interface of pyFFTW"):
            through_pyfftw._check(wrong)


def test_concurrent_calls(rng):
    grid = fl.hexagon_hexagon(160)
    stack = noise(rng, (12, *grid.shape))
    shared = fl.interpolate(grid, stack[0])

    def job(values):
        round_trip = fl.ifft(grid, fl.fft(grid, values, workers=3), workers=3)
        return max(error(round_trip, values), error(shared(grid.points, workers=3), stack[0]))

    with ThreadPoolExecutor(12) as pool:
        assert max(pool.map(job, stack)) < 1e-12


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_work_continues_after_a_fork():
    run_python("""
import multiprocessing, threading, numpy as np, fastlattice as fl
grid = fl.hexagon_transpose(400)
def job():
    ones = fl.interpolate(grid, np.ones(grid.shape), workers=2)(grid.points)
    assert np.allclose(ones, 1)
    assert any(thread.name.startswith("fastlattice") for thread in threading.enumerate())
job()
child = multiprocessing.get_context("fork").Process(target=job, daemon=True)
child.start()
child.join(60)
assert child.exitcode == 0
""")


@pytest.fixture
def package_copy(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "fastlattice", ignore=shutil.ignore_patterns("__pycache__"))
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    return tmp_path / "fastlattice" / "_kernels", {"cwd": tmp_path, "env": environment}


def test_runs_where_no_folder_is_writable(package_copy):
    kernels, options = package_copy
    # A file in the folder's place stops even the superuser.
    blocked = kernels / "__pycache__"
    blocked.touch()
    options["env"].update(HOME=str(blocked), XDG_CACHE_HOME=str(blocked), LOCALAPPDATA=str(blocked))
    code = """
import numpy as np
from fastlattice._kernels.series.readout import file_values
filed = np.zeros(2)
file_values(np.array([1.0, 3.0]), np.array([1, 0]), filed)
print(filed, file_values.stats.cache_path)
"""
    assert run_python(code, **options) == "[3. 1.] None\n"


def test_a_cache_that_cannot_be_written_is_read_and_stops_nothing(package_copy):
    _, options = package_copy
    code = """
import os, pathlib, numpy as np
from fastlattice._kernels.series.readout import file_values
def full(*arguments): raise OSError(28, "No space left on device")
{}
file_values(np.ones(2), np.array([1, 0]), np.zeros(2))
print(len(file_values.stats.cache_hits))
"""
    locked = "os.access = lambda *arguments: False"
    steps = [("pathlib.Path.write_bytes = full", "0\n"), ("", "0\n"), (locked, "1\n")]
    for state, hits in steps:
        assert run_python(code.format(state), **options) == hits


def test_both_precisions_after_descriptors_are_closed():
    run_python("""
import os, numpy as np, fastlattice as fl
grid = fl.hexagon_transpose(12)
double = fl.fft(grid, np.ones(grid.shape))
os.closerange(3, 256)
assert np.allclose(fl.fft(grid, np.ones(grid.shape, "f")), double, atol=1e-5)
""")


def test_kernels_cannot_be_interpreted():
    code = "import fastlattice as fl\ntry: fl.fft\nexcept ImportError as error: print(error)"
    assert "unset NUMBA_DISABLE_JIT" in run_python(
        code, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}
    )


def test_cache_notices_a_change_in_another_file(package_copy):
    kernels, options = package_copy
    (kernels / "outer.py").write_text(
        "from fastlattice._kernels.inner import number\n"
        "from fastlattice._kernels.jit import kernel\n"
        "@kernel\ndef outer(): return number()\n"
    )
    code = (
        "from fastlattice._kernels.outer import outer; print(outer(), len(outer.stats.cache_hits))"
    )
    for number, printed in ((1, "1 0\n"), (1, "1 1\n"), (22, "22 0\n")):
        (kernels / "inner.py").write_text(
            f"from fastlattice._kernels.jit import inline\n@inline\ndef number(): return {number}\n"
        )
        assert run_python(code, **options) == printed


@pytest.mark.parametrize("count", [20, 3000])
@pytest.mark.parametrize(("dtype", "tol"), [(float, 1e-12), (float, 1e-6), (complex, 1e-12)])
@pytest.mark.parametrize("grid", [fl.hexagon_transpose(12), fl.hexagon_hexagon(6)])
def test_wild_points_harm_no_other(grid, dtype, tol, count, rng):
    p = fl.interpolate(grid, noise(rng, grid.shape, dtype), tol)
    clean = rng.normal(size=(count, 2))
    wild = clean.copy()
    wild[:5] = [np.nan, 0], [0, np.inf], [-np.inf, np.inf], [np.inf, 0], [0, np.nan]
    wild[5:9] = [1e300, -1e300], [2.0**63, 0.3], [1.7e308, 1.7e308], [5e-324, -(2.0**31)]
    result = p(wild)
    assert np.isnan(result[:5]).all()
    assert (np.abs(result[[5, 6, 8]]) < 50).all()
    assert np.isnan(result[7]) or abs(result[7]) < 50  # its turns of a period may overflow
    np.testing.assert_array_equal(result[9:], p(clean)[9:])
    xs, ys = wild[:100].T
    image = p.raster(xs, ys)
    assert np.isnan(image[~np.isfinite(ys)]).all()
    assert np.isnan(image[:, ~np.isfinite(xs)]).all()
    assert error(image[9:, 9:], p(xs[9:], ys[9:, None])) < 2 * tol


@pytest.mark.parametrize("grid", [fl.square_square(8), fl.hexagon_transpose(12)])
def test_points_a_last_bit_from_an_edge(grid, rng):
    values = noise(rng, grid.shape)
    nodes = grid.points.reshape(-1, 1, 2) + np.array([[0, 0], [1, 0], [-1, 1], [0, -2]]) @ grid.A.T
    nudged = [np.nextafter(nodes, [a, b]) for a in (-9, 9) for b in (-9, 9)]
    result = fl.interpolate(grid, values)(np.array([nodes, *nudged]))
    np.testing.assert_allclose(
        result, np.broadcast_to(values.reshape(-1, 1), result.shape), atol=1e-11
    )


def test_readme_says_that_fftw_is_gpl():
    lines = (ROOT / "README.md").read_text(encoding="utf-8").splitlines()
    assert any("FFTW" in line and "GPL" in line for line in lines)
