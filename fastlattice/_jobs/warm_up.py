"""Small calls that between them use the kernels of everyday work, and so compile them.

A string of types, such as "dfD", holds NumPy's codes: f and d are real, in single and double
precision, and F and D are complex.
"""

import itertools
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

import fastlattice as fl
from fastlattice._support.types import Array
from fastlattice._transforms import compile_every_radix

# In the plane, these tolerances take every width of window, in each precision.
_PLANE_TOLERANCES = {"f": (1e-2, 1e-4, 1e-6), "d": (1e-2, 1e-4, 1e-6, 1e-7, 1e-9, 1e-12, 3e-14)}
# On a line and in a volume, only the usual tolerances are compiled ahead.
_LINE_TOLERANCES = {"d": (1e-6, 1e-12)}
_VOLUME_TOLERANCES = {"f": (1e-4, 1e-6), "d": (1e-4, 1e-6, 1e-12)}
# This many points are read through a window, where a few would be summed directly.
_MANY_POINTS = 4096
# These coordinates serve for each axis of a small raster.
_AXIS = np.linspace(0, 1, 48)


def _transforms(dtype: str) -> None:
    """Transform a skew grid, a small and a large triangle, a prime side and a long line."""
    compile_every_radix(dtype == "f")
    grids: list[fl.Grid | fl.TriangleGrid] = [
        fl.hexagon_hexagon(6),
        fl.TriangleGrid(6),
        fl.TriangleGrid(48),
        fl.hexagon_transpose(37),
        fl.Grid.from_cell(1, 2**17),
    ]
    for grid in grids:
        fl.irfft(grid, fl.rfft(grid, np.ones(grid.shape, dtype)))


def _evaluations(grid: fl.Grid, dtypes: str, tolerances: Mapping[str, Sequence[float]]) -> None:
    """Evaluate at many points, at one and on a raster, and apply the adjoint."""
    dimension = len(grid.shape)
    points = np.zeros((_MANY_POINTS, dimension))
    axes = [_AXIS] * dimension
    for dtype in dtypes:
        for tol in tolerances[dtype.lower()]:
            interpolant = fl.interpolate(grid, np.ones(grid.shape, dtype), tol)
            interpolant(points)
            interpolant(*points[0])
            interpolant.raster(*axes)
    if "d" in dtypes:
        for tol in tolerances["d"]:
            evaluation = fl.operators.evaluation_operator(grid, points, tol)
            evaluation.rmatvec(np.ones(len(points)))


def _planes(dtypes: str) -> None:
    """Interpolate in the plane, through a window and by the direct sum of a few waves."""
    _evaluations(fl.square_square(40), dtypes, _PLANE_TOLERANCES)
    for dtype in dtypes:
        few_waves = fl.interpolate(fl.square_square(2), np.ones((4, 4), dtype))
        few_waves(0.0, 0.0)
        few_waves(_AXIS, _AXIS)


def _lines() -> None:
    _evaluations(fl.Grid(1, 512), "d", _LINE_TOLERANCES)


def _volumes(dtypes: str) -> None:
    """Interpolate a periodic volume, and a finite box by each method."""
    _evaluations(fl.bcc(12), dtypes, _VOLUME_TOLERANCES)
    for dtype, method in itertools.product(dtypes, ("spectral", "linear", "nearest")):
        box = fl.Volume(np.eye(3), np.ones((2, 2, 2), dtype), "", periodic=False)
        box.interpolate(method=method)(np.zeros((2, 3)))


def _measured() -> None:
    """Interpolate and resample a patch that has a hole, and take its spectrum."""
    values = np.random.default_rng(0).random((30, 30))
    values[10:18, 10:18] = np.nan
    for dtype in "dfD":
        samples = fl.Samples.from_rows(values.astype(dtype))
        samples.spectrum()
        for method in ("spectral", "linear"):
            interpolant = samples.interpolate(method=method)
            interpolant.raster(_AXIS, _AXIS)
            interpolant(0.0, 0.0)
        for method in ("spectral", "area"):
            resampler = samples.resampler(raster=(_AXIS, _AXIS), method=method)
            resampler(np.ones((32, values.size), dtype))


def _special() -> None:
    """Call each special function that has a kernel."""
    t = np.zeros((2, 3))
    fl.special.tc((1, 0, -1), t)
    fl.special.ts((1, 1, -2), t)
    fl.special.cardinal(3, t)
    fl.special.dirichlet(3, t)
    fl.special.from_deltoid(*fl.special.to_deltoid(t))
    fl.special.chebyshev_t(2, 1, _AXIS, _AXIS)
    fl.special.chebyshev_u(2, 1, _AXIS, _AXIS)
    fl.lebesgue_constant(fl.TriangleGrid(2))


def _advection(kx: Array, ky: Array) -> Array:
    return 1j * kx


def _time_steps() -> None:
    """Take a step with a real and a complex symbol, a compiled term, and coupled components."""
    grid = fl.hexagon_transpose(8)
    for dtype in "dfDF":
        start = np.ones(grid.shape, dtype)
        fl.solve.evolve(grid, start, 0.1, 0.1, -1, np.square)
        fl.solve.evolve(grid, start, 0.1, 0.1, _advection, np.square)
        fl.solve.heat(grid, start, 1)
    for dtype in "dfD":
        compiled_term = fl.solve.pointwise(lambda u: u)
        fl.solve.evolve(grid, np.ones(grid.shape, dtype), 1, 1, 0, compiled_term)
    fl.solve.evolve(grid, np.ones((2, *grid.shape)), 1, 1, 0, np.abs, coupling=-9 * np.eye(2))


def _solvers() -> None:
    """Step in time, solve in a medium that varies, and solve with boundary values."""
    _time_steps()

    cell = fl.square_square(2)
    tensor = np.multiply.outer(np.eye(2), 1 + np.eye(4))
    fl.solve.effective_tensor(cell, tensor)
    fl.solve.bands(cell, [0, 0], 1, a=tensor)

    solution = fl.solve.poisson(fl.hexagon_transpose(24), lambda x, y: x, boundary=0)
    solution(fl.hexagon_transpose(8).points)


#: The calls for each name in `choices.KERNEL_GROUPS`. They share few kernels, so they can be
#: compiled in parallel.
GROUPS: dict[str, list[Callable[[], None]]] = {
    "transforms": [partial(_transforms, "d"), partial(_transforms, "f")],
    "interpolation": [partial(_planes, "df"), partial(_planes, "DF"), _lines],
    "measured": [_measured],
    "special": [_special],
    "solvers": [_solvers],
    "volumes": [partial(_volumes, "df"), partial(_volumes, "D")],
}
