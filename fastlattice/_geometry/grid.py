"""Periodic grids, as users see them.

A grid is two lattices, with the generators A and B. If N = BᵀA is a matrix of integers, then A's
cell holds |det N| of the nodes B⁻ᵀj, and B's cell holds as many of the frequencies A⁻ᵀk. Those
waves are orthogonal over those nodes, which gives a discrete Fourier transform (Li, Sun and Xu,
"Discrete Fourier analysis with lattices on planar domains", section 2.1). Here j and k are integer
vectors, and the wave exp(2πi (A⁻ᵀk)·x) is known by its k, which is what `Grid.frequencies` holds.

`Grid` checks the two matrices, and leaves the work to its `Geometry`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Generic, NoReturn, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._geometry.lattice import determinant, exact, inverse, lengths
from fastlattice._geometry.periodic import Geometry
from fastlattice._support.arrays import as_real, frozen, with_mask
from fastlattice._support.blas import serial_blas_members
from fastlattice._support.fields import Function, sample_function
from fastlattice._support.finite import as_finite
from fastlattice._support.scalars import as_integer, check_choice
from fastlattice._support.shapes import as_points, batch_shape
from fastlattice._support.types import Array

# A basis's skew is the product of its lengths over its cell's measure. Beyond this skew, the short
# periods that it implies keep under half of their digits.
_MOST_SKEW = 1e8
# If 1 / skew is below this, which is some thousands of roundings, the vectors are called dependent.
# This chooses only between two messages.
_SINGULAR = 1e-12
# The entry b·a of BᵀA may miss its integer by this fraction of |b| |a|. The value is a judgement.
# Less would refuse a B that was computed by inverting a skew A, and more would accept a wrong B.
_RELATIVE_MISS = 1e-11
# However long the vectors, it may never miss by more than this, so that the integer is beyond
# doubt.
_LARGEST_MISS = 1e-3
# Beyond this, a double has no bit left to show that a count is not whole.
_MOST_NODES = 2**52
# A cell has up to 2(2^d - 1) sides, so the work doubles with each dimension d. The direction that
# makes a cell half-open, in `cell.py`, has this many components.
_MOST_DIMENSIONS = 6

GeometryType = TypeVar("GeometryType")


class Immutable(Generic[GeometryType]):
    """The base of the public grids, which holds a grid's geometry and refuses every assignment.

    A subclass sets its attributes through `__dict__` when it is built.
    """

    _geometry: GeometryType

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is immutable; build a new one")

    def __delattr__(self, name: str) -> NoReturn:
        self.__setattr__(name, None)


def geometry_of(grid: Immutable[GeometryType]) -> GeometryType:
    """Return the record that the lower layers take in a grid's place."""
    return grid._geometry


def _as_square_matrix(matrix: ArrayLike, name: str, size: int | None = None) -> Array:
    """Return a finite square matrix, of this size if one is given. A number is a 1 × 1 matrix."""
    array = as_real(matrix, name)
    if array.ndim == 0:
        array = array.reshape(1, 1)
    if size is None:
        rows = len(array)
        is_square = rows > 0 and array.shape == (rows, rows)
        size = rows if is_square else 2  # Any other shape is refused for not being 2 × 2.
    if size > _MOST_DIMENSIONS:
        raise ValueError(
            f"{name} has {size} dimensions, and a grid has from 1 to {_MOST_DIMENSIONS}; "
            "put any further axes of the values first, as a batch"
        )
    return as_finite(array, name, (size, size))


def _as_generators(matrix: ArrayLike, name: str, size: int | None = None) -> Array:
    """Return a matrix whose columns are safely independent."""
    generators = _as_square_matrix(matrix, name, size)
    sides = lengths(generators, axis=0)
    unit_measure = abs(determinant(generators / sides)) if sides.all() else 0.0
    if unit_measure < _SINGULAR:
        raise ValueError(
            f"{name} is singular: {generators.tolist()}; give vectors that are independent: "
            "not zero, not parallel, nor three in one plane"
        )
    skew = 1 / unit_measure
    if skew > _MOST_SKEW:
        raise ValueError(
            f"{name} is too skew: the product of its lengths is {skew:.1e} times the cell, and the "
            f"limit is {_MOST_SKEW:.0e}; give shorter vectors for the same lattice"
        )
    return generators


def _integer_product(A: Array, B: Array) -> Array:
    """Return N = BᵀA as exact integers, which it must be but for rounding."""
    product = B.T @ A
    nearest = np.rint(product)
    rounding = _RELATIVE_MISS * np.outer(lengths(B, axis=0), lengths(A, axis=0))
    if not (np.abs(product - nearest) <= np.minimum(rounding, _LARGEST_MISS)).all():
        raise ValueError(
            f"B.T @ A must be a matrix of integers, not {product.tolist()}; take "
            "B = inv(A).T @ N.T for an integer matrix N, or use Grid.from_cell"
        )
    return exact(nearest)


@serial_blas_members
class Grid(Immutable[Geometry]):
    """A period lattice, the nodes in its cell, and the matching frequencies.

    Functions on the grid have the columns of `A` as periods. The nodes are the points B⁻ᵀj in the
    cell of A's lattice, and the frequencies are the A⁻ᵀk in the cell of B's.

    Parameters
    ----------
    A, B : array_like, shape (d, d)
        Generators, as columns, for d from 1 to 6. ``B.T @ A`` must be a matrix of integers. On a
        line they may be numbers: the period, and the number of nodes per unit length.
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
        check_choice(domain, "domain", ("voronoi", "parallelepiped"))
        A = _as_generators(A, "A")
        B = _as_generators(B, "B", size=len(A))
        counts = _integer_product(A, B)
        size = abs(determinant(counts))
        if size == 0:
            raise ValueError("B.T @ A is singular; give two sets of independent vectors")
        if size > _MOST_NODES:
            raise MemoryError(f"a grid of {size:.1e} nodes cannot fit in memory; use fewer nodes")
        geometry = Geometry(A, counts, voronoi=domain == "voronoi")
        self.__dict__.update(
            A=A, B=B, domain=domain, shape=geometry.shape, size=size, _geometry=geometry
        )

    @classmethod
    def from_cell(
        cls, cell: ArrayLike, shape: Sequence[int] | int, *, domain: str = "voronoi"
    ) -> Grid:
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
        A = _as_generators(_as_square_matrix(cell, "cell").T, "cell")
        counts = cast(Sequence[int], shape if np.ndim(shape) else [shape])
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
        """The nodes in the cell and on all of its boundary, row by row, shape (nodes, d)."""
        self._geometry.require_memory_for_nodes()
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
        """Return ``f(x, y)`` at the nodes. In d dimensions, `f` takes d coordinates.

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
        return self._geometry.nearest_nodes(as_points(points, width=len(self.A)))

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
        *leading_shape, columns = self.shape
        half_width = columns // 2 + 1
        is_half = spectrum and array.shape[-1:] == (half_width,)
        width = half_width if is_half else columns
        batch = batch_shape(array, (*leading_shape, width))
        flat = array.reshape(*batch, math.prod(leading_shape) * width)
        return flat.take(self._packing_order(width, spectrum=spectrum), axis=-1)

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
        *leading_shape, columns = self.shape
        rows = math.prod(leading_shape)
        half_width = columns // 2 + 1
        is_half = spectrum and array.shape[-1:] == (rows * half_width,)
        width = half_width if is_half else columns
        batch = batch_shape(array, (rows * width,), "packed values")
        flat = np.empty_like(array)
        flat[..., self._packing_order(width, spectrum=spectrum)] = array
        return flat.reshape(*batch, *leading_shape, width)

    def _packing_order(self, width: int, *, spectrum: bool) -> Array:
        """Return where each packed entry is in the flat box, whose last axis has this width."""
        return self._geometry.packed_runs(spectrum=spectrum, width=width).flat(width)

    def __repr__(self) -> str:
        domain = "" if self._geometry.voronoi else f", domain={self.domain!r}"
        return f"Grid({self.A.tolist()}, {self.B.tolist()}{domain})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Grid) and self._geometry == other._geometry

    def __hash__(self) -> int:
        return hash(self._geometry)

    def __reduce__(self) -> tuple[object, ...]:
        return partial(Grid, domain=self.domain), (self.A.tolist(), self.B.tolist())


def grid_of(geometry: Geometry) -> Grid:
    """Return a public grid with this geometry. The basis of its nodes is B⁻ᵀ."""
    B = inverse(geometry.node_cell.basis).T
    return Grid(geometry.A, B, domain="voronoi" if geometry.voronoi else "parallelepiped")
