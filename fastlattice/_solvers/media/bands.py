"""Band structures, by LOBPCG (Knyazev, "Toward the optimal preconditioned eigensolver")."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._geometry.grid import Grid, geometry_of
from fastlattice._solvers.media.coefficients import conductivity, scalar
from fastlattice._solvers.media.contrast import (
    are_unresolved,
    may_have_false_bands,
    warn_of_false_bands,
)
from fastlattice._solvers.media.medium import Medium
from fastlattice._solvers.symbols import Data, check_spectral
from fastlattice._support.blas import scipy_linalg, serial_blas
from fastlattice._support.checks import (
    Array,
    as_integer,
    as_points,
    as_positive,
    check_finite,
    require_memory,
    warn,
)
from fastlattice._support.progress import progress_bar

# A dense solver takes this many nodes, or this many for each band.
_DENSE_NODES, _DENSE_PER_BAND = 128, 6
# Further bands are carried along, unconverged, so that one which crosses from above is there.
_SPARE_BANDS = 3
# If those do not converge, this many times as many are carried.
_MORE_SPARE = 4
# Noise of this size gives the start a part of every symmetry, which iteration could never add.
_SEED = 1e-2
# The iterations between checks. Each check restarts them.
_ROUNDS = 6, 6, 12, 25, 50, 100, 200, 400
# A dense solver's eigenvalues keep eight digits up to this residual.
_DENSE_RESIDUAL = 1e-4
# Further out than this, a Bloch vector's place in its zone has under six digits.
_MOST_ZONES = 1e10


@dataclass(frozen=True, eq=False)
class Bands:
    """The result of `bands`.

    Attributes
    ----------
    eigenvalues : ndarray, shape (..., count)
        Ascending.
    modes : ndarray, shape (..., count, *grid.shape), or None
        The periodic part u at the nodes, scaled so that the mean of ``weight * abs(u)**2`` is 1.

    Examples
    --------
    >>> import fastlattice as fl
    >>> fl.solve.bands(fl.square_square(2), [0.5, 0], 1, modes=True).modes.shape
    (1, 4, 4)
    """

    eigenvalues: Array
    modes: Array | None = field(default=None, repr=False)


class _Pairs(NamedTuple):
    """Eigenvalues, and eigenvectors as rows whose norm under the weight is 1."""

    values: Array
    vectors: Array


def _best_within(medium: Medium, weight: Array, basis: Array, count: int) -> _Pairs:
    """Return the lowest Ritz pairs among some independent rows."""
    stiffness = basis.conj() @ medium(basis).T
    mass = basis.conj() @ medium.times(weight, basis).T
    values, vectors = scipy_linalg().eigh(stiffness, mass, subset_by_index=(0, count - 1))
    return _Pairs(values, vectors.T @ basis)


class _Eigenproblem:
    """The lowest `count` eigenpairs at one k, for a potential whose least value is zero."""

    def __init__(
        self, medium: Medium, potential: Array, weight: Array, count: int, spare: int
    ) -> None:
        self._medium = medium
        self._potential = potential
        self._weight = weight
        self._count = count
        self._size = len(medium.levels)
        self._block = min(count + spare, self._size)
        self._mean_weight = float(weight.mean())
        self._order = np.argsort(medium.levels, kind="stable")
        # Half the energy of the first wave beyond the block, in the mean medium.
        self._kinetic = medium.levels[self._order[min(self._block, self._size - 1)]] / 2

    def solve(
        self, accuracy: float, last: Array | None, rounds: Sequence[int]
    ) -> tuple[_Pairs, float]:
        """Return at least `count` pairs, starting from the `last` vectors, and their residual."""
        if self._size <= max(_DENSE_NODES, _DENSE_PER_BAND * self._block):
            return self._dense(accuracy), 0.0
        return self._iterated(accuracy, last, rounds)

    def _scale(self, pairs: _Pairs) -> float:
        """Return the scale of these bands, times the mean weight.

        The means of a and of the potential can be far above it, where the modes avoid a stiff phase
        or a high wall. So the eigenvalues themselves bound it.
        """
        values = pairs.values * self._mean_weight
        spread = values[self._count - 1] - values[0]
        scale = max(spread, min(self._kinetic, values[-1]))
        return float(min(scale, self._kinetic + self._medium.depth / 4))

    def _residual(self, pairs: _Pairs) -> float:
        """Return the largest residual of the wanted pairs, relative to their scale."""
        vectors = pairs.vectors[: self._count]
        masses = self._medium.times(self._weight, vectors)
        residuals = self._medium(vectors) - pairs.values[: self._count, None] * masses
        largest = np.linalg.norm(residuals, axis=1).max() * self._mean_weight**0.5
        scale = self._scale(pairs)
        return float(largest / scale) if scale > 0 or self._size > 1 else 0.0

    def _dense(self, accuracy: float) -> _Pairs:
        identity = np.eye(self._size, dtype=complex)
        rough = _best_within(self._medium, self._weight, identity, self._block)
        # Those values carry the rounding of the largest eigenvalue, and their Ritz values do not.
        pairs = _best_within(self._medium, self._weight, rough.vectors, self._block)
        residual = self._residual(pairs)
        if not 0 <= residual <= max(accuracy, _DENSE_RESIDUAL):
            warn(
                f"rounding leaves these bands a residual of {residual:.1e}; lower the contrast or "
                "the height of the potential"
            )
        return pairs

    def _preconditioner(self) -> tuple[Callable[[Array], Array], Array, float]:
        """Return an approximate inverse on rows, its gain on each wave, and its unit of energy.

        It inverts the mean medium. A wall that is higher than any wave's kinetic energy κ is left
        out of that mean, and damped at the nodes instead, by (1 + wall / κ)^(-1/2) on both sides.
        """
        medium = self._medium
        fastest = float(medium.levels.max())
        has_wall = self._potential.max() > fastest
        ceiling = (fastest * self._kinetic) ** 0.5 if has_wall else np.inf
        shift = self._kinetic + float(np.minimum(self._potential, ceiling).mean()) / 4
        gain = shift / (medium.levels + shift)
        if not has_wall:
            return (lambda rows: gain * rows), gain, shift
        damping = (1 + self._potential / ceiling) ** -0.5
        return (lambda rows: medium.times(damping, gain * medium.times(damping, rows))), gain, shift

    def _start(self, last: Array | None) -> Array:
        """Return the best block among the lowest waves and the last k's vectors."""
        lowest = self._order[: 2 * self._block]
        waves = np.zeros((len(lowest), self._size), complex)
        waves[np.arange(len(lowest)), lowest] = 1
        basis = waves if last is None else np.linalg.qr(np.vstack([waves, last]).T)[0].T
        return _best_within(self._medium, self._weight, basis, self._block).vectors

    def _iterated(
        self, accuracy: float, last: Array | None, rounds: Sequence[int]
    ) -> tuple[_Pairs, float]:
        from scipy.sparse.linalg import lobpcg

        medium = self._medium
        precondition, gain, shift = self._preconditioner()
        vectors = self._start(last)
        noise = np.random.default_rng(0).normal(size=(self._block, 2 * self._size)).view(complex)
        noise = precondition(gain * noise)
        vectors += noise * (_SEED * np.linalg.norm(vectors[0]) / np.linalg.norm(noise[0]))

        def mass(columns: Array) -> Array:
            return medium.times(self._weight, columns.T).T / self._mean_weight

        scale = self._kinetic
        for iterations in rounds:
            # Its warnings are about the spare bands. The others are checked below.
            with warnings.catch_warnings(action="ignore"):
                values, columns = lobpcg(
                    lambda columns: medium(columns.T).T / shift,
                    vectors.T,
                    None if self._weight.size == 1 else mass,
                    lambda columns: precondition(columns.T).T,
                    tol=accuracy * scale / shift / 2,
                    maxiter=iterations,
                    largest=False,
                )
            vectors = columns.T / self._mean_weight**0.5
            pairs = _Pairs(values * shift / self._mean_weight, vectors)
            scale = self._scale(pairs)
            residual = self._residual(pairs)
            if residual <= accuracy:
                break
        return pairs, residual


def _lowest(
    medium: Medium, potential: Array, weight: Array, count: int, accuracy: float, last: Array | None
) -> _Pairs:
    """Return at least `count` pairs, starting from the `last` k's vectors."""
    spare = max(_SPARE_BANDS, count // 5)
    problem = _Eigenproblem(medium, potential, weight, count, spare)
    pairs, residual = problem.solve(accuracy, last, _ROUNDS[:-2])
    if not residual <= accuracy:
        # Iteration crawls if a cluster of close bands extends beyond the block.
        problem = _Eigenproblem(medium, potential, weight, count, _MORE_SPARE * spare)
        pairs, residual = problem.solve(accuracy, pairs.vectors, _ROUNDS)
    if not residual <= accuracy:
        raise ValueError(
            f"the bands did not converge: the residual is {residual:.1e}; loosen tol, ask for more "
            "bands, or lower the contrast or the height of the potential"
        )
    return pairs


def _bloch_vectors(grid: Grid, k: ArrayLike) -> Array:
    points = as_points(k, "k", len(grid.shape))
    check_finite(points, "k")
    with np.errstate(over="ignore", invalid="ignore"):
        zones = np.abs(points @ grid.A).max(initial=0) / (2 * np.pi)
    if not zones <= _MOST_ZONES:
        raise ValueError(
            f"k is {zones:.1e} Brillouin zones from the origin, so rounding has lost its place in "
            "its zone; k is in radians per unit length"
        )
    return points


@serial_blas
def bands(
    grid: Grid,
    k: ArrayLike,
    count: int,
    potential: Data = 0,
    a: Data = 1,
    weight: Data = 1,
    tol: float = 1e-8,
    modes: bool = False,
    *,
    workers: int | None = None,
) -> Bands:
    """Solve -∇·(a∇ψ) + potential ψ = λ weight ψ, for ψ = exp(i k·x) u(x) with a periodic u.

    Parameters
    ----------
    grid : Grid
    k : array_like, shape (..., d)
        Cartesian Bloch vectors, in radians per unit length. Each starts from the modes of the last.
    count : int
        How many of the lowest bands.
    potential, a, weight : constant, node values or function
        Real, as for `elliptic`. `weight` is positive.
    tol : float
        The error of the eigenvalues and, if they are asked for, the residual of the modes. Both
        are relative to the scale of these bands.
    modes : bool
        Return u too.
    workers : int, optional
        Threads to use.

    Examples
    --------
    >>> import numpy as np, fastlattice as fl
    >>> free = fl.solve.bands(fl.square_square(8), [[0, 0], [np.pi, 0]], 2)
    >>> np.abs(free.eigenvalues / np.pi**2).round(8)
    array([[0., 4.],
           [1., 1.]])
    """
    check_spectral(grid, periodic=True)
    geometry = geometry_of(grid)
    points = _bloch_vectors(grid, k)
    count = as_integer(count, "count")
    tol = as_positive(tol, "tol")
    if count > grid.size:
        raise ValueError(
            f"count is {count:,}, but a grid of {grid.size:,} nodes has only as many bands"
        )
    stack = points.reshape(-1, len(grid.shape))
    kept = len(stack) if modes else 0
    require_memory(16 * grid.size * (count + _SPARE_BANDS) * (40 + kept), "these bands")
    potential = scalar(grid, potential, "potential")
    weight = scalar(grid, weight, "weight")
    a = conductivity(grid, a)
    if weight.min() <= 0:
        raise ValueError("weight must be positive at every node")
    # A constant part of the potential only shifts the bands, and would cost them digits.
    floor = float((potential / weight).min())
    raised = potential - floor * weight if floor else potential
    # An eigenvalue's error is about the square of its residual.
    accuracy = tol if modes else tol**0.5 / 30

    eigenvalues = np.empty((len(stack), count))
    found = np.empty((kept, count, *grid.shape), complex)
    is_doubtful = may_have_false_bands(geometry, a, weight)
    unresolved = np.zeros(count, bool)
    vectors = None
    with progress_bar(len(stack), "solving", " k") as bar:
        for i, bloch_vector in enumerate(stack):
            medium = Medium(geometry, a, raised, bloch_vector, workers)
            values, vectors = _lowest(medium, raised, weight, count, accuracy, vectors)
            eigenvalues[i] = values[:count]
            if modes:
                found[i] = medium.to_nodes(vectors[:count]) * grid.size**0.5
            if is_doubtful:
                unresolved |= are_unresolved(medium.levels, vectors[:count], geometry.dimension)
            bar.update()
    warn_of_false_bands(unresolved)
    lead = points.shape[:-1]
    return Bands(
        (eigenvalues + floor).reshape(*lead, count),
        found.reshape(*lead, count, *grid.shape) if modes else None,
    )
