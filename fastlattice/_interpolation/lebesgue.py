"""The Lebesgue constant: the most that interpolation can magnify an error in the values."""

import numpy as np

from fastlattice._geometry.chamber import AnyGeometry
from fastlattice._geometry.folded import AnyGrid, any_geometry
from fastlattice._geometry.periodic import Geometry
from fastlattice._geometry.symmetry import Wedge
from fastlattice._interpolation.band import band_of
from fastlattice._interpolation.series import Series
from fastlattice._kernels.series.lebesgue import UnfoldedGrid, lebesgue_sums
from fastlattice._support.blas import serial_blas
from fastlattice._support.checks import Array, require_plane
from fastlattice._support.threads import run_split, worker_count
from fastlattice._transforms import node_unfolding, transform

_SEARCH_WORK = 1e9
_MOST_WORK = 1e12
_CLIMBS = 8
_TERMS_PER_THREAD = 2**17


class _LebesgueFunction:
    """Σ_j |ℓ_j| at a small offset from each of many nodes. One FFT serves all the nodes."""

    def __init__(self, grid: AnyGeometry, workers: int) -> None:
        self.workers = workers
        if isinstance(grid, Geometry):
            self.lattice = space = grid
            self.nodes, self.table = np.zeros((1, 2), np.int64), None
        else:
            self.lattice, space = grid.lattice, grid.spectrum
            wedge = Wedge(self.lattice.node_cell, grid.group)
            if wedge.size * self.lattice.size > _MOST_WORK / 16:
                raise ValueError(
                    f"searching {grid.size:,} nodes would take hours, as the cost grows like n⁴; "
                    "use a smaller n"
                )
            self.nodes, self.table = wedge.points, node_unfolding(grid).table
        self.size, band = grid.size, band_of(space, True)
        shares = band.gather(np.full((1, *space.shape), 1 / space.size, complex))
        self.cardinal, self.waves = Series(band, shares, 1.0), band.wavevectors()

    def __call__(self, offset: Array, nodes: Array) -> Array:
        lattice = self.lattice
        spectrum = self.cardinal.times(np.exp(-1j * (self.waves @ offset))).aliased(lattice)[0]
        half = spectrum[:, : lattice.shape[1] // 2 + 1]
        cardinal = transform(lattice, "irfft", half, "forward", workers=self.workers)
        if self.table is None:
            return np.abs(cardinal).sum().reshape(1)
        sums, given = (
            np.empty(len(nodes)),
            (cardinal, UnfoldedGrid(self.table, lattice.torus.matrix[1][0], self.size)),
        )
        grain = max(_TERMS_PER_THREAD // lattice.size, 1)
        run_split(
            lambda *span: lebesgue_sums(*given, nodes, *span, sums), len(nodes), self.workers, grain
        )
        return sums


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
    from scipy.optimize import minimize

    geometry = any_geometry(grid)
    require_plane(geometry.dimension, "lebesgue_constant")
    if not grid.size:
        return 0.0
    function = _LebesgueFunction(geometry, worker_count(workers))
    cell = function.lattice.node_cell
    # The coarsest search still visits the points farthest from every node.
    coarsest = 3 if len(cell.around_a_point().neighbours) == 6 else 2
    work = (len(function.nodes) + 200) * function.lattice.size
    steps = next((steps for steps in (12, 6) if work * steps**2 <= _SEARCH_WORK), coarsest)
    around = cell.around_a_point(steps)
    offsets = around.closed().points() @ around.basis.T
    heights = np.array([function(offset, function.nodes) for offset in offsets])
    # Symmetric copies of one peak are equally high, and need climbing only once.
    _, distinct = np.unique(heights.round(9), return_index=True)
    peak, stride = heights.max(), np.abs(around.corners).max() / steps
    for where, node in zip(*np.unravel_index(distinct[-_CLIMBS:], heights.shape), strict=True):
        climb = minimize(
            lambda offset, nodes: -function(offset, nodes)[0],
            offsets[where],
            args=(function.nodes[node : node + 1],),
            method="Nelder-Mead",
            options={
                "initial_simplex": offsets[where] + stride * np.array([[0, 0], [1, 0], [0, 1]]),
                "xatol": 1e-4 * stride,
                "fatol": 1e-9,
            },
        )
        peak = max(peak, -climb.fun)
    return float(peak)
