"""Pictures of grids and fields. They need Matplotlib: the `plot` extra.

Each function draws on the axes given, or on a new pyplot figure, and returns the axes.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fastlattice._geometry.algebraic import DeltoidGrid, deltoid_outline
from fastlattice._geometry.chamber import AnyGeometry
from fastlattice._geometry.folded import AnyGrid, any_geometry
from fastlattice._geometry.grid import Grid
from fastlattice._interpolation.base import Interpolant, bounding_box, traits_of
from fastlattice._support.blas import serial_blas
from fastlattice._support.checks import Array, as_integer, require_plane
from fastlattice._support.drawing import draw_image, draw_outline, name_axes, pyplot_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["field", "frequencies", "nodes", "reordering"]


def _dots(ax: Any, points: Array, outline: Array | None, **style: Any) -> Any:
    points = points.reshape(-1, 2)
    if outline is not None:
        draw_outline(ax, outline)
    ax.scatter(*points.T, **{"s": min(28, 8000 / max(len(points), 1)), "zorder": 2, **style})
    ax.set_aspect("equal")
    return ax


def _planar(grid: AnyGrid) -> AnyGeometry:
    geometry = any_geometry(grid)
    require_plane(geometry.dimension, "a picture")
    return geometry


def _outline(grid: AnyGrid) -> Array:
    _planar(grid)
    return deltoid_outline() if isinstance(grid, DeltoidGrid) else grid.vertices


@serial_blas
def nodes(grid: AnyGrid, ax: "Axes | None" = None) -> "Axes":
    """Draw a grid's nodes in its cell or domain.

    Examples
    --------
    >>> import fastlattice as fl
    >>> fl.plot.nodes(fl.hexagon_transpose(9)).get_title()
    '81 nodes'
    """
    ax = _dots(pyplot_axes(ax), grid.points, _outline(grid))
    name_axes(ax, f"{grid.size:,} nodes")
    return ax


@serial_blas
def frequencies(grid: AnyGrid, ax: "Axes | None" = None) -> "Axes":
    """Draw a grid's wavevectors in its frequency cell.

    Examples
    --------
    >>> import fastlattice as fl
    >>> fl.plot.frequencies(fl.TriangleGrid(3)).get_title()
    '10 frequencies'
    """
    space = _planar(grid).space
    waves = grid.frequencies[..., :2].reshape(-1, 2) @ (2 * np.pi * np.linalg.inv(space.A))
    ax = _dots(pyplot_axes(ax), waves, space.frequency_cell.corners, color="C3")
    ax.set(title=f"{len(waves):,} frequencies", xlabel="$k_x$", ylabel="$k_y$")
    return ax


@serial_blas
def reordering(grid: Grid, axes: "Sequence[Axes] | None" = None) -> "Sequence[Axes]":
    """Draw the cell beside the rectangle that holds its values. One colour moves as one piece.

    Examples
    --------
    >>> import fastlattice as fl
    >>> cell, rectangle = fl.plot.reordering(fl.hexagon_transpose(9))
    >>> rectangle.get_title()
    'The 9 × 9 array'
    """
    if not isinstance(grid, Grid):
        raise TypeError(f"only a periodic Grid is reordered, not a {type(grid).__name__}")
    _planar(grid)
    cell, rectangle = axes = pyplot_axes(axes, 2)
    places = np.indices(grid.shape).reshape(2, -1).T
    moves = places - np.rint(grid.points.reshape(-1, 2) @ grid.B)
    piece = np.unique(moves, axis=0, return_inverse=True)[1].ravel() % 10
    colours = {"c": piece, "cmap": "tab10", "vmin": 0, "vmax": 10}
    name_axes(_dots(cell, grid.points, grid.vertices, **colours), "The centred cell")
    _dots(rectangle, places[:, ::-1], None, **colours).invert_yaxis()
    rectangle.set(title="The {} × {} array".format(*grid.shape), xlabel="column", ylabel="row")
    return axes


@serial_blas
def field(
    p: Interpolant[Any], ax: "Axes | None" = None, *, size: int = 400, label: str = "", **style: Any
) -> "Axes":
    """Draw an interpolant on its domain. A complex one is drawn by its magnitude.

    Parameters
    ----------
    p : Interpolant
        A single field, not a batch.
    ax : matplotlib.axes.Axes, optional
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
    if p.batch_shape:
        raise ValueError(f"a picture shows one field, not a batch of shape {p.batch_shape}")
    require_plane(p.dimension, "a picture")
    ax = pyplot_axes(ax)
    grid = traits_of(p).grid
    outline = bounding_box(p) if grid is None else _outline(grid)
    xs, ys = np.linspace(outline.min(axis=0), outline.max(axis=0), as_integer(size, "size", 2)).T
    pixels = np.stack(np.meshgrid(xs, ys), axis=-1)
    inside = np.ones((size, size), bool)
    if grid is not None:  # a polynomial is huge outside its domain, and would take all the colours
        edge = draw_outline(ax, outline).get_path()
        inside = edge.contains_points(pixels.reshape(-1, 2)).reshape(size, size)
    image = np.full(inside.shape, np.nan, p.dtype)
    image[inside] = p(pixels[inside])
    draw_image(ax, image, xs, ys, label, **style)
    name_axes(ax)
    return ax
