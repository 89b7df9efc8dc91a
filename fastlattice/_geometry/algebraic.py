"""Folded grids behind a change of variables that turns waves into algebraic polynomials.

With x = cos θ, the cosine cos kθ is the Chebyshev polynomial T_k(x). So interpolating by cosines at
evenly spaced θ is interpolating by polynomials at their images x. The two grids here do that in the
plane. Each keeps its evenly spaced nodes in a `Fold`, the record of the part of a periodic grid
that lies between mirrors. Its `points` are where the change of variables takes those nodes.

- `XuGrid` takes the cosine of each coordinate, and covers a rectangle (Xu, "Lagrange interpolation
  on Chebyshev points of two variables").
- `DeltoidGrid` maps the triangle by x + iy = TC_(0, 1, -1)(t), and covers the deltoid (Li, Sun and
  Xu, "Discrete Fourier analysis with lattices on planar domains", section 3.4). Here t is a point
  in homogeneous coordinates, and TC is the generalized cosine that `DeltoidGrid.points` writes out.

A fold's `steepness` sets how much the rounding of a target can change an interpolant. It is the
root-mean-square slope, over the nodes, of the roughest polynomial of size 1.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._geometry.cases import hexagon_hexagon, square_rhombus, square_square
from fastlattice._geometry.fold import Fold
from fastlattice._geometry.folded import FoldedGrid
from fastlattice._geometry.grid import geometry_of
from fastlattice._geometry.symmetry import A2, SIGNS
from fastlattice._support.arrays import frozen
from fastlattice._support.blas import serial_blas_members
from fastlattice._support.finite import as_finite
from fastlattice._support.scalars import as_integer
from fastlattice._support.types import Array

#: The deltoid's cusps, which are the cube roots of 1.
CUSPS = frozen(np.array([[1, 0], [-0.5, math.sqrt(0.75)], [-0.5, -math.sqrt(0.75)]]))
# The outline's w are 1° apart. Their number must be a multiple of three to include the cusps.
_OUTLINE_POINTS = 360


def deltoid_outline() -> Array:
    """Return points along Steiner's hypocycloid, z = (2w + w⁻²) / 3 for w on the unit circle."""
    w = np.exp(2j * np.pi * np.arange(_OUTLINE_POINTS) / _OUTLINE_POINTS)
    z = (2 * w + w**-2) / 3
    return z.view(float).reshape(-1, 2)


def rectangle(x0: float, x1: float, y0: float, y1: float) -> Array:
    """Return a rectangle's corners, anticlockwise from (x0, y0)."""
    return frozen(np.array([[x0, y0], [x1, y0], [x1, y1], [x0, y1]], float))


@serial_blas_members
class XuGrid(FoldedGrid):
    """The Xu points of a rectangle, for polynomial interpolation.

    The nodes are (cos iπ/n, cos jπ/n) with i + j odd, scaled to the rectangle. The interpolant has
    total degree n, and reproduces every polynomial of degree n - 1. Its coefficients belong to
    the products T_k1(x) T_k2(y) of Chebyshev polynomials, and are real for real values.

    Parameters
    ----------
    n : int
    extent : (xmin, xmax, ymin, ymax)

    Attributes
    ----------
    n, extent, vertices, area

    Examples
    --------
    >>> import fastlattice as fl
    >>> grid = fl.XuGrid(8, extent=(0, 2, 0, 1))
    >>> p = fl.interpolate(grid, grid.sample(lambda x, y: x**3 * y))
    >>> grid.size, round(float(p.integral()), 12)
    (40, 2.0)
    """

    extent: tuple[float, float, float, float]

    def __init__(self, n: int, extent: ArrayLike = (-1, 1, -1, 1)) -> None:
        n = as_integer(n, "n")
        extent = tuple(as_finite(extent, "extent", (4,)).tolist())
        x0, x1, y0, y1 = extent
        if not (x0 < x1 and y0 < y1):
            raise ValueError(f"extent must be (xmin, xmax, ymin, ymax), increasing, not {extent}")
        vertices = rectangle(x0, x1, y0, y1)
        # A rhombus of frequencies, |k1| + |k2| <= n, gives the polynomials of total degree n.
        spectrum = geometry_of(square_rhombus(n))
        fold = Fold(
            name=("Xu", n, extent),
            group=SIGNS,
            lattice=geometry_of(square_square(n)),
            spectrum=spectrum,
            space=spectrum,
            vertices=vertices,
            real_basis=True,
            checkered=True,  # Transforms put zeros at the lattice's nodes with i + j even.
            steepness=n**1.5 / 4,  # The slope reaches n², but only on the boundary.
        )
        # A grid is immutable, so plain assignment would raise.
        self.__dict__.update(
            n=n,
            extent=extent,
            vertices=vertices,
            area=(x1 - x0) * (y1 - y0),
            _arguments=(n, extent),
            _geometry=fold,
        )

    @cached_property
    def points(self) -> Array:  # type: ignore[override]
        """The nodes, shape (N, 2)."""
        low = self.vertices[0]
        high = self.vertices[2]
        # cos(jπ/n) is written as a sine, which is exactly 0 for a node in the middle.
        fraction = (1 + np.sin(np.pi / (2 * self.n) * (self.n - 2 * self._geometry.nodes))) / 2
        return frozen(low * (1 - fraction) + high * fraction)

    @cached_property
    def frequencies(self) -> Array:
        """The degrees (k1, k2) of each coefficient, shape (K, 2)."""
        return frozen(self._geometry.k)


@serial_blas_members
class DeltoidGrid(FoldedGrid):
    """Nodes on the deltoid, for interpolation by the polynomials of total degree n.

    The nodes are the image of ``TriangleGrid(n)`` under `special.to_deltoid`. The coefficient with
    the frequency (k1, k2, k3) belongs to ``special.chebyshev_t(-k3, k1, x, y)``.

    Parameters
    ----------
    n : int

    Attributes
    ----------
    n, area
    vertices : ndarray
        The three cusps.

    Examples
    --------
    >>> import fastlattice as fl
    >>> grid = fl.DeltoidGrid(4)
    >>> p = fl.interpolate(grid, grid.sample(lambda x, y: x**4 + y))
    >>> grid.size, round(float(p.derivative(dx=1)(1.0, 0.0)), 10)
    (15, 4.0)
    """

    def __init__(self, n: int) -> None:
        n = as_integer(n, "n")
        hexagon = geometry_of(hexagon_hexagon(n))
        fold = Fold(
            name=("deltoid", n),
            group=A2,
            lattice=hexagon,
            spectrum=hexagon,
            space=hexagon,
            vertices=CUSPS,
            steepness=n**2,  # The slope reaches n³, but only at the cusps.
        )
        self.__dict__.update(
            n=n, vertices=CUSPS, area=2 * math.pi / 9, _arguments=(n,), _geometry=fold
        )

    @cached_property
    def points(self) -> Array:  # type: ignore[override]
        """The nodes, shape (N, 2)."""
        # The node j is at t = (j1, j2, -j1 - j2) / n. TC_(0, 1, -1)(t) is the mean of the waves
        # exp(2πi (t2 - t3) / 3), exp(2πi (t1 - t2) / 3) and exp(2πi (t3 - t1) / 3).
        j1, j2 = self._geometry.nodes.T
        z = np.zeros(self.size, complex)
        for difference in (j1 + 2 * j2, j1 - j2, -2 * j1 - j2):
            z += np.exp(2j * np.pi / (3 * self.n) * difference)
        z /= 3
        return frozen(z.view(float).reshape(-1, 2))
