"""Samples on a patch, continued smoothly: a trend, and the rest with its collar."""

from typing import NamedTuple

import numpy as np

from fastlattice._extension.cache import PatchCache
from fastlattice._extension.chebyshev import Polynomials
from fastlattice._extension.fill import penalty_of_order
from fastlattice._extension.gaps import Gaps
from fastlattice._extension.held_out import Errors
from fastlattice._extension.overshoot import Limits, hold
from fastlattice._extension.patch import Patch
from fastlattice._interpolation.settings import Settings
from fastlattice._kernels.measured.outline import Region
from fastlattice._support.checks import Array, require_memory
from fastlattice._support.holes import frames_by_holes
from fastlattice._support.threads import checkpoint, worker_count


class Extension(NamedTuple):
    """The function is each flat field's periodic interpolant plus its trend, within its region."""

    fields: Array
    trend: Polynomials
    regions: list[tuple[Region, Array]]  # with the frames that each belongs to
    limits: dict[int, Limits]

    def plus(self, other: "Extension") -> "Extension":
        return self._replace(fields=self.fields + other.fields, trend=self.trend.plus(other.trend))

    def paired(self) -> "Extension":
        """Make the second half of the frames the imaginary parts of the first."""
        count = len(self.fields) // 2
        fields = self.fields[:count] + 1j * self.fields[count:]
        terms = self.trend.coefficients[:count] + 1j * self.trend.coefficients[count:]
        free = Limits([-np.inf], [np.inf])
        limits = {}
        for frame in {frame % count for frame in self.limits}:
            real = self.limits.get(frame, free)
            imag = self.limits.get(frame + count, free)
            limits[frame] = Limits(real.low + imag.low, real.high + imag.high)
        regions = [(region, frames[frames < count]) for region, frames in self.regions]
        return Extension(fields, self.trend._replace(coefficients=terms), regions, limits)


def smooth_in_place(
    patch: Patch, fields: Array, frames: list[int], known: Array, settings: Settings
) -> None:
    """Blur frames at their known nodes: G∗(m f) / G∗m, so that edges and holes do not darken."""
    blur = patch.blur(settings.smooth, settings.workers)
    flat = known.ravel()
    coverage = blur(flat.astype(float))[flat]
    for frame in frames:
        fields[frame, flat] = blur(fields[frame])[flat] / coverage


def extend(patches: PatchCache, patch: Patch, stack: Array, settings: Settings) -> Extension:
    """Continue each frame of (frames, N), whose NaN are holes, and each part by itself."""
    require_memory(16 * len(stack) * patch.size, f"{len(stack):,} frames at once")
    if np.iscomplexobj(stack):
        parts = np.where(np.isnan(stack), np.nan, np.array([stack.real, stack.imag]))
        return extend(patches, patch, np.concatenate(parts), settings).paired()
    threads = worker_count(settings.workers)
    fields = np.zeros((len(stack), patch.size))
    planes = np.zeros((len(stack), 3))
    curved: dict[int, Polynomials] = {}
    regions: list[tuple[Region, Array]] = []
    limits: dict[int, Limits] = {}
    for present, frames in frames_by_holes(stack):
        if not present.any():  # an empty frame is outside everywhere
            regions.append((Region.empty(patch.known(present)), np.array(frames)))
            continue
        gaps = patches.gaps(patch, settings.max_hole, present)
        filler = gaps.filler
        nodes = gaps.planes.nodes
        samples = stack[np.ix_(np.array(frames), gaps.samples)]
        regions.append((filler.region, np.array(frames)))
        planes[frames] = gaps.planes.fit(samples)
        fields[np.ix_(np.array(frames), nodes)] = samples - gaps.planes.at_nodes(planes[frames])
        if settings.smooth:
            smooth_in_place(patch, fields, frames, filler.known, settings)
        if settings.order:
            filler.fill(fields, frames, penalty_of_order(settings.order))
            continue

        def detrended(frame: int, size: float, gaps: Gaps = gaps) -> Errors:
            """Subtract a curved trend if that helps, and return the errors of the fills."""
            checkpoint()
            field = fields[frame]
            held_out = gaps.filler.held_out
            errors = held_out.errors(field[gaps.filler.line_nodes], size)
            found = settings.curved and gaps.polynomial_fits.fit(field, errors)
            if not found:
                return errors
            curved[frame] = found
            field[gaps.planes.nodes] -= found.at(gaps.planes.points, threads)[0]
            return held_out.errors(field[gaps.filler.line_nodes], size)

        sizes = [np.abs(values).max() or 1 for values in samples]
        filler.blend(fields, frames, map(detrended, frames, sizes))
        for frame, values in zip(frames, samples, strict=True):
            trend = Polynomials.of_terms(patch.box, planes[frame, None], 1)
            trend = trend.plus(curved[frame]) if frame in curved else trend
            held = hold(filler, fields[frame], trend, values)
            if held:
                limits[frame] = held
    trend = Polynomials.of_terms(patch.box, planes, 1).raised(
        max((p.degree for p in curved.values()), default=1)
    )
    for frame, found in curved.items():
        trend.coefficients[frame] += found.raised(trend.degree).coefficients[0]
    return Extension(fields, trend, regions, limits)
