"""Samples from the records of tables and arrays.

A table, or an array that comes with positions, has its lattice fitted. Stored rows and periodic
cells describe their own. An array that is on disk stays there.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path

from fastlattice._files.records import (
    ArrayRecord,
    PeriodRecord,
    PointsRecord,
    RowsRecord,
    TableRecord,
)
from fastlattice._files.source import ReadOptions
from fastlattice._measured.fitting.options import FitOptions, Stated
from fastlattice._measured.samples import Samples, fitted_samples, periodic_samples
from fastlattice._reading.reading import Reading
from fastlattice._support.user_warnings import warn

# The fitted spacing may differ from a header's step by this fraction without a warning. A step that
# is printed to two digits, such as 1.0, may be rounded by that much.
_STEP_TOLERANCE = 0.05


def read_planar(path: Path, record: TableRecord | ArrayRecord, options: ReadOptions) -> Reading:
    """Place a record's values on their lattice, which is fitted if the record lists points."""
    fit_options = FitOptions(options.tolerance, options.basis, options.duplicates, options.snap)
    match record:
        case TableRecord():
            reading = _from_table(path, record, fit_options)
        case PointsRecord():
            samples = Samples.from_points(record.points, record.values, **fit_options._asdict())
            reading = Reading(samples, record.x, record.y)
        case RowsRecord():
            reading = Reading(_from_rows(record), "along the columns", "along the rows")
        case PeriodRecord():
            samples = periodic_samples(record.cell, record.values)
            reading = Reading(samples, "from the cell", "from the cell")
    reading.samples.name = record.name
    reading.samples.unit = record.unit
    reading.value_unit = record.value_unit
    return reading


def _from_table(path: Path, record: TableRecord, fit_options: FitOptions) -> Reading:
    """Fit a table's lattice, and then give the warnings that matter only if it has one."""
    stated = Stated(record.indices, record.outside)
    samples = fitted_samples(record.points, record.values, fit_options, record.place, stated)
    for caution in record.cautions:
        warn(caution)
    if record.spacings and fit_options.basis is None:
        _check_spacing(path, record.spacings, samples.spacing)
    return Reading(
        samples,
        record.x,
        record.y,
        skipped=record.skipped,
        y_down=record.y_down,
        unchosen=record.unchosen,
    )


def _check_spacing(path: Path, stated: Sequence[float], fitted: float) -> None:
    """Warn if the fitted spacing is none of the steps that the file's header states."""
    if not any(math.isclose(fitted, step, rel_tol=_STEP_TOLERANCE) for step in stated):
        warn(
            f"the header of {path} states a step of {stated[0]:g}, but its positions have "
            f"the spacing {fitted:.6g}, which is used; check the columns and their unit"
        )


def _from_rows(record: RowsRecord) -> Samples:
    """Place stored rows as their record describes them."""
    return Samples.from_rows(
        record.values,
        record.layout,
        spacing=record.spacing,
        row_spacing=record.row_spacing,
        periodic=record.periodic,
    )
