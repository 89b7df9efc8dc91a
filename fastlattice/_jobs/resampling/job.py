"""The work of `fastlattice resample`, cut into blocks of bounded size.

A *job* is a source and its targets. The *source* holds the frames that were read, with the settings
to interpolate them by. A block is some frames at some *rows*, which are a range along the first
axis of the targets.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastlattice._files.results import FrameCoordinates, FrameIndex, ResultBlock
from fastlattice._jobs.resampling.from_samples import SamplesSource
from fastlattice._jobs.resampling.from_volume import VolumeSource
from fastlattice._jobs.resampling.given_points import GivenPoints, read_points
from fastlattice._jobs.resampling.request import ResampleRequest
from fastlattice._jobs.resampling.sources import JobSource
from fastlattice._jobs.resampling.targets import node_targets, point_targets, raster_targets

# About this many values are produced at a time, or held in fine grids. That is 32 MiB in double
# precision. Larger blocks take more memory, and smaller ones repeat a call's set-up more often.
_BLOCK_VALUES = 2**22
# A frame's fine grid, with its padding, holds about this many values for each sample.
_FINE_VALUES_PER_SAMPLE = 8


class BlockPlace(NamedTuple):
    """Where a block lies in the result."""

    frames: FrameIndex
    rows: slice


class ComputedBlock(NamedTuple):
    """A block, and the noise that was removed from the frames that begin in it."""

    block: ResultBlock
    noise: list[float]  # standard deviations; empty without smooth="auto"


class ResamplingJob(NamedTuple):
    """The values of a source at its targets. The blocks may be computed in any order."""

    source: JobSource
    targets: FrameCoordinates

    @property
    def size(self) -> int:
        """The number of values in the whole result."""
        return math.prod(self.source.batch_shape) * self.targets.size

    def places(self) -> Iterator[BlockPlace]:
        """Yield the place of every block, in C order."""
        for frames in self._groups_of_frames():
            for rows in self._groups_of_rows():
                yield BlockPlace(frames, rows)

    def compute(self, place: BlockPlace) -> ComputedBlock:
        """Evaluate one block. Only a frame's first block reports its noise, so it counts once."""
        values, noise = self.source.evaluate(place.frames, self.targets, place.rows)
        block = ResultBlock(place.frames, place.rows, values)
        if noise is None or place.rows.start > 0:
            return ComputedBlock(block, noise=[])
        return ComputedBlock(block, np.ravel(noise).tolist())

    def _groups_of_frames(self) -> Iterator[FrameIndex]:
        """Cut the last batch axis, so that a group's fine grids and results each fit a block."""
        if not self.source.batch_shape:
            yield ()
            return
        *leading_shape, count = self.source.batch_shape
        frame_values = max(_FINE_VALUES_PER_SAMPLE * self.source.size, self.targets.size)
        step = max(_BLOCK_VALUES // frame_values, 1)
        for leading in np.ndindex(*leading_shape):
            for start in range(0, count, step):
                yield (*leading, slice(start, start + step))

    def _groups_of_rows(self) -> Iterator[slice]:
        """Cut the targets along their first axis, if one frame of them is more than a block."""
        count, *row_shape = self.targets.shape
        step = max(_BLOCK_VALUES // math.prod(row_shape), 1)
        if self.source.settings.method == "area" and self.targets.axes is not None:
            step = count  # That method shares each sample among the pixels of a whole raster.
        for start in range(0, count, step):
            yield slice(start, start + step)


def _given_points(request: ResampleRequest) -> GivenPoints | None:
    """Read the file of targets, if there is one. Only those in a whole volume may have a z."""
    options = request.file.options
    is_whole_volume = request.file.holds_volume() and options.slice is None and options.axis is None
    if request.points is None:
        return None
    if request.raster.extent:
        raise ValueError("--extent describes a raster; leave it out with --points")
    return read_points(request.points, options, dimensions=(2, 3) if is_whole_volume else (2,))


def _open_source(request: ResampleRequest, points: GivenPoints | None) -> JobSource:
    """Read the input. Of a volume, one plane of nodes is read, unless the targets need more."""
    points_in_space = points is not None and points.dimension == 3
    if request.volume.plane or request.volume.covers_cell or points_in_space:
        return VolumeSource(request, points)
    return SamplesSource(request)


def _choose_targets(
    request: ResampleRequest, source: JobSource, points: GivenPoints | None
) -> FrameCoordinates:
    """Return the given points, or a volume's new nodes, or else a raster."""
    if points is not None:
        return point_targets(points, source.quantity.length_unit)
    if request.volume.shape and isinstance(source, VolumeSource):
        return node_targets(source.region, request.volume.shape)
    return raster_targets(request, source.bounds(), source.spacing)


def plan_job(request: ResampleRequest) -> ResamplingJob:
    """Open the input and choose the targets. No block is computed yet."""
    if request.volume.offset is not None and not request.volume.plane:
        raise ValueError("--offset moves a --plane; give its Miller indices")
    points = _given_points(request)
    source = _open_source(request, points)
    job = ResamplingJob(source, _choose_targets(request, source, points))
    if not job.size:
        raise ValueError(f"{request.file.path} holds no frames; check the shape of its array")
    return job
