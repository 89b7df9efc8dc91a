"""A race against FINUFFT and ducc0 at equal true error, in one to three dimensions.

The job is to evaluate a trigonometric interpolant at scattered points, which the peers call a
nonuniform FFT of type 2. The columns of A are the grid's periods. With terms c_k and the angles
θ = 2π A⁻¹ x of a point x, the interpolant is the sum

    p(x) = Σ_k c_k exp(i k·θ).

The peers are handed the terms in a rectangular array, and the angles. Their sums are complex even
if the samples are real. fastlattice starts from samples and Cartesian points.

Each library means something else by its tolerance, so accuracy is made equal by measuring it
against the direct sum. A *form* of a peer is a precision, together with an oversampling for FINUFFT
or an interface for ducc0. Each form's tolerance `eps` is divided by 2 or 4 until its true error is
within twice ours. That last run is timed once, on two threads, and the quickest form is raced.
"""

import functools
import time
from collections.abc import Callable
from typing import NamedTuple

import ducc0
import finufft
import numpy as np
from racing import Race

import fastlattice as fl

# The true error is measured at this many of the points, in batches that keep the memory small.
CHECKED = 1000
_CHECKED_BATCHES = 10
# A peer may have this many times our error, since its error falls in jumps as its window widens.
_ERROR_ALLOWANCE = 2
# The search for a peer's eps starts and ends at these multiples of our error.
_LOOSEST_EPS = 32
_TIGHTEST_EPS = 0.1
# An error of this many times eps shows that a peer has reached the limit of its precision.
_STALLED = 200
# While a peer has this many times our error, the search takes longer strides.
_FAR_FROM_OURS = 16
# Single precision is tried only for tolerances that it could meet.
_TIGHTEST_SINGLE_TOL = 1e-6
# Accuracy does not depend on threads, so the search takes two to save time.
_SEARCH_THREADS = 2
# These are FINUFFT's two standard oversampling factors, and FFTW_MEASURE as fftw3.h defines it.
_FINUFFT_OVERSAMPLING = (1.25, 2.0)
_FFTW_MEASURE = 0

Evaluation = Callable[[], np.ndarray]
# One way of calling a peer. It takes eps and a number of threads, and returns the job.
Form = Callable[[float, int], Evaluation]


class Tuned(NamedTuple):
    """A form of a peer, at the loosest eps that matches our error."""

    form: Form
    eps: float
    error: float
    seconds: float


def centred_terms(grid: fl.Grid, values: np.ndarray) -> np.ndarray:
    """Return the interpolant's terms c_k in a rectangular array, with k = 0 in its middle.

    Node j of the grid must be at A (j / grid.shape), so that its DFT is NumPy's `fftn`. A frequency
    on the boundary of the frequency cell, which is the first Brillouin zone, has several shortest
    aliases. They share its term equally.
    """
    dimension = len(grid.shape)
    spectrum = np.fft.fftn(values.astype(complex), norm="forward").ravel()
    wavevectors = grid.wavevectors.reshape(-1, dimension)
    frequencies = np.rint(wavevectors @ grid.A / (2 * np.pi)).astype(np.int32)

    # Let w be a wavevector in cycles per unit length, and w + s an alias. Then |w + s| = |w| where
    # 2 w·s + s·s = 0. The shifts include s = 0, so every frequency is listed as its own alias.
    to_cycles = np.linalg.inv(grid.A)
    w = frequencies @ to_cycles
    neighbours = np.indices((3,) * dimension).reshape(dimension, -1).T - 1
    sources = []
    aliases = []
    for shift in neighbours * grid.shape:
        s = shift @ to_cycles
        tied = np.flatnonzero(np.abs(2 * w @ s + s @ s) < 1e-6)
        sources.append(tied)
        aliases.append(frequencies[tied] + shift)
    source = np.concatenate(sources)  # the entry of the spectrum that each k takes its term from
    k = np.concatenate(aliases)

    shared_spectrum = spectrum / np.bincount(source)
    max_frequencies = np.abs(k).max(axis=0)
    terms = np.zeros(2 * max_frequencies + 1, complex)
    terms[*(k + max_frequencies).T] = shared_spectrum[source]
    return terms


def direct_sum(terms: np.ndarray, angles: np.ndarray) -> np.ndarray:
    """Return Σ_k c_k exp(i k·θ) for each row θ of `angles`, summing one axis at a time."""
    waves_by_axis = []
    for theta, length in zip(angles.T, terms.shape, strict=True):
        k = np.arange(length) - length // 2
        waves_by_axis.append(np.exp(1j * np.outer(theta, k)))
    total = np.tensordot(waves_by_axis[0], terms, 1)
    for waves in waves_by_axis[1:]:
        total = np.einsum("pk...,pk->p...", total, waves)
    return total


class Problem:
    """White noise on a grid, `count` random points in its cell, and the peers tuned for them."""

    def __init__(self, grid: fl.Grid, dtype: str, tol: float, count: int) -> None:
        rng = np.random.default_rng(0)
        self.grid = grid
        self.tol = tol
        noise = rng.normal(size=(*grid.shape, 2)).view(complex)[..., 0]
        self.values = (noise if dtype == "complex128" else noise.real).astype(dtype)
        turns = rng.uniform(-0.5, 0.5, (count, len(grid.shape)))
        self.points = turns @ grid.A.T

        self.angles = 2 * np.pi * turns
        self.terms = centred_terms(grid, self.values)
        batches = np.split(self.angles[:CHECKED], _CHECKED_BATCHES)
        self._truth = np.concatenate([direct_sum(self.terms, angles) for angles in batches])
        self.our_error = self.error(self.ours(_SEARCH_THREADS))
        assert self.our_error <= tol
        self._best_peers: dict[bool, dict[str, Tuned]] = {}

    def ours(self, threads: int) -> np.ndarray:
        return fl.interpolate(self.grid, self.values, self.tol, workers=threads)(self.points)

    def error(self, result: np.ndarray) -> float:
        """Return the relative error of a result in the 2-norm, over the points that are checked."""
        return float(np.linalg.norm(result[:CHECKED] - self._truth) / np.linalg.norm(self._truth))

    def race(self, race: Race, threads: int) -> None:
        """Race against both peers. The times include making our interpolant and their plans."""
        race(lambda: self.ours(threads), self.peers(threads), len(self.points))
        race.note(our_error=self.our_error)

    def peers(self, threads: int, *, keep_plan: bool = False) -> dict[str, Evaluation]:
        """Return each peer's job by its label. With `keep_plan`, FINUFFT plans beforehand."""
        best = self.best_peers(keep_plan=keep_plan)
        return {label: tuned.form(tuned.eps, threads) for label, tuned in best.items()}

    def best_peers(self, *, keep_plan: bool = False) -> dict[str, Tuned]:
        """Return the quickest form of each peer, by a label that states its true error."""
        if keep_plan not in self._best_peers:
            best = {}
            for forms in self._finufft_forms(keep_plan=keep_plan), self._ducc0_forms():
                name, tuned = self._quickest(forms)
                best[f"{name}, error {tuned.error:.0e}"] = tuned
            self._best_peers[keep_plan] = best
        return self._best_peers[keep_plan]

    def tune(self, form: Form) -> Tuned | None:
        """Find the loosest eps at which a form matches our error. Return None if there is none."""
        eps = _LOOSEST_EPS * self.our_error
        while eps > _TIGHTEST_EPS * self.our_error:
            try:
                job = form(eps, _SEARCH_THREADS)
                started = time.perf_counter()
                error = self.error(job())
            except (RuntimeError, TypeError):  # The peer refuses this eps or this precision.
                return None
            if error <= _ERROR_ALLOWANCE * self.our_error:
                return Tuned(form, eps, error, seconds=time.perf_counter() - started)
            if error > _STALLED * eps:
                return None
            eps /= 4 if error > _FAR_FROM_OURS * self.our_error else 2
        return None

    def finufft_job(
        self, eps: float, threads: int, *, oversampling: float, dtype: type, keep_plan: bool
    ) -> Evaluation:
        """Return a job that gives FINUFFT's plan the points, and runs it."""
        coordinates = np.ascontiguousarray(self.angles.T, np.finfo(dtype).dtype)
        terms = self.terms.astype(dtype)
        new_plan = functools.partial(
            finufft.Plan,
            nufft_type=2,
            n_modes_or_dim=terms.shape,
            eps=eps,
            isign=1,
            dtype=terms.dtype,
            nthreads=threads,
            upsampfac=oversampling,
            showwarn=0,
        )
        # A plan that is kept can afford to have FFTW measure its choices.
        kept_plan = new_plan(fftw=_FFTW_MEASURE) if keep_plan else None

        def job() -> np.ndarray:
            plan = kept_plan or new_plan()
            plan.setpts(*coordinates)
            return plan.execute(terms)

        return job

    def ducc0_job(self, eps: float, threads: int, *, dtype: type, planned: bool) -> Evaluation:
        """Return a job that calls ducc0, either directly or through a plan that the job makes."""
        terms = self.terms.astype(dtype)
        options = {"coord": self.angles, "epsilon": eps, "nthreads": threads}

        def by_plan() -> np.ndarray:
            plan = ducc0.nufft.plan(nu2u=False, grid_shape=terms.shape, **options)
            return plan.u2nu(grid=terms, forward=False)

        def by_call() -> np.ndarray:
            return ducc0.nufft.u2nu(grid=terms, forward=False, **options)

        return by_plan if planned else by_call

    def _precisions(self) -> dict[str, type]:
        if self.tol >= _TIGHTEST_SINGLE_TOL:
            return {"double": np.complex128, "single": np.complex64}
        return {"double": np.complex128}

    def _finufft_forms(self, *, keep_plan: bool) -> dict[str, Form]:
        forms: dict[str, Form] = {}
        for oversampling in _FINUFFT_OVERSAMPLING:
            for precision, dtype in self._precisions().items():
                forms[f"FINUFFT {oversampling}×, {precision}"] = functools.partial(
                    self.finufft_job, oversampling=oversampling, dtype=dtype, keep_plan=keep_plan
                )
        return forms

    def _ducc0_forms(self) -> dict[str, Form]:
        forms: dict[str, Form] = {}
        for interface in "call", "plan":
            for precision, dtype in self._precisions().items():
                forms[f"ducc0 {interface}, {precision}"] = functools.partial(
                    self.ducc0_job, dtype=dtype, planned=interface == "plan"
                )
        return forms

    def _quickest(self, forms: dict[str, Form]) -> tuple[str, Tuned]:
        """Tune each form of one peer, and return the quickest with its name."""
        accurate = {}
        for name, form in forms.items():
            tuned = self.tune(form)
            if tuned is not None:
                accurate[name] = tuned
        quickest = min(accurate, key=lambda name: accurate[name].seconds)
        return quickest, accurate[quickest]
