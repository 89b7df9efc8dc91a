"""Interpolate a file's lattice samples onto a square raster, or at given points."""

import argparse
import itertools
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fastlattice._checks import Array, require_memory
from fastlattice._cli import inputs
from fastlattice._cli.blocks import Job
from fastlattice._cli.targets import Raster
from fastlattice._extras import optional
from fastlattice._figures import draw_dots, draw_image, name_axes, new_figure, save_figure
from fastlattice._files.output import (
    check_space,
    check_target,
    stream_npy,
    whole_or_nothing,
    write_csv,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    inputs.add_input_arguments(parser)
    group = parser.add_argument_group("output")
    add, where = group.add_argument, group.add_mutually_exclusive_group().add_argument
    add("-o", "--output", type=Path, required=True, help="a .npy, .csv, .png or .zarr file")
    where("--size", type=int, default=512, help="pixels along the longer side (default 512)")
    where("--step", type=float, help="the pixel size, in the input's units")
    where("--points", type=Path, help="evaluate at the x, y of this table or .npy file")
    add("--extent", type=float, nargs=4, metavar=("X0", "X1", "Y0", "Y1"), help="the window")
    add("--frame", type=int, help="only this frame of a stack, counted from 0")
    add("--smooth", type=float, default=0.0, metavar="LENGTH", help="average noisy samples first")
    add("--fill-value", type=float, default=math.nan, help="the result outside the data")
    add("--tol", type=float, help="relative error allowed (default 1e-12, or 1e-6 for float32)")
    add("--workers", type=int, help="threads (default: all usable cores)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster, which must see the input")


def run(arguments: argparse.Namespace) -> None:
    writers = {
        ".npy": _write_npy,
        ".csv": _write_table,
        ".png": _write_picture,
        ".zarr": _write_zarr,
    }
    path = arguments.output
    suffix = check_target(path, list(writers), [arguments.file, arguments.points, arguments.join])
    job = Job(arguments)
    check_space(path, 4 * math.prod(job.shape))
    writers[suffix](path, job)
    print(
        f"{path}: {job.target.describe()}"
        + (f", {math.prod(job.batch)} frames" if job.batch else "")
    )


def _write_npy(path: Path, job: Job) -> None:
    stream_npy(path, job.shape, (values for _, _, values in job.blocks()))


def _write_zarr(path: Path, job: Job) -> None:
    zarr, store = optional("zarr", "dask"), None
    axes = (
        {"x": job.target.xs.tolist(), "y": job.target.ys.tolist()}
        if isinstance(job.target, Raster)
        else {}
    )
    with whole_or_nothing(path) as draft:
        for index, part, values in job.blocks():
            if store is None:
                chunks = (1,) * (len(job.shape) - values.ndim) + values.shape
                store = zarr.create_array(
                    draft, shape=job.shape, dtype=values.dtype, chunks=chunks, attributes=axes
                )
            store[(*index, part)] = values


def _write_table(path: Path, job: Job) -> None:
    blocks, name = job.blocks(), job.samples.name
    first = next(blocks)
    is_complex = np.iscomplexobj(first[2])
    names = ["x", "y", *([f"{name} (real)", f"{name} (imag)"] if is_complex else [name])]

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
    (figure, ax), target, samples = new_figure(), job.target, job.samples
    require_memory(64 * math.prod(target.shape), "the picture")
    values = np.concatenate([block.ravel() for _, _, block in job.blocks()])
    if isinstance(target, Raster):
        draw_image(ax, values.reshape(target.shape), target.xs, target.ys, samples.name)
    else:
        draw_dots(ax, target.points(), values, samples.name)
    name_axes(ax, job.arguments.file.name, samples.unit)
    ax.yaxis.set_inverted(samples._y_down)
    save_figure(figure, path)
