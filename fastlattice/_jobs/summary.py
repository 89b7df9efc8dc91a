"""The numbers that describe a file's samples and the lattice that they lie on."""

import math
from typing import NamedTuple

import numpy as np

from fastlattice._jobs.inputs import InputFile, bounds_of, one_frame
from fastlattice._measured.samples import Samples
from fastlattice._measured.volumes.volume import Volume
from fastlattice._reading.reading import Reading
from fastlattice._support.types import Array

# Two generators count as equally long if their ratio is this near to 1. This only chooses the
# word that is printed. It allows for positions that a file rounds to a few digits.
_SAME_LENGTH = 5e-4
# Two angles count as equal within this many degrees, which is about `_SAME_LENGTH` radians.
_SAME_ANGLE = 0.03
# A generator's component below this many spacings is rounding error.
_ROUNDING = 1e-12


class ValueRange(NamedTuple):
    """The extremes and the mean of the values that are not missing."""

    least: float
    greatest: float
    mean: float


class LatticeVector(NamedTuple):
    """One of a lattice's generators, in Cartesian and in polar form."""

    x: float
    y: float
    length: float
    heading: float  # in degrees from the x axis


class VolumeSummary(NamedTuple):
    """The whole of a volume, of which one plane was read."""

    volume: Volume
    origin: list[float]
    cell: list[list[float]]  # the three periods
    values: ValueRange


class Summary(NamedTuple):
    """What a file holds. The holes and the values are those of its first frame."""

    reading: Reading
    whole: VolumeSummary | None  # None unless the samples are a plane of a volume
    lattice: str  # "hexagonal", "square", "rectangular" or "oblique"
    generators: list[LatticeVector]
    bounds: list[list[float]]  # the least and the greatest x, and then y
    frames: int  # the number of frames
    points: int  # the number of points in each frame
    holes: int  # the number of those whose value is NaN
    values: ValueRange | None  # of the magnitudes, if they are complex; None if there are none


def _lattice_kind(samples: Samples[Array]) -> str:
    """Name a planar lattice, from the lengths of its generators and the angle between them."""
    first_length, second_length = np.hypot(*samples.basis)
    lengths_match = abs(first_length / second_length - 1) < _SAME_LENGTH
    if lengths_match and abs(samples.angle - 60) < _SAME_ANGLE:
        return "hexagonal"
    if abs(samples.angle - 90) < _SAME_ANGLE:
        return "square" if lengths_match else "rectangular"
    return "oblique"


def _lattice_vector(generator: Array, spacing: float) -> LatticeVector:
    """Describe a generator, without the rounding error that would print as 1e-17 or as −0."""
    x, y = np.where(np.abs(generator) < _ROUNDING * spacing, 0.0, generator)
    heading = round(math.degrees(math.atan2(y, x)), 3) + 0.0  # Adding zero turns −0 into 0.
    return LatticeVector(x, y, math.hypot(x, y), heading)


def _range_of(values: Array) -> ValueRange:
    return ValueRange(values.min(), values.max(), values.mean())


def _volume_summary(volume: Volume) -> VolumeSummary:
    # Adding zero turns −0 into 0.
    return VolumeSummary(
        volume,
        origin=(volume.origin + 0.0).tolist(),
        cell=(volume.grid.A.T + 0.0).tolist(),
        values=_range_of(volume.values[~np.isnan(volume.values)]),
    )


def summarise(file: InputFile) -> Summary:
    """Read a file and describe it. A table is read even if its values have yet to be chosen."""
    reading = file.read(positions_suffice=True)
    samples = reading.samples
    values = one_frame(samples, 0).values
    known = values[~np.isnan(values)]
    if np.iscomplexobj(known):
        known = np.abs(known)
    has_values = len(known) > 0 and not reading.unchosen
    return Summary(
        reading,
        whole=_volume_summary(reading.volume) if reading.volume else None,
        lattice=_lattice_kind(samples),
        generators=[_lattice_vector(column, samples.spacing) for column in samples.basis.T],
        bounds=bounds_of(samples).tolist(),
        frames=math.prod(samples.batch_shape),
        points=len(values),
        holes=len(values) - len(known),
        values=_range_of(known) if has_values else None,
    )
