"""The options for fitting a lattice to measured positions, and the default limits on the misfit.

A point's misfit is its distance from its node, in spacings. A point whose misfit is beyond the
limit is a stray. Unless the caller gives a tolerance, the limit in `search.py` is CLEARLY_WORSE
times the points' typical misfit, but at least ROUNDING_MISFIT and at most TOLERANCE.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from numpy.typing import ArrayLike

from fastlattice._support.types import Array

#: The largest misfit that the search allows by default. A lower one would refuse positions printed
#: with few digits, and a higher one would let a few scattered points pass for a lattice.
TOLERANCE = 0.12
#: A misfit up to this many spacings is put down to rounding, however well the other points fit.
#: Rounding to whole pixels moves a point by up to √2/2 pixels, so this allows for it wherever the
#: spacing is 24 pixels or more.
ROUNDING_MISFIT = 0.03
#: One misfit is clearly worse than another if it is this many times larger. A lower factor would
#: take the largest random errors for strays, and a higher one would miss a displaced point.
CLEARLY_WORSE = 6

#: A function that gives point i a name for messages, such as its line in a file.
PointNamer = Callable[[int], str]


class FitOptions(NamedTuple):
    """The arguments of `Samples.from_points` that steer the fit."""

    tolerance: float | None = None  # the largest misfit allowed, or None for the default limits
    basis: ArrayLike | None = None  # (2, 2): the lattice's basis as columns, if it is known
    duplicates: str = "error"  # Points at one node are refused, or with "mean" are averaged.
    snap: bool = True  # whether each point is moved to its node


class Stated(NamedTuple):
    """What a file says of its points, besides their positions."""

    indices: Array | None = None  # (2, N): the integer coordinates of each point's node
    outside: Array | None = None  # (N,): whether each point lies outside the specimen
