"""Smooth extension: values on part of a lattice come in, and one smooth period goes out.

A Fourier series converges quickly only for a periodic function. So a trend is subtracted from the
values, and the rest is continued into the holes and into a collar around the data, until it joins
itself. The interpolant is that period's series plus the trend. Other layers use only the names
that are imported here, for three shapes of data.

A patch of a planar lattice, with any outline and with holes
    `PatchCache` (cache.py) lays a placement in a periodic grid as a `Patch` (patch.py), and keeps
    the `Gaps` (gaps.py) of each pattern of holes. `extend` (extension.py) turns frames into an
    `Extension`, and `PatchInterpolant` (interpolant.py) evaluates it. On the way, trend.py and
    orthonormal.py fit the trend, which is `Polynomials` (chebyshev.py); fill.py and systems.py fill
    the gaps under one penalty; held_out.py and blend.py choose among the penalties; and
    overshoot.py holds rough data near its range.

A polygon that is filled with a grid's nodes
    The nodes are extended as a patch, which gives an `Expansion` (expansion.py).
    `BoundedInterpolant` (bounded.py) cuts that off at the `Polygon` (polygon.py).

A box without holes, in any dimension
    `extend_box` (box.py) bridges the ends of each line, and `BoxInterpolant` (box_interpolant.py)
    evaluates the result.
"""

from fastlattice._extension.blend import ramp
from fastlattice._extension.bounded import BoundedInterpolant, nodes_of, polygon_of
from fastlattice._extension.box import extend_box
from fastlattice._extension.box_interpolant import BoxInterpolant
from fastlattice._extension.cache import PatchCache
from fastlattice._extension.chebyshev import (
    Polynomials,
    add_to,
    box_around,
    parts_of,
    terms_up_to,
    unlimited,
)
from fastlattice._extension.expansion import Expansion, size_of_shortest_waves
from fastlattice._extension.extension import Extension, extend, smooth_in_place
from fastlattice._extension.fill import Filler, penalty_of_order
from fastlattice._extension.gaps import Gaps
from fastlattice._extension.interpolant import POINTS_PER_THREAD, PatchInterpolant, located
from fastlattice._extension.patch import LOCAL_MARGIN, MARGIN, Patch
from fastlattice._extension.polygon import Polygon

__all__ = [  # noqa: RUF022
    # A patch
    "PatchCache",
    "Patch",
    "MARGIN",
    "LOCAL_MARGIN",
    "extend",
    "Extension",
    "PatchInterpolant",
    "smooth_in_place",
    # Its single steps, for resamplers and spectra, whose fill must be linear
    "Gaps",
    "Filler",
    "penalty_of_order",
    "located",
    "POINTS_PER_THREAD",
    "ramp",
    # A polygon
    "Polygon",
    "polygon_of",
    "nodes_of",
    "Expansion",
    "size_of_shortest_waves",
    "BoundedInterpolant",
    # A box
    "extend_box",
    "BoxInterpolant",
    # The polynomial trend
    "Polynomials",
    "box_around",
    "terms_up_to",
    "parts_of",
    "add_to",
    "unlimited",
]
