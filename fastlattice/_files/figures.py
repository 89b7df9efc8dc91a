"""Figures that need no screen."""

import warnings
from pathlib import Path
from typing import Any

from fastlattice._files.output import whole_or_nothing
from fastlattice._support.extras import optional

# The dots to an inch, at which a panel of the default size is about 800 pixels wide.
_DPI = 130


def new_figure(panels: int = 1, size: tuple[float, float] = (6.4, 5.4)) -> tuple[Any, Any]:
    """Return a Matplotlib figure and its row of axes. `size` is one panel's, in inches."""
    width, height = size
    figure_type = optional("matplotlib.figure", "plot").Figure
    figure = figure_type((width * panels, height), layout="constrained")
    return figure, figure.subplots(1, panels)


def write_png(figure: Any, path: Path, dpi: int = _DPI) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(
            path, format="png", dpi=dpi, bbox_inches="tight", metadata={"Software": None}
        )


def save_figure(figure: Any, path: Path, dpi: int = _DPI) -> None:
    """Save a figure as a PNG file, whole or not at all."""
    with whole_or_nothing(path) as draft:
        write_png(figure, draft, dpi)
