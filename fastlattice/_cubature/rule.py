"""A cubature rule: points x_j and weights c_j for which Σ c_j f(x_j) stands for ∫ f(x) w(x) dx.

Under an affine map x' = x L + b of row vectors, the points move with the domain, the weights are
multiplied by |det L|, and the weight function becomes w((x' - b) L⁻¹).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._geometry.lattice import determinant, inverse, lengths
from fastlattice._geometry.metric import PRINTED_DIGITS
from fastlattice._support.arrays import as_real, frozen
from fastlattice._support.blas import serial_blas_members
from fastlattice._support.drawing import draw_dots, draw_outline, name_axes, pyplot_axes
from fastlattice._support.fields import Function, sample_function
from fastlattice._support.finite import as_finite
from fastlattice._support.shapes import require_plane
from fastlattice._support.types import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A map is taken to be singular if the volume that its columns span is this small a part of the
# product of their lengths. That is some fifty roundings, and so no digit of the volume is sure.
_SINGULAR = 1e-14


def unit_weight(x: ArrayLike, y: ArrayLike = 0.0, z: ArrayLike = 0.0, *more: ArrayLike) -> Array:
    """Return the weight function w = 1, in the shape that the coordinates broadcast to."""
    shapes = [np.shape(coordinate) for coordinate in (x, y, z, *more)]
    return np.ones(np.broadcast_shapes(*shapes))


def _mapped_weight(
    weight: Callable[..., Array],
    inverse_linear: Array,
    offset: Array,
    *positional: ArrayLike,
    **named: ArrayLike,
) -> Array:
    """Return w((x' - b) L⁻¹). The coordinates of x' come in order, or by the names x, y and z."""
    coordinates = [*positional, *(named[axis] for axis in "xyz" if axis in named)]
    centred = [
        as_real(coordinate, "points") - shift
        for coordinate, shift in zip(coordinates, offset, strict=True)
    ]
    original = []
    for column in inverse_linear.T:
        original.append(sum(x * entry for x, entry in zip(centred, column, strict=True)))
    return weight(*original)


@serial_blas_members
@dataclass(frozen=True, eq=False)
class Rule:
    """Nodes and weights for ∫ f(x, y) w(x, y) dx dy over a domain.

    `rule`, `from_grid` and `for_degree` return these; do not build one directly.

    Attributes
    ----------
    points : ndarray, shape (N, d)
    weights : ndarray, shape (N,)
        They sum to `measure`, except in the form "sine", which leaves out the nodes at which its
        sines vanish.
    degree : int or None
        The bound that `space` states. It limits the polynomials' degree in the Chebyshev forms,
        and the waves' frequencies in the others, where it is 2n - 1. None for `from_grid`.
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
    _outline: Array = field(repr=False)  # points along the boundary, for `plot`

    def __post_init__(self) -> None:
        """Make the arrays read-only, since a frozen dataclass guards only its attributes."""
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

    def mapped(self, vertices: ArrayLike) -> Rule:
        """Return the rule under the affine map that takes its `vertices` to these, in order.

        Examples
        --------
        >>> import fastlattice as fl
        >>> rule = fl.cubature.rule("hexagon_hexagon", 6, "cosine")
        >>> print(rule.mapped([[0, 0], [4, 0], [0, 3]]).weights.sum().round(12))
        6.0
        """
        new_vertices = as_finite(vertices, "vertices", self.vertices.shape)
        linear = self._linear_map_onto(new_vertices)
        stretch = abs(float(determinant(linear)))
        if stretch <= _SINGULAR * lengths(linear, axis=0).prod():
            raise ValueError(
                "these vertices lie on one line; give a domain with an area, "
                f"not {new_vertices.tolist()}"
            )
        offset = new_vertices.mean(axis=0) - self.vertices.mean(axis=0) @ linear
        return replace(
            self,
            points=self.points @ linear + offset,
            weights=self.weights * stretch,
            vertices=new_vertices,
            measure=self.measure * stretch,
            weight_function=partial(_mapped_weight, self.weight_function, inverse(linear), offset),
            _outline=self._outline @ linear + offset,
        )

    def _linear_map_onto(self, new_vertices: Array) -> Array:
        """Return the L with old L = new by least squares, for vertices less their means.

        The new vertices may have been rounded, so they may miss by the fraction `PRINTED_DIGITS` of
        their extent along each axis. A larger miss is refused.
        """
        old = self.vertices - self.vertices.mean(axis=0)
        new = new_vertices - new_vertices.mean(axis=0)
        linear = np.linalg.lstsq(old, new)[0]
        extent = np.abs(new).max(axis=0)
        if (np.abs(old @ linear - new) > PRINTED_DIGITS * extent).any():
            raise ValueError(
                f"these vertices are not an affine image of the {self.domain}; "
                f"give them in order around the boundary, not as {new_vertices.tolist()}"
            )
        return linear

    def plot(self, ax: Axes | None = None) -> Axes:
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
