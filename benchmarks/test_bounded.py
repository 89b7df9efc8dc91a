"""Poisson's equation with boundary values on the hexagon, against finite elements."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import pytest
import scipy.sparse.linalg
import skfem
from skfem.models import laplace

import fastlattice as fl
from fastlattice._extension import bounded
from fastlattice._solvers import dirichlet, harmonic

# Order 4 is the highest there is, and those below 3 are over ten times slower.
ELEMENTS = {3: skfem.ElementTriP3, 4: skfem.ElementTriP4}


def hexagon(n: int) -> fl.Grid:
    """The regular hexagon of side 1."""
    unit = fl.hexagon_transpose(n)
    side = np.hypot(*unit.vertices[0])
    return fl.Grid(unit.A / side, unit.B * side)


def u(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.exp(x - y / 2) * np.sin(3 * x + 2 * y + 1) + x**3 * y


def f(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    phase = 3 * x + 2 * y + 1
    return np.exp(x - y / 2) * (11.75 * np.sin(phase) - 4 * np.cos(phase)) - 6 * x * y


def ours(n: int) -> fl.Interpolant:
    for kept in (
        bounded.polygon_of,
        bounded.nodes_of,
        harmonic.plain_fit,
        harmonic.dipping_fit,
        dirichlet._inverse_laplacian,
    ):
        kept.cache_clear()  # the peer starts from nothing too
    return fl.solve.poisson(hexagon(n), f, boundary=u, workers=1)


def our_error(n: int) -> float:
    corners = hexagon(n).vertices
    points = np.random.default_rng(0).dirichlet([0.15] * 6, 20_000) @ corners
    return float(np.abs(ours(n)(points) - u(*points.T)).max())


def mesh_of(n: int) -> Any:
    """Return the hexagon cut into 6n² equilateral triangles."""
    i, j = np.indices((2 * n + 1,) * 2).reshape(2, -1) - n
    inside, width = np.abs(i + j) <= n, 2 * n + 1
    first = np.flatnonzero((i < n) & (j < n))
    cells = np.hstack(
        [first + np.array(own)[:, None] for own in ((0, width, 1), (width, width + 1, 1))]
    )
    points = hexagon(3).vertices[:2].T @ np.stack([i, j])[:, inside] / n
    return skfem.MeshTri(points, (np.cumsum(inside) - 1)[cells[:, inside[cells].all(axis=0)]])


def elements(order: int, n: int) -> tuple[Any, np.ndarray]:
    basis = skfem.Basis(mesh_of(n), ELEMENTS[order]())
    load = skfem.LinearForm(lambda v, w: f(*w.x) * v).assemble(basis)
    matrix, right, solution, inner = skfem.condense(
        laplace.assemble(basis), load, u(*basis.doflocs), D=basis.get_dofs()
    )
    # A symmetric ordering with no pivoting is SuperLU's best for this matrix.
    factors = scipy.sparse.linalg.splu(
        matrix.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}
    )
    solution[inner] = factors.solve(right)
    return basis, solution


def element_error(order: int, n: int) -> float:
    basis, solution = elements(order, n)
    exact = u(*np.asarray(basis.global_coordinates()))
    return float(np.abs(np.asarray(basis.interpolate(solution)) - exact).max())


def coarsest(error: Callable[[int], float], goal: float, most: int) -> int | None:
    n = 4
    while n <= most:
        if (found := error(n)) <= goal:
            return n
        n = max(n + 1, round(n * (1.4 if found > 100 * goal else 1.07)))
    return None


@pytest.mark.parametrize("goal", [1e-6, 1e-9])
def test_time_to_an_accuracy(race: Any, goal: float) -> None:
    """Each side takes its coarsest mesh whose largest error meets the goal, set-up included."""
    n, peers = coarsest(our_error, goal, 200), {}
    assert n is not None
    for order in ELEMENTS if goal >= 1e-6 else [4]:  # order 3 needs half a million unknowns
        if size := coarsest(functools.partial(element_error, order), goal, 300 // order):
            peers[f"scikit-fem, order {order}, {6 * size**2} cells"] = functools.partial(
                elements, order, size
            )
    race(lambda: ours(n), peers, n * n)
    race.note(our_n=str(n), our_error=our_error(n))


@pytest.mark.parametrize("n", [316, 1000])
@pytest.mark.parametrize("source", ["smooth", "rough"])
def test_a_solve_once_set_up(race: Any, source: str, n: int) -> None:
    grid = hexagon(n)
    values = grid.sample(f if source == "smooth" else lambda x, y: np.cos(150 * x) * np.sin(90 * y))
    balanced = values - values.mean()

    def solve() -> Any:
        return fl.solve.poisson(grid, values, boundary=u, workers=1)

    peers = {"a periodic solve": lambda: fl.solve.poisson(grid, balanced, workers=1).values}
    race(lambda: solve().values, peers | {"ours, without its node values": solve}, grid.size)
    if source == "smooth":
        race.note(error=float(np.abs(solve().values - grid.sample(u)).max()))
