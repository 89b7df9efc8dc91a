"""Grids that are a periodic one folded by a reflection group."""

import itertools
import math
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._geometry.cases import CASES, HEXAGON
from fastlattice._geometry.chamber import AnyGeometry, Fold
from fastlattice._geometry.grid import Grid, Immutable, geometry_of
from fastlattice._geometry.lattice import determinant, inverse
from fastlattice._geometry.metric import PRINTED_DIGITS
from fastlattice._geometry.symmetry import A2
from fastlattice._support.blas import serial_blas_members
from fastlattice._support.checks import Array, as_finite, as_integer, check_choice, frozen
from fastlattice._support.fields import Function, sample_function

HEXAGONAL_LATTICES = ("hexagon_hexagon", "hexagon_transpose")
#: The paper's triangle Δ, with the vertices t = (0, 0, 0), (1, 0, -1) and (0, 1, -1).
TRIANGLE = frozen(np.array([[0, 0], [2 / math.sqrt(3), 0], [1 / math.sqrt(3), 1]]))


@serial_blas_members
class FoldedGrid(Immutable[Fold]):
    """What the triangle's, the deltoid's and the Xu grids share."""

    n: int
    area: float
    points: Array
    vertices: Array
    _arguments: tuple[Any, ...]

    @property
    def size(self) -> int:
        """The number of nodes."""
        return self._geometry.size

    @property
    def shape(self) -> tuple[int]:
        """The shape of an array of values."""
        return (self.size,)

    @cached_property
    def frequencies(self) -> Array:
        """The (k1, k2, k3) of each coefficient, shape (K, 3)."""
        k = self._geometry.k
        return frozen(np.column_stack([k, -k.sum(axis=1)]))

    def sample(self, f: Function) -> Array:
        """Return ``f(x, y)`` at the nodes.

        Examples
        --------
        >>> import fastlattice as fl
        >>> fl.TriangleGrid(1).sample(lambda x, y: y)
        array([0., 1., 0.])
        """
        return sample_function(f, self.points)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(map(repr, self._arguments))})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self._arguments == other._arguments

    def __hash__(self) -> int:
        return hash(self._arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._arguments


def _hexagonal_lattice(n: int, lattice: str) -> Grid:
    """Return the named grid, in a basis of nodes whose second vector lies along a mirror."""
    grid = CASES[lattice](n)
    turned = lattice == "hexagon_transpose"
    return Grid(grid.A, grid.B @ [[1, 0], [-2, 1]]) if turned else grid


def _similarity(vertices: Array) -> Array:
    """Return the turn, scaling and perhaps reflection that takes Δ's sides to these."""
    (a, b), (c, d) = general = (vertices[1:] - vertices[0]).T @ inverse(TRIANGLE[1:].T)
    flip = 1 if determinant(general) > 0 else -1
    cos, sin = (a + flip * d) / 2, (c - flip * b) / 2
    similar = np.array([[cos, -flip * sin], [sin, flip * cos]])
    if not np.abs(general - similar).max() < PRINTED_DIGITS * math.hypot(cos, sin):
        sides = np.hypot(*(vertices - np.roll(vertices, 1, axis=0)).T)
        raise ValueError(
            "the triangle must be equilateral, but its sides are "
            f"{', '.join(f'{side:.7g}' for side in sides)}; give vertices to six digits or more"
        )
    return similar


@serial_blas_members
class TriangleGrid(FoldedGrid):
    """Nodes on an equilateral triangle, with the generalized cosines or sines as a basis.

    Parameters
    ----------
    n : int
        The n of the hexagonal grid that is folded.
    basis : {"cosine", "sine"}
        TC_k, with zero normal derivative on the sides, or TS_k, which vanish there. A sine grid
        has interior nodes only.
    lattice : {"hexagon_hexagon", "hexagon_transpose"}
        The first has n + 1 evenly spaced nodes on each side. The second keeps a third of those.
    vertices : array_like, shape (3, 2), optional
        The default is the paper's triangle: (0, 0), (2/√3, 0), (1/√3, 1).

    Attributes
    ----------
    n, basis, lattice, vertices, area

    Examples
    --------
    >>> import fastlattice as fl
    >>> grid = fl.TriangleGrid(6, lattice="hexagon_transpose")
    >>> grid.points.shape, grid.frequencies.shape
    ((10, 2), (11, 3))
    """

    basis: str
    lattice: str

    def __init__(
        self,
        n: int,
        basis: str = "cosine",
        lattice: str = "hexagon_hexagon",
        vertices: ArrayLike | None = None,
    ) -> None:
        n = as_integer(n, "n")
        check_choice(basis, "basis", ("cosine", "sine"))
        check_choice(lattice, "lattice", HEXAGONAL_LATTICES)
        corners = TRIANGLE if vertices is None else as_finite(vertices, "vertices", (3, 2))
        linear = np.eye(2) if vertices is None else _similarity(corners)
        periodic = _hexagonal_lattice(n, lattice)
        arguments = n, basis, lattice, None if vertices is None else _as_tuples(corners)
        fold = Fold(
            ("triangle", *arguments),
            A2,
            lattice=geometry_of(periodic),
            spectrum=geometry_of(periodic),
            space=geometry_of(Grid(linear @ HEXAGON, inverse(linear).T @ periodic.B)),
            vertices=corners,
            odd=basis == "sine",
            origin=corners[0],
            linear=linear,
        )
        self.__dict__.update(
            n=n,
            basis=basis,
            lattice=lattice,
            vertices=corners,
            area=abs(float(determinant(linear))) / math.sqrt(3),
            _arguments=arguments,
            _geometry=fold,
        )

    @staticmethod
    def fast_n(least: int) -> int:
        """Return the smallest n from `least` up whose transforms take the fast route.

        Examples
        --------
        >>> import fastlattice as fl
        >>> fl.TriangleGrid.fast_n(1001)
        1008
        """
        candidates = itertools.count(as_integer(least, "least"))
        smooth = (n for n in candidates if n < 48 or not 210**40 % n)
        factors = 8, 9, 10, 12, 14, 15
        return next(n for n in smooth if n < 48 or any(n % m == 0 and n >= 6 * m for m in factors))

    @cached_property
    def points(self) -> Array:  # type: ignore[override]
        """The nodes, shape (N, 2)."""
        fold = self._geometry
        return frozen(fold.nodes @ fold.lattice.node_cell.basis.T @ fold.linear.T + fold.origin)

    @cached_property
    def wavevectors(self) -> Array:
        """One of the six equally long wavevectors of each basis function, shape (K, 2)."""
        return frozen(self._geometry.k @ (2 * np.pi * inverse(self._geometry.space.A)))


def _as_tuples(array: Array) -> tuple[Any, ...]:
    return tuple(map(tuple, array.tolist()))


AnyGrid: TypeAlias = Grid | FoldedGrid


def any_geometry(grid: AnyGrid) -> AnyGeometry:
    """Return the record of what should be a grid of either kind."""
    if isinstance(grid, Grid):
        return geometry_of(grid)
    if isinstance(grid, FoldedGrid):
        return geometry_of(grid)
    raise TypeError(f"the first argument must be a grid, not {type(grid).__name__}")
