"""Periodic grids."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any, Generic, NoReturn, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._geometry.lattice import determinant, exact, inverse, lengths
from fastlattice._geometry.periodic import Geometry
from fastlattice._support.blas import serial_blas_members
from fastlattice._support.checks import (
    Array,
    as_finite,
    as_integer,
    as_points,
    as_real,
    batch_shape,
    check_choice,
    frozen,
    with_mask,
)
from fastlattice._support.fields import Function, sample_function

# Beyond this, the short periods that a cell implies keep under half of their digits.
_MOST_SKEW = 1e8
_SINGULAR = 1e-12
# An entry of BᵀA may miss its integer by this much of its vectors' lengths, and never by more.
_ROUNDING, _MOST_MISS = 1e-11, 1e-3
_MOST_NODES, _MOST_DIMENSIONS = 2**52, 6
_DOMAINS = "voronoi", "parallelepiped"

Record = TypeVar("Record")


class Immutable(Generic[Record]):
    """A public face of one internal record. Subclasses fill `__dict__` when they are built."""

    _geometry: Record

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is immutable; build a new one")

    def __delattr__(self, name: str) -> NoReturn:
        self.__setattr__(name, None)


def geometry_of(grid: Immutable[Record]) -> Record:
    """Return the record that the lower layers take in a grid's place."""
    return grid._geometry


def _square(matrix: ArrayLike, name: str, size: int | None = None) -> Array:
    """On a line, a number stands for its matrix."""
    given = as_real(matrix, name)
    given = given if given.ndim else given.reshape(1, 1)
    rows, *others = given.shape
    size = size or (rows if rows and others == [rows] else 2)
    if size > _MOST_DIMENSIONS:
        raise ValueError(
            f"{name} has {size} dimensions, and a grid has from 1 to {_MOST_DIMENSIONS}"
        )
    return as_finite(given, name, (size, size))


def _generators(matrix: ArrayLike, name: str, size: int | None = None) -> Array:
    generators = _square(matrix, name, size)
    sides = lengths(generators, axis=0)
    if not sides.all() or abs(determinant(generators / sides)) < _SINGULAR:
        raise ValueError(
            f"{name} is singular: {generators.tolist()}; give vectors that are independent: "
            "not zero, not parallel, nor three in one plane"
        )
    skew = 1 / abs(determinant(generators / sides))
    if skew > _MOST_SKEW:
        raise ValueError(
            f"{name} is too skew: the product of its lengths is {skew:.1e} times the cell, and the "
            f"limit is {_MOST_SKEW:.0e}; give shorter vectors for the same lattice"
        )
    return generators


@serial_blas_members
class Grid(Immutable[Geometry]):
    """A period lattice, the nodes in its cell, and the matching frequencies.

    Functions on the grid have the columns of `A` as periods. The nodes are the points B⁻ᵀj in the
    cell of A's lattice, and the frequencies are the A⁻ᵀk in the cell of B's.

    Parameters
    ----------
    A, B : array_like, shape (d, d)
        Generators, as columns, for d from 1 to 6. ``B.T @ A`` must be a matrix of integers. On a
        line they may be numbers: the period, and the nodes in a unit of length.
    domain : {"voronoi", "parallelepiped"}
        The shape of both cells. Voronoi's holds the shortest frequencies, and has the lattice's
        symmetry. The parallelepipeds A[-½, ½)ᵈ and B[-½, ½)ᵈ give the classical DFT.

    Attributes
    ----------
    A, B : ndarray
    domain : str
    shape : tuple of int
        The box in which values are held. Entry [j] belongs to the node B⁻ᵀj.
    size : int
        The number of nodes, ``abs(det(B.T @ A))``.

    Examples
    --------
    >>> import fastlattice as fl
    >>> grid = fl.Grid([[1, 1], [-2, 1]], [[4, 0], [0, 4]])
    >>> grid.shape, grid.size
    ((4, 12), 48)
    """

    A: Array
    B: Array
    domain: str
    shape: tuple[int, ...]
    size: int

    def __init__(self, A: ArrayLike, B: ArrayLike, *, domain: str = "voronoi") -> None:
        check_choice(domain, "domain", _DOMAINS)
        A = _generators(A, "A")
        B = _generators(B, "B", len(A))
        product = B.T @ A
        rounding = _ROUNDING * np.outer(lengths(B, axis=0), lengths(A, axis=0))
        if not (np.abs(product - np.rint(product)) <= np.minimum(rounding, _MOST_MISS)).all():
            raise ValueError(
                f"B.T @ A must be a matrix of integers, not {product.tolist()}; take "
                "B = inv(A).T @ N.T for an integer matrix N, or use Grid.from_cell"
            )
        counts = exact(np.rint(product))
        size = abs(determinant(counts))
        if size == 0:
            raise ValueError("B.T @ A is singular; give two sets of independent vectors")
        if size > _MOST_NODES:
            raise MemoryError(f"a grid of {size:.1e} nodes cannot fit in memory; use fewer nodes")
        geometry = Geometry(A, counts, domain == "voronoi")
        self.__dict__.update(
            A=A, B=B, domain=domain, shape=geometry.shape, size=size, _geometry=geometry
        )

    @classmethod
    def from_cell(
        cls, cell: ArrayLike, shape: Sequence[int] | int, *, domain: str = "voronoi"
    ) -> "Grid":
        """Build the grid of an array that samples one period of an oblique cell.

        Parameters
        ----------
        cell : array_like, shape (d, d)
            The period vectors, as rows. On a line, both arguments may be numbers.
        shape : tuple of int
            ``values[i, j]`` sits at ``i / shape[0] * cell[0] + j / shape[1] * cell[1]``, and
            likewise with more indices.
        domain : {"voronoi", "parallelepiped"}
            As for `Grid`.

        Examples
        --------
        >>> import fastlattice as fl
        >>> fl.Grid.from_cell([[2.0, 0.0], [-1.0, 3**0.5]], (8, 8)).points[1, 0]
        array([0.25, 0.  ])
        """
        A = _generators(_square(cell, "cell").T, "cell")
        counts: Any = shape if np.ndim(shape) else [shape]
        if np.shape(counts) != (len(A),):
            raise ValueError(
                f"shape must be integers, one for each of the cell's {len(A)} rows, not {shape!r}"
            )
        B = inverse(A).T * [float(as_integer(count, "shape")) for count in counts]
        return cls(A, B, domain=domain)

    @property
    def points(self) -> Array:
        """Each node's place in the centred cell, shape ``(*shape, d)``."""
        return self._geometry.points

    @property
    def frequencies(self) -> Array:
        """The integer k of each coefficient, in the frequency cell, shape ``(*shape, d)``."""
        return self._geometry.frequencies

    @property
    def wavevectors(self) -> Array:
        """2π A⁻ᵀk for each coefficient, in radians per unit length, shape ``(*shape, d)``."""
        return self._geometry.wavevectors

    @cached_property
    def closed_points(self) -> Array:
        """The nodes in the cell and on all of its boundary, row by row, shape (N*, d)."""
        self._geometry.require_room_for_nodes()
        cell = self._geometry.node_cell
        return frozen(cell.place(cell.closed().points()))

    @property
    def vertices(self) -> Array:
        """The corners of the cell. In the plane there are four or six, anticlockwise."""
        return frozen(self._geometry.node_cell.corners)

    @property
    def area(self) -> float:
        """The measure of the cell: its length, area or volume."""
        return self._geometry.measure

    def sample(self, f: Function) -> Array:
        """Return ``f(x, y)`` at the nodes.

        Examples
        --------
        >>> import fastlattice as fl
        >>> fl.square_square(1).sample(lambda x, y: x + 2 * y)
        array([[ 0. , -1. ],
               [-0.5, -1.5]])
        """
        return sample_function(f, self.points)

    def locate(self, points: ArrayLike) -> tuple[Array, ...]:
        """Return the index of the node nearest to each point, periods allowed for.

        The result indexes an array of values: ``values[grid.locate(points)]``.

        Examples
        --------
        >>> import fastlattice as fl
        >>> fl.square_square(2).locate([[0.26, -0.24], [7.0, 0.5]])
        (array([1, 0]), array([3, 2]))
        """
        places = as_points(points, width=len(self.A))
        return self._geometry.nearest_nodes(places)

    def pack(self, values: ArrayLike, *, spectrum: bool = False) -> Array:
        """Reorder a rectangular array to run row by row through the centred cell.

        Parameters
        ----------
        values : array_like, shape (..., *shape)
        spectrum : bool
            Follow the frequency cell, for coefficients. These may be the half that `rfft` gives.

        Examples
        --------
        >>> import fastlattice as fl
        >>> fl.square_square(1).pack([[1, 2], [3, 4]])
        array([4, 3, 2, 1])
        """
        array = with_mask(values)
        *rows, columns = self.shape
        half = spectrum and array.shape[-1:] == (columns // 2 + 1,)
        width = columns // 2 + 1 if half else columns
        flat = array.reshape(*batch_shape(array, (*rows, width)), self.size // columns * width)
        return flat.take(self._geometry.packed_runs(spectrum, width).flat(width), axis=-1)

    def unpack(self, packed: ArrayLike, *, spectrum: bool = False) -> Array:
        """Undo `pack`.

        Examples
        --------
        >>> import fastlattice as fl
        >>> fl.square_square(1).unpack([4, 3, 2, 1])
        array([[1, 2],
               [3, 4]])
        """
        array = with_mask(packed)
        rows, columns = self.size // self.shape[-1], self.shape[-1]
        half = spectrum and array.shape[-1:] == (rows * (columns // 2 + 1),)
        width = columns // 2 + 1 if half else columns
        batch = batch_shape(array, (rows * width,), "packed values")
        flat = np.empty_like(array)
        flat[..., self._geometry.packed_runs(spectrum, width).flat(width)] = array
        return flat.reshape(*batch, *self.shape[:-1], width)

    def __repr__(self) -> str:
        domain = "" if self._geometry.voronoi else f", domain={self.domain!r}"
        return f"Grid({self.A.tolist()}, {self.B.tolist()}{domain})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Grid) and self._geometry == other._geometry

    def __hash__(self) -> int:
        return hash(self._geometry)

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Grid, domain=self.domain), (self.A.tolist(), self.B.tolist())


def grid_of(geometry: Geometry) -> Grid:
    return Grid(
        geometry.A, inverse(geometry.node_cell.basis).T, domain=_DOMAINS[not geometry.voronoi]
    )
