"""Periodic grids."""

from collections.abc import Callable
from fractions import Fraction
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._checks import (
    Array,
    as_finite,
    as_floating,
    as_integer,
    as_points,
    batch_shape,
    frozen,
    require_memory,
    with_mask,
)
from fastlattice._geometry.cell import Cell
from fastlattice._geometry.lattice import (
    adjugate,
    determinant,
    exact,
    integer_metric,
    inverse,
    rational,
    unimodular_inverse,
)
from fastlattice._geometry.polygon import Polygon, ragged_range
from fastlattice._geometry.torus import Torus

# Beyond this, the short periods that a cell implies keep under half of their digits.
_MOST_SKEW = 1e8


class Immutable:
    """Refuses assignment. Subclasses fill `__dict__` when they are built, and lazily."""

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is immutable; build a new one")

    def __delattr__(self, name: str) -> NoReturn:
        self.__setattr__(name, None)


def _holds_field(result: Any, shape: tuple[int, ...]) -> bool:
    if isinstance(result, tuple | list):
        return any(_holds_field(part, shape) for part in result)
    return getattr(result, "shape", ())[-len(shape) :] == shape


def as_fields(result: Any, shape: tuple[int, ...], name: str) -> Array:
    """Return what a user's function gave as (..., *shape). Any component may be a constant."""
    if isinstance(result, tuple | list) and _holds_field(result, shape):
        return np.stack(np.broadcast_arrays(*(as_fields(part, shape, name) for part in result)))
    values = as_floating(result, name)
    if values.shape[-len(shape) :] == shape:
        return values
    if values.ndim > len(shape) and set(values.shape[-len(shape) :]) == {1}:
        values = values.reshape(values.shape[: -len(shape)])
    elif values.ndim and not isinstance(result, tuple):
        batch_shape(values, shape, name)
    return np.multiply.outer(values, np.ones(shape, values.dtype))


def sample_function(f: Callable[..., Any], points: Array) -> Array:
    """Return f(x, y) with the points' axes last; a constant is repeated at every point."""
    result = f(points[..., 0].copy(), points[..., 1].copy())
    return as_fields(result, points.shape[:-1], "the function's values")


def _generators(matrix: ArrayLike, name: str) -> Array:
    generators = as_finite(matrix, name, (2, 2))
    lengths = np.hypot(*generators)
    if not lengths.all() or abs(determinant(generators / lengths)) < 1e-12:
        raise ValueError(
            f"{name} is singular: {generators.tolist()}; give two vectors that are not parallel"
        )
    skew = 1 / abs(determinant(generators / lengths))
    if skew > _MOST_SKEW:
        raise ValueError(
            f"{name} is too skew: |a||b| / area is {skew:.1e}, and the limit is {_MOST_SKEW:.0e}; "
            "give a shorter pair of vectors for the same lattice"
        )
    return generators


class Grid(Immutable):
    """A period lattice, the nodes in its cell, and the matching frequencies.

    Functions on the grid have the columns of `A` as periods. The nodes are the points B⁻ᵀj in the
    Voronoi cell of A's lattice, and the frequencies are the A⁻ᵀk in the Voronoi cell of B's.

    Parameters
    ----------
    A, B : array_like, shape (2, 2)
        Generators, as columns. ``B.T @ A`` must be a matrix of integers.

    Attributes
    ----------
    A, B : ndarray
    shape : tuple of int
        The rectangle in which values are held. Entry [r, c] belongs to the node j = (r, c).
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
    shape: tuple[int, int]
    size: int
    _rounding = 0.0  # beyond what `_reach` allows for; see FoldedGrid
    _torus: Torus
    _change: Array  # frequency (p, q) = k @ _change

    def __init__(self, A: ArrayLike, B: ArrayLike) -> None:
        A, B = _generators(A, "A"), _generators(B, "B")
        product = B.T @ A
        rounding = 1e-11 * np.outer(np.hypot(*B), np.hypot(*A))
        if not (np.abs(product - np.rint(product)) <= np.minimum(rounding, 1e-3)).all():
            raise ValueError(
                f"B.T @ A must be a matrix of integers, not {product.tolist()}; take "
                "B = inv(A).T @ N.T for an integer matrix N, or use Grid.from_cell"
            )
        counts = exact(np.rint(product))
        size = abs(determinant(counts))
        if size == 0:
            raise ValueError("B.T @ A is singular; give two pairs of vectors that are not parallel")
        if size > 2**52:
            raise MemoryError(f"a grid of {size:.1e} nodes cannot fit in memory; use fewer nodes")
        torus, change = Torus.from_generators(counts)
        self.__dict__.update(A=A, B=B, shape=torus[:2], size=size, _torus=torus, _change=change)

    @classmethod
    def from_cell(cls, cell: ArrayLike, shape: tuple[int, int]) -> "Grid":
        """Build the grid of an array that samples one period of an oblique cell.

        Parameters
        ----------
        cell : array_like, shape (2, 2)
            The two period vectors, as rows.
        shape : (int, int)
            ``values[i, j]`` sits at ``i / shape[0] * cell[0] + j / shape[1] * cell[1]``.

        Examples
        --------
        >>> import fastlattice as fl
        >>> fl.Grid.from_cell([[2.0, 0.0], [-1.0, 3**0.5]], (8, 8)).points[1, 0]
        array([0.25, 0.  ])
        """
        A = _generators(np.transpose(as_finite(cell, "cell", (2, 2))), "cell")
        if np.shape(shape) != (2,):
            raise ValueError(f"shape must be two integers, not {shape!r}")
        return cls(A, inverse(A).T * [float(as_integer(count, "shape")) for count in shape])

    @cached_property
    def points(self) -> Array:
        """Each node's place in the centred cell, shape (*shape, 2)."""
        return frozen(self._node_cell.place(self._centred(spectrum=False)))

    @cached_property
    def frequencies(self) -> Array:
        """The integer k of each coefficient, in the centred frequency cell, shape (*shape, 2)."""
        back = unimodular_inverse(self._change).astype(np.int64)
        return frozen(self._centred(spectrum=True) @ back)

    @cached_property
    def wavevectors(self) -> Array:
        """2π A⁻ᵀk for each coefficient, in radians per unit length, shape (*shape, 2)."""
        return frozen(self._frequency_cell.place(self._centred(spectrum=True)))

    @cached_property
    def closed_points(self) -> Array:
        """The nodes in the cell and on all of its boundary, row by row, shape (N*, 2)."""
        return frozen(self._node_cell.place(self._node_cell.closed().points()))

    @property
    def vertices(self) -> Array:
        """The four or six corners of the cell, anticlockwise."""
        return frozen(self._node_cell.corners)

    @property
    def area(self) -> float:
        """The area of the cell."""
        return abs(float(determinant(rational(self.A))))

    def sample(self, f: Callable[..., Any]) -> Array:
        """Return ``f(x, y)`` at the nodes.

        Examples
        --------
        >>> import fastlattice as fl
        >>> fl.square_square(1).sample(lambda x, y: x + 2 * y)
        array([[ 0. , -1. ],
               [-0.5, -1.5]])
        """
        return sample_function(f, self.points)

    def locate(self, points: ArrayLike) -> tuple[Array, Array]:
        """Return the (row, column) of the node nearest to each point, periods allowed for.

        The result indexes an array of values: ``values[grid.locate(points)]``.

        Examples
        --------
        >>> import fastlattice as fl
        >>> fl.square_square(2).locate([[0.26, -0.24], [7.0, 0.5]])
        (array([1, 0]), array([3, 2]))
        """
        points = as_points(points)
        turns = points @ inverse(self.A).T
        if not np.isfinite(turns).all():
            raise ValueError("points must be finite to have a nearest node")
        node = self._node_cell
        steps = Cell(exact(np.eye(2)), node.metric, node.basis).neighbours.astype(np.int64)
        pair = steps[[0, len(steps) // 2 - 1]]
        near = (turns - np.rint(turns)) @ self.A.T
        guess = np.rint(near @ inverse(pair @ node.basis.T)).astype(np.int64) @ pair
        moves = np.vstack([[0, 0], steps])
        gaps = (near - guess @ node.basis.T)[..., None, :] - moves @ node.basis.T
        nearest = guess + moves[np.hypot(gaps[..., 0], gaps[..., 1]).argmin(axis=-1)]
        return self._torus.node_index(nearest[..., 0], nearest[..., 1])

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
        rows, columns = self.shape
        half = spectrum and array.shape[-1:] == (columns // 2 + 1,)
        width = columns // 2 + 1 if half else columns
        flat = array.reshape(*batch_shape(array, (rows, width)), rows * width)
        return flat.take(self._packing(spectrum, width), axis=-1)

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
        rows, columns = self.shape
        half = spectrum and array.shape[-1:] == (rows * (columns // 2 + 1),)
        width = columns // 2 + 1 if half else columns
        batch = batch_shape(array, (rows * width,), "packed values")
        flat = np.empty_like(array)
        flat[..., self._packing(spectrum, width)] = array
        return flat.reshape(*batch, rows, width)

    def __repr__(self) -> str:
        return f"Grid({self.A.tolist()}, {self.B.tolist()})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Grid) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    def __reduce__(self) -> tuple[Any, ...]:
        return Grid, (self.A.tolist(), self.B.tolist())

    @cached_property
    def _identity(self) -> tuple[Any, ...]:
        return (*self.A.flat, *self._torus, *self._change.flat)

    @cached_property
    def _node_cell(self) -> Cell:
        """The period cell, in the coordinates j."""
        counts = self._torus.periods @ unimodular_inverse(self._change)
        back = adjugate(counts)
        basis = rational(self.A) @ back / determinant(counts)
        # Either lattice may be the one with the recognisable shape; one metric must serve both.
        node_key, metric = integer_metric(basis)
        period_key, period_metric = integer_metric(self.A)
        if period_key < node_key:
            metric = back.T @ period_metric @ back
        return Cell(self._torus.periods, metric // np.gcd.reduce(metric.ravel()), basis)

    @cached_property
    def _frequency_cell(self) -> Cell:
        """The cell of wavevectors, in the coordinates (p, q) of the torus."""
        periods = self._torus.periods
        metric = adjugate(periods.T @ self._node_cell.metric @ periods)
        turned = rational(self.A) @ self._change
        basis = Fraction(2 * np.pi) * adjugate(turned).T / determinant(turned)
        return Cell(periods.T, metric // np.gcd.reduce(metric.ravel()), basis)

    @property
    def _nyquist(self) -> float:
        """The radius of the largest disc in the frequency cell."""
        cell = self._frequency_cell
        return float(np.hypot(*cell.place(cell.neighbours).T).min() / 2)

    @cached_property
    def _reach(self) -> float:
        """The most cycles that a wave makes across the cell, with no credit for cancellation."""
        return float((np.abs(self._frequency_cell.corners) @ np.abs(self.vertices).T).max() / np.pi)

    def _half_open(self, spectrum: bool) -> Polygon:
        return (self._frequency_cell if spectrum else self._node_cell).half_open()

    def _packing(self, spectrum: bool, width: int) -> Array:
        """Return the flat rectangular position of each packed entry."""
        row, column, length = self._torus.runs(self._half_open(spectrum), spectrum, width).T
        return ragged_range(row * width + column, length)

    def _centred(self, spectrum: bool) -> Array:
        """Return the index coordinates of the half-open cell in rectangular order."""
        require_memory(64 * self.size, f"the coordinates of {self.size:,} nodes")
        indices = np.empty((self.size, 2), np.int64)
        indices[self._packing(spectrum, self.shape[1])] = self._half_open(spectrum).points()
        return indices.reshape(*self.shape, 2)
