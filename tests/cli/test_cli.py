import csv
import os
import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread
from reference import error, noise, run_python

import fastlattice as fl
from fastlattice._jobs.resampling import job

CELL = ("--cell", 2, 0, -1, 1.7)
GRID = fl.Grid.from_cell([[2, 0], [-1, 1.7]], (8, 10))
WINDOW = ("--extent", -1, 1, 0, 1, "--size", 21)
XS, YS = np.linspace(-1, 1, 21), np.linspace(0, 1, 11)


@pytest.fixture
def stack(cli, rng):
    values = noise(rng, (2, 3, *GRID.shape))
    np.save("stack.npy", values)
    np.save("one.npy", values[0, 0])
    return values


@pytest.mark.slow
def test_demo(cli):
    printed = cli("demo", "-n", 48, "--points", 5000)
    assert float(re.search(r"true error +(\S+)", printed)[1]) < 1e-12
    assert "million points/s" in printed
    assert imread("fastlattice-demo.png").std() > 0.1


@pytest.mark.parametrize("block", [50, 500, 10**6])
def test_raster_of_a_stack(cli, stack, block, monkeypatch):
    monkeypatch.setattr(job, "_BLOCK_VALUES", block)
    expected = fl.interpolate(GRID, stack).raster(XS, YS)
    cli("resample", "stack.npy", *CELL, *WINDOW, "-o", "out.npy")
    assert error(np.load("out.npy"), expected) < 1e-12
    cli("resample", "stack.npy", *CELL, *WINDOW, "-o", "out.csv")
    frame, x, y, value = np.loadtxt("out.csv", delimiter=",", skiprows=1, encoding="utf-8").T
    assert error(value, expected.ravel()) < 1e-12
    np.testing.assert_array_equal(frame, np.repeat(np.arange(6), 231))
    np.testing.assert_allclose(x[-21:], XS, atol=1e-15)
    np.testing.assert_allclose(y[-231::21], YS, atol=1e-15)
    cli("resample", "stack.npy", *CELL, *WINDOW, "--frame", 4, "-o", "out.npy")
    assert error(np.load("out.npy"), expected[1, 1]) < 1e-12


def test_complex_values_at_given_points(cli, stack):
    np.save("z.npy", stack[0, 0] + 1j * stack[0, 1])
    Path("at.csv").write_text("name;Y;X\na;0,5;1,25\nb;-3;2\n")
    cli("resample", "z.npy", *CELL, "--points", "at.csv", "-o", "out.csv")
    header, *rows = csv.reader(Path("out.csv").read_text().splitlines())
    assert header == ["x", "y", "value (real)", "value (imag)"]
    expected = fl.interpolate(GRID, stack[0, :2])([[1.25, 0.5], [2, -3]])
    assert error(np.array(rows, float)[:, 2:], expected.T) < 1e-12
    cli("resample", "z.npy", *CELL, "--points", "at.csv", "-o", "out.png")
    assert imread("out.png").ndim == 3


def test_a_dollar_in_a_name_stays_text(cli, stack):
    np.save(r"$\nonsense{$.npy", stack[0, 0])
    cli("resample", r"$\nonsense{$.npy", *CELL, "-o", "out.png")
    assert imread("out.png").std() > 0.1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("one.npy", "-o", "out.npy"), "--cell"),
        (("absent.npy", *CELL, "-o", "out.npy"), "No such file"),
        (("cut.npy", *CELL, "-o", "out.npy"), "truncated"),
        (("nan.npy", *CELL, "-o", "out.npy"), "finite"),
        (("one.npy", "--cell", 1, 1, 2, 2, "-o", "out.npy"), "singular"),
        (("one.npy", *CELL, "-o", "one.npy"), "also an input"),
        (("one.npy", *CELL, "-o", "out.gif"), ".png"),
        (("one.npy", *CELL, "-o", "no/out.npy"), "does not exist"),
        (("one.npy", *CELL, "--tol", 1e-20, "-o", "out.npy"), "unreachable"),
        (("one.npy", *CELL, "--size", 10**7, "-o", "out.npy"), "GiB"),
        (("one.npy", *CELL, "--extent", 1, 0, 0, 1, "-o", "out.npy"), "X0 < X1"),
        (("one.npy", *CELL, "--slice", 1, "-o", "out.npy"), "does not apply"),
        (("stack.npy", *CELL, "-o", "out.png"), "--frame"),
        (("one.npy", *CELL), "required"),
    ],
)
def test_errors_are_one_line_and_lose_nothing(cli, stack, arguments, message, monkeypatch):
    monkeypatch.setattr(job, "_BLOCK_VALUES", 2**18)  # so that nan.npy fails part-way
    Path("cut.npy").write_bytes(Path("one.npy").read_bytes()[:-9])
    stack[-1, -1, 0, 0] = np.nan
    np.save("nan.npy", stack)
    Path("out.npy").write_text("an earlier result")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    cli("resample", *arguments, fails=message)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_an_ascii_terminal(stack):
    code = f"from fastlattice._cli import main; main(['info', 'one.npy', *map(str, {CELL})])"
    assert "periodic" in run_python(code, env={**os.environ, "PYTHONIOENCODING": "ascii"})
