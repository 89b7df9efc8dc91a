"""Fill the kernels' cache by running a small job of every kind, a process on each core."""

import argparse
import itertools
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np

import fastlattice as fl
from fastlattice._kernels import cache
from fastlattice._support.threads import worker_count
from fastlattice._transforms import compile_every_radix

# Between them these take every width of window, in each precision.
_TOLERANCES = {"f": (1e-2, 1e-4, 1e-6), "d": (1e-2, 1e-4, 1e-6, 1e-7, 1e-9, 1e-12, 3e-14)}
_AXIS = np.linspace(0, 1, 48)


def _transforms(dtype: str) -> None:
    compile_every_radix(dtype == "f")
    grids: list[fl.Grid | fl.TriangleGrid] = [
        fl.hexagon_hexagon(6),
        *map(fl.TriangleGrid, (6, 48)),
        fl.hexagon_transpose(37),
    ]
    for grid in grids:
        fl.irfft(grid, fl.rfft(grid, np.ones(grid.shape, dtype)))


def _evaluations(grid: fl.Grid, dtypes: str, tolerances: dict[str, tuple[float, ...]]) -> None:
    axes, points = [_AXIS] * len(grid.shape), np.zeros((4096, len(grid.shape)))
    for dtype in dtypes:
        for tol in tolerances[dtype.lower()]:
            p = fl.interpolate(grid, np.ones(grid.shape, dtype), tol)
            p(points), p(*points[0]), p.raster(*axes)
    for tol in tolerances["d"] if "d" in dtypes else ():
        fl.operators.evaluation_operator(grid, points, tol).H @ np.ones(len(points))


def _interpolation(dtypes: str) -> None:
    _evaluations(fl.square_square(40), dtypes, _TOLERANCES)
    for dtype in dtypes:
        p = fl.interpolate(fl.square_square(2), np.ones((4, 4), dtype))
        p(0.0, 0.0), p(_AXIS, _AXIS)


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
    medium = fl.square_square(2), np.multiply.outer(np.eye(2), 1 + np.eye(4))
    fl.solve.effective_tensor(*medium), fl.solve.bands(medium[0], [0, 0], 1, a=medium[1])
    for dtype in "dfD":
        fl.solve.evolve(grid, np.ones(grid.shape, dtype), 1, 1, 0, fl.solve.pointwise(lambda u: u))
    fl.solve.evolve(grid, np.ones((2, *grid.shape)), 1, 1, 0, np.abs, coupling=-9 * np.eye(2))
    fl.solve.poisson(fl.hexagon_transpose(24), lambda x, y: x, boundary=0)(grid.points)


def _lines() -> None:
    _evaluations(fl.Grid(1, 512), "d", {"d": (1e-6, 1e-12)})


def _volumes(dtypes: str) -> None:
    _evaluations(fl.bcc(12), dtypes, {"f": (1e-4, 1e-6), "d": (1e-4, 1e-6, 1e-12)})
    for dtype, method in itertools.product(dtypes, ("spectral", "linear", "nearest")):
        box = fl.Volume(np.eye(3), np.ones((2, 2, 2), dtype), "", periodic=False)
        box.interpolate(method=method)(np.zeros((2, 3)))


#: Each group's jobs share few kernels, so they can run side by side.
GROUPS: dict[str, list[Callable[[], None]]] = {
    "transforms": [partial(_transforms, dtype) for dtype in "df"],
    "interpolation": [partial(_interpolation, dtypes) for dtypes in ("df", "DF")] + [_lines],
    "measured": [_measured],
    "special": [_special],
    "solvers": [_solvers],
    "volumes": [partial(_volumes, dtypes) for dtypes in ("df", "D")],
}


def _in_a_process(name: str, number: int) -> None:
    code = f"import sys; sys.path[:] = sys.argv[1:]; import {__name__} as own"
    command = [sys.executable, "-c", f"{code}; own.GROUPS[{name!r}][{number}]()", *sys.path]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise OSError(f"compiling {name} failed: {done.stderr.strip().rpartition(chr(10))[-1]}")


def run(arguments: argparse.Namespace) -> None:
    if cache.writable_folder() is None:
        raise OSError("no folder for compiled kernels can be written; set NUMBA_CACHE_DIR to one")
    started, pool = time.perf_counter(), ThreadPoolExecutor(worker_count(arguments.workers))
    try:
        jobs = {
            name: [pool.submit(_in_a_process, name, i) for i in range(len(GROUPS[name]))]
            for name in dict.fromkeys(arguments.only)
        }
        for name, own in jobs.items():
            print(f"{name}...", end=" ", flush=True)
            for job in own:
                job.result()
            print(f"{time.perf_counter() - started:.0f} s")
    finally:
        pool.shutdown(cancel_futures=True)
