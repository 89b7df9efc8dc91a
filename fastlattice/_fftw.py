"""The FFTW engine: plans that own their buffers, in a bounded cache.

A plan only ever sees its own two buffers, so the planner and complex-to-real transforms cannot
overwrite a caller's array, and no result aliases a buffer. A thread takes a plan out of the cache
while it uses it, so no plan runs in two threads.
"""

import functools
import os
import threading
from collections import OrderedDict
from collections.abc import Callable
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from fastlattice._checks import Array, frozen
from fastlattice._kernels.simd import aligned
from fastlattice._kernels.twiddles import first_stage, untangle

Kind: TypeAlias = Literal["fft", "ifft", "rfft", "irfft"]

CACHE_BYTES = 64 * 2**20
CACHE_PLANS = 128


class PlanKey(NamedTuple):
    kind: Kind
    single: bool
    lines: int
    length: int
    both_axes: bool = False


class Plan:
    """Unscaled transforms of the rows of `input` into `output`, or one 2-D transform."""

    def __init__(self, key: PlanKey) -> None:
        kind, single, lines, length, both_axes = key
        real, full = ("f", "F") if single else ("d", "D")
        nodes = (length, real if kind in ("rfft", "irfft") else full)
        spectrum = (length // 2 + 1 if kind in ("rfft", "irfft") else length, full)
        forward = kind in ("fft", "rfft")

        def padded(width: int, dtype: str) -> Array:
            # An odd number of cache lines per row spreads a column over all cache sets.
            per_line = 64 // np.dtype(dtype).itemsize
            pitch = width if both_axes else (-(-width // per_line) | 1) * per_line
            return aligned(np.zeros, (lines, pitch), dtype)

        before, after = (nodes, spectrum) if forward else (spectrum, nodes)
        first, second = padded(*before), padded(*after)
        self.key = key
        self.nbytes = first.nbytes + second.nbytes
        self.input, self.output = first[:, : before[0]], second[:, : after[0]]
        # The same buffers as rows of reals, padding included, for the compiled copies.
        self.input_reals, self.output_reals = first.view(real), second.view(real)
        self.results = frozen(self.output_reals)
        # A real line is transformed as half as many complex numbers, then untangled.
        paired = nodes[1] == real
        count = length // 2 if paired else length
        radix = 1 if both_axes or length % 2 else _first_radix(count)
        if radix == 1:
            self.execute = _planned(self.input, self.output, (0, 1) if both_axes else (1,), forward)
            return
        given = first.view(full)[:, :count].reshape(lines, radix, -1)
        result = second.view(full)[:, :count].reshape(lines, -1, radix).swapaxes(1, 2)
        turns, form = _first_turns(count, radix, forward, full), (0 if forward else False,) * radix
        steps: list[Callable[[], None]] = [
            functools.partial(first_stage, self.input_reals, count, turns, form),
            _planned(given, result, (2,), forward),
        ]
        if paired:
            spectra = self.output_reals if forward else self.input_reals
            turns = _pairing_turns(length, forward, full)
            steps.insert(2 * forward, functools.partial(untangle, spectra, length, turns, forward))

        def execute() -> None:
            for step in steps:
                step()

        self.execute = execute


def _planned(
    given: Array, result: Array, axes: tuple[int, ...], forward: bool
) -> Callable[[], None]:
    """Return a plan's `execute`, which applies no scaling, unlike calling the plan.

    Estimating never stalls, and for short transforms is as good as measuring.
    """
    import pyfftw  # deferred: it imports Dask and SciPy where they are installed

    return pyfftw.FFTW(
        given,
        result,
        axes=axes,
        direction="FFTW_FORWARD" if forward else "FFTW_BACKWARD",
        flags=("FFTW_ESTIMATE", "FFTW_DESTROY_INPUT"),
        threads=1,
    ).execute


def _first_radix(length: int) -> int:
    """Return the radix that leaves FFTW one of its single-pass lengths, or 1.

    The bundled FFTW has no AVX-512, and takes two to three times as long per number beyond 128.
    """
    options = (r for short in (64, 128) for r in (6, 8, 12, 16, 24, 32) if r * short == length)
    return next(options, 1)


def _as_table(roots: Array, dtype: str) -> Array:
    table = aligned(np.empty, roots.shape, dtype)
    table[...] = roots
    return table.reshape(-1).view(dtype.lower())


@functools.lru_cache(maxsize=16)
def _first_turns(length: int, radix: int, forward: bool, dtype: str) -> Array:
    columns = np.arange(length // radix).reshape(-1, 1, 64 // np.dtype(dtype).itemsize)
    powers = columns * np.arange(radix)[:, None]
    return _as_table(unit_roots(-powers if forward else powers, length), dtype)


@functools.lru_cache(maxsize=16)
def _pairing_turns(length: int, forward: bool, dtype: str) -> Array:
    roots = 1j * unit_roots(np.arange(length // 4), length)
    return _as_table(roots.conj() / 2 if forward else roots, dtype)


def unit_roots(powers: Array, order: int) -> Array:
    """Return exp(2πi powers / order) for integer powers, reduced exactly first."""
    return np.exp(2j * np.pi / order * ((powers + order // 2) % order - order // 2))


class PlanCache:
    """Idle plans, dropped least recently used first."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self._idle: OrderedDict[PlanKey, list[Plan]] = OrderedDict()
        self.nbytes = 0
        self.count = 0

    def take(self, key: PlanKey) -> Plan:
        with self.lock:
            if key in self._idle:
                return self._pop(key)
            return Plan(key)  # under the lock, so that a fork never lands inside the planner

    def give_back(self, plan: Plan) -> None:
        with self.lock:
            self._idle.setdefault(plan.key, []).append(plan)
            self._idle.move_to_end(plan.key)
            self.nbytes += plan.nbytes
            self.count += 1
            while self.nbytes > CACHE_BYTES or self.count > CACHE_PLANS:
                self._pop(next(iter(self._idle)))

    def clear(self) -> None:
        with self.lock:
            while self._idle:
                self._pop(next(iter(self._idle)))

    def _pop(self, key: PlanKey) -> Plan:
        plan = self._idle[key].pop()
        if not self._idle[key]:
            del self._idle[key]
        self.nbytes -= plan.nbytes
        self.count -= 1
        return plan


plans = PlanCache()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=plans.lock.acquire,
        after_in_parent=plans.lock.release,
        after_in_child=plans.lock.release,
    )


def fast_length(least: float, multiple: int = 1) -> int:
    """Return the smallest quick FFTW length, 2^a times a small odd factor, from `least` up."""
    candidates = []
    for odd in (1, 3, 5, 7, 9, 15, 25, 27, 45):
        if odd % (multiple // (multiple & -multiple)) == 0:
            length = 4 * odd
            while length < least or length % multiple:
                length *= 2
            candidates.append(length)
    return min(candidates)
