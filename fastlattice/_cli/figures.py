"""Figures that need no screen, and are saved whole or not at all."""

import warnings
from pathlib import Path
from typing import Any

from fastlattice._files.output import whole_or_nothing
from fastlattice._support.extras import optional


def new_figure(panels: int = 1, size: tuple[float, float] = (6.4, 5.4)) -> tuple[Any, Any]:
    """Return a figure that needs no screen, and its row of axes."""
    figure = optional("matplotlib.figure", "plot").Figure(
        (size[0] * panels, size[1]), layout="constrained"
    )
    return figure, figure.subplots(1, panels)


def save_figure(figure: Any, path: Path, dpi: int = 130) -> None:
    with whole_or_nothing(path) as draft, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(
            draft, format="png", dpi=dpi, bbox_inches="tight", metadata={"Software": None}
        )
