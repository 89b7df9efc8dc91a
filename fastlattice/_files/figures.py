"""Matplotlib figures that are saved as PNG files. They bypass pyplot, so they need no screen."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fastlattice._files.output import whole_or_nothing
from fastlattice._support.extras import optional

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The size of one panel in inches. The width is Matplotlib's default.
_PANEL_SIZE = (6.4, 5.4)
# The dots to an inch, at which a panel of the default size is about 800 pixels wide.
_DPI = 130


def new_figure(panels: int = 1, size: tuple[float, float] = _PANEL_SIZE) -> tuple[Figure, Any]:
    """Return a figure and its axes: one `Axes` for one panel, or else an array of them in a row.

    `size` is the width and the height of one panel, in inches.
    """
    width, height = size
    figure_type = optional("matplotlib.figure", "plot").Figure
    figure = figure_type((width * panels, height), layout="constrained")
    return figure, figure.subplots(1, panels)


def write_png(figure: Figure, path: Path, dpi: int = _DPI) -> None:
    """Write a figure straight to a path, without Matplotlib's version in its metadata."""
    with warnings.catch_warnings():
        # Labels come from the user's files, and may have letters that the font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(
            path, format="png", dpi=dpi, bbox_inches="tight", metadata={"Software": None}
        )


def save_figure(figure: Figure, path: Path, dpi: int = _DPI) -> None:
    """Save a figure as a PNG file, whole or not at all."""
    with whole_or_nothing(path) as draft:
        write_png(figure, draft, dpi)
