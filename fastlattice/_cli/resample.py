"""Interpolate a file's lattice samples onto a square raster, or at given points."""

import argparse
import itertools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, cast

import numpy as np

from fastlattice._cli.destinations import Raster
from fastlattice._cli.figures import new_figure, save_figure
from fastlattice._cli.job import Job
from fastlattice._cli.stores import write_array, write_dataset
from fastlattice._cli.subjects import Spatial
from fastlattice._files.formats import writable_formats, write_file
from fastlattice._files.output import (
    check_space,
    check_target,
    stream_npy,
    write_csv,
)
from fastlattice._measured.volumes.volume import Volume
from fastlattice._reading.volumes import record_of
from fastlattice._support.checks import Array, require_memory, warn
from fastlattice._support.drawing import draw_dots, draw_image, name_axes


def run(arguments: argparse.Namespace) -> None:
    of_volumes = [suffix for suffix, known in writable_formats().items() if known.holds_volumes]
    writers = {
        ".npy": _write_npy,
        ".csv": _write_table,
        ".png": _write_picture,
        **dict.fromkeys(of_volumes, _write_cube),
        ".zarr": write_dataset if arguments.xarray else write_array,
    }
    path = arguments.output
    suffix = check_target(path, list(writers), [arguments.file, arguments.points, arguments.join])
    if arguments.xarray and suffix != ".zarr":
        raise ValueError("--xarray describes a Zarr store; end the output's name with .zarr")
    if suffix in of_volumes and not (arguments.volume or arguments.shape):
        raise ValueError("a cube holds a whole volume; give --volume or --shape")
    if (arguments.limits or arguments.log_colours) and suffix != ".png":
        raise ValueError(
            "--limits and --log-colours describe a picture; end the output's name with .png"
        )
    low, high = arguments.limits or (1, 2)
    if not (0 if arguments.log_colours else -math.inf) < low < high < math.inf:
        raise ValueError("--limits needs finite LOW < HIGH, which are positive for --log-colours")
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


def _write_cube(path: Path, job: Job) -> None:
    source, target = cast(Spatial, job.subject), job.target
    require_memory(24 * math.prod(job.shape), "this cube")
    values = np.concatenate([block for _, _, block in job.blocks()])
    if np.iscomplexobj(values):
        raise ValueError("a cube cannot hold complex values; write a .npy file")
    if missing := np.count_nonzero(np.isnan(values)):
        warn(
            f"{missing:,} nodes are outside the data, and a cube has no holes; they are written as "
            "0"
        )
    if isinstance(target, Raster):
        step = max(own[-1] - own[0] for own in target.axes) / max(max(target.shape) - 1, 1)
        origin, steps, values = (
            np.array([own[0] for own in target.axes]),
            step * np.eye(3),
            values.T,
        )
    else:
        origin, steps = source.nodes.origin, source.nodes.steps
    periodic = source.volume.periodic and not isinstance(target, Raster)
    volume = Volume(
        steps * np.array(values.shape)[:, None],
        np.nan_to_num(values),
        source.name,
        origin,
        periodic,
    )
    volume.atoms = source.volume.atoms
    write_file(path, record_of(volume))


def _write_picture(path: Path, job: Job) -> None:
    if (frames := math.prod(job.batch)) > 1:
        raise ValueError(f"a picture shows one frame, not {frames}; choose it with --frame")
    if len(job.target.names) == 3:
        raise ValueError("a picture shows a plane; choose one with --plane or --slice")
    (figure, ax), target, samples = new_figure(), job.target, job.subject
    require_memory(64 * math.prod(target.shape), "the picture")
    values = np.concatenate([block.ravel() for _, _, block in job.blocks()])
    style: dict[str, Any] = dict(zip(("vmin", "vmax"), job.arguments.limits or (), strict=False))
    if job.arguments.log_colours:
        if not (np.iscomplexobj(values) or (values > 0).any()):
            raise ValueError("--log-colours needs some positive values")
        style["norm"] = "log"
    if isinstance(target, Raster):
        draw_image(
            ax, values.reshape(target.shape), target.axes[0], target.axes[1], samples.name, **style
        )
    else:
        draw_dots(ax, target.points(), values, samples.name, **style)
    name_axes(ax, job.arguments.file.name, samples.unit)
    ax.yaxis.set_inverted(samples.y_down)
    save_figure(figure, path)
