"""Matplotlib, loaded on demand, and the drawing that plots and commands share."""

from typing import Any

import numpy as np

from fastlattice._support.checks import Array
from fastlattice._support.extras import optional


def pyplot_axes(given: Any, panels: int = 1) -> Any:
    """Return the caller's axes, or new ones that pyplot will show."""
    if given is not None:
        return given
    pyplot = optional("matplotlib.pyplot", "plot")
    return pyplot.subplots(1, panels, figsize=(5 * panels, 4.4), layout="compressed")[1]


def draw_outline(ax: Any, outline: Array) -> Any:
    return ax.fill(*outline.T, facecolor="none", edgecolor="0.5", linewidth=0.9)[0]


def _magnitude(values: Array, label: str) -> tuple[Array, str]:
    return (np.abs(values), f"|{label or 'value'}|") if np.iscomplexobj(values) else (values, label)


def add_colour_bar(ax: Any, drawn: Any, label: str) -> None:
    bar = ax.figure.colorbar(drawn, cax=ax.inset_axes((1.03, 0, 0.04, 1)))
    bar.set_label(label, parse_math=False)  # a user's dollar signs are text


def draw_image(ax: Any, image: Array, xs: Array, ys: Array, label: str = "", **style: Any) -> None:
    """Draw an evenly spaced raster undistorted, with y upwards. Complex values show as |z|."""
    image, label = _magnitude(image, label)
    half = max((v[-1] - v[0]) / max(len(v) - 1, 1) for v in (xs, ys)) / 2 or 0.5
    extent = xs[0] - half, xs[-1] + half, ys[0] - half, ys[-1] + half
    add_colour_bar(ax, ax.imshow(image, origin="lower", extent=extent, **style), label)


def draw_dots(ax: Any, points: Array, values: Array, label: str = "", **style: Any) -> None:
    values, label = _magnitude(values, label)
    size = min(40, 3e4 / len(points))
    add_colour_bar(ax, ax.scatter(*points.T, size, values, linewidths=0, **style), label)
    ax.set_aspect("equal")


def name_axes(ax: Any, title: str = "", unit: str = "") -> None:
    ax.set_title(title, parse_math=False)
    ax.set_xlabel(f"x ({unit})" if unit else "x", parse_math=False)
    ax.set_ylabel(f"y ({unit})" if unit else "y", parse_math=False)
