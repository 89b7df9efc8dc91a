"""The choice of method on the command line, and a quick start."""

import sys

import numba
import numpy as np
import pytest
from reference import disc, run_python

import fastlattice as fl
from fastlattice._kernels import jit

POINTS = disc(8)


def save(name, values):
    np.savetxt("t.csv", np.column_stack([POINTS, values]), delimiter=",", header=f"x,y,{name}")


def test_labels_stay_labels_and_counts_get_a_hint(cli, rng):
    save("Phase", 1 + (POINTS[:, 0] > 0))
    assert "(nearest)" in cli("resample", "t.csv", "-o", "out.npy")
    assert set(np.nan_to_num(np.load("out.npy")).flat) == {0, 1, 2}
    save("phase", POINTS[:, 0] / 3)
    assert "(nearest)" not in cli("resample", "t.csv", "-o", "out.npy")
    save("counts", counts := rng.poisson(0.5, len(POINTS)))
    assert cli("resample", "t.csv", "-o", "out.npy").count("--method linear") == 1
    assert "warning" not in cli("resample", "t.csv", "--method", "linear", "-o", "out.npy")
    assert np.nanmin(np.load("out.npy")) == 0
    for size in (7, 100):
        cli("resample", "t.csv", "--method", "area", "--size", size, "-o", "out.npy")
        assert np.nansum(np.load("out.npy")) == pytest.approx(counts.sum(), rel=1e-12)


@pytest.mark.parametrize("options", [{}, {"order": 3}, {"method": "linear"}, {"method": "nearest"}])
def test_a_stack_is_its_frames(cli, rng, options):
    np.save(
        "stack.npy",
        stack := np.where(rng.random((20, 9, 9)) < 0.003, np.nan, rng.random((20, 9, 9))),
    )
    flags = [f"--{name}={value}" for name, value in options.items()]
    cli(
        "resample",
        "stack.npy",
        "--layout",
        "odd_rows",
        *flags,
        "--extent",
        0,
        8,
        0,
        8,
        "--size",
        17,
        "-o",
        "out.npy",
    )
    expected = (
        fl.Samples.from_rows(stack).interpolate(**options).raster(*[np.linspace(0, 8, 17)] * 2)
    )
    np.testing.assert_allclose(np.load("out.npy"), expected, atol=1e-9)


def test_help_loads_neither_numba_nor_scipy():
    code = """
import contextlib, sys
from fastlattice._cli import main
for arguments in (["--help"], ["resample", "--help"]):
    with contextlib.suppress(SystemExit):
        main(arguments)
print(*sys.modules)
"""
    assert not {"numba", "scipy", "llvmlite"} & set(run_python(code).split())


@pytest.mark.slow
def test_after_compile_a_job_compiles_nothing():
    run_python(
        "from fastlattice._cli import main; assert not main('compile --only special'.split())"
    )
    run_python("""
import numpy as np, fastlattice as fl
from numba.core import event
with event.install_recorder("numba:compile") as compiled:
    fl.special.cardinal(9, fl.to_homogeneous(np.ones((99, 2))))
assert not compiled.buffer
""")


@pytest.mark.parametrize("terminal", [False, True])
def test_a_long_compilation_is_announced_once_on_a_terminal(terminal, monkeypatch, capsys):
    monkeypatch.setattr(jit.notice, "patience", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    for number in range(2):
        assert numba.njit(jit.value_of.py_func)(jit.constant(number + 1)) == number + 1
    assert capsys.readouterr().err.count("compiling") == terminal
