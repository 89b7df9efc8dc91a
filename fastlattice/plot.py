"""Pictures of grids and fields. They need Matplotlib: the `plot` extra.

Each function draws on the axes given, or on a new pyplot figure, and returns the axes.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fastlattice._geometry.algebraic import DeltoidGrid, deltoid_outline
from fastlattice._geometry.fold import AnyGeometry
from fastlattice._geometry.folded import AnyGrid, any_geometry
from fastlattice._geometry.grid import Grid
from fastlattice._interpolation.base import Interpolant, bounding_box, traits_of
from fastlattice._support.blas import serial_blas
from fastlattice._support.drawing import (
    draw_image,
    draw_outline,
    name_axes,
    new_pyplot_panels,
    pyplot_axes,
)
from fastlattice._support.scalars import as_integer
from fastlattice._support.shapes import require_plane
from fastlattice._support.types import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["field", "frequencies", "nodes", "reordering"]

# These two areas, in square points, are matters of appearance. The first is divided among a grid's
# dots, which keeps them apart. However few the dots are, none is larger than the second.
_AREA_OF_ALL_DOTS = 8000
_LARGEST_DOT_AREA = 28
# Matplotlib's map of distinct colours, and how many it has.
_PIECE_COLOURS = "tab10"
_PIECE_COLOUR_COUNT = 10


def _draw_points(ax: Axes, points: Array, outline: Array | None, **style: Any) -> None:
    """Draw points of shape (..., 2) as dots, above their outline if they have one."""
    x, y = points.reshape(-1, 2).T
    if outline is not None:
        draw_outline(ax, outline)
    area = min(_LARGEST_DOT_AREA, _AREA_OF_ALL_DOTS / max(len(x), 1))
    ax.scatter(x, y, s=area, zorder=2, **style)
    ax.set_aspect("equal")


def _planar_geometry(grid: AnyGrid) -> AnyGeometry:
    """Return a grid's geometry, or raise if it is not in the plane."""
    geometry = any_geometry(grid)
    require_plane(geometry.dimension, "a picture")
    return geometry


def _outline(grid: AnyGrid) -> Array:
    """Return the corners of a planar grid's cell or domain."""
    _planar_geometry(grid)
    return deltoid_outline() if isinstance(grid, DeltoidGrid) else grid.vertices


@serial_blas
def nodes(grid: AnyGrid, ax: Axes | None = None) -> Axes:
    """Draw a grid's nodes in its cell or domain.

    Examples
    --------
    >>> import fastlattice as fl
    >>> fl.plot.nodes(fl.hexagon_transpose(9)).get_title()
    '81 nodes'
    """
    outline = _outline(grid)  # This refuses a volume before a figure is opened.
    ax = pyplot_axes(ax)
    _draw_points(ax, grid.points, outline)
    name_axes(ax, f"{grid.size:,} nodes")
    return ax


@serial_blas
def frequencies(grid: AnyGrid, ax: Axes | None = None) -> Axes:
    """Draw a grid's wavevectors in its frequency cell.

    Examples
    --------
    >>> import fastlattice as fl
    >>> fl.plot.frequencies(fl.TriangleGrid(3)).get_title()
    '10 frequencies'
    """
    space = _planar_geometry(grid).space
    # A triangle's frequencies have a third coordinate, which follows from the first two.
    cycles = grid.frequencies[..., :2].reshape(-1, 2)
    wavevectors = cycles @ (2 * np.pi * np.linalg.inv(space.A))
    ax = pyplot_axes(ax)
    _draw_points(ax, wavevectors, space.frequency_cell.corners, color="C3")
    ax.set(title=f"{len(wavevectors):,} frequencies", xlabel="$k_x$", ylabel="$k_y$")
    return ax


@serial_blas
def reordering(grid: Grid, axes: Sequence[Axes] | None = None) -> Sequence[Axes]:
    """Draw the cell beside the rectangle that holds its values. One colour moves as one piece.

    Examples
    --------
    >>> import fastlattice as fl
    >>> cell, rectangle = fl.plot.reordering(fl.hexagon_transpose(9))
    >>> rectangle.get_title()
    'The 9 × 9 array'
    """
    if not isinstance(grid, Grid):
        raise TypeError(
            f"only a periodic Grid is reordered, not a {type(grid).__name__}; "
            "draw this grid with plot.nodes"
        )
    _planar_geometry(grid)
    if axes is None:
        axes = new_pyplot_panels(2)
    cell, rectangle = axes

    # A piece is all the nodes that have the same shift from the cell to their place in the array.
    array_indices = np.indices(grid.shape).reshape(2, -1).T
    lattice_indices = np.rint(grid.points.reshape(-1, 2) @ grid.B)
    _, pieces = np.unique(array_indices - lattice_indices, axis=0, return_inverse=True)
    colours = {
        "c": pieces.ravel() % _PIECE_COLOUR_COUNT,
        "cmap": _PIECE_COLOURS,
        "vmin": 0,
        "vmax": _PIECE_COLOUR_COUNT,
    }

    _draw_points(cell, grid.points, grid.vertices, **colours)
    name_axes(cell, "The centred cell")

    # The array is drawn as it is printed, with its columns along x and its first row at the top.
    _draw_points(rectangle, array_indices[:, ::-1], outline=None, **colours)
    rectangle.invert_yaxis()
    rows, columns = grid.shape
    rectangle.set(title=f"The {rows} × {columns} array", xlabel="column", ylabel="row")
    return axes


@serial_blas
def field(
    p: Interpolant[Any], ax: Axes | None = None, *, size: int = 400, label: str = "", **style: Any
) -> Axes:
    """Draw an interpolant on its domain. A complex one is drawn by its magnitude.

    Parameters
    ----------
    p : Interpolant
        A single field, not a batch.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.
    size : int
        Pixels along each side.
    label : str
        The colour bar's text.
    **style
        Passed to `imshow`: `cmap`, `vmin`, `vmax`, ``norm="log"`` and so on.

    Examples
    --------
    >>> import numpy as np, fastlattice as fl
    >>> grid = fl.TriangleGrid(12)
    >>> len(fl.plot.field(fl.interpolate(grid, grid.sample(np.hypot))).images)
    1
    """
    if not isinstance(p, Interpolant):
        raise TypeError(
            f"p must be an interpolant, not {type(p).__name__}; make one with "
            "fastlattice.interpolate(grid, values) or samples.interpolate()"
        )
    if p.batch_shape:
        raise ValueError(
            f"a picture shows one field, not a batch of shape {p.batch_shape}; "
            "interpolate one frame of the values"
        )
    require_plane(p.dimension, "a picture")
    size = as_integer(size, "size", least=2)
    ax = pyplot_axes(ax)
    grid = traits_of(p).grid
    outline = bounding_box(p) if grid is None else _outline(grid)
    xs, ys = np.linspace(outline.min(axis=0), outline.max(axis=0), size).T
    pixels = np.stack(np.meshgrid(xs, ys), axis=-1)
    if grid is None:
        inside = np.ones((size, size), bool)
    else:  # A polynomial is huge outside its domain, and would take up the whole colour scale.
        edge = draw_outline(ax, outline).get_path()
        inside = edge.contains_points(pixels.reshape(-1, 2)).reshape(size, size)
    image = np.full(inside.shape, np.nan, p.dtype)
    image[inside] = p(pixels[inside])
    draw_image(ax, image, xs, ys, label, **style)
    name_axes(ax)
    return ax
