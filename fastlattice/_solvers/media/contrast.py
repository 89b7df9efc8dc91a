"""Warnings for media whose contrast is beyond what plane waves on a grid can follow.

Sampling the coefficients at the nodes is no Galerkin method, so nothing bounds its error.
"""

import numpy as np

from fastlattice._geometry.periodic import Geometry
from fastlattice._solvers.media.interfaces import forward_steps, neighbours_of
from fastlattice._support.checks import Array, warn

# Discs that fill half of a 32² cell are within 3% at this contrast, and 20% off at 1e6.
_HIGHEST_CONTRAST = 1000 * (1 + 1e-9)
# False bands were not seen while the contrasts of a and of the weight multiplied to less than this.
_HARMLESS_PRODUCT = 400
# In layers, true bands have under 0.1 of their energy in short waves, and false ones over 0.7.
_MOST_IN_SHORT_WAVES = 0.25


def _diagonal(a: Array, dimension: int) -> Array:
    """Return the diagonal entries of a scalar or a tensor field, as rows over the nodes."""
    if a.ndim == dimension:
        return a.reshape(1, -1)
    return np.einsum("ii...->i...", a).reshape(dimension, -1)


def contrast_of(field: Array, dimension: int) -> float:
    """Return the largest ratio between two values of a scalar, or of one diagonal entry."""
    rows = _diagonal(field, dimension)
    return float((rows.max(axis=1) / rows.min(axis=1)).max())


def is_aligned_laminate(grid: Geometry, rows: Array) -> bool:
    """Tell whether fields, (entries, nodes), vary only along the normal of a frequency face.

    Only then does the frequency cell hold every wave that the layers need.
    """
    cell = grid.frequency_cell
    steps = forward_steps(grid)
    nodes = np.arange(grid.size)
    uniform = np.array(
        [np.allclose(rows, rows[:, neighbours_of(grid, nodes, step)], 1e-9, 0) for step in steps]
    )
    directions = grid.node_cell.place(np.array(steps))
    for across in cell.place(cell.neighbours):
        # A step changes the phase of a lattice vector by a whole number of turns.
        within = np.abs(directions @ across) < np.pi
        spans_layers = np.linalg.matrix_rank(np.vstack([0 * steps[0], *np.array(steps)[within]]))
        if spans_layers == grid.dimension - 1 and uniform[within].all():
            return True
    return False


def warn_of_unsaturated(grid: Geometry, a: Array) -> None:
    """Warn if samples of a jump too far between neighbours, unless they form a laminate."""
    if contrast_of(a, grid.dimension) <= _HIGHEST_CONTRAST:
        return
    diagonal = _diagonal(a, grid.dimension)
    jump = 1.0
    for step in forward_steps(grid):
        ratios = diagonal / diagonal[:, neighbours_of(grid, np.arange(grid.size), step)]
        jump = max(jump, ratios.max(), 1 / ratios.min())
    if jump > _HIGHEST_CONTRAST and not is_aligned_laminate(grid, diagonal):
        warn(
            f"a jumps by a factor of {jump:.2g} between nodes, and beyond 1000 the error grows "
            "with the contrast; conductors and pores are nearly perfect at 1000, so clip a to "
            "that, or compare with a finer grid"
        )


def may_have_false_bands(grid: Geometry, a: Array, weight: Array) -> bool:
    product = contrast_of(a, grid.dimension) * contrast_of(weight, grid.dimension)
    return product > _HARMLESS_PRODUCT


def are_unresolved(levels: Array, spectra: Array, dimension: int) -> Array:
    """Tell which modes have much of their gradient in the outer half of the frequency cell.

    Near an interface, the mass of one phase can ring on the stiffness of the other, far below any
    true frequency. Such a mode alternates from node to node. `levels` has each wave's energy.
    """
    # The corners are up to √d times as far out as the faces.
    is_short = levels > levels.max() / (4 * dimension)
    # A uniform mode has no gradient to take shares of, so each wave gets a little energy.
    least = levels.max() / len(levels) ** (2 / dimension)
    energies = np.abs(spectra) ** 2 * (levels + least)
    return energies[:, is_short].sum(axis=1) > _MOST_IN_SHORT_WAVES * energies.sum(axis=1)


def warn_of_false_bands(unresolved: Array) -> None:
    """Take, for each band, whether it is unresolved at any k."""
    if unresolved.any():
        warn(
            f"the bands from index {unresolved.argmax()} up may be false: the contrast is high, "
            "and their modes vary from node to node; compare with a finer grid, on which false "
            "bands move up"
        )
