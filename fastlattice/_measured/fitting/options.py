"""What a fit is told besides the positions, and its default limits on the misfit."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from numpy.typing import ArrayLike

from fastlattice._support.types import Array

#: The default for how far a point may be from its node, in spacings. A lower one would refuse
#: coarsely printed positions, and a higher one would let a few scattered points pass for a lattice.
TOLERANCE = 0.12
#: A misfit up to this many spacings is put down to rounding, however well the other points fit.
#: Rounding to whole pixels moves a point by up to 0.71 pixels, which is this much of 24 pixels.
ROUNDING_MISFIT = 0.03
#: One misfit is clearly worse than another if it is this many times larger. A lower factor would
#: take the tail of ordinary jitter for strays, and a higher one would miss a displaced point.
CLEARLY_WORSE = 6

#: A function that gives point i a name for messages, such as its line in a file.
PointNamer = Callable[[int], str]


class FitOptions(NamedTuple):
    """The arguments of `Samples.from_points` that steer the fit."""

    tolerance: float | None = None
    basis: ArrayLike | None = None
    duplicates: str = "error"
    snap: bool = True


class Stated(NamedTuple):
    """What a file says of its points, besides their positions."""

    indices: Array | None = None  # (2, N): each point's node
    outside: Array | None = None  # (N,): whether each point lies outside the specimen
