"""What a time-stepping scheme must say about itself.

A scheme is an explicit exponential Runge–Kutta method for u_t = Lu + N(u). One step of length h
from u at the time t evaluates N at s stages, the first of which is u itself:

    N_i = N(t + c_i h, U_i),    U_1 = u,    U_{i+1} = A_i u + Σ_{j ≤ i} B_ij N_j.

The new state is U_{s+1}. The A and the B are functions of hL, so each is a table over the modes.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fastlattice._solvers.stepping.rates import Rates
from fastlattice._support.types import Array


class Stage(NamedTuple):
    """The tables of one sum, A_i u + Σ_j B_ij N_j."""

    state: Array  # A_i
    terms: Sequence[Array | None]  # B_ij for each j up to i, with None for zero


class Scheme(NamedTuple):
    """An exponential Runge–Kutta method.

    Attributes
    ----------
    order : int
        The error at a fixed time falls as h to this power.
    times : tuple of float
        The c_i, of which the first is 0.
    stages : callable
        ``stages(rates, h)`` returns a `Stage` for each c_i: the sums for U_2 to U_{s+1}. It makes
        their tables from ``rates.phi(h)``, which gives φ_k(hL) = Σ_j (hL)^j / (j + k)! for k up
        to 3. Tables are added and scaled as arrays are, but two of them are multiplied with the
        function `product` of `rates.py`, since coupled components make them matrices.
    """

    order: int
    times: tuple[float, ...]
    stages: Callable[[Rates, float], list[Stage]]

    @property
    def longest_gap(self) -> float:
        """The longest part of a step in which N is never evaluated."""
        return float(np.diff(sorted([*self.times, 1.0])).max())
