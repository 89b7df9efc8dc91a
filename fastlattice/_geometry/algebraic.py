"""Folded grids behind a change of variables that turns waves into algebraic polynomials."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._geometry.cases import hexagon_hexagon, square_rhombus, square_square
from fastlattice._geometry.chamber import Fold
from fastlattice._geometry.folded import FoldedGrid
from fastlattice._geometry.grid import geometry_of
from fastlattice._geometry.symmetry import A2, SIGNS
from fastlattice._support.blas import serial_blas_members
from fastlattice._support.checks import Array, as_finite, as_integer, frozen

CUSPS = frozen(np.array([[1, 0], [-0.5, math.sqrt(0.75)], [-0.5, -math.sqrt(0.75)]]))


def deltoid_outline() -> Array:
    """Return points along Steiner's hypocycloid, the cusps among them."""
    turn = np.exp(2j * np.pi * np.arange(360) / 360)
    return ((2 * turn + turn**-2) / 3).view(float).reshape(-1, 2)


def rectangle(x0: float, x1: float, y0: float, y1: float) -> Array:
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
        x0, x1, y0, y1 = extent = tuple(as_finite(extent, "extent", (4,)).tolist())
        if not (x0 < x1 and y0 < y1):
            raise ValueError(f"extent must be (xmin, xmax, ymin, ymax), increasing, not {extent}")
        space, vertices = geometry_of(square_rhombus(n)), rectangle(*extent)
        fold = Fold(
            ("Xu", n, extent),
            SIGNS,
            lattice=geometry_of(square_square(n)),  # every other node holds a zero
            spectrum=space,
            space=space,
            vertices=vertices,
            real_basis=True,
            checkered=True,
            steepness=n**1.5 / 4,  # n² at the corners alone
        )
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
        low, high = self.vertices[::2]
        rise = (1 + np.sin(np.pi / (2 * self.n) * (self.n - 2 * self._geometry.nodes))) / 2
        return frozen(low * (1 - rise) + high * rise)

    @cached_property
    def frequencies(self) -> Array:
        """The degrees (k1, k2) of each coefficient, shape (K, 2)."""
        return frozen(self._geometry.k)


@serial_blas_members
class DeltoidGrid(FoldedGrid):
    """Nodes on the deltoid, for interpolation by the polynomials of total degree n.

    The nodes are the image of ``TriangleGrid(n)`` under `special.to_deltoid`. The coefficient with
    the frequency (k1, k2, k3) belongs to ``special.chebyshev_t(-k3, k1, x, y)``.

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
        periodic, n = geometry_of(hexagon_hexagon(n)), int(n)
        steepness = n**2  # n³ at the cusps alone
        fold = Fold(("deltoid", n), A2, periodic, periodic, periodic, CUSPS, steepness=steepness)
        self.__dict__.update(
            n=n, vertices=CUSPS, area=2 * math.pi / 9, _arguments=(n,), _geometry=fold
        )

    @cached_property
    def points(self) -> Array:  # type: ignore[override]
        """The nodes, shape (N, 2)."""
        # A node's index j is n (t1, t2), and its image is the mean of three waves.
        j1, j2 = self._geometry.nodes.T
        waves = (
            np.exp(2j * np.pi / (3 * self.n) * k) for k in (j1 + 2 * j2, j1 - j2, -2 * j1 - j2)
        )
        z = sum(waves, np.zeros(self.size, complex)) / 3
        return frozen(z.view(float).reshape(-1, 2))
