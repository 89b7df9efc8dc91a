"""The recipes of docs/design.md, followed as they are written. The others name their own tests."""

import importlib
import re
import textwrap
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from branches import Watch
from reference import direct_dft, error, noise

import fastlattice as fl
from fastlattice._geometry.cases import CASES
from fastlattice._kernels import cache
from fastlattice._kernels.jit import constant, inline, kernel, value_of
from fastlattice._solvers.stepping import evolution
from fastlattice._support.threads import run_split

ROOT = Path(__file__).parents[2]
RECIPES = (ROOT / "docs" / "design.md").read_text(encoding="utf-8").partition("## Adding to it")[2]


def test_each_recipe_names_a_test_that_exists():
    recipes = RECIPES.split("\n### ")[1:]
    assert len(recipes) >= 7
    for recipe in recipes:
        tests = re.findall(r"`(tests/[\w/]+\.py)`", recipe)
        assert tests, recipe.splitlines()[0]
        assert all((ROOT / test).is_file() for test in tests)


def test_the_printed_scheme_runs(monkeypatch):
    module = {}
    exec(re.search(r"```text\n(.*?)```", RECIPES, re.DOTALL)[1], module)
    monkeypatch.setattr(evolution, "SCHEMES", [module["SCHEME"]])
    run = fl.solve.evolve(fl.square_square(2), 1.0, 1, 0.25, 0, lambda u: -u)
    assert run.final.mean() == pytest.approx(0.75**4)  # Without L, this is Euler's method.


def test_a_lattice_case(monkeypatch, rng):
    def rectangle_rhombus(n):
        return fl.Grid([[2, 0], [0, 1]], n * np.array([[1, 1], [-1, 1]]))

    monkeypatch.setitem(CASES, "rectangle_rhombus", rectangle_rhombus)
    grid = CASES["rectangle_rhombus"](6)
    values = noise(rng, grid.shape)
    assert error(fl.fft(grid, values), direct_dft(grid, values)) < 1e-14
    assert error(fl.interpolate(grid, values)(grid.points), values) < 1e-12
    wave = grid.sample(lambda x, y: np.cos(np.pi * x))
    assert error(fl.solve.heat(grid, wave, 0.1).values, np.exp(-0.1 * np.pi**2) * wave) < 1e-14
    with pytest.raises(ValueError, match="case must be"):  # It has no entry in the catalogue.
        fl.cubature.rule("rectangle_rhombus", 6, "periodic")


class Power(NamedTuple):
    factor: float
    exponent: tuple[int, ...]


def test_a_kernel(monkeypatch, tmp_path, rng):
    monkeypatch.setattr(cache, "folders", lambda: [tmp_path])

    @inline
    def raised(x, power):
        result = power.factor
        for _ in range(value_of(power.exponent)):
            result *= x
        return result

    @kernel
    def powers(values, power, start, stop, out):
        for i in range(start, stop):
            out[i] = raised(values[i], power)

    values = noise(rng, 1000)
    out = np.empty_like(values)
    power = Power(2.0, constant(3))
    run_split(lambda start, stop: powers(values, power, start, stop, out), len(out), 2, grain=100)
    assert error(out, 2 * values**3) < 1e-15
    assert len(list(tmp_path.glob("*.nbc"))) == 1


def test_a_threshold_between_routes(monkeypatch, tmp_path):
    source = """
        _LONG = 1000

        def total(numbers):
            if len(numbers) > 2**60:  # pragma: no branch (no list is that long)
                return None
            if len(numbers) > _LONG:
                return sum(numbers[::2]) + sum(numbers[1::2])
            return sum(numbers)
    """
    (tmp_path / "summing.py").write_text(textwrap.dedent(source))
    monkeypatch.syspath_prepend(tmp_path)
    summing = importlib.import_module("summing")
    with Watch(summing) as watch:
        assert summing.total([1, 2, 3]) == 6
        assert watch.missed() == "summing:7: len(numbers) > _LONG was never True"
        monkeypatch.setattr(summing, "_LONG", 2)
        assert summing.total([1, 2, 3]) == 6
        assert not watch.missed()
