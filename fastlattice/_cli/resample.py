"""Interpolate a file's lattice samples onto a square raster, or at given points."""

import argparse
import itertools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import fastlattice as fl
from fastlattice._checks import Array, require_memory
from fastlattice._cli import inputs
from fastlattice._cli.targets import Points, Raster, choose_target
from fastlattice._figures import draw_dots, draw_image, name_axes, new_figure, save_figure
from fastlattice._files.output import check_space, check_target, stream_npy, write_csv
from fastlattice._progress import progress_bar

# About this many values are read, or produced, at a time.
_BLOCK_VALUES = 2**22

Index = tuple[Any, ...]
Block = tuple[Index, slice, Array]  # which frames, which part of the target, and the values


def add_arguments(parser: argparse.ArgumentParser) -> None:
    inputs.add_input_arguments(parser)
    group = parser.add_argument_group("output")
    add, where = group.add_argument, group.add_mutually_exclusive_group().add_argument
    add("-o", "--output", type=Path, required=True, help="a .npy, .csv or .png file")
    where("--size", type=int, default=512, help="pixels along the longer side (default 512)")
    where("--step", type=float, help="the pixel size, in the input's units")
    where("--points", type=Path, help="evaluate at the x, y of this table or .npy file")
    add("--extent", type=float, nargs=4, metavar=("X0", "X1", "Y0", "Y1"), help="the window")
    add("--frame", type=int, help="only this frame of a stack, counted from 0")
    add("--smooth", type=float, default=0.0, metavar="LENGTH", help="average noisy samples first")
    add("--fill-value", type=float, default=math.nan, help="the result outside the data")
    add("--tol", type=float, help="relative error allowed (default 1e-12, or 1e-6 for float32)")
    add("--workers", type=int, help="threads (default: all usable cores)")


def run(arguments: argparse.Namespace) -> None:
    path = arguments.output
    suffix = check_target(
        path, [".npy", ".csv", ".png"], [arguments.file, arguments.points, arguments.join]
    )
    samples = inputs.load(arguments)
    target = choose_target(arguments, samples)
    batch, indices = _frames(samples, target, arguments.frame)
    check_space(path, 4 * math.prod(batch + target.shape))
    blocks = _with_progress(_blocks(samples, target, indices, arguments), batch, target)
    if suffix == ".npy":
        stream_npy(path, batch + target.shape, (values for _, _, values in blocks))
    elif suffix == ".csv":
        _write_table(path, samples.name, batch, target, blocks)
    elif math.prod(batch) > 1:
        raise ValueError(f"a picture shows one frame, not {math.prod(batch)}; choose with --frame")
    else:
        _write_picture(path, samples, target, blocks, arguments.file.name)
    print(f"{path}: {target.describe()}" + (f", {math.prod(batch)} frames" if batch else ""))


def _frames(
    samples: fl.Samples, target: Raster | Points, frame: int | None
) -> tuple[tuple[int, ...], list[Index]]:
    """Return the output's batch shape, and the groups of frames to interpolate together."""
    batch = samples.batch_shape
    if frame is not None:
        return (), [inputs.frame_index(samples, frame)]
    if not batch:
        return (), [()]
    step = max(_BLOCK_VALUES // max(8 * len(samples.indices), math.prod(target.shape)), 1)
    starts = range(0, batch[-1], step)
    return batch, [(*i, slice(k, k + step)) for i in np.ndindex(batch[:-1]) for k in starts]


def _blocks(
    samples: fl.Samples,
    target: Raster | Points,
    indices: list[Index],
    arguments: argparse.Namespace,
) -> Iterator[Block]:
    """Yield the result in C order: several frames at once, or one frame in parts."""
    for index in indices:
        p = samples._frames(index).interpolate(
            arguments.tol,
            smooth=arguments.smooth,
            fill_value=arguments.fill_value,
            workers=arguments.workers,
        )
        for part in target.parts(_BLOCK_VALUES):
            yield index, part, target[part].evaluate(p)


def _with_progress(
    blocks: Iterator[Block], batch: tuple[int, ...], target: Raster | Points
) -> Iterator[Block]:
    with progress_bar(math.prod(batch + target.shape), "resampling", " values") as bar:
        for block in blocks:
            yield block
            bar.update(block[2].size)


def _write_table(
    path: Path, label: str, batch: tuple[int, ...], target: Raster | Points, blocks: Iterator[Block]
) -> None:
    first = next(blocks)
    is_complex = np.iscomplexobj(first[2])
    names = ["x", "y", *([f"{label} (real)", f"{label} (imag)"] if is_complex else [label])]

    def rows() -> Iterator[Array]:
        written = 0
        for _, part, values in itertools.chain([first], blocks):
            points = target[part].points()
            for frame in values.reshape(-1, len(points)):
                columns = [points, frame.real, frame.imag] if is_complex else [points, frame]
                number = np.full(len(points), written // math.prod(target.shape), object)
                yield np.column_stack([number, *columns] if batch else columns)
                written += len(points)

    write_csv(path, ["frame", *names] if batch else names, rows())


def _write_picture(
    path: Path, samples: fl.Samples, target: Raster | Points, blocks: Iterator[Block], title: str
) -> None:
    figure, ax = new_figure()
    require_memory(64 * math.prod(target.shape), "the picture")
    values = np.concatenate([block.ravel() for _, _, block in blocks]).reshape(target.shape)
    if isinstance(target, Raster):
        draw_image(ax, values, target.xs, target.ys, samples.name)
    else:
        draw_dots(ax, target.points(), values.ravel(), samples.name)
    name_axes(ax, title, samples.unit)
    ax.yaxis.set_inverted(samples._y_down)
    save_figure(figure, path)
