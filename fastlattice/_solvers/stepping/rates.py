"""The linear part L of u_t = Lu + N(u), and the functions φ_k(hL) of a time step h.

Exponential schemes are made of these functions:

    φ_k(z) = Σ_j z^j / (j + k)!,    so that φ_0 = exp and φ_{k+1}(z) = (φ_k(z) - 1/k!) / z.

Each mode has a small matrix, which is 1 × 1 unless the components are coupled. A table of them has
the shape (rows, columns, modes).

A *wide* table is in double-double form. It has one more axis, first, which holds the high parts and
the low parts of its numbers.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._kernels.solvers.double_double import add_products
from fastlattice._support.types import Array

# Beyond this |z|, the recurrence from φ_k to φ_{k+1} is stable.
_SERIES_RADIUS = 1.5
# Within that radius, this many terms of the series reach rounding.
_SERIES_TERMS = 26
# Within a radius of 1, this many reach the rounding of double-double arithmetic.
_WIDE_SERIES_TERMS = 30


class Rates(Protocol):
    """L on each mode."""

    def phi(self, h: float) -> list[Array]:
        """Return tables of φ_0 to φ_3 of hL."""

    def noise_gains(self, h: float, strengths: Array) -> Array:
        """Return the Hermitian square root of the covariance that white noise leaves after h.

        The equation is du = Lu dt + S dW, where S = diag(strengths) has the noise's amplitude on
        each mode of each component. The covariance is C(h) = ∫₀ʰ exp(sL) S Sᴴ exp(sL)ᴴ ds.
        """


def product(a: Array, b: Array) -> Array:
    """Multiply two tables, mode by mode."""
    if len(a) == 1:
        return a * b
    return np.einsum("ijm,jkm->ikm", a, b)


def _identity(size: int) -> Array:
    return np.eye(size)[..., None]


def _adjoint(table: Array) -> Array:
    return table.conj().swapaxes(0, 1)


def _phi_series(z: Array) -> list[Array]:
    """Return φ_0 to φ_3 by Horner's rule, which passes through φ_k = z φ_{k+1} + 1/k!."""
    identity = _identity(len(z))
    latest = [identity / math.factorial(_SERIES_TERMS) + 0 * z]
    for k in reversed(range(_SERIES_TERMS)):
        latest = [product(z, latest[0]) + identity / math.factorial(k), *latest[:3]]
    return latest


class ScalarRates:
    """A diagonal L, for uncoupled components. Its table has a 1 × 1 matrix for each of their modes.

    That one entry is the mode's *rate*: under L alone, the mode grows as exp(rate × t).
    """

    def __init__(self, table: Array) -> None:
        self._table = table

    def phi(self, h: float) -> list[Array]:
        """Use the series where |z| is small, and the recurrence elsewhere."""
        z = h * self._table
        near = np.abs(z) < _SERIES_RADIUS
        divisor = np.where(near, 1, z)
        phis = [np.exp(z)]
        for k, by_series in enumerate(_phi_series(z[..., near.ravel()])[1:]):
            following = (phis[k] - 1 / math.factorial(k)) / divisor
            following[near] = by_series.ravel()
            phis.append(following)
        return phis

    def noise_gains(self, h: float, strengths: Array) -> Array:
        # ∫₀ʰ exp(2s Re L) ds = h φ_1(2h Re L)
        phi1 = ScalarRates(2 * self._table.real).phi(h)[1]
        return np.abs(strengths) * np.sqrt(h * phi1)


def _widened(table: Array) -> Array:
    """Return a real table in double-double form."""
    wide = np.zeros((2, *table.shape))
    wide[0] = table
    return wide


def _wide_product(a: Array, b: Array, plus: tuple[ArrayLike, ArrayLike] = (0, 0)) -> Array:
    """Return a @ b + plus, all in double-double form."""
    total = np.empty(a.shape)
    total[0], total[1] = plus  # the high part and the low part
    add_products(a, b, total)
    return total


class _Doubling(NamedTuple):
    """One doubling of the step: the modes that need it, and exp(sL) on them before and after."""

    modes: Array
    before: Array
    after: Array


class CoupledRates:
    """L = diag(linear) + coupling, by scaling and doubling.

    The functions of a short step come from their series, and the step is then doubled until it is
    h. That needs no eigenvectors, so a defective matrix is like any other.

    Each doubling also doubles the rounding error of a slow or conserved combination of components,
    which therefore grows to ‖hL‖ roundings. So L and its exponential are held in double-double
    arithmetic, as real matrices. The other functions are averages, whose errors do not grow.
    """

    def __init__(self, linear: Array, coupling: Array) -> None:
        diagonal = _identity(len(coupling)) * linear
        self._table = coupling + diagonal
        self._is_complex = np.iscomplexobj(self._table)
        wide_coupling = _widened(self._as_real(coupling))
        self._wide_table = _wide_product(
            self._wide_multiple(1.0), wide_coupling, (self._as_real(diagonal), 0)
        )

    def _as_real(self, table: Array) -> Array:
        """Write X + iY as [[X, -Y], [Y, X]], which multiplies alike."""
        if not self._is_complex:
            return table
        top = np.hstack([table.real, -table.imag])
        bottom = np.hstack([table.imag, table.real])
        return np.vstack([top, bottom])

    def _rounded(self, wide: Array) -> Array:
        """Undo `_as_real`, and keep only the high part."""
        if not self._is_complex:
            return wide[0]
        size = len(self._table)
        return wide[0, :size, :size] + 1j * wide[0, size:, :size]

    def _wide_multiple(self, factors: Array | float) -> Array:
        """Return the identity times a factor for each mode."""
        size, _, modes = self._table.shape
        real_size = 2 * size if self._is_complex else size
        return _widened(_identity(real_size) * np.broadcast_to(factors, modes))

    def _halvings(self, h: float) -> Array:
        """Return how often h must be halved, on each mode, to bring ‖hL‖ below 1."""
        norms = np.abs(h * self._table).sum(axis=0).max(axis=0)
        return np.maximum(np.frexp(norms)[1], 0)

    def _doublings(self, h: float, halvings: Array) -> Iterator[_Doubling]:
        """Yield the doublings of exp(sL), from s = h / 2^halvings up to h.

        The first exponential comes from its series, by Horner's rule. Each 1/k! has a low part too.
        """
        modes = np.flatnonzero(halvings)
        if not len(modes):
            return
        z = _wide_product(self._wide_multiple(np.ldexp(h, -halvings)), self._wide_table)
        z = z.take(modes, axis=-1)
        identity = _identity(z.shape[1])
        exponential = np.zeros_like(z)
        for k in reversed(range(_WIDE_SERIES_TERMS)):
            high = 1 / math.factorial(k)
            low = float(Fraction(1, math.factorial(k)) - Fraction(high))
            exponential = _wide_product(z, exponential, (high * identity, low * identity))
        for done in range(halvings.max(initial=0)):
            unfinished = np.flatnonzero(halvings[modes] > done)
            modes = modes[unfinished]
            before = exponential.take(unfinished, axis=-1)
            exponential = _wide_product(before, before)
            yield _Doubling(modes, self._rounded(before), self._rounded(exponential))

    def phi(self, h: float) -> list[Array]:
        """Sum the series for a short step, and double that step on each mode as it needs."""
        halvings = self._halvings(h)
        phis = _phi_series(self._table * np.ldexp(h, -halvings))
        for doubling in self._doublings(h, halvings):
            halves = [table[..., doubling.modes] for table in phis]
            phis[0][..., doubling.modes] = doubling.after
            for k in (1, 2, 3):
                # φ_k(2z) = (exp(z) φ_k(z) + Σ_{j=1..k} φ_j(z) / (k - j)!) / 2^k
                lower = sum(halves[j] / math.factorial(k - j) for j in range(1, k + 1))
                phis[k][..., doubling.modes] = (product(doubling.before, halves[k]) + lower) / 2**k
        return phis

    def noise_gains(self, h: float, strengths: Array) -> Array:
        """Find C for a short step s, double that step up to h, and take the root."""
        size = len(self._table)
        halvings = self._halvings(h)
        short_steps = np.ldexp(h, -halvings)
        z = self._table * short_steps
        # C(s) = Σ_k T_k, where T_1 = s S Sᴴ and T_k = (z T_{k-1} + T_{k-1} zᴴ) / k.
        term = _identity(size) * np.abs(strengths).reshape(size, -1) ** 2 * short_steps + 0 * z
        covariance = term
        for k in range(2, _SERIES_TERMS):
            half = product(z, term) / k
            term = half + _adjoint(half)
            covariance = covariance + term
        for doubling in self._doublings(h, halvings):
            # C(2s) = C(s) + exp(sL) C(s) exp(sL)ᴴ
            carried = product(doubling.before, covariance[..., doubling.modes])
            covariance[..., doubling.modes] += product(carried, _adjoint(doubling.before))
        if not np.isfinite(covariance).all():
            return covariance
        # The covariances of opposite wavevectors are conjugate. The Hermitian root is unique, so
        # their roots are conjugate too.
        variances, vectors = np.linalg.eigh(np.moveaxis(covariance, -1, 0))
        scaled = vectors * np.sqrt(np.maximum(variances, 0))[:, None]
        return np.einsum("mij,mkj->ikm", scaled, vectors.conj())
