"""What a volume's values show about its period, where its file does not state one.

Programs differ in whether the last plane of a grid repeats the first, and some grids are not
periodic at all. Both show in how the opposite faces compare.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fastlattice._support.checks import Array, warn

# Opposite faces do not join if they differ this many times more than each does from its neighbour.
_JUMP = 3
# A difference below this fraction of the values' spread shows nothing.
_VISIBLE = 1e-3
# Planes are equal if they agree to this fraction of the largest value.
_PRINTED_TO = 1e-4
# A face is empty if it stays below this fraction of the largest value.
_EMPTY = 1e-5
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
# The spread of the values is estimated from about this many of them.
_SAMPLED = 2**16


def agree(first: Array, second: Array, values: Array) -> bool:
    """Tell whether two parts of `values` are equal, to the digits that files usually hold."""
    largest = max(values.max(), -values.min())
    return bool(np.abs(first - second).max() <= _PRINTED_TO * largest)


class Ends:
    """What the values at the two ends of each axis say about its period."""

    def __init__(self, values: Array) -> None:
        self._values = values
        self._visible = _VISIBLE * values.flat[:: values.size // _SAMPLED + 1].std()

    def _differences(self, axis: int, order: int, dropped: int = 0) -> Array:
        """Return the size of three differences across the seam, without the `dropped` planes."""
        around = np.arange(-order // 2 - 1, order // 2 + 2) % (self._values.shape[axis] - dropped)
        planes = np.moveaxis(self._values, axis, 0)[around]
        return np.sqrt((np.diff(planes, order, axis=0) ** 2).reshape(3, -1).mean(axis=1))

    def equal(self, axis: int) -> bool:
        """Tell whether the first and the last plane hold the same values."""
        planes = np.moveaxis(self._values, axis, 0)
        return len(planes) > 1 and agree(planes[0], planes[-1], self._values)

    def join(self, axis: int) -> bool:
        """Tell whether the values run on from the last plane to the first without a jump."""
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
        roughness_if_kept = self._differences(axis, 4).max()
        roughness_if_dropped = self._differences(axis, 4, dropped=1).max()
        return bool(roughness_if_dropped < roughness_if_kept)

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
    """Drop the last plane of each axis that repeats its first."""
    return values[tuple(slice(-1 if repeats else None) for repeats in repeated)]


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
