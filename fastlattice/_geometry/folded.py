"""The triangle's grid, and what all the folded grids share.

The mirrors of the group A₂ cut the regular hexagon into six equilateral triangles. A function on
one of them extends to a periodic one, evenly or oddly, and its Fourier series is then a series of
generalized cosines or sines (Li, Sun and Xu, "Discrete Fourier analysis with lattices on planar
domains", sections 3.4 and 3.5). Any other equilateral triangle is that one, moved and scaled.
"""

from __future__ import annotations

import itertools
import math
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._geometry.cases import CASES, HEXAGON
from fastlattice._geometry.fold import AnyGeometry, Fold
from fastlattice._geometry.grid import Grid, Immutable, geometry_of
from fastlattice._geometry.lattice import determinant, inverse
from fastlattice._geometry.metric import PRINTED_DIGITS
from fastlattice._geometry.symmetry import A2
from fastlattice._support.arrays import frozen
from fastlattice._support.blas import serial_blas_members
from fastlattice._support.fields import Function, sample_function
from fastlattice._support.finite import as_finite
from fastlattice._support.scalars import as_integer, check_choice
from fastlattice._support.types import Array

HEXAGONAL_LATTICES = ("hexagon_hexagon", "hexagon_transpose")
#: The paper's triangle Δ, in Cartesian coordinates. In homogeneous ones, its vertices are
#: (0, 0, 0), (1, 0, -1) and (0, 1, -1).
TRIANGLE = frozen(np.array([[0, 0], [2 / math.sqrt(3), 0], [1 / math.sqrt(3), 1]]))

# The fast route of `_transforms/folded/cosets.py` cuts the grid into m × m cosets. It is taken if a
# modulus m from this list divides n, and n / m, the number of rows in a coset, is at least
# `_FEWEST_ROWS`. It accepts a few other n too.
_FAST_MODULI = 8, 9, 10, 12, 14, 15
_FEWEST_ROWS = 6
# Every practical n whose prime factors are at most 7 divides this, and no other n does.
_SMALL_PRIME_POWERS = (2 * 3 * 5 * 7) ** 40


@serial_blas_members
class FoldedGrid(Immutable[Fold]):
    """The base of the triangle's, the deltoid's and the Xu grids.

    Values on such a grid are a flat array, with one entry for each of its `points`. A grid is
    compared, hashed, printed and pickled by the arguments that it was built from.
    """

    n: int
    area: float
    points: Array
    vertices: Array
    _arguments: tuple[object, ...]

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
        """Each coefficient's frequency (k1, k2, k3), whose entries sum to zero, shape (K, 3)."""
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

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), self._arguments


def _hexagonal_lattice(n: int, lattice: str) -> Grid:
    """Return the named grid, in a basis of nodes whose second vector lies along a mirror."""
    grid = CASES[lattice](n)
    if lattice == "hexagon_transpose":
        return Grid(grid.A, grid.B @ [[1, 0], [-2, 1]])
    return grid


def _similarity(vertices: Array) -> Array:
    """Return the rotation, scaling and perhaps reflection that takes Δ's sides to these.

    One linear map [[a, b], [c, d]] takes any triangle's sides to any other's. The similarity
    nearest to it is returned, if the two differ by no more than printing the vertices would
    explain.
    """
    linear = (vertices[1:] - vertices[0]).T @ inverse(TRIANGLE[1:].T)
    (a, b), (c, d) = linear
    orientation = 1 if determinant(linear) > 0 else -1
    scaled_cos = (a + orientation * d) / 2
    scaled_sin = (c - orientation * b) / 2
    similarity = np.array(
        [[scaled_cos, -orientation * scaled_sin], [scaled_sin, orientation * scaled_cos]]
    )
    scale = math.hypot(scaled_cos, scaled_sin)
    if not np.abs(linear - similarity).max() < PRINTED_DIGITS * scale:
        sides = np.hypot(*(vertices - np.roll(vertices, 1, axis=0)).T)
        raise ValueError(
            "the triangle must be equilateral, but its sides are "
            f"{', '.join(f'{side:.7g}' for side in sides)}; give vertices to six digits or more"
        )
    return similarity


def _is_fast(n: int) -> bool:
    """Tell whether n is sure to take the fast route, or is too small to have one."""
    if n < _FEWEST_ROWS * min(_FAST_MODULI):
        return True
    has_small_factors = _SMALL_PRIME_POWERS % n == 0
    return has_small_factors and any(n % m == 0 and n >= _FEWEST_ROWS * m for m in _FAST_MODULI)


@serial_blas_members
class TriangleGrid(FoldedGrid):
    """Nodes on an equilateral triangle, with the generalized cosines or sines as a basis.

    Parameters
    ----------
    n : int
        The n of the hexagonal grid that is folded.
    basis : {"cosine", "sine"}
        The generalized cosines have zero normal derivative on the sides, and the generalized sines
        vanish there. A sine grid has interior nodes only.
    lattice : {"hexagon_hexagon", "hexagon_transpose"}
        The first has n + 1 evenly spaced nodes on each side. The second keeps a third of those.
    vertices : array_like, shape (3, 2), optional
        The default is (0, 0), (2/√3, 0), (1/√3, 1), the triangle of Li, Sun and Xu, "Discrete
        Fourier analysis with lattices on planar domains".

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
        if vertices is None:
            corners = TRIANGLE
            linear = np.eye(2)
            hashable_vertices = None
        else:
            corners = as_finite(vertices, "vertices", (3, 2))
            linear = _similarity(corners)
            hashable_vertices = tuple(map(tuple, corners.tolist()))
        arguments = (n, basis, lattice, hashable_vertices)

        standard = _hexagonal_lattice(n, lattice)
        # Moving A by `linear` and B by its inverse transpose leaves BᵀA as it is.
        moved = Grid(linear @ HEXAGON, inverse(linear).T @ standard.B)
        fold = Fold(
            name=("triangle", *arguments),
            group=A2,
            lattice=geometry_of(standard),
            spectrum=geometry_of(standard),
            space=geometry_of(moved),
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
            area=abs(float(determinant(linear))) / math.sqrt(3),  # The area of Δ is 1/√3.
            _arguments=arguments,
            _geometry=fold,
        )

    @staticmethod
    def fast_n(least: int) -> int:
        """Return an n, at or a little above `least`, whose transforms are fast.

        Below 48 there is only one route, so `least` itself is returned.

        Examples
        --------
        >>> import fastlattice as fl
        >>> fl.TriangleGrid.fast_n(1001)
        1008
        """
        candidates = itertools.count(as_integer(least, "least"))
        return next(filter(_is_fast, candidates))

    @cached_property
    def points(self) -> Array:  # type: ignore[override]
        """The nodes, shape (N, 2)."""
        fold = self._geometry
        node_basis = fold.lattice.node_cell.basis
        return frozen(fold.nodes @ node_basis.T @ fold.linear.T + fold.origin)

    @cached_property
    def wavevectors(self) -> Array:
        """One of the six equally long wavevectors of each basis function, shape (K, 2)."""
        return frozen(self._geometry.k @ (2 * np.pi * inverse(self._geometry.space.A)))


AnyGrid: TypeAlias = Grid | FoldedGrid


def any_geometry(grid: AnyGrid) -> AnyGeometry:
    """Return the geometry of a user's argument, which must be a periodic or a folded grid."""
    if isinstance(grid, Grid):
        return geometry_of(grid)
    if isinstance(grid, FoldedGrid):
        return geometry_of(grid)
    raise TypeError(
        f"the first argument must be a grid, not {type(grid).__name__}; "
        "build one with Grid, TriangleGrid or a named case such as hexagon_hexagon(n)"
    )
