"""Where `resample` evaluates: on a square raster, or at given points."""

import argparse
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

import fastlattice as fl
from fastlattice._cli import inputs
from fastlattice._files.columns import length_units, named_positions, numeric_columns
from fastlattice._files.formats import format_of, open_table
from fastlattice._files.names import length_suffix, unit_ratio, words
from fastlattice._files.source import Options, Source
from fastlattice._interpolation.series import pixels
from fastlattice._support.checks import Array, as_integer, as_positive, require_memory, warn

# Pixels may be this many spacings wide, as rounding makes them, before they skip samples.
_COARSE = 1.01


class Raster:
    """Its axes are xs, ys and perhaps zs. It is cut into parts along the last of them."""

    def __init__(self, *axes: Array, whole: bool = False) -> None:
        self.axes, self._whole = axes, whole
        self.shape: tuple[int, ...] = tuple(map(len, axes))[::-1]
        self.names = list("xyz"[: len(axes)])

    def parts(self, size: int) -> Iterator[slice]:
        step = self.shape[0] if self._whole else max(size // math.prod(self.shape[1:]), 1)
        return (slice(row, row + step) for row in range(0, self.shape[0], step))

    def __getitem__(self, part: slice) -> "Raster":
        return Raster(*self.axes[:-1], self.axes[-1][part])

    def points(self) -> Array:
        return np.stack(pixels(self.axes), axis=-1)

    def evaluate(self, p: fl.Interpolant) -> Array:
        return p.raster(self.axes[0], self.axes[1], *self.axes[2:])

    def resampler(self, samples: fl.Samples, **options: Any) -> fl.Resampler:
        return samples.resampler(raster=(self.axes[0], self.axes[1]), **options)

    def describe(self) -> str:
        counts = zip(self.shape, ("planes", "rows", "pixels")[-len(self.shape) :], strict=True)
        spans = (
            f"{name} from {own[0]:.10g} to {own[-1]:.10g}"
            for name, own in zip(self.names, self.axes, strict=True)
        )
        return ", ".join([" of ".join(f"{count} {what}" for count, what in counts), *spans])


class Points:
    """`units` are those that a file names for each coordinate, and `scales` convert from them."""

    def __init__(self, xy: Any, units: Sequence[str] = (), scales: Array | None = None) -> None:
        self._stored, self._units, self._scales = xy, units, scales
        self.shape: tuple[int, ...] = xy.shape[:-1]
        self.names = list("xyz"[: xy.shape[-1]])

    def parts(self, size: int) -> Iterator[slice]:
        step = max(size // math.prod(self.shape[1:]), 1)
        return (slice(row, row + step) for row in range(0, self.shape[0], step))

    def __getitem__(self, part: slice) -> "Points":
        return Points(np.asarray(self._stored[part]), scales=self._scales)

    @property
    def xy(self) -> Array:
        return self._stored if self._scales is None else self._stored[...] * self._scales

    def in_unit(self, unit: str) -> "Points":
        """A coordinate without a unit has that of the others."""
        if not (named := [own for own in self._units if own]):
            return self
        ratios = [unit_ratio(own or named[0], unit or named[0]) for own in self._units]
        if None in ratios:
            stated = ", ".join(dict.fromkeys(named))
            warn(f"the points are in {stated} and the samples in {unit}; they are not converted")
        return Points(
            self._stored, scales=None if {*ratios} == {1} or None in ratios else np.array(ratios)
        )

    def points(self) -> Array:
        return np.reshape(self.xy[...], (-1, len(self.names)))

    def evaluate(self, p: fl.Interpolant) -> Array:
        return p(self.xy)

    def resampler(self, samples: fl.Samples, **options: Any) -> fl.Resampler:
        return samples.resampler(self.xy[...], **options)

    def describe(self) -> str:
        return f"{math.prod(self.shape):,} points"


class Nodes:
    """The positions of a volume's nodes, (N1, N2, N3, 3), which are made as they are asked for."""

    def __init__(self, origin: Array, steps: Array, counts: Sequence[int]) -> None:
        self.origin, self.steps, self.shape = origin, steps, (*counts, 3)

    def __getitem__(self, index: Any) -> Array:
        first, *rest = map(np.arange, self.shape[:3])
        part, index = (index, ...) if isinstance(index, slice) else (slice(None), index)
        return (
            self.origin
            + np.stack(np.meshgrid(first[part], *rest, indexing="ij"), axis=-1) @ self.steps
        )[index]


def _is_z(name: str) -> bool:
    return words(name) == ["z", length_suffix(name)]


def read_points(arguments: argparse.Namespace, may_be_spatial: bool) -> Points:
    if arguments.extent:
        raise ValueError("--extent describes a raster; leave it out with --points")
    path, widths = arguments.points, (2, 3) if may_be_spatial else (2,)
    source = Source(path, arguments.encoding)
    open_array = format_of(source).open_array
    if open_array is not None:
        points = open_array(source)
        if points.ndim < 2 or points.shape[-1] not in widths or 0 in points.shape:
            raise ValueError(f"{path} must hold points of shape (..., 2), not {points.shape}")
        unit = str(getattr(points, "attrs", {}).get("units", ""))
        return Points(points, [unit] * points.shape[-1])
    table = open_table(source, Options(encoding=arguments.encoding, decimal=arguments.decimal))
    columns = [column for column in named_positions(table) if column is not None]
    if len(columns) == 2 and may_be_spatial:
        y = table.name(columns[1])
        z = table.find("z", y.replace("y", "z").replace("Y", "Z"))
        z = z if z is not None else next((i for i, n in enumerate(table.names) if _is_z(n)), None)
        columns += [] if z is None or z in columns else [z]
    elif len(columns) != 2 and len(columns := numeric_columns(table)) not in widths:
        raise ValueError(f"{path} needs columns named x and y; it has {table.describe()}")
    return Points(np.stack(table.numbers(columns), axis=-1), length_units(table, columns))


def default_extent(samples: fl.Samples) -> list[float]:
    if samples.grid is None:
        return inputs.extent(samples)
    half = 2 * np.abs(samples.grid.vertices).max()  # twice the cell's width shows how it repeats
    return [-half, half, -half, half]


def choose_raster(arguments: argparse.Namespace, extent: list[float], spacing: float) -> Raster:
    """`extent` has the low and the high end along each axis."""
    ends = np.reshape(arguments.extent or extent, (-1, 2))
    sides, by_area = ends[:, 1] - ends[:, 0], arguments.method == "area"
    if not ((sides > 0) & (sides < math.inf)).all():
        raise ValueError("--extent needs finite X0 < X1 and Y0 < Y1")
    if arguments.step is None:
        step = sides.max() / (as_integer(arguments.size, "--size", 2) - 1)
    else:
        step = as_positive(arguments.step, "--step")
    require_memory(
        64 * (sides / step + 1)[:-1].prod() + 64 * sides.max() / step, "one row of the raster"
    )
    if step > _COARSE * spacing and not by_area:
        remedy = ", or --method area" * (len(ends) == 2 and not arguments.plane)
        warn(
            f"the pixels are {step / spacing:.3g} spacings apart, so they skip samples and may "
            f"alias; use --size {math.ceil(sides.max() / spacing) + 1} or more{remedy}"
        )
    counts = (sides / step + 1e-6).astype(int) + 1
    if by_area and not arguments.extent:  # the last pixel must not stop short
        counts = np.ceil(sides / step - 1e-6).astype(int) + 1
    return Raster(
        *(low + step * np.arange(n) for low, n in zip(ends[:, 0], counts, strict=True)),
        whole=by_area,
    )
