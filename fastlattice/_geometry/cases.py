"""The named grids: seven in the plane, and two in space.

A case is two matrices. A generates the periods, and so gives the cell its shape. B generates the
aliases, and so gives the frequency cell its shape. A planar case is named after those two shapes,
in that order. They are the cases of Li, Sun and Xu, "Discrete Fourier analysis with lattices on
planar domains", sections 2.2 and 3.
"""

from __future__ import annotations

import math

import numpy as np

from fastlattice._geometry.grid import Grid
from fastlattice._geometry.lattice import inverse
from fastlattice._support.blas import serial_blas
from fastlattice._support.scalars import as_integer

#: I, whose cell is the square |x|, |y| <= 1/2.
SQUARE = np.eye(2)
#: R, whose cell is the rhombus |x| + |y| <= 1.
RHOMBUS = np.array([[1.0, 1.0], [-1.0, 1.0]])
#: H, whose cell is the regular hexagon with sides at y = ±1.
HEXAGON = np.array([[math.sqrt(3), 0.0], [-1.0, 2.0]])
#: H⁻ᵀ, whose cell is a smaller hexagon, turned by 90°.
TRANSPOSE = inverse(HEXAGON).T


@serial_blas
def square_square(n: int) -> Grid:
    """A square cell and a square of frequencies: A = I, B = 2nI, with 4n² nodes.

    Examples
    --------
    >>> import fastlattice as fl
    >>> fl.square_square(4).shape
    (8, 8)
    """
    n = as_integer(n, "n")
    return Grid(SQUARE, 2 * n * SQUARE)


@serial_blas
def square_rhombus(n: int) -> Grid:
    """A square cell and a rhombus of frequencies: A = I, B = nR, with 2n² nodes.

    Here R = [[1, 1], [-1, 1]]. The periods are the columns of A, and the aliases those of B.

    Examples
    --------
    >>> import fastlattice as fl
    >>> fl.square_rhombus(4).shape
    (4, 8)
    """
    n = as_integer(n, "n")
    return Grid(SQUARE, n * RHOMBUS)


@serial_blas
def rhombus_square(n: int) -> Grid:
    """A rhombic cell and a square of frequencies: A = R, B = nI, with 2n² nodes.

    Here R = [[1, 1], [-1, 1]]. The periods are the columns of A, and the aliases those of B.

    Examples
    --------
    >>> import fastlattice as fl
    >>> fl.rhombus_square(4).shape
    (4, 8)
    """
    n = as_integer(n, "n")
    return Grid(RHOMBUS, n * SQUARE)


@serial_blas
def rhombus_rhombus(n: int) -> Grid:
    """A rhombic cell and a rhombus of frequencies: A = R, B = nR/2, with n² nodes.

    Here R = [[1, 1], [-1, 1]]. The periods are the columns of A, and the aliases those of B.

    Examples
    --------
    >>> import fastlattice as fl
    >>> fl.rhombus_rhombus(4).shape
    (4, 4)
    """
    n = as_integer(n, "n")
    return Grid(RHOMBUS, n / 2 * RHOMBUS)


@serial_blas
def hexagon_hexagon(n: int) -> Grid:
    """A hexagonal cell and a parallel hexagon of frequencies: A = H, B = nH/2, with 3n² nodes.

    Here H = [[√3, 0], [-1, 2]]. The periods are the columns of A, and the aliases those of B.

    Examples
    --------
    >>> import fastlattice as fl
    >>> fl.hexagon_hexagon(4).shape
    (4, 12)
    """
    n = as_integer(n, "n")
    return Grid(HEXAGON, n / 2 * HEXAGON)


@serial_blas
def hexagon_transpose(n: int) -> Grid:
    """A hexagonal cell and a turned hexagon of frequencies: A = H, B = nH⁻ᵀ, with n² nodes.

    Here H = [[√3, 0], [-1, 2]]. The periods are the columns of A, and the aliases those of B.

    Examples
    --------
    >>> import fastlattice as fl
    >>> fl.hexagon_transpose(4).shape
    (4, 4)
    """
    n = as_integer(n, "n")
    return Grid(HEXAGON, n * TRANSPOSE)


@serial_blas
def transpose_hexagon(n: int) -> Grid:
    """The hexagon-transpose case with its roles exchanged: A = H⁻ᵀ, B = nH, with n² nodes.

    Here H = [[√3, 0], [-1, 2]]. The periods are the columns of A, and the aliases those of B.

    Examples
    --------
    >>> import fastlattice as fl
    >>> fl.transpose_hexagon(4).shape
    (4, 4)
    """
    n = as_integer(n, "n")
    return Grid(TRANSPOSE, n * HEXAGON)


@serial_blas
def bcc(n: int) -> Grid:
    """The body-centred cubic lattice in the unit cube, with 2n³ nodes.

    Examples
    --------
    >>> import fastlattice as fl
    >>> fl.bcc(4).shape
    (4, 4, 8)
    """
    n = as_integer(n, "n")
    # The aliases are the reciprocal lattice of the nodes, which is face-centred.
    face_centred = np.array([[0, 1, 1], [1, 0, 1], [1, 1, 0]], float)
    return Grid(np.eye(3), n * face_centred)


@serial_blas
def fcc(n: int) -> Grid:
    """The face-centred cubic lattice in the unit cube, with 4n³ nodes.

    Examples
    --------
    >>> import fastlattice as fl
    >>> fl.fcc(4).shape
    (4, 8, 8)
    """
    n = as_integer(n, "n")
    # The aliases are the reciprocal lattice of the nodes, which is body-centred.
    body_centred = np.array([[-1, 1, 1], [1, -1, 1], [1, 1, -1]], float)
    return Grid(np.eye(3), n * body_centred)


#: The planar cases, by name.
CASES = {
    "square_square": square_square,
    "square_rhombus": square_rhombus,
    "rhombus_square": rhombus_square,
    "rhombus_rhombus": rhombus_rhombus,
    "hexagon_hexagon": hexagon_hexagon,
    "hexagon_transpose": hexagon_transpose,
    "transpose_hexagon": transpose_hexagon,
}
