"""Where `resample` evaluates: on a square raster, or at given points."""

import argparse
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import fastlattice as fl
from fastlattice._checks import Array, as_integer, as_positive, require_memory, warn
from fastlattice._cli import inputs
from fastlattice._files.columns import named_positions, numeric_columns
from fastlattice._files.formats import format_of, npy, open_table, zarr
from fastlattice._files.source import Options, Source

# Pixels may be this many spacings wide, as rounding makes them, before they skip samples.
_COARSE = 1.01


class Raster:
    def __init__(self, xs: Array, ys: Array) -> None:
        self.xs, self.ys = xs, ys
        self.shape: tuple[int, ...] = len(ys), len(xs)

    def parts(self, size: int) -> Iterator[slice]:
        step = max(size // len(self.xs), 1)
        return (slice(row, row + step) for row in range(0, len(self.ys), step))

    def __getitem__(self, part: slice) -> "Raster":
        return Raster(self.xs, self.ys[part])

    def points(self) -> Array:
        return np.stack(np.meshgrid(self.xs, self.ys), axis=-1).reshape(-1, 2)

    def evaluate(self, p: fl.Interpolant) -> Array:
        return p.raster(self.xs, self.ys)

    def describe(self) -> str:
        return (
            f"{len(self.ys)} rows of {len(self.xs)} pixels, x from {self.xs[0]:.10g} to "
            f"{self.xs[-1]:.10g}, y from {self.ys[0]:.10g} to {self.ys[-1]:.10g}"
        )


class Points:
    def __init__(self, xy: Array) -> None:
        self.xy = xy
        self.shape: tuple[int, ...] = xy.shape[:-1]

    def parts(self, size: int) -> Iterator[slice]:
        step = max(size // math.prod(self.shape[1:]), 1)
        return (slice(row, row + step) for row in range(0, self.shape[0], step))

    def __getitem__(self, part: slice) -> "Points":
        return Points(np.asarray(self.xy[part]))

    def points(self) -> Array:
        return np.reshape(self.xy[...], (-1, 2))

    def evaluate(self, p: fl.Interpolant) -> Array:
        return p(self.xy)

    def describe(self) -> str:
        return f"{math.prod(self.shape):,} points"


def _read_points(path: Path, arguments: argparse.Namespace) -> Array:
    source = Source(path, arguments.encoding)
    for stored in (npy, zarr):
        if format_of(source) is stored:
            points = stored.open_array(source)
            if points.ndim < 2 or points.shape[-1] != 2 or 0 in points.shape:
                raise ValueError(f"{path} must hold points of shape (..., 2), not {points.shape}")
            return points
    table = open_table(source, Options(encoding=arguments.encoding, decimal=arguments.decimal))
    columns = [column for column in named_positions(table) if column is not None]
    if len(columns) != 2 and len(columns := numeric_columns(table)) != 2:
        raise ValueError(f"{path} needs columns named x and y; it has {table.describe()}")
    return np.stack(table.numbers(columns), axis=-1)


def _default_extent(samples: fl.Samples) -> list[float]:
    if samples.grid is None:
        return inputs.extent(samples)
    half = 2 * np.abs(samples.grid.vertices).max()  # twice the cell's width shows how it repeats
    return [-half, half, -half, half]


def choose_target(arguments: argparse.Namespace, samples: fl.Samples) -> Raster | Points:
    if arguments.points is not None:
        if arguments.extent:
            raise ValueError("--extent describes a raster; leave it out with --points")
        return Points(_read_points(arguments.points, arguments))
    x0, x1, y0, y1 = arguments.extent or _default_extent(samples)
    if not (0 < x1 - x0 < math.inf and 0 < y1 - y0 < math.inf):
        raise ValueError("--extent needs finite X0 < X1 and Y0 < Y1")
    if arguments.step is None:
        step = max(x1 - x0, y1 - y0) / (as_integer(arguments.size, "--size", 2) - 1)
    else:
        step = as_positive(arguments.step, "--step")
    require_memory(64 * max(x1 - x0, y1 - y0) / step, "one row of the raster")
    if step > _COARSE * samples.spacing:
        enough = math.ceil(max(x1 - x0, y1 - y0) / samples.spacing) + 1
        warn(
            f"the pixels are {step / samples.spacing:.3g} spacings apart, so they skip samples and "
            f"may alias; use --size {enough} or more, or --smooth {step / 2:.3g}"
        )
    xs, ys = (
        low + step * np.arange(int((high - low) / step + 1e-6) + 1)
        for low, high in ((x0, x1), (y0, y1))
    )
    return Raster(xs, ys)
