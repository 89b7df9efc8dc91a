"""The drawing that plots and commands share. Matplotlib is imported only when it is needed.

Text that may come from a user's file is drawn with ``parse_math=False``, so that a dollar sign in
it does not start a formula.
"""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

import numpy as np

from fastlattice._support.extras import optional
from fastlattice._support.types import Array

if TYPE_CHECKING:
    from collections.abc import Sequence

    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable
    from matplotlib.patches import Polygon

# These sizes are matters of appearance, which the examples' pictures show.
# The width and the height of a new panel, in inches.
_PANEL_SIZE = (5, 4.4)
# A colour bar's left, bottom, width and height, as fractions of its panel.
_COLOUR_BAR_PLACE = (1.03, 0, 0.04, 1)
# Dots share this area, in square points. With more they overlap, and with less they leave gaps.
_AREA_OF_ALL_DOTS = 3e4
# However few the dots are, none has a greater area than this.
_LARGEST_DOT_AREA = 40


def pyplot_axes(ax: Axes | None) -> Axes:
    """Return the caller's axes, or new ones that pyplot will show."""
    if isinstance(ax, str | os.PathLike):
        raise TypeError(
            f"ax must be Matplotlib axes, not the path {ax!r}; to save the picture, leave out ax "
            "and call figure.savefig on the axes that are returned"
        )
    return new_pyplot_panels(1)[0] if ax is None else ax


def new_pyplot_panels(count: int) -> Sequence[Axes]:
    """Return a row of axes in a new figure that pyplot will show."""
    pyplot = optional("matplotlib.pyplot", "plot")
    width, height = _PANEL_SIZE
    size = (width * count, height)
    _, panels = pyplot.subplots(1, count, squeeze=False, figsize=size, layout="compressed")
    return panels[0]


def draw_outline(ax: Axes, outline: Array) -> Polygon:
    """Draw the polygon with these corners, of shape (N, 2), as a thin grey line."""
    return ax.fill(*outline.T, facecolor="none", edgecolor="0.5", linewidth=0.9)[0]


def _real_for_drawing(values: Array, label: str) -> tuple[Array, str]:
    """Return the magnitudes of complex values, with a label that says so. Real ones stay."""
    if np.iscomplexobj(values):
        return np.abs(values), f"|{label or 'value'}|"
    return values, label


def add_colour_bar(ax: Axes, drawn: ScalarMappable, label: str) -> None:
    """Put the scale of an image's or of some dots' colours beside their axes, at equal height."""
    bar = ax.figure.colorbar(drawn, cax=ax.inset_axes(_COLOUR_BAR_PLACE))
    bar.set_label(label, parse_math=False)


def draw_image(ax: Axes, image: Array, xs: Array, ys: Array, label: str = "", **style: Any) -> None:
    """Draw an evenly spaced raster, with y upwards. Complex values show as |z|."""
    image, label = _real_for_drawing(image, label)
    x_step, y_step = ((axis[-1] - axis[0]) / max(len(axis) - 1, 1) for axis in (xs, ys))
    # An axis with a single pixel has no step, so it takes the other's, or else 1.
    half_width = (x_step or y_step or 1.0) / 2
    half_height = (y_step or x_step or 1.0) / 2
    # The coordinates are the pixels' centres, but the extent is measured to their outer edges.
    extent = (xs[0] - half_width, xs[-1] + half_width, ys[0] - half_height, ys[-1] + half_height)
    drawn = ax.imshow(image, origin="lower", extent=extent, **style)
    add_colour_bar(ax, drawn, label)


def draw_dots(ax: Axes, points: Array, values: Array, label: str = "", **style: Any) -> None:
    """Draw a dot at each point, coloured by its value. Complex values show as |z|."""
    values, label = _real_for_drawing(values, label)
    area = min(_LARGEST_DOT_AREA, _AREA_OF_ALL_DOTS / len(points))
    x, y = points.T
    drawn = ax.scatter(x, y, s=area, c=values, linewidths=0, **style)
    add_colour_bar(ax, drawn, label)
    ax.set_aspect("equal")


def name_axes(ax: Axes, title: str = "", unit: str = "") -> None:
    """Set the title, and label the axes x and y, with their unit of length if there is one."""
    ax.set_title(title, parse_math=False)
    ax.set_xlabel(f"x ({unit})" if unit else "x", parse_math=False)
    ax.set_ylabel(f"y ({unit})" if unit else "y", parse_math=False)
