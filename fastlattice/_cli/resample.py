"""`fastlattice resample`: interpolate a file onto a square raster, or at given points."""

import argparse

from fastlattice._cli.arguments import DefaultSize
from fastlattice._cli.inputs import input_file
from fastlattice._files.results import FrameCoordinates, WriteOptions
from fastlattice._interpolation.settings import Settings
from fastlattice._jobs.resampling.request import RasterOptions, ResampleRequest, VolumeOptions
from fastlattice._jobs.resampling.saving import ResampleReport, resample_to_file


def _request(arguments: argparse.Namespace) -> ResampleRequest:
    """Sort the flags into the records of a request."""
    settings = Settings(
        tol=arguments.tol,
        method=arguments.method or "spectral",
        log=arguments.log,
        smooth=arguments.smooth,
        fill_value=arguments.fill_value,
        order=arguments.order,
        max_hole=arguments.max_hole,
        workers=arguments.workers,
    )
    # The job must know if --size was left out, since a whole volume then keeps its own spacing.
    size = None if isinstance(arguments.size, DefaultSize) else arguments.size
    return ResampleRequest(
        input_file(arguments),
        settings,
        RasterOptions(arguments.extent, size, arguments.step),
        VolumeOptions(arguments.plane, arguments.offset, arguments.volume, arguments.shape),
        points=arguments.points,
        frame=arguments.frame,
        # Without --method, labels such as grain numbers are resampled by the method "nearest".
        detect_labels=arguments.method is None,
        scheduler=arguments.scheduler,
    )


def _describe(targets: FrameCoordinates) -> str:
    """Count the targets, as in "20 rows of 30 pixels, x from 0 to 3, y from 0 to 2"."""
    if targets.axes is None:
        return f"{targets.size:,} points"
    nouns = ("planes", "rows", "pixels")[-targets.dimension :]
    counts = [f"{count} {noun}" for count, noun in zip(targets.shape, nouns, strict=True)]
    spans = [
        f"{name} from {axis[0]:.10g} to {axis[-1]:.10g}"
        for name, axis in zip(targets.names, targets.axes, strict=True)
    ]
    return ", ".join([" of ".join(counts), *spans])


def _print_noise(report: ResampleReport) -> None:
    """Print the standard deviation of the noise that was removed, or its range over the frames."""
    least = f"{min(report.noise):.3g}"
    greatest = f"{max(report.noise):.3g}"
    span = least if least == greatest else f"{least} to {greatest}"
    print(f"removed noise of standard deviation {span}")


def run(arguments: argparse.Namespace) -> None:
    """Run the job, and print what was written."""
    options = WriteOptions(
        xarray=arguments.xarray,
        title=arguments.file.name,
        limits=arguments.limits,
        log_colours=arguments.log_colours,
    )
    report = resample_to_file(_request(arguments), arguments.output, options)
    frames = "" if report.frames is None else f", {report.frames} frames"
    method = "" if report.method == "spectral" else f" ({report.method})"
    print(f"{arguments.output}: {_describe(report.targets)}{frames}, of {report.name}{method}")
    if report.noise:
        _print_noise(report)
