"""The targets of a resampling: a raster of square pixels, given points, or a volume's nodes."""

import math
from collections.abc import Sequence

import numpy as np

from fastlattice._files.results import FrameCoordinates, VoxelSteps
from fastlattice._interpolation.base import Interpolant
from fastlattice._interpolation.series import pixels
from fastlattice._jobs.choices import DEFAULT_SIZE
from fastlattice._jobs.resampling.given_points import GivenPoints
from fastlattice._jobs.resampling.request import RasterOptions, ResampleRequest
from fastlattice._measured.volumes.nodes import Parallelepiped
from fastlattice._support.memory import require_memory
from fastlattice._support.scalars import as_integer, as_positive
from fastlattice._support.types import Array
from fastlattice._support.user_warnings import warn

# Pixels that are more than this many spacings apart skip samples. The 1% allows for rounding.
_COARSE = 1.01
# A side that is within this many steps of a whole number of them is taken to have that number.
_ROUNDING = 1e-6
# An estimate of a pixel's bytes while its row is computed. It only serves to refuse a huge raster.
_PIXEL_BYTES = 64


def _some_rows(axes: Sequence[Array], rows: slice) -> list[Array]:
    """Return the axes of some rows of a raster. Rows are counted along its last coordinate."""
    return [*axes[:-1], axes[-1][rows]]


def evaluate_rows(interpolant: Interpolant[Array], targets: FrameCoordinates, rows: slice) -> Array:
    """Evaluate at some rows of the targets, by the quicker route if they are a raster."""
    if targets.axes is None:
        return interpolant(targets.positions(rows))
    xs, ys, *zs = _some_rows(targets.axes, rows)
    return interpolant.raster(xs, ys, *zs)


def point_targets(points: GivenPoints, unit: str) -> FrameCoordinates:
    """Return the given points, converted to the source's unit of length."""
    scales = points.scales_to(unit)

    def positions(rows: slice) -> Array:
        stored = np.asarray(points.stored[rows])
        return stored if scales is None else stored * scales

    return FrameCoordinates(points.stored.shape[:-1], points.dimension, positions)


def node_targets(region: Parallelepiped, shape: Sequence[int]) -> FrameCoordinates:
    """Return the nodes of the same cell or box, with `shape` of them along its edges."""
    least = 1 if region.periodic else 2
    nodes = region.nodes([as_integer(count, "--shape", least) for count in shape])
    voxels = VoxelSteps(nodes.origin, nodes.steps, region.periodic)
    return FrameCoordinates(nodes.counts, 3, nodes.positions, voxels=voxels)


def _raster_of(axes: Sequence[Array]) -> FrameCoordinates:
    """Return the raster of every combination of these x, y and perhaps z, with x fastest."""
    dimension = len(axes)
    shape = tuple(len(axis) for axis in reversed(axes))

    def positions(rows: slice) -> Array:
        coordinates = pixels(_some_rows(axes, rows))
        return np.stack(coordinates, axis=-1).reshape(-1, *shape[1:], dimension)

    voxels = None
    if dimension == 3:
        longest_side = max(axis[-1] - axis[0] for axis in axes)
        step = longest_side / max(max(shape) - 1, 1)
        origin = np.array([axis[0] for axis in axes])
        voxels = VoxelSteps(origin, step * np.eye(3), periodic=False)
    return FrameCoordinates(shape, dimension, positions, tuple(axes), voxels)


def _pixel_step(options: RasterOptions, sides: Array, spacing: float) -> float:
    """Return the distance between pixels, in a raster whose sides have these lengths."""
    if options.step is not None:
        return as_positive(options.step, "--step")
    if options.size is not None:
        return sides.max() / (as_integer(options.size, "--size", least=2) - 1)
    # A raster in three dimensions would be huge at the default size.
    return spacing if len(sides) == 3 else sides.max() / (DEFAULT_SIZE - 1)


def _warn_of_coarse_pixels(
    request: ResampleRequest, sides: Array, step: float, spacing: float
) -> None:
    """Say that pixels which are `step` apart skip samples, and what size would not."""
    has_area_method = len(sides) == 2 and not request.volume.plane
    alternative = ", or --method area" if has_area_method else ""
    warn(
        f"the pixels are {step / spacing:.3g} spacings apart, so they skip samples and may "
        f"alias; use --size {math.ceil(sides.max() / spacing) + 1} or more{alternative}"
    )


def raster_targets(
    request: ResampleRequest, default_bounds: Array, spacing: float
) -> FrameCoordinates:
    """Return a raster of square pixels, for samples that are `spacing` apart."""
    extent = request.raster.extent
    bounds = default_bounds if extent is None else np.reshape(extent, (-1, 2))
    lows, highs = bounds.T
    sides = highs - lows
    if not ((sides > 0) & (sides < math.inf)).all():
        numbers = " ".join(f"{bound:g}" for bound in bounds.ravel())
        raise ValueError(f"--extent needs finite X0 < X1 and Y0 < Y1, not {numbers}")
    step = _pixel_step(request.raster, sides, spacing)
    row_pixels = (sides / step + 1)[:-1].prod()
    require_memory(_PIXEL_BYTES * (row_pixels + sides.max() / step), "one row of the raster")

    by_area = request.settings.method == "area"
    if step > _COARSE * spacing and not by_area:
        _warn_of_coarse_pixels(request, sides, step, spacing)

    if by_area and extent is None:  # The last pixel must not stop short of the data.
        intervals = np.ceil(sides / step - _ROUNDING).astype(int)
    else:
        intervals = (sides / step + _ROUNDING).astype(int)
    axes = [low + step * np.arange(n + 1) for low, n in zip(lows, intervals, strict=True)]
    return _raster_of(axes)
