"""Running a resampling job into a file, whose suffix chooses the writer."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from fastlattice._files.formats import result_formats, write_result
from fastlattice._files.output import check_output_path, check_space
from fastlattice._files.results import (
    FrameCoordinates,
    ResultBlock,
    StreamedResult,
    WriteOptions,
    needs_volume,
)
from fastlattice._jobs.resampling.cluster import blocks_on_cluster
from fastlattice._jobs.resampling.job import ResamplingJob, plan_job
from fastlattice._jobs.resampling.request import ResampleRequest
from fastlattice._support.progress import progress_bar

# A value takes at least this many bytes, which is the size of a float32.
_VALUE_BYTES = 4


class ResampleReport(NamedTuple):
    """What a finished job wrote."""

    name: str  # of the values
    method: str
    targets: FrameCoordinates
    frames: int | None  # None unless the result is a stack
    noise: list[float]  # the standard deviation that smooth="auto" removed from each frame


def _check_output(request: ResampleRequest, path: Path, options: WriteOptions) -> None:
    """Refuse, before any work is done, an output that could not hold the result."""
    inputs = [request.file.path, request.points, request.file.join]
    formats = result_formats()
    suffix = check_output_path(path, list(formats), inputs)
    if options.xarray and suffix != ".zarr":
        raise ValueError("--xarray describes a Zarr store; end the output's name with .zarr")
    if formats[suffix].holds_volumes and not request.volume.covers_cell:
        raise needs_volume(suffix.removeprefix("."))
    if (options.limits or options.log_colours) and suffix != ".png":
        raise ValueError(
            "--limits and --log-colours describe a picture; end the output's name with .png"
        )
    if options.limits:
        low, high = options.limits
        floor = 0 if options.log_colours else -math.inf
        if not floor < low < high < math.inf:
            raise ValueError(
                "--limits needs finite LOW < HIGH, which are positive for --log-colours, "
                f"not {low:g} and {high:g}"
            )


def _blocks(
    job: ResamplingJob, request: ResampleRequest, noise: list[float]
) -> Iterator[ResultBlock]:
    """Yield the blocks in order, and add each frame's level of noise to `noise`."""
    if request.scheduler:
        blocks = blocks_on_cluster(request, job.places())
    else:
        blocks = map(job.compute, job.places())
    with progress_bar(job.size, "resampling", " values") as bar:
        for computed in blocks:
            noise.extend(computed.noise)
            yield computed.block
            bar.update(computed.block.values.size)


def resample_to_file(request: ResampleRequest, path: Path, options: WriteOptions) -> ResampleReport:
    """Run a job, and save its result whole or not at all."""
    _check_output(request, path, options)
    job = plan_job(request)
    check_space(path, _VALUE_BYTES * job.size)
    source = job.source
    noise: list[float] = []
    blocks = _blocks(job, request, noise)
    result = StreamedResult(source.quantity, source.batch_shape, job.targets, blocks)
    write_result(path, result, options)
    return ResampleReport(
        name=source.quantity.name,
        method=source.settings.method,
        targets=job.targets,
        frames=math.prod(source.batch_shape) if source.batch_shape else None,
        noise=[level for level in noise if not math.isnan(level)],
    )
