"""A cubature rule as a value."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._geometry.lattice import determinant, inverse, lengths
from fastlattice._geometry.metric import PRINTED_DIGITS
from fastlattice._support.blas import serial_blas_members
from fastlattice._support.checks import Array, as_finite, as_real, frozen, require_plane
from fastlattice._support.drawing import draw_dots, draw_outline, name_axes, pyplot_axes
from fastlattice._support.fields import Function, sample_function

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def unweighted(x: ArrayLike, y: ArrayLike = 0.0, z: ArrayLike = 0.0, *more: ArrayLike) -> Array:
    return np.ones(np.broadcast_shapes(*map(np.shape, (x, y, z, *more))))


def _pulled_back(
    weight: Any, back: Array, offset: Array, *point: ArrayLike, **named: ArrayLike
) -> Array:
    given = (*point, *(named[axis] for axis in "xyz" if axis in named))
    moved = [as_real(own, "points") - shift for own, shift in zip(given, offset, strict=True)]
    return weight(
        *(sum(u * entry for u, entry in zip(moved, column, strict=True)) for column in back.T)
    )


@serial_blas_members
@dataclass(frozen=True, eq=False)
class Rule:
    """Nodes and weights for ∫ f(x, y) w(x, y) dx dy over a domain.

    `rule`, `from_grid` and `for_degree` return these; do not build one directly.

    Attributes
    ----------
    points : ndarray, shape (N, d)
    weights : ndarray, shape (N,)
        They sum to `measure`, except in a sine rule, which leaves out the nodes on the mirrors.
    degree : int or None
        The total degree of a Chebyshev form; otherwise the m of the paper's exact space. None for
        a grid that is not a named case.
    space : str
        The functions that the rule integrates exactly, in the coordinates before any `mapped`.
    domain : str
        The shape's name.
    vertices : ndarray
        The domain's corners or cusps, in order.
    measure : float
        The integral of the weight function over the domain.
    weight_function : callable
        ``w(x, y)``, for points in the domain.
    """

    points: Array = field(repr=False)
    weights: Array = field(repr=False)
    domain: str
    degree: int | None
    space: str
    vertices: Array = field(repr=False)
    measure: float = field(repr=False)
    weight_function: Callable[..., Array] = field(repr=False)
    _outline: Array = field(repr=False)

    def __post_init__(self) -> None:
        for name in ("points", "weights", "vertices"):
            object.__setattr__(self, name, frozen(getattr(self, name)))

    def __len__(self) -> int:
        return len(self.weights)

    def integrate(self, f: Function) -> Array:
        """Return the weighted sum of ``f(x, y)``, whose components, if any, are on leading axes.

        Examples
        --------
        >>> import fastlattice as fl
        >>> rule = fl.cubature.rule("rhombus_square", 4, "symmetric")
        >>> rule.integrate(lambda x, y: (1, x)).round(12) + 0
        array([2., 0.])
        """
        return (sample_function(f, self.points) * self.weights).sum(axis=-1)

    def mean(self, f: Function) -> Array:
        """Return ``integrate(f) / measure``.

        Examples
        --------
        >>> import fastlattice as fl
        >>> print(fl.cubature.for_degree("square", 2).mean(lambda x, y: x * x).round(12))
        0.5
        """
        return self.integrate(f) / self.measure

    def mapped(self, vertices: ArrayLike) -> "Rule":
        """Return the rule under the affine map that takes its `vertices` to these, in order.

        Examples
        --------
        >>> import fastlattice as fl
        >>> rule = fl.cubature.rule("hexagon_hexagon", 6, "cosine")
        >>> print(rule.mapped([[0, 0], [4, 0], [0, 3]]).weights.sum().round(12))
        6.0
        """
        corners = as_finite(vertices, "vertices", self.vertices.shape)
        own, new = (each - each.mean(axis=0) for each in (self.vertices, corners))
        linear = np.linalg.lstsq(own, new)[0]
        size, stretch = np.abs(new).max(axis=0), abs(float(determinant(linear)))
        if (np.abs(own @ linear - new) > PRINTED_DIGITS * size).any():
            raise ValueError(
                f"these vertices are not an affine image of the {self.domain}; "
                "give them in order around the boundary"
            )
        if stretch <= 1e-14 * lengths(linear, axis=0).prod():
            raise ValueError("these vertices lie on one line; give a domain with an area")
        offset = corners.mean(axis=0) - self.vertices.mean(axis=0) @ linear
        return replace(
            self,
            points=self.points @ linear + offset,
            weights=self.weights * stretch,
            vertices=corners,
            measure=self.measure * stretch,
            weight_function=partial(_pulled_back, self.weight_function, inverse(linear), offset),
            _outline=self._outline @ linear + offset,
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the nodes in the domain, coloured by weight, and return the Matplotlib axes.

        Examples
        --------
        >>> import fastlattice as fl
        >>> fl.cubature.for_degree("deltoid", 9, kind=2).plot().get_title()
        '15 nodes on the deltoid, degree 9'
        """
        require_plane(self.points.shape[1], "a picture")
        ax = pyplot_axes(ax)
        draw_outline(ax, self._outline)
        draw_dots(ax, self.points, self.weights, "weight", vmin=0, zorder=2)
        degree = "" if self.degree is None else f", degree {self.degree}"
        name_axes(ax, f"{len(self):,} nodes on the {self.domain}{degree}")
        return ax
