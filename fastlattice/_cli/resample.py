"""Interpolate a file's lattice samples onto a square raster, or at given points."""

import argparse
import itertools
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fastlattice._cli.destinations import Raster
from fastlattice._cli.figures import new_figure, save_figure
from fastlattice._cli.job import Job
from fastlattice._cli.stores import write_array, write_dataset
from fastlattice._files.output import (
    check_space,
    check_target,
    stream_npy,
    write_csv,
)
from fastlattice._support.checks import Array, require_memory
from fastlattice._support.drawing import draw_dots, draw_image, name_axes


def run(arguments: argparse.Namespace) -> None:
    writers = {
        ".npy": _write_npy,
        ".csv": _write_table,
        ".png": _write_picture,
        ".zarr": write_dataset if arguments.xarray else write_array,
    }
    path = arguments.output
    suffix = check_target(path, list(writers), [arguments.file, arguments.points, arguments.join])
    if arguments.xarray and suffix != ".zarr":
        raise ValueError("--xarray describes a Zarr store; end the output's name with .zarr")
    job = Job(arguments)
    check_space(path, 4 * math.prod(job.shape))
    writers[suffix](path, job)
    method = "" if job.subject.method == "spectral" else f" ({job.subject.method})"
    frames = f", {math.prod(job.batch)} frames" if job.batch else ""
    print(f"{path}: {job.target.describe()}{frames}, of {job.subject.name}{method}")
    if found := [level for level in getattr(job.subject, "noise", ()) if not math.isnan(level)]:
        span = " to ".join(dict.fromkeys(f"{end(found):.3g}" for end in (min, max)))
        print(f"removed noise of standard deviation {span}")


def _write_npy(path: Path, job: Job) -> None:
    stream_npy(path, job.shape, (values for _, _, values in job.blocks()))


def _write_table(path: Path, job: Job) -> None:
    blocks, name = job.blocks(), job.subject.name
    first = next(blocks)
    is_complex = np.iscomplexobj(first[2])
    names = [*job.target.names, *([f"{name} (real)", f"{name} (imag)"] if is_complex else [name])]

    def rows() -> Iterator[Array]:
        written = 0
        for _, part, values in itertools.chain([first], blocks):
            points = job.target[part].points()
            for frame in values.reshape(-1, len(points)):
                columns = [points, frame.real, frame.imag] if is_complex else [points, frame]
                number = np.full(len(points), written // math.prod(job.target.shape), object)
                yield np.column_stack([number, *columns] if job.batch else columns)
                written += len(points)

    write_csv(path, ["frame", *names] if job.batch else names, rows())


def _write_picture(path: Path, job: Job) -> None:
    if (frames := math.prod(job.batch)) > 1:
        raise ValueError(f"a picture shows one frame, not {frames}; choose it with --frame")
    if len(job.target.names) == 3:
        raise ValueError("a picture shows a plane; choose one with --plane or --slice")
    (figure, ax), target, samples = new_figure(), job.target, job.subject
    require_memory(64 * math.prod(target.shape), "the picture")
    values = np.concatenate([block.ravel() for _, _, block in job.blocks()])
    if isinstance(target, Raster):
        draw_image(ax, values.reshape(target.shape), target.axes[0], target.axes[1], samples.name)
    else:
        draw_dots(ax, target.points(), values, samples.name)
    name_axes(ax, job.arguments.file.name, samples.unit)
    ax.yaxis.set_inverted(samples.y_down)
    save_figure(figure, path)
