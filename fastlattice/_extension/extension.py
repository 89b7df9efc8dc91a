"""The extension of a patch: each frame becomes a trend plus one smooth period.

Frames that have the same holes are taken together, through these steps:

1. The least-squares plane is subtracted, and the residual is laid in the patch's grid.
2. The residual is smoothed, if that was asked for.
3. A polynomial is subtracted too, if it models the frame better than a fill would.
4. The holes and the padding are filled with a blend of penalties.
5. The holes of a rough frame are clipped, and it gets *limits*, to which its results are clipped.

If an order is given, one penalty does the fill and steps 3 and 5 are left out. The extension is
then linear in the values.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fastlattice._extension.cache import PatchCache
from fastlattice._extension.chebyshev import Polynomials, term_count
from fastlattice._extension.gaps import Gaps
from fastlattice._extension.held_out import HeldOutErrors
from fastlattice._extension.overshoot import Limits, limit_overshoot
from fastlattice._extension.patch import FRAME_BYTES_PER_NODE, Patch
from fastlattice._extension.penalties import penalty_of_order
from fastlattice._interpolation.settings import Settings
from fastlattice._kernels.measured.outline import Region
from fastlattice._support.holes import frames_by_holes
from fastlattice._support.memory import require_memory
from fastlattice._support.threads import checkpoint, worker_count
from fastlattice._support.types import Array


class Extension(NamedTuple):
    """A stack of extended frames. Each is its field's periodic interpolant plus its trend."""

    fields: Array  # the filled residuals, (frames, the grid's flat nodes)
    trend: Polynomials
    regions: list[tuple[Region, Array]]  # each area that counts as inside, and its frames' indices
    limits: dict[int, Limits]  # by the frame's index, for the frames that have any

    def plus(self, other: Extension) -> Extension:
        """Add another extension's functions, and keep this one's regions and limits."""
        return self._replace(fields=self.fields + other.fields, trend=self.trend.plus(other.trend))

    def as_complex(self) -> Extension:
        """Make the second half of the frames the imaginary parts of the first half."""
        count = len(self.fields) // 2
        fields = self.fields[:count] + 1j * self.fields[count:]
        coefficients = self.trend.coefficients[:count] + 1j * self.trend.coefficients[count:]
        regions = [(region, frames[frames < count]) for region, frames in self.regions]
        no_limits = Limits([-np.inf], [np.inf])
        limits = {}
        for frame in {part % count for part in self.limits}:
            real = self.limits.get(frame, no_limits)
            imaginary = self.limits.get(frame + count, no_limits)
            limits[frame] = Limits([*real.low, *imaginary.low], [*real.high, *imaginary.high])
        return Extension(fields, self.trend._replace(coefficients=coefficients), regions, limits)


def extend(patches: PatchCache, patch: Patch, stack: Array, settings: Settings) -> Extension:
    """Extend frames, (frames, samples), in which NaN marks a missing sample.

    The real and imaginary parts of a complex frame are extended separately.
    """
    count = len(stack)
    require_memory(FRAME_BYTES_PER_NODE * count * patch.size, f"{count:,} frames at once")
    if np.iscomplexobj(stack):
        parts = np.where(np.isnan(stack), np.nan, np.array([stack.real, stack.imag]))
        return extend(patches, patch, np.concatenate(parts), settings).as_complex()

    extender = _Extender(patch, count, settings)
    for present, frames in frames_by_holes(stack):
        if present.any():
            extender.add(patches.gaps(patch, settings.max_hole, present), stack, frames)
        else:
            extender.add_empty(frames)
    return extender.result()


def smooth_in_place(
    patch: Patch, fields: Array, frames: list[int], known: Array, settings: Settings
) -> None:
    """Replace the samples in some flat fields, which are zero elsewhere, by their Gaussian means.

    With G for the Gaussian and m for the mask `known`, a field f becomes G∗f / G∗m at those nodes.
    The division keeps edges and holes from pulling their neighbours towards zero.
    """
    blur = patch.blur(settings.smooth, settings.workers)
    is_known = known.ravel()
    coverage = blur(is_known.astype(float))[is_known]
    for frame in frames:
        fields[frame, is_known] = blur(fields[frame])[is_known] / coverage


class _Extender:
    """An `Extension` of real frames while it is being built, one pattern of holes at a time."""

    def __init__(self, patch: Patch, frame_count: int, settings: Settings) -> None:
        self._patch = patch
        self._settings = settings
        self._threads = worker_count(settings.workers)
        self._fields = np.zeros((frame_count, patch.size))
        self._plane_terms = np.zeros((frame_count, term_count(1)))
        self._curved_trends: dict[int, Polynomials] = {}
        self._regions: list[tuple[Region, Array]] = []
        self._limits: dict[int, Limits] = {}

    def add_empty(self, frames: list[int]) -> None:
        """Record some frames that have no samples, so that every target is outside them."""
        no_nodes = np.zeros(self._patch.shape, bool)
        self._regions.append((Region.empty(no_nodes), np.array(frames)))

    def add(self, gaps: Gaps, stack: Array, frames: list[int]) -> None:
        """Extend some frames of the stack, which all have these gaps."""
        settings = self._settings
        fields = self._fields
        filler = gaps.filler
        rows = np.array(frames)
        self._regions.append((filler.region, rows))

        samples = stack[np.ix_(rows, gaps.samples)]
        plane_terms = gaps.planes.fit(samples)
        self._plane_terms[rows] = plane_terms
        fields[np.ix_(rows, gaps.planes.nodes)] = samples - gaps.planes.at_nodes(plane_terms)
        if settings.smooth:
            smooth_in_place(self._patch, fields, frames, filler.known, settings)
        if settings.order:
            filler.fill(fields, frames, penalty_of_order(settings.order))
            return

        # The errors are large arrays. A generator lets the blend use up each before the next.
        errors = (
            self._subtract_curved_trend(gaps, frame, frame_samples)
            for frame, frame_samples in zip(frames, samples, strict=True)
        )
        filler.blend(fields, frames, errors)
        for frame, frame_samples in zip(frames, samples, strict=True):
            limits = limit_overshoot(filler, fields[frame], self._trend_of(frame), frame_samples)
            if limits is not None:
                self._limits[frame] = limits

    def _subtract_curved_trend(self, gaps: Gaps, frame: int, samples: Array) -> HeldOutErrors:
        """Subtract a polynomial if that helps, and return the fills' errors on what is left."""
        checkpoint()
        field = self._fields[frame]
        scale = np.abs(samples).max() or 1
        errors = gaps.filler.held_out_errors(field, scale)
        if not self._settings.curved:
            return errors
        polynomial = gaps.polynomial_fits.fit(field, errors)
        if polynomial is None:
            return errors
        self._curved_trends[frame] = polynomial
        field[gaps.planes.nodes] -= polynomial.at(gaps.planes.points, self._threads)[0]
        return gaps.filler.held_out_errors(field, scale)

    def _trend_of(self, frame: int) -> Polynomials:
        plane = Polynomials.of_terms(self._patch.trend_chart, self._plane_terms[frame, None], 1)
        if frame in self._curved_trends:
            return plane.plus(self._curved_trends[frame])
        return plane

    def result(self) -> Extension:
        """Gather all the frames' trends into one stack, and return the extension."""
        degree = max((curved.degree for curved in self._curved_trends.values()), default=1)
        trend = Polynomials.of_terms(self._patch.trend_chart, self._plane_terms, 1).raised(degree)
        for frame, curved in self._curved_trends.items():
            trend.coefficients[frame] += curved.raised(trend.degree).coefficients[0]
        return Extension(self._fields, trend, self._regions, self._limits)
