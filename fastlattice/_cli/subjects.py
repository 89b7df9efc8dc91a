"""What `resample` evaluates, and where: planar samples, or a volume."""

import argparse
import math
import re
from typing import Any, cast

import numpy as np

import fastlattice as fl
from fastlattice._cli import inputs
from fastlattice._cli.arguments import DefaultSize
from fastlattice._cli.destinations import (
    Nodes,
    Points,
    Raster,
    choose_raster,
    default_extent,
    read_points,
)
from fastlattice._files.formats import format_of
from fastlattice._files.names import name_key
from fastlattice._files.source import Source
from fastlattice._geometry.lattice import inverse, lengths, reduction
from fastlattice._geometry.torus import Torus
from fastlattice._measured.samples import domain_of, some_frames
from fastlattice._support.checks import Array, as_finite, as_integer, warn

Index = tuple[Any, ...]

_LABELS = frozenset(["phase", "phase_index", "phase_id", "in_tissue"])
_LABEL_WORDS = re.compile(
    r"(?i)cluster|label|grain|class|region|type|segment|leiden|louvain|(\b|_)id\b"
)
_FEW_LABELS = 40
# A result is clearly negative below this fraction of the largest sample.
_NEGATIVE = 0.01
# Up to this many targets, one fixed map for all frames is worth its memory.
_MAPPED_TARGETS = 2**22


class Planar:
    """Samples in the plane, perhaps in many frames."""

    def __init__(self, arguments: argparse.Namespace, points: Points | None) -> None:
        reading, self._arguments = inputs.load(arguments), arguments
        samples = reading.samples
        if arguments.frame is not None:
            samples = some_frames(samples, inputs.frame_index(samples, arguments.frame))
        self._samples, self.batch, self.size = samples, samples.batch_shape, domain_of(samples).size
        self.name, self.unit = samples.name, samples.unit
        self.value_unit, self.y_down = reading.value_unit, reading.y_down
        self.method = arguments.method or ("nearest" if self._holds_labels() else "spectral")
        if self.method == "area" and arguments.smooth:
            raise ValueError("--method area already averages; leave out --smooth")
        extent = [] if points else default_extent(samples)
        if self.method == "area" and samples.grid is None:  # the outer samples' cells count too
            extent = [
                end + np.hypot(*samples.basis).max() * (-1) ** (i + 1)
                for i, end in enumerate(extent)
            ]
        self.target: Points | Raster = (
            points.in_unit(self.unit)
            if points
            else choose_raster(arguments, extent, samples.spacing)
        )
        self._latest: tuple[Index | None, Any] = None, None
        self._resampler: fl.Resampler | None = None
        self.noise = list[float]()
        self._hinted = self.method != "spectral"

    def _holds_labels(self) -> bool:
        """Tell a column that is known to hold labels, and give a hint for one that looks so."""
        if self._arguments.smooth or self._arguments.order:
            return False
        values = some_frames(self._samples, inputs.frame_index(self._samples, 0)).values
        if (np.abs(values - np.rint(values)) > 0).any():
            return False
        if name_key(self.name) in _LABELS:
            return True
        kinds = len(np.unique(values[~np.isnan(values)]))
        few = kinds <= min(_FEW_LABELS, len(values) / 20)
        if kinds > 1 and (few or _LABEL_WORDS.search(self.name)):
            warn(
                f"{self.name!r} holds {kinds:,} different whole numbers, and the result will lie "
                "between them; for labels use --method nearest, and for counts linear or area"
            )
        return False

    def _is_one_map(self) -> bool:
        """Tell whether a `Resampler` gives the result, and is the better way to it."""
        linear = self.method != "spectral" or self._arguments.order or self._samples.grid
        repeated = math.prod(self.batch) > 1 and math.prod(self.target.shape) <= _MAPPED_TARGETS
        return self.method == "area" or bool(linear and repeated and not self._arguments.smooth)

    def _interpolant(
        self, index: Index, frames: fl.Samples, options: dict[str, Any]
    ) -> fl.Interpolant:
        """Keep the latest for its frames' other parts. A worker's threads share this object."""
        latest_index, p = self._latest
        if latest_index != index:
            p = None
            self._latest = None, None  # frees the last fine grid first
            p = frames.interpolate(smooth=self._arguments.smooth, **options)
            self._latest = index, p
            if p.noise is not None:
                self.noise.extend(np.ravel(p.noise).tolist())
        return cast(fl.Interpolant, p)

    def compute(self, index: Index, part: slice) -> Array:
        names = "tol", "fill_value", "order", "max_hole", "workers"
        options: dict[str, Any] = {name: getattr(self._arguments, name) for name in names}
        options["method"] = self.method
        frames, fill = some_frames(self._samples, index), options["fill_value"]
        if self._arguments.log and (
            self.method == "area" or frames.values.dtype.kind == "c" or (frames.values <= 0).any()
        ):
            raise ValueError("--log needs positive values, and a method other than area")
        # The nearest sample is the same either way, and exp(log(x)) would round it.
        if log := self._arguments.log and self.method != "nearest":
            frames = frames.with_values(np.log(frames.values))
            options["fill_value"] = math.nan
        if self._is_one_map() and self.target[part].shape == self.target.shape:
            self._resampler = self._resampler or self.target.resampler(self._samples, **options)
            result = self._resampler(frames.values)
        else:
            result = self.target[part].evaluate(self._interpolant(index, frames, options))
        if log:
            return np.nan_to_num(np.exp(result), nan=fill, posinf=math.inf)
        if not self._hinted and result.dtype.kind == "f" and (result < 0).any():
            self._hint(result[result != self._arguments.fill_value], frames.values)
        return result

    def _hint(self, result: Array, values: Array) -> None:
        least = np.fmin.reduce(result, initial=0)
        if not (values < 0).any() and least < -_NEGATIVE * np.fmax.reduce(values, axis=None):
            self._hinted = True
            warn(
                f"no sample is negative, but the result falls to {least:.3g}; "
                "for counts use --method linear or area, and for a density --log"
            )


class Spatial:
    """A volume: at points, on a plane, or on an orthogonal grid."""

    batch: tuple[int, ...] = ()
    value_unit, y_down = "", False

    def __init__(self, arguments: argparse.Namespace, points: Points | None) -> None:
        for name in ("slice", "axis", "smooth", "order", "frame", "join", "cell", "layout"):
            if getattr(arguments, name) is not None and (name != "smooth" or arguments.smooth):
                raise ValueError(f"--{name} does not apply to a whole volume")
        if (arguments.volume or arguments.shape) and (arguments.extent or points):
            raise ValueError(
                "--volume and --shape cover the whole cell; leave out --extent and --points"
            )
        if arguments.shape and (arguments.step or type(arguments.size) is not DefaultSize):
            raise ValueError("--shape sets the size; leave out --size and --step")
        if arguments.plane and points and len(points.names) == 3:
            raise ValueError("--plane takes points within that plane: x and y, without z")
        self.volume = volume = fl.read_volume(
            arguments.file, arguments.value, arguments.periodic, cell=inputs.cell_of(arguments)
        )
        if volume.values.ndim > 3:
            raise ValueError(f"{arguments.file} must hold one volume, not {volume.values.shape}")
        self.name, self.unit, self.size = volume.name, volume.unit, volume.grid.size
        self.method, steps = arguments.method or "spectral", volume.grid.A / volume.grid.shape
        self._p = p = volume.interpolate(
            arguments.tol,
            method=self.method,
            log=arguments.log,
            fill_value=arguments.fill_value,
            workers=arguments.workers,
        )
        # A finite box ends at its last nodes.
        cell, spacing = (
            volume.grid.A - steps * (not volume.periodic),
            float(lengths(steps, 0).min()),
        )
        if arguments.shape:
            counts = [
                as_integer(count, "--shape", 2 - volume.periodic) for count in arguments.shape
            ]
            self.nodes = Nodes(
                volume.origin, (cell / np.subtract(counts, not volume.periodic)).T, counts
            )
            self.target: Points | Raster = Points(self.nodes)
            return
        low, high = (
            volume.origin + cell.clip(*ends).sum(axis=1) for ends in ((None, 0), (0, None))
        )
        extent = np.column_stack([low, high]).ravel().tolist()
        if arguments.plane:
            self._p, extent = self._section(p, volume, arguments)
        elif arguments.step is None and type(arguments.size) is DefaultSize:
            arguments = argparse.Namespace(**vars(arguments) | {"step": spacing})
        self.target = (
            points.in_unit(self.unit) if points else choose_raster(arguments, extent, spacing)
        )

    def _section(
        self, p: fl.Interpolant, volume: fl.Volume, arguments: argparse.Namespace
    ) -> tuple[fl.Interpolant, list[float]]:
        """x runs along the plane's shortest period, and the window is twice its longer one."""
        if not any(arguments.plane):
            raise ValueError("--plane needs Miller indices that are not all zero")
        normal = np.array(arguments.plane) @ inverse(volume.grid.A)
        normal /= lengths(normal)
        # The Hermite form's change of basis has two periods in the plane as its last columns.
        rows = [
            arguments.plane,
            *np.delete(np.eye(3, dtype=int), np.abs(arguments.plane).argmax(), 0).tolist(),
        ]
        periods = volume.grid.A @ Torus.from_generators(np.array(rows, object))[1][:, 1:].astype(
            float
        )
        short, long = (periods @ reduction(periods.T @ periods).astype(float)).T
        u, half = short / lengths(short), float(lengths(long))
        u *= np.sign(u[np.abs(u).argmax()])
        origin = volume.origin + as_finite(arguments.offset or 0, "--offset", ()) * normal
        plane, extent = np.array([u, np.cross(normal, u)]), [-half, half, -half, half]
        if not volume.periodic:  # the window is the box's shadow on the plane
            sides = plane @ (volume.grid.A - volume.grid.A / volume.grid.shape)
            extent = (
                np.column_stack([sides.clip(max=0).sum(1), sides.clip(0).sum(1)]).ravel().tolist()
            )
        return p.section(origin, *plane), extent

    def compute(self, index: Index, part: slice) -> Array:
        return self.target[part].evaluate(self._p)


def subject_of(arguments: argparse.Namespace) -> Planar | Spatial:
    if arguments.offset is not None and not arguments.plane:
        raise ValueError("--offset moves a --plane; give its Miller indices")
    is_volume = format_of(Source(arguments.file, arguments.encoding)).holds_volumes or bool(
        arguments.volume_cell
    )
    whole = is_volume and arguments.slice is None and arguments.axis is None
    points = None if arguments.points is None else read_points(arguments, whole)
    spatial = (
        arguments.plane
        or arguments.volume
        or arguments.shape
        or (points and len(points.names) == 3)
    )
    return (Spatial if spatial else Planar)(arguments, points)
