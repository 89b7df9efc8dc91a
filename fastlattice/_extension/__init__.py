"""Smooth extension: values on part of a lattice come in, and one smooth period goes out.

A Fourier series converges quickly only for a periodic function. So a trend is subtracted from the
values, and the residual is continued into the holes and into a padding around the data, until it
joins itself. The interpolant is that period's series plus the trend. Other layers use only the
names that are imported here, for three shapes of data.

A patch of a planar lattice, with any outline and with holes, goes through these steps. Start
reading at `extension.py`, whose `extend` does steps 2 to 5.

1. `patch.py` lays the samples in a periodic grid, which `layout.py` and `row_ends.py` choose.
   `gaps.py` holds the work that frames with the same holes share, and `cache.py` keeps both.
2. `planes.py` fits a plane. For smooth data `trend.py` adds a polynomial (`chebyshev.py`), whose
   degree `degrees.py` chooses in a basis from `orthonormal.py`.
3. `fill.py` fills the holes and the padding, so that one of the penalties in `penalties.py` is
   least. `systems.py` solves the equations for that.
4. `held_out.py` estimates each penalty's error, and `blend.py` mixes their fills accordingly. Like
   the choice of a degree, this is made continuous in the values by `soft_choice.py`.
5. `overshoot.py` keeps rough data near the range of its samples.
6. `interpolant.py` evaluates the series, and `finishing.py` adds the trend back.

A triangle or a cell that is filled with a grid's nodes is extended as a patch. The result is an
`Expansion` (`expansion.py`), to which a solver may add poles (`pole_sums.py`). `bounded.py` cuts it
off at the polygon (`polygon.py`).

A box without holes, in any dimension, is padded one axis at a time by `box.py`, and evaluated by
`box_interpolant.py`.
"""

from fastlattice._extension.bounded import BoundedInterpolant, nodes_of, polygon_of
from fastlattice._extension.box import extend_box
from fastlattice._extension.box_interpolant import BoxInterpolant
from fastlattice._extension.cache import PatchCache
from fastlattice._extension.chebyshev import Polynomials, chart_around, terms_up_to
from fastlattice._extension.expansion import Expansion, size_of_shortest_waves
from fastlattice._extension.extension import Extension, extend, smooth_in_place
from fastlattice._extension.fill import Filler
from fastlattice._extension.finishing import (
    POINTS_PER_THREAD,
    add_trend_to,
    locate_targets,
    parts_of,
    without_limits,
)
from fastlattice._extension.gaps import Gaps
from fastlattice._extension.interpolant import PatchInterpolant
from fastlattice._extension.layout import LOCAL_MARGIN, MARGIN
from fastlattice._extension.patch import Patch
from fastlattice._extension.penalties import penalty_of_order
from fastlattice._extension.polygon import Polygon
from fastlattice._extension.soft_choice import log_ramp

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
    "locate_targets",
    "POINTS_PER_THREAD",
    "log_ramp",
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
    "chart_around",
    "terms_up_to",
    "parts_of",
    "add_trend_to",
    "without_limits",
]
