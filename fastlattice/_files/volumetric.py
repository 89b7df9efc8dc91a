"""What the formats of volumes share: the choice of a grid, its period, and planes of its nodes."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fastlattice._files.grid_text import GridText
from fastlattice._files.names import name_key
from fastlattice._files.numbers import parse_number
from fastlattice._files.source import Options, Reading
from fastlattice._measured.samples import Samples, periodic_samples
from fastlattice._measured.volumes.volume import Atoms, Volume
from fastlattice._support.checks import Array, as_integer, check_choice, warn

# Opposite faces do not join if they differ this many times more than each does from its neighbour,
# and by this fraction of the values' spread.
_JUMP, _VISIBLE = 3, 1e-3
# Planes are equal if they agree to this fraction of the largest value.
_PRINTED_TO = 1e-4
_EMPTY = 1e-5  # of the largest value
# A face is also empty if its mean size is below this fraction of the whole volume's.
# The fraction is about 0.01 for the density of a small molecule with 2 Å of space around it.
_FADED = 0.05
# Half a step of n nodes and of n - 1 differ by 0.5 / n² of a period, so this / n² tells them apart.
_ON_THE_HALF_STEP = 0.2
# Faces are unrelated if they differ by over this fraction of what they do when one is shuffled.
# The fraction is 1 for noise, and 0.54 for a wave that has eight nodes in its length.
_UNRELATED = 0.75
# A repeated plane differs from its copy by less than this fraction of the steps beside them.
_COPY = 0.25
_SYMBOLS = """H He Li Be B C N O F Ne Na Mg Al Si P S Cl Ar K Ca Sc Ti V Cr Mn Fe Co Ni Cu Zn Ga Ge
As Se Br Kr Rb Sr Y Zr Nb Mo Tc Ru Rh Pd Ag Cd In Sn Sb Te I Xe Cs Ba La Ce Pr Nd Pm Sm Eu Gd Tb Dy
Ho Er Tm Yb Lu Hf Ta W Re Os Ir Pt Au Hg Tl Pb Bi Po At Rn Fr Ra Ac Th Pa U Np Pu Am Cm Bk Cf Es Fm
Md No Lr"""
_NUMBERS = {symbol: number for number, symbol in enumerate(_SYMBOLS.split(), 1)}


def refuse_overflows(path: Path, values: Array, where: str) -> None:
    if count := np.count_nonzero(np.isnan(values)):
        raise ValueError(
            f"{path} has {count:,} values in {where} that overflowed their field, and were written "
            "as stars or NaN; write the file again with more digits"
        )


def refuse_nans(path: Path, values: Array, where: str) -> None:
    """A binary file has no fields to overflow, so its NaNs were stored as such."""
    if count := np.count_nonzero(np.isnan(values)):
        raise ValueError(
            f"{path} holds NaN at {count:,} of the nodes in {where}; "
            "write the file again with a number at every node"
        )


def agree(first: Array, second: Array, values: Array) -> bool:
    """Tell whether two parts of `values` are equal, to the digits that files usually hold."""
    largest = max(values.max(), -values.min())
    return bool(np.abs(first - second).max() <= _PRINTED_TO * largest)


class Ends:
    """What the values at the two ends of each axis say about its period."""

    def __init__(self, values: Array) -> None:
        self._values = values
        self._visible = _VISIBLE * values.flat[:: values.size // 2**16 + 1].std()

    def _differences(self, axis: int, order: int, dropped: int = 0) -> Array:
        """Return the size of three differences across the seam, without the `dropped` planes."""
        around = np.arange(-order // 2 - 1, order // 2 + 2) % (self._values.shape[axis] - dropped)
        planes = np.moveaxis(self._values, axis, 0)[around]
        return np.sqrt((np.diff(planes, order, axis=0) ** 2).reshape(3, -1).mean(axis=1))

    def equal(self, axis: int) -> bool:
        planes = np.moveaxis(self._values, axis, 0)
        return len(planes) > 1 and agree(planes[0], planes[-1], self._values)

    def join(self, axis: int) -> bool:
        before, seam, after = self._differences(axis, 1)
        return not seam > max(_JUMP * before, _JUMP * after, self._visible)

    def repeat(self, axis: int) -> bool | None:
        """Tell whether the last plane repeats the first, or return None if that does not show.

        The two are also equal in a field that is mirrored half a step beyond them.
        """
        if not self.equal(axis):
            return False
        if self._differences(axis, 1).max() <= self._visible:
            return None
        kept, dropped = (self._differences(axis, 4, count).max() for count in (0, 1))
        return bool(dropped < kept)

    def step_across(self, axis: int) -> bool | None:
        """Tell whether the last plane is a step from the first, or return None if neither varies.

        A copy of the first plane is nearer than that, and a face that does not join is farther.
        """
        before, seam, after = self._differences(axis, 1)
        if max(before, seam, after) <= self._visible:
            return None
        return bool(seam > _COPY * min(before, after)) and self.join(axis)

    def _faces(self) -> list[tuple[Array, Array]]:
        """Return the first and the last plane of each axis that has two."""
        stacks = (np.moveaxis(self._values, axis, 0) for axis in range(self._values.ndim))
        return [(planes[0].ravel(), planes[-1].ravel()) for planes in stacks if len(planes) > 1]

    def empty(self) -> bool:
        """Tell whether the values fade away towards every face, as around a lone molecule."""
        faces = [np.abs(face) for pair in self._faces() for face in pair]
        if not faces:
            return False
        sizes = np.abs(self._values)
        vanish = max(face.max() for face in faces) < _EMPTY * sizes.max()
        fade = max(face.mean() for face in faces) < _FADED * sizes.mean()
        return bool(vanish or fade)

    def uniform(self) -> bool:
        """Tell whether every face holds the same one value, as under a mask, around others."""
        faces = [face for pair in self._faces() for face in pair]
        spread = np.ptp(np.concatenate(faces)) if faces else np.inf
        return bool(spread < _EMPTY * np.ptp(self._values))

    def unrelated(self) -> bool:
        """Tell whether the faces vary, and no two opposite ones are more alike than by chance.

        `join` cannot see the seam in values that are rough everywhere.
        """
        rng = np.random.default_rng(0)
        verdicts = []
        for first, last in self._faces():
            by_chance = np.abs(first - rng.permutation(last)).mean()
            if min(first.std(), last.std()) > self._visible:
                verdicts.append(np.abs(first - last).mean() > _UNRELATED * by_chance)
        return bool(verdicts) and all(verdicts)


def omitted_planes(values: Array, origin: Array, spans: Array) -> list[bool]:
    """Tell which axes lack the copy of their first plane, though `spans` are whole periods."""
    ends = Ends(values)
    shown = [ends.step_across(axis) for axis in range(values.ndim)]
    starts = np.linalg.lstsq(spans.T, origin, rcond=None)[0]
    for axis, (start, count) in enumerate(zip(starts, values.shape, strict=True)):
        # A mirror at the cell's edge or middle makes the planes half a step to either side equal.
        mirror = start - 0.5 / count
        shifted = abs(mirror - np.rint(2 * mirror) / 2) < _ON_THE_HALF_STEP / count**2
        if shifted and shown[axis] is False and ends.join(axis):
            shown[axis] = not ends.repeat(axis)
    # A program that leaves out one plane leaves out all, though flat values cannot show it.
    if True in shown and False not in shown:
        return [True] * values.ndim
    return list(map(bool, shown))


def warn_of_omitted_planes(path: Path) -> None:
    warn(
        f"{path} does not repeat its first planes, so every plane is kept, and its vectors "
        "are taken to reach one step beyond the last"
    )


def without_far_planes(values: Array, repeated: Sequence[bool]) -> Array:
    return values[tuple(slice(-1 if own else None) for own in repeated)]


def warn_of_faces(path: Path, axis: int) -> None:
    warn(
        f"the opposite faces of {path} across {'abc'[axis]} do not join, so it may not be "
        "periodic; its interpolant will ring near them, unless it is read with periodic=False "
        "(--finite)"
    )


def warn_of_doubt(path: Path) -> None:
    warn(
        f"the faces of {path} do not show that it is periodic, but it is repeated as if it were; "
        "read it with periodic=False (--finite), or with periodic=True if it is so"
    )


def check_assumed_period(path: Path, values: Array, molecular_program: bool = False) -> None:
    """Warn if nothing speaks for the period of a file that states none."""
    ends = Ends(values)
    if molecular_program or ends.empty():
        warn(
            f"{path} seems to hold a lone molecule, and is repeated as if it were periodic; "
            "read it with periodic=False (--finite), or with periodic=True if it is so"
        )
    elif all(map(ends.join, range(3))) and (ends.uniform() or ends.unrelated()):
        warn_of_doubt(path)  # faces that do not join have drawn their own warning


def atoms_of(labels: Sequence[str], positions: Any) -> Atoms:
    """A label is an atomic number, or starts with an element's symbol."""
    symbols = [re.match(r"\d+|[A-Za-z]{0,2}", label)[0].capitalize() for label in labels]  # type: ignore[index]
    numbers = [int(own) if own.isdecimal() else _NUMBERS.get(own, 0) for own in symbols]
    return Atoms(np.array(numbers, int), np.reshape(positions, (len(labels), 3)))


def position_in(text: GridText, words: Sequence[str]) -> list[float]:
    numbers = [parse_number(word) for word in words[:3]]
    found = [number for number in numbers if number is not None]
    if len(found) < 3:
        raise ValueError(
            f"{text.path} is truncated or damaged: an atom is at {' '.join(words)[:40]!r}"
        )
    return found


def grid_number(path: Path, options: Options, names: Sequence[Sequence[str]]) -> int:
    """Return which of a file's grids is chosen, given the names of each, the best first."""
    if options.several:
        raise ValueError(f"a plane of {path} is read from one grid at a time")
    value = str((options.values or [0])[0])
    named = [i for i, own in enumerate(names) if name_key(value) in map(name_key, own)]
    named = [i for i in named if value in names[i]] or named
    if value.isdecimal() and (number := int(value)) < len(names):
        if options.values and named and number not in named:
            warn(
                f"grids are counted from 0, so {number} of {path} is {(*names[number], '')[0]!r}; "
                f"{names[named[0]][0]!r} is number {named[0]}"
            )
        return number
    if len(named) > 1:
        raise ValueError(f"{path} has several grids {value!r}; choose by number from {named}")
    if not named:
        listed = ", ".join(f"{i} {own[0]!r}" for i, own in enumerate(names[:40]) if own)
        raise ValueError(
            f"{path} has no grid {value if value.isdecimal() else repr(value)}: it holds "
            f"{len(names)}, counted from 0" + f": {listed}" * bool(listed)
        )
    return named[0]


def flat_plane(
    vectors: Array, values: Array, origin: Array, name: str, along: str, periodic: bool
) -> Reading:
    """A plane parallel to xy keeps its x and y. In any other, x runs along its first vector."""
    axes = (
        ("x from the first sample", "y from it") if origin.any() else ("Cartesian x", "Cartesian y")
    )
    if vectors[:, 2].any():
        (first, second), length = vectors, np.linalg.norm(vectors[0])
        height = np.linalg.norm(np.cross(first, second))
        vectors = np.array([[length**2, 0], [first @ second, height]]) / length
        axes = f"along {along}", "across it, in the plane"
    if periodic:
        samples = periodic_samples(vectors[:, :2], values)
    else:
        steps = vectors[:, :2] / np.array(values.shape)[:, None]
        points = np.indices(values.shape).reshape(2, -1).T @ steps
        samples = Samples.from_points(points, values.ravel(), basis=steps.T)
    samples.name, samples.unit = name, "Å"
    return Reading(samples, *axes)


def read_plane(
    path: Path,
    volume: Volume,
    options: Options,
    refuse_gaps: Callable[[Path, Array, str], None] = refuse_overflows,
) -> Reading:
    """Return the plane that is `slice` steps along the cell vector `axis`."""
    options.allow({"value", "slice", "axis", "decimal", "encoding", "periodic"}, "a volume")
    axis = "c" if options.axis is None else options.axis
    check_choice(axis, "axis", "abc")
    index, across = as_integer(options.slice or 0, "slice", -(2**62)), "abc".index(axis)
    count = volume.values.shape[across]
    if not -count <= index < count:
        raise ValueError(f"{path} has slices 0 to {count - 1} along {axis}, not {index}")
    values, plane = (
        np.moveaxis(volume.values, across, 0)[index].copy(),
        f"slice {index} along {axis}",
    )
    refuse_gaps(path, values, plane)
    vectors, along = np.delete(volume.grid.A.T, across, axis=0), "abc".replace(axis, "")[0]
    reading = flat_plane(vectors, values, volume.origin, volume.name, along, volume.periodic)
    reading.samples.unit = volume.unit
    reading.volume, reading.plane = volume, plane
    return reading
