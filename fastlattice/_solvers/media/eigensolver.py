"""The lowest eigenpairs of a Hermitian problem K u = λ M u, which is given as functions.

Small problems are solved densely. The others go to LOBPCG (Knyazev, "Toward the optimal
preconditioned eigensolver"), which improves a block of vectors that holds a few more than are
wanted. A vector is a row of complex numbers, and nothing here depends on what they stand for.

The names come from band structures. A *band* is one eigenpair. K is the sum of a *kinetic* part,
such as -∇·(a∇u), and a *potential*, such as c u, and an *energy* is a number in the units of K.
"""

import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from fastlattice._support.blas import scipy_linalg
from fastlattice._support.types import Array
from fastlattice._support.user_warnings import warn

#: A linear function from rows, (vectors, size), to new rows of that shape.
RowFunction: TypeAlias = Callable[[Array], Array]

# The sizes and the counts of iterations below are judgements. They trade the time of an easy
# problem against the convergence of a hard one, and benchmarks/test_media.py shows the time.

#: The fewest spare vectors in the block. They need not converge. A band that crosses from above at
#: the next Bloch vector is then in the guess already.
SPARE_BANDS = 3
# A large block has one spare vector for this many wanted ones.
_WANTED_PER_SPARE = 5
# If the wanted bands do not converge, a second attempt has this many times as many spare ones.
_MORE_SPARE = 4
# A problem with at most this many unknowns is solved densely.
_DENSE_SIZE = 128
# So is one with at most this many for each vector of the block. SciPy's LOBPCG needs five.
_DENSE_PER_BAND = 6
# A dense solver's eigenvalues keep eight digits up to this residual.
_DENSE_RESIDUAL = 1e-4
# Noise of this size gives the start a part of every symmetry, which iteration could never add.
_START_NOISE = 1e-2
# The iterations between checks, in the first attempt. Each check restarts them.
_FIRST_ROUNDS = (6, 6, 12, 25, 50, 100)
# The second attempt is the last, so it goes on for longer.
_SECOND_ROUNDS = (*_FIRST_ROUNDS, 200, 400)


class Preconditioner(NamedTuple):
    """A positive definite approximation to s (K + s I)⁻¹, and its shift s."""

    apply: RowFunction
    shift: float


class Eigenproblem(NamedTuple):
    """The problem K u = λ M u, for a positive semi-definite K and a positive definite M."""

    #: The product with K.
    stiffness: RowFunction
    #: The product with M, or None if M is `mean_mass` times the identity.
    mass: RowFunction | None
    #: The mean of M's diagonal.
    mean_mass: float
    #: An estimate of K's diagonal, less any potential. The search starts where this is least.
    kinetic: Array
    #: An estimate of what a potential adds to that, for the lowest modes.
    potential: float
    #: This takes the kinetic energy of the wanted modes, and returns a preconditioner for them.
    preconditioner: Callable[[float], Preconditioner]

    @property
    def size(self) -> int:
        return len(self.kinetic)

    def times_mass(self, rows: Array) -> Array:
        return self.mean_mass * rows if self.mass is None else self.mass(rows)


class Eigenpairs(NamedTuple):
    """Ascending eigenvalues, and their eigenvectors as rows, with uᴴ M u = 1."""

    values: Array
    vectors: Array


def lowest_eigenpairs(
    problem: Eigenproblem, count: int, accuracy: float, guess: Array | None = None
) -> Eigenpairs:
    """Return the lowest `count` pairs, with relative residuals within `accuracy`, and spare ones.

    The `guess` holds vectors to start from, such as all those of a nearby problem.
    """
    spare = max(SPARE_BANDS, count // _WANTED_PER_SPARE)
    pairs, residual = _Attempt(problem, count, spare).run(accuracy, guess, _FIRST_ROUNDS)
    if not residual <= accuracy:
        # Iteration crawls if a cluster of close bands extends beyond the block.
        wider = _Attempt(problem, count, _MORE_SPARE * spare)
        pairs, residual = wider.run(accuracy, pairs.vectors, _SECOND_ROUNDS)
    if not residual <= accuracy:
        raise ValueError(
            f"the bands did not converge: the residual is {residual:.1e}, and tol needs "
            f"{accuracy:.1e}; loosen tol, ask for more bands, or lower the contrast or the height "
            "of the potential"
        )
    return pairs


class _Attempt:
    """One attempt at the lowest `count` pairs, with a block that has some `spare` vectors too."""

    def __init__(self, problem: Eigenproblem, count: int, spare: int) -> None:
        self._problem = problem
        self._count = count
        self._block_size = min(count + spare, problem.size)
        self._by_energy = np.argsort(problem.kinetic, kind="stable")
        first_beyond_block = self._by_energy[min(self._block_size, problem.size - 1)]
        #: A typical kinetic energy of the block's modes.
        self._energy = problem.kinetic[first_beyond_block] / 2

    def run(
        self, accuracy: float, guess: Array | None, rounds: Sequence[int]
    ) -> tuple[Eigenpairs, float]:
        """Return the block's pairs, and the residual that more iteration could still remove.

        `rounds` has the number of iterations before each check of that residual.
        """
        if self._problem.size <= max(_DENSE_SIZE, _DENSE_PER_BAND * self._block_size):
            return self._dense(accuracy), 0.0
        return self._iterated(accuracy, guess, rounds)

    def _ritz_pairs(self, rows: Array) -> Eigenpairs:
        """Return the best block in the span of independent rows, by the Rayleigh–Ritz method.

        With the rows as the columns of V, the vectors are V c, where Vᴴ K V c = λ Vᴴ M V c.
        """
        stiffness = rows.conj() @ self._problem.stiffness(rows).T
        mass = rows.conj() @ self._problem.times_mass(rows).T
        lowest = (0, self._block_size - 1)
        values, c = scipy_linalg().eigh(stiffness, mass, subset_by_index=lowest)
        return Eigenpairs(values, c.T @ rows)

    def _scale(self, pairs: Eigenpairs) -> float:
        """Return the energy that residuals are relative to, which is in the units of K.

        It is the spread of the wanted eigenvalues, but at least the typical kinetic energy, and at
        most that plus the potential. Where the modes avoid a stiff phase or a high potential, the
        typical energy can be far too high, so the block's last eigenvalue bounds it.
        """
        values = pairs.values * self._problem.mean_mass
        spread = values[self._count - 1] - values[0]
        scale = max(spread, min(self._energy, values[-1]))
        return float(min(scale, self._energy + self._problem.potential))

    def _residual(self, pairs: Eigenpairs) -> float:
        """Return the largest ‖K u - λ M u‖ of the wanted pairs, relative to their scale."""
        problem = self._problem
        values = pairs.values[: self._count, None]
        vectors = pairs.vectors[: self._count]
        residuals = problem.stiffness(vectors) - values * problem.times_mass(vectors)
        largest = np.linalg.norm(residuals, axis=1).max() * problem.mean_mass**0.5
        return float(largest / self._scale(pairs))

    def _dense(self, accuracy: float) -> Eigenpairs:
        """Solve with the whole matrices, and warn if rounding leaves a large residual."""
        rough = self._ritz_pairs(np.eye(self._problem.size, dtype=complex))
        # Those eigenvalues have errors as large as the rounding of K's largest one. A second solve,
        # in the span of only the lowest vectors, removes that error.
        pairs = self._ritz_pairs(rough.vectors)
        if self._problem.size == 1:
            # The only vector is exact. Its energy may be zero, which leaves a residual no scale.
            return pairs
        residual = self._residual(pairs)
        if not 0 <= residual <= max(accuracy, _DENSE_RESIDUAL):
            warn(
                f"rounding leaves these bands a residual of {residual:.1e}; lower the contrast or "
                "the height of the potential"
            )
        return pairs

    def _start(self, guess: Array | None, preconditioner: Preconditioner) -> Array:
        """Return the best block among the lowest unit vectors and the guess, plus smooth noise."""
        problem = self._problem
        lowest = self._by_energy[: 2 * self._block_size]
        candidates = np.zeros((len(lowest), problem.size), complex)
        candidates[np.arange(len(lowest)), lowest] = 1
        if guess is not None:
            candidates = np.linalg.qr(np.vstack([candidates, guess]).T).Q.T
        vectors = self._ritz_pairs(candidates).vectors

        rng = np.random.default_rng(0)
        white_noise = rng.normal(size=(self._block_size, 2 * problem.size)).view(complex)
        low_pass = preconditioner.shift / (problem.kinetic + preconditioner.shift)
        noise = preconditioner.apply(low_pass * white_noise)
        amplitude = _START_NOISE * np.linalg.norm(vectors[0]) / np.linalg.norm(noise[0])
        return vectors + noise * amplitude

    def _iterated(
        self, accuracy: float, guess: Array | None, rounds: Sequence[int]
    ) -> tuple[Eigenpairs, float]:
        """Run SciPy's LOBPCG on K / shift and M / mean_mass, whose numbers are near 1."""
        from scipy.sparse.linalg import lobpcg

        problem = self._problem
        preconditioner = problem.preconditioner(self._energy)
        shift = preconditioner.shift

        def stiffness(columns: Array) -> Array:
            return problem.stiffness(columns.T).T / shift

        def mass(columns: Array) -> Array:
            return problem.times_mass(columns.T).T / problem.mean_mass

        def precondition(columns: Array) -> Array:
            return preconditioner.apply(columns.T).T

        vectors = self._start(guess, preconditioner)
        scale = self._energy
        for iterations in rounds:
            # LOBPCG warns if the spare bands have not converged. The wanted ones are checked below,
            # against a scale that may change, so it is asked for half of their allowed residual.
            with warnings.catch_warnings(action="ignore"):
                values, columns = lobpcg(
                    stiffness,
                    vectors.T,
                    B=None if problem.mass is None else mass,
                    M=precondition,
                    tol=accuracy * scale / shift / 2,
                    maxiter=iterations,
                    largest=False,
                )
            vectors = columns.T / problem.mean_mass**0.5
            pairs = Eigenpairs(values * shift / problem.mean_mass, vectors)
            scale = self._scale(pairs)
            residual = self._residual(pairs)
            if residual <= accuracy:
                break
        return pairs, residual
