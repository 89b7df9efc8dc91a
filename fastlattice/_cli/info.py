"""Print how a file is read, and the lattice that its samples lie on."""

import argparse
import math

import numpy as np

import fastlattice as fl
from fastlattice._cli import inputs
from fastlattice._files.names import split_unit
from fastlattice._measured.samples import some_frames
from fastlattice._reading.reading import Reading


def _lattice_kind(samples: fl.Samples) -> str:
    a, b = np.hypot(*samples.basis)
    equal, right = abs(a / b - 1) < 5e-4, abs(samples.angle - 90) < 0.03
    if equal and abs(samples.angle - 60) < 0.03:
        return "hexagonal"
    return ("square" if equal else "rectangular") if right else "oblique"


def _with_unit(name: str, unit: str) -> str:
    return f"{name}, in {unit}" if unit and not split_unit(name)[1] else name


def _what_was_read(reading: Reading) -> dict[str, str]:
    samples = reading.samples
    skipped = "; ".join(f"{count:,} {why}" for why, count in reading.skipped.items())
    unchosen = ", ".join(reading.unchosen[:20]) + ", …" * (len(reading.unchosen) > 20)
    value = _with_unit(samples.name, reading.value_unit)
    return {
        "format": reading.format,
        **(_whole_volume(reading.volume, reading.plane) if reading.volume else {}),
        "x": _with_unit(reading.x, samples.unit),
        "y": _with_unit(reading.y, samples.unit),
        "value": f"none yet; --value takes {unchosen}" if unchosen else value,
        "skipped": f"{sum(reading.skipped.values()):,} rows" + (skipped and f": {skipped}"),
    }


def _span(name: str, values: np.ndarray) -> str:
    return f"{name}: from {values.min():.6g} to {values.max():.6g}, mean {values.mean():.9g}"


def _whole_volume(volume: fl.Volume, plane: str) -> dict[str, str]:
    a, b, c, origin = (
        "({:.6g}, {:.6g}, {:.6g})".format(*vector + 0)
        for vector in (*volume.grid.A.T, volume.origin)
    )
    kind = "periodic" if volume.periodic else "finite"
    return {
        "volume": f"{' × '.join(map(str, volume.grid.shape))} nodes, {kind}, from {origin} "
        f"{volume.unit}",
        "cell": f"{a}, {b}, {c} {volume.unit}",
        "whole": _span(volume.name, volume.values[~np.isnan(volume.values)]),
        "plane": f"{plane}, which the lines below describe",
    }


def run(arguments: argparse.Namespace) -> None:
    reading = inputs.load(arguments, positions_suffice=True)
    samples = reading.samples
    unit, frames = f" {samples.unit}".rstrip(), math.prod(samples.batch_shape)
    values = some_frames(samples, inputs.frame_index(samples, 0)).values
    known = values[~np.isnan(values)]
    known = np.abs(known) if np.iscomplexobj(known) else known
    report = {
        **_what_was_read(reading),
        "lattice": _lattice_kind(samples) + (", periodic" if samples.grid else ""),
        "spacing": f"{samples.spacing:.6g}{unit}",
        "angle": f"{samples.angle:.3f}°",
    }
    for name, (x, y) in zip("ab", samples.basis.T, strict=True):
        x, y = (0 if abs(part) < 1e-12 * samples.spacing else part for part in (x, y))
        heading = round(math.degrees(math.atan2(y, x)), 3) + 0
        report[name] = f"({x:.6g}, {y:.6g}), length {math.hypot(x, y):.6g}, at {heading:.3f}°"
    x0, x1, y0, y1 = inputs.extent(samples)
    report["points"] = f"{len(values):,}, of which {len(values) - len(known):,} are holes"
    report["extent"] = f"x from {x0:.10g} to {x1:.10g}, y from {y0:.10g} to {y1:.10g}"
    report["misfit"] = f"at most {samples.misfit:.2g} spacings, RMS {samples.rms_misfit:.2g}"
    if samples.batch_shape:
        report["frames"] = f"{frames:,}; holes and values are those of the first"
    if len(known) and not reading.unchosen:
        report["values"] = _span(samples.name, known)
    for name, text in report.items():
        print(f"{name:<9}{text}")
