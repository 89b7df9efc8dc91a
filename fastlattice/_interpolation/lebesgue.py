"""The Lebesgue constant: the most that interpolation can magnify an error in the values.

It is the maximum of the Lebesgue function L(x) = Σ_j |ℓ_j(x)|. Every x is a node plus a small
offset, and one FFT gives L at the same offset from every node. So L is first found for a lattice of
offsets, and the highest points are then climbed to their peaks by the Nelder–Mead method.
"""

from __future__ import annotations

import numpy as np

from fastlattice._geometry.fold import AnyGeometry
from fastlattice._geometry.folded import AnyGrid, any_geometry
from fastlattice._geometry.periodic import Geometry
from fastlattice._geometry.symmetry import Wedge
from fastlattice._interpolation.band import band_of
from fastlattice._interpolation.series import Series
from fastlattice._kernels.series.lebesgue import UnfoldedGrid, lebesgue_sums
from fastlattice._support.blas import serial_blas
from fastlattice._support.shapes import require_plane
from fastlattice._support.threads import run_split, worker_count
from fastlattice._support.types import Array
from fastlattice._transforms import node_unfolding, transform

# These are judgements. More searching takes longer, and less might miss the highest peak. *Work*
# counts additions. L at one point takes one for each node of the periodic grid, which for a folded
# grid is the one that it unfolds to.
# The offsets cut a spacing into 12 parts, or else into 6, if the work is then within _SEARCH_WORK.
_SUBDIVISIONS = (12, 6)
_SEARCH_WORK = 1e9
# The FFT for one offset is counted as the work of this many points.
_FFT_POINTS = 200
# A grid is refused if a single offset takes more work than this.
_MAX_OFFSET_WORK = 1e12 / 16
# This many of the highest points are climbed.
_CLIMBS = 8
# Heights that agree to this many decimals are taken for symmetric copies of one point.
_HEIGHT_DECIMALS = 9
# A climb ends when its simplex's heights agree to _HEIGHT_TOL, and its points agree to _OFFSET_TOL
# times the first step.
_HEIGHT_TOL = 1e-9
_OFFSET_TOL = 1e-4
# Less work than this, which is about a tenth of a millisecond, is not worth a thread.
_WORK_PER_THREAD = 2**17


class _LebesgueFunction:
    """The Lebesgue function of a grid, called with one offset and many nodes.

    Attributes
    ----------
    lattice : Geometry
        The periodic grid that holds the nodes.
    nodes : ndarray
        The nodes to search around, as integer coordinates. On a periodic grid all are alike, so
        there is one.
    """

    def __init__(self, geometry: AnyGeometry, workers: int) -> None:
        self._workers = workers
        self._unfolded: UnfoldedGrid | None = None
        if isinstance(geometry, Geometry):
            self.lattice = geometry
            self.nodes = np.zeros((1, 2), np.int64)
            spectrum = geometry
        else:
            self.lattice = geometry.lattice
            wedge = Wedge(self.lattice.node_cell, geometry.group)
            if wedge.size * self.lattice.size > _MAX_OFFSET_WORK:
                raise ValueError(
                    f"searching {geometry.size:,} nodes would take hours, as the cost grows like "
                    "n⁴; use a smaller n"
                )
            self.nodes = wedge.points
            self._unfolded = UnfoldedGrid(
                links=node_unfolding(geometry).table,
                shift=self.lattice.torus.matrix[1][0],
                folded_nodes=geometry.size,
            )
            spectrum = geometry.spectrum

        # The cardinal function C interpolates 1 at the origin, so its spectrum is constant.
        band = band_of(spectrum, real=True)
        terms = band.gather(np.full((1, *spectrum.shape), 1 / spectrum.size, complex))
        self._cardinal = Series(band, terms, tol=1.0)  # Only its terms are used, and not `tol`.
        self._wavevectors = band.wavevectors()

    def __call__(self, offset: Array, nodes: Array) -> Array:
        """Return L(node + offset) for each of the nodes."""
        cardinal = self._moved_cardinal(offset)
        unfolded = self._unfolded
        if unfolded is None:
            return np.abs(cardinal).sum().reshape(1)
        heights = np.empty(len(nodes))

        def sum_span(start: int, stop: int) -> None:
            lebesgue_sums(cardinal, unfolded, nodes, start, stop, heights)

        grain = max(_WORK_PER_THREAD // self.lattice.size, 1)
        run_split(sum_span, len(nodes), self._workers, grain)
        return heights

    def _moved_cardinal(self, offset: Array) -> Array:
        """Return C(y - offset) at every node y of the lattice."""
        phases = np.exp(-1j * (self._wavevectors @ offset))
        (spectrum,) = self._cardinal.times(phases).aliased(self.lattice)
        half_spectrum = spectrum[:, : self.lattice.shape[1] // 2 + 1]
        return transform(self.lattice, "irfft", half_spectrum, "forward", workers=self._workers)


@serial_blas
def lebesgue_constant(grid: AnyGrid, *, workers: int | None = None) -> float:
    """Return the largest ``Σ_j |ℓ_j(x)|``, where ℓ_j interpolates 1 at node j and 0 elsewhere.

    Parameters
    ----------
    grid : Grid, TriangleGrid, XuGrid or DeltoidGrid
    workers : int, optional
        Threads to use.

    Notes
    -----
    The space between the nodes is searched on a finer lattice, and the highest points found are
    climbed to their peaks. The cost is about 1,000 FFTs on a periodic grid, and grows like the
    square of the number of nodes on a folded one.

    Examples
    --------
    >>> import fastlattice as fl
    >>> round(fl.lebesgue_constant(fl.TriangleGrid(6)), 3)
    3.319
    """
    geometry = any_geometry(grid)
    require_plane(geometry.dimension, "lebesgue_constant")
    if not grid.size:
        return 0.0
    function = _LebesgueFunction(geometry, worker_count(workers))

    subdivisions = _affordable_subdivisions(function)
    cell = function.lattice.node_cell.around_a_point(subdivisions)
    offsets = cell.closed().points() @ cell.basis.T
    heights = np.array([function(offset, function.nodes) for offset in offsets])

    _, distinct = np.unique(heights.round(_HEIGHT_DECIMALS), return_index=True)
    first_step = np.abs(cell.corners).max() / subdivisions
    highest = heights.max()
    for position in distinct[-_CLIMBS:]:
        i, j = np.unravel_index(position, heights.shape)
        highest = max(highest, _climb(function, function.nodes[j], offsets[i], first_step))
    return float(highest)


def _affordable_subdivisions(function: _LebesgueFunction) -> int:
    """Return the number of parts into which the search cuts a spacing."""
    work_per_offset = (len(function.nodes) + _FFT_POINTS) * function.lattice.size
    for subdivisions in _SUBDIVISIONS:
        if work_per_offset * subdivisions**2 <= _SEARCH_WORK:
            return subdivisions
    # The coarsest search still visits the centres of the triangles or rectangles between nodes.
    neighbours = function.lattice.node_cell.around_a_point().neighbours
    return 3 if len(neighbours) == 6 else 2


def _climb(function: _LebesgueFunction, node: Array, offset: Array, first_step: float) -> float:
    """Return the height of the peak that is reached from an offset from a node."""
    from scipy.optimize import minimize

    result = minimize(
        lambda trial: -function(trial, node[None])[0],
        offset,
        method="Nelder-Mead",
        options={
            "initial_simplex": offset + first_step * np.array([[0, 0], [1, 0], [0, 1]]),
            "xatol": _OFFSET_TOL * first_step,
            "fatol": _HEIGHT_TOL,
        },
    )
    return float(-result.fun)
