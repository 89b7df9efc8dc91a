"""Warnings for media whose contrast is beyond what plane waves on a grid can follow.

The operator is -∇·(a∇u) + c u, and its bands are the λ for which that equals λ × weight × u.

The coefficients are sampled at the nodes, which is not a Galerkin method, so nothing bounds the
error. The error shows in two ways. Where `a` jumps far, the result does not approach that of a
perfect conductor (a → ∞) or of a pore (a → 0). Where `a` and the weight both jump far, false bands
appear among the true ones.
"""

import numpy as np

from fastlattice._geometry.periodic import Geometry
from fastlattice._solvers.media.jumps import ROUNDING_SHARE, forward_steps, neighbours_of
from fastlattice._support.types import Array
from fastlattice._support.user_warnings import warn

# For discs that fill half of a cell of 32² nodes, the result is within 3% at a contrast of 1000,
# and 20% off at 1e6. The margin lets a contrast of exactly 1000 pass, however it was rounded.
_HIGHEST_CONTRAST = 1000 * (1 + ROUNDING_SHARE)
# False bands were not seen while the contrasts of a and of the weight multiplied to less than this.
_HARMLESS_PRODUCT = 400
# A mode with more than this fraction of its energy in short waves counts as unresolved. In layered
# media the fraction is under 0.1 for true bands, and over 0.7 for false ones.
_MOST_IN_SHORT_WAVES = 0.25


def _diagonal(field: Array, dimension: int) -> Array:
    """Return the diagonal entries of a scalar or a tensor field, as (entries, nodes)."""
    if field.ndim == dimension:
        return field.reshape(1, -1)
    return np.einsum("ii...->i...", field).reshape(dimension, -1)


def contrast_of(field: Array, dimension: int) -> float:
    """Return the largest ratio between two values of a scalar, or of one diagonal entry."""
    diagonal = _diagonal(field, dimension)
    return float((diagonal.max(axis=1) / diagonal.min(axis=1)).max())


def is_aligned_laminate(geometry: Geometry, fields: Array) -> bool:
    """Tell whether fields, (entries, nodes), vary only across one face of the frequency cell.

    Only for layers in such a direction does the frequency cell hold every wave that they need.
    """
    steps = np.array(forward_steps(geometry))
    nodes = np.arange(geometry.size)
    is_uniform = np.zeros(len(steps), bool)
    for number, step in enumerate(steps):
        neighbours = neighbours_of(geometry, nodes, step)
        is_uniform[number] = np.allclose(fields, fields[:, neighbours], rtol=ROUNDING_SHARE, atol=0)

    offsets = geometry.node_cell.place(steps)
    cell = geometry.frequency_cell
    for across in cell.place(cell.neighbours):
        # Each of these products is a multiple of 2π, so one that is under π is zero.
        is_within_layer = np.abs(offsets @ across) < np.pi
        # The row of zeros gives a rank even if there is no such step.
        rank = np.linalg.matrix_rank(np.vstack([0 * steps[0], *steps[is_within_layer]]))
        if rank == geometry.dimension - 1 and is_uniform[is_within_layer].all():
            return True
    return False


def warn_of_high_contrast(geometry: Geometry, a: Array) -> None:
    """Warn if a jumps too far between neighbouring nodes, unless it is an aligned laminate."""
    if contrast_of(a, geometry.dimension) <= _HIGHEST_CONTRAST:
        return
    diagonal = _diagonal(a, geometry.dimension)
    nodes = np.arange(geometry.size)
    largest_jump = 1.0
    for step in forward_steps(geometry):
        ratios = diagonal / diagonal[:, neighbours_of(geometry, nodes, step)]
        largest_jump = max(largest_jump, ratios.max(), 1 / ratios.min())
    if largest_jump > _HIGHEST_CONTRAST and not is_aligned_laminate(geometry, diagonal):
        warn(
            f"a jumps by a factor of {largest_jump:.2g} between nodes, and beyond 1000 the error "
            "grows with the contrast; conductors and pores are nearly perfect at 1000, so clip a "
            "to that, or compare with a finer grid"
        )


def may_have_false_bands(geometry: Geometry, a: Array, weight: Array) -> bool:
    """Tell whether the contrasts are high enough for the modes to need `are_unresolved`."""
    product = contrast_of(a, geometry.dimension) * contrast_of(weight, geometry.dimension)
    return product > _HARMLESS_PRODUCT


def are_unresolved(kinetic: Array, spectra: Array, dimension: int) -> Array:
    """Tell which modes have much of their gradient in the outer half of the frequency cell.

    Near an interface, the grid can pair the large mass of one phase with the low stiffness of the
    other. That makes a false mode of low frequency, which alternates from node to node. `kinetic`
    has each wave's energy, which grows as |k|², and `spectra` has a row for each mode.
    """
    # The highest energy is at a corner of the cell. For a cube in d dimensions, that is √d times as
    # far out as a face, so a wave half way to a face has 1 / (4d) of that energy.
    is_short = kinetic > kinetic.max() / (4 * dimension)
    # A uniform mode has no gradient to take shares of, so each wave gets a little more energy.
    added_energy = kinetic.max() / len(kinetic) ** (2 / dimension)
    energies = np.abs(spectra) ** 2 * (kinetic + added_energy)
    return energies[:, is_short].sum(axis=1) > _MOST_IN_SHORT_WAVES * energies.sum(axis=1)


def warn_of_false_bands(is_unresolved: Array) -> None:
    """Warn of the first band that is unresolved at some Bloch vector, if there is one."""
    if is_unresolved.any():
        warn(
            f"the bands from index {is_unresolved.argmax()} up may be false: the contrast is high, "
            "and their modes vary from node to node; compare with a finer grid, on which false "
            "bands move up"
        )
