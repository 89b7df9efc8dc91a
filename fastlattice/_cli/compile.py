"""Fill Numba's cache by running a small job of every kind."""

import argparse
import itertools
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import fastlattice as fl
from fastlattice._kernels.jit import notice
from fastlattice._transforms.passes import compile_every_stage

# Between them these take every width of window, in each precision.
_TOLERANCES = {"f": (1e-2, 1e-4, 1e-6), "d": (1e-2, 1e-4, 1e-6, 1e-7, 1e-9, 1e-12, 3e-14)}
_AXIS = np.linspace(0, 1, 48)


def _transforms() -> None:
    compile_every_stage()
    grids: list[fl.Grid | fl.TriangleGrid] = [fl.hexagon_hexagon(6), fl.TriangleGrid(6)]
    for grid, dtype in itertools.product(grids, "fd"):
        fl.irfft(grid, fl.rfft(grid, np.ones(grid.shape, dtype)))


def _evaluations(grid: fl.Grid, dtypes: str, tolerances: dict[str, tuple[float, ...]]) -> None:
    axes, points = [_AXIS] * len(grid.shape), np.zeros((4096, len(grid.shape)))
    for dtype in dtypes:
        for tol in tolerances[dtype.lower()]:
            p = fl.interpolate(grid, np.ones(grid.shape, dtype), tol)
            p(points), p(*points[0]), p.raster(_AXIS, _AXIS, *axes[2:])
    for tol in tolerances["d"]:
        fl.operators.evaluation_operator(grid, points, tol).H @ np.ones(len(points))


def _interpolation() -> None:
    _evaluations(fl.square_square(40), "dfDF", _TOLERANCES)
    for dtype in "dfDF":
        fl.interpolate(fl.square_square(2), np.ones((4, 4), dtype))(0.0, 0.0)


def _measured() -> None:
    values = np.random.default_rng(0).random((30, 30))
    values[10:18, 10:18] = np.nan
    for dtype in "dfD":
        samples = fl.Samples.from_rows(values.astype(dtype))
        samples.spectrum()
        for method in ("spectral", "linear"):
            p = samples.interpolate(method=method)
            p.raster(_AXIS, _AXIS), p(0.0, 0.0)
        for method in ("spectral", "area"):
            samples.resampler(raster=(_AXIS, _AXIS), method=method)(
                np.ones((32, values.size), dtype)
            )


def _special() -> None:
    t = np.zeros((2, 3))
    fl.special.tc((1, 0, -1), t), fl.special.ts((1, 1, -2), t), fl.special.cardinal(3, t)
    fl.special.dirichlet(3, t), fl.special.from_deltoid(*fl.special.to_deltoid(t))
    fl.special.chebyshev_t(2, 1, _AXIS, _AXIS), fl.special.chebyshev_u(2, 1, _AXIS, _AXIS)
    fl.lebesgue_constant(fl.TriangleGrid(2))


def _solvers() -> None:
    grid = fl.hexagon_transpose(8)
    rates: list[Any] = [-1, lambda kx, ky: 1j * kx]
    for dtype, rate in itertools.product("dfDF", rates):
        start = np.ones(grid.shape, dtype)
        fl.solve.evolve(grid, start, 0.1, 0.1, rate, np.square), fl.solve.heat(grid, start, 1)
    fl.solve.poisson(fl.hexagon_transpose(24), lambda x, y: x, boundary=0)(grid.points)


def _volumes() -> None:
    _evaluations(fl.bcc(12), "dfD", {"f": (1e-4, 1e-6), "d": (1e-4, 1e-6, 1e-12)})


_GROUPS: dict[str, Callable[[], None]] = {
    "transforms": _transforms,
    "interpolation": _interpolation,
    "measured": _measured,
    "special": _special,
    "solvers": _solvers,
    "volumes": _volumes,
}


def run(arguments: argparse.Namespace) -> None:
    notice.patience = float("inf")
    for name in arguments.only:
        started = time.perf_counter()
        print(f"{name}...", end=" ", flush=True)
        _GROUPS[name]()
        print(f"{time.perf_counter() - started:.0f} s")
