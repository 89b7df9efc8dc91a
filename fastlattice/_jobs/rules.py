"""A cubature rule as a table of its nodes and weights, or as a picture."""

from pathlib import Path

import numpy as np

from fastlattice._files.csv_rows import write_rows
from fastlattice._files.figures import new_figure, save_figure
from fastlattice._files.output import whole_or_nothing
from fastlattice.cubature import Rule

SUFFIXES = ".csv", ".png"


def save_rule(rule: Rule, path: Path) -> None:
    """Save a rule at a path that ends in one of `SUFFIXES`."""
    if path.suffix.lower() == ".csv":
        rows = np.column_stack([rule.points, rule.weights])
        with whole_or_nothing(path) as draft:
            write_rows(draft, ["x", "y", "weight"], [rows])
    else:
        figure, ax = new_figure()
        rule.plot(ax)
        save_figure(figure, path)
