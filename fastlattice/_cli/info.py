"""`fastlattice info`: print how a file is read, and the lattice that its samples lie on."""

import argparse
from collections.abc import Iterator
from typing import TypeAlias

from fastlattice._cli.inputs import input_file
from fastlattice._files.names import split_unit
from fastlattice._jobs.summary import Summary, ValueRange, VolumeSummary, summarise
from fastlattice._reading.reading import Reading

_Report: TypeAlias = Iterator[tuple[str, str]]  # the label and the text of each line

# No more names of columns than this are listed, since a table of genes has thousands.
_LISTED_COLUMNS = 20


def _with_unit(name: str, unit: str) -> str:
    """Return a column's name with its unit, unless the name already shows one."""
    _, unit_in_name = split_unit(name)
    return f"{name}, in {unit}" if unit and not unit_in_name else name


def _range(name: str, values: ValueRange) -> str:
    return f"{name}: from {values.least:.6g} to {values.greatest:.6g}, mean {values.mean:.9g}"


def _vector(components: list[float]) -> str:
    return "(" + ", ".join(f"{component:.6g}" for component in components) + ")"


def _volume_lines(whole: VolumeSummary, plane: str) -> _Report:
    """Describe a whole volume, and say which of its planes was read."""
    volume = whole.volume
    shape = " × ".join(map(str, volume.grid.shape))
    kind = "periodic" if volume.periodic else "finite"
    yield "volume", f"{shape} nodes, {kind}, from {_vector(whole.origin)} {volume.unit}"
    yield "cell", f"{', '.join(map(_vector, whole.cell))} {volume.unit}"
    yield "whole", _range(volume.name, whole.values)
    yield "plane", f"{plane}, which the lines below describe"


def _column_lines(reading: Reading) -> _Report:
    """Say which columns were taken for what, and which rows were skipped."""
    yield "x", _with_unit(reading.x, reading.samples.unit)
    yield "y", _with_unit(reading.y, reading.samples.unit)
    if reading.unchosen:
        names = list(reading.unchosen[:_LISTED_COLUMNS])
        if len(reading.unchosen) > _LISTED_COLUMNS:
            names.append("…")
        yield "value", f"none yet; --value takes {', '.join(names)}"
    else:
        yield "value", _with_unit(reading.samples.name, reading.value_unit)
    total = f"{sum(reading.skipped.values()):,} rows"
    reasons = "; ".join(f"{count:,} {reason}" for reason, count in reading.skipped.items())
    yield "skipped", f"{total}: {reasons}" if reasons else total


def _sample_lines(summary: Summary) -> _Report:
    """Describe the lattice, how well the samples fit it, and their values."""
    samples = summary.reading.samples
    yield "lattice", f"{summary.lattice}, periodic" if samples.grid else summary.lattice
    yield "spacing", f"{samples.spacing:.6g} {samples.unit}".rstrip()
    yield "angle", f"{samples.angle:.3f}°"
    for label, (x, y, length, heading) in zip("ab", summary.generators, strict=True):
        yield label, f"{_vector([x, y])}, length {length:.6g}, at {heading:.3f}°"
    yield "points", f"{summary.points:,}, of which {summary.holes:,} are holes"
    (x0, x1), (y0, y1) = summary.bounds
    yield "extent", f"x from {x0:.10g} to {x1:.10g}, y from {y0:.10g} to {y1:.10g}"
    yield "misfit", f"at most {samples.misfit:.2g} spacings, RMS {samples.rms_misfit:.2g}"
    if samples.batch_shape:
        yield "frames", f"{summary.frames:,}; holes and values are those of the first"
    if summary.values is not None:
        yield "values", _range(samples.name, summary.values)


def _report(summary: Summary) -> _Report:
    yield "format", summary.reading.format
    if summary.whole is not None:
        yield from _volume_lines(summary.whole, summary.reading.plane)
    yield from _column_lines(summary.reading)
    yield from _sample_lines(summary)


def run(arguments: argparse.Namespace) -> None:
    """Print the report, with its labels in a column of their own."""
    for label, text in _report(summarise(input_file(arguments))):
        print(f"{label:<9}{text}")
