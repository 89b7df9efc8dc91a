"""What a volume's values show about its period, where its file does not state one.

Programs differ in whether the last plane of a grid repeats the first, and some grids are not
periodic at all. A wrong guess changes the period by a step, or makes the interpolant ring.

The evidence is at the *seam*, where the last plane of an axis would meet the first of the next
period. With u[i] for plane i of n, and |·| for the root mean square over a plane, take

    before = |u[n-1] − u[n-2]|,    across = |u[0] − u[n-1]|,    after = |u[1] − u[0]|.

In one period of a smooth field, the three are alike. If the last plane repeats the first, `across`
is far smaller than the others. If the field is not periodic, it is far larger. Where the values are
flat, as in a vacuum, the seam shows nothing.

The thresholds are judgements. tests/files/test_map_headers.py has files on both sides of them.
"""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fastlattice._support.types import Array
from fastlattice._support.user_warnings import warn

# The seam is a jump if `across` is over this many times both `before` and `after`. A lower limit
# would warn of sharp periodic peaks, and a higher one would miss real jumps.
_JUMP = 3
# The last plane is a copy if `across` is under this fraction of both. A copy gives 0, but for
# rounding, and a true step about 1.
_COPY = 0.25
# A difference below this fraction of the values' standard deviation shows nothing. A lower limit
# would take the noise in a vacuum for evidence.
_VISIBLE = 1e-3
# Planes are equal if they agree to this fraction of the largest value. That allows for files which
# print only five digits.
_PRINTED_TO = 1e-4
# A *face* is the first or last plane of an axis. It is empty if it stays below this fraction of the
# largest value. The faces are uniform if they vary by less than this fraction of the values' range.
_EMPTY = 1e-5
# A face is also empty if its mean size is below this fraction of the whole volume's.
# The fraction is about 0.01 for the density of a small molecule with 2 Å of space around it.
_FADED = 0.05
# An axis of n planes starts half a step after a mirror if it does so to within this / n² periods.
# Half a step is 0.5 / n periods, or about 0.5 / n² more if the last plane is a copy, so the
# tolerance must be well below 0.5 to tell the two apart.
_HALF_STEP_TOLERANCE = 0.2
# Opposite faces are unrelated if their mean difference is over this fraction of the one after a
# face is shuffled. The fraction is 1 for noise, and about 0.6 for a wavelength of eight steps.
_UNRELATED = 0.75
# The standard deviation only sets a threshold, so it is estimated from about this many values.
_SAMPLED_VALUES = 2**16
# Differences of this order are tiny in a smooth field, so a doubled or a missing plane stands out.
_ROUGHNESS_ORDER = 4


def agree(first: Array, second: Array, values: Array) -> bool:
    """Tell whether two parts of `values` are equal, to the digits that files usually hold."""
    largest = max(values.max(), -values.min())
    return bool(np.abs(first - second).max() <= _PRINTED_TO * largest)


class EndPlanes:
    """The first and last planes of each axis of a grid, and the tests of how they compare."""

    def __init__(self, values: Array) -> None:
        self._values = values
        stride = values.size // _SAMPLED_VALUES + 1
        while math.gcd(stride, values.size) > 1:  # A common factor would sample only some planes.
            stride += 1
        self._least_visible = _VISIBLE * values.flat[::stride].std()

    def _seam_differences(self, axis: int, order: int = 1, dropped: int = 0) -> Array:
        """Return the sizes of the differences before, across and after the seam.

        They are differences of this `order`, with the last `dropped` planes left out.
        """
        count = self._values.shape[axis] - dropped
        around_seam = np.arange(-order // 2 - 1, order // 2 + 2) % count
        planes = np.moveaxis(self._values, axis, 0)[around_seam]
        squares = np.diff(planes, order, axis=0) ** 2
        return np.sqrt(squares.reshape(3, -1).mean(axis=1))

    def are_equal(self, axis: int) -> bool:
        """Tell whether the first and the last plane hold the same values."""
        planes = np.moveaxis(self._values, axis, 0)
        return len(planes) > 1 and agree(planes[0], planes[-1], self._values)

    def join(self, axis: int) -> bool:
        """Tell whether the values run on from the last plane to the first without a jump."""
        before, across, after = self._seam_differences(axis)
        return not across > max(_JUMP * before, _JUMP * after, self._least_visible)

    def all_join(self) -> bool:
        return all(self.join(axis) for axis in range(self._values.ndim))

    def last_repeats_first(self, axis: int) -> bool | None:
        """Tell whether the last plane is a copy of the first, or return None if that is hidden.

        Being equal is not enough, since the two are also equal in a field that has a mirror halfway
        between them. The last is a copy if the seam is smoother without it.
        """
        if not self.are_equal(axis):
            return False
        if self._seam_differences(axis).max() <= self._least_visible:
            return None
        roughness_if_kept = self._seam_differences(axis, _ROUGHNESS_ORDER).max()
        roughness_if_dropped = self._seam_differences(axis, _ROUGHNESS_ORDER, dropped=1).max()
        return bool(roughness_if_dropped < roughness_if_kept)

    def are_a_step_apart(self, axis: int) -> bool | None:
        """Tell whether the last plane is one step before the first, or None if the seam is flat.

        A copy of the first plane is nearer than that, and a face that does not join is farther.
        """
        before, across, after = self._seam_differences(axis)
        if max(before, across, after) <= self._least_visible:
            return None
        return bool(across > _COPY * min(before, after)) and self.join(axis)

    def _opposite_faces(self) -> list[tuple[Array, Array]]:
        """Return the first and the last plane of each axis that has two."""
        stacks = (np.moveaxis(self._values, axis, 0) for axis in range(self._values.ndim))
        return [(planes[0].ravel(), planes[-1].ravel()) for planes in stacks if len(planes) > 1]

    def are_empty(self) -> bool:
        """Tell whether the values fade away towards every face, as around a lone molecule."""
        faces = [np.abs(face) for pair in self._opposite_faces() for face in pair]
        if not faces:
            return False
        sizes = np.abs(self._values)
        vanish = max(face.max() for face in faces) < _EMPTY * sizes.max()
        fade = max(face.mean() for face in faces) < _FADED * sizes.mean()
        return bool(vanish or fade)

    def are_uniform(self) -> bool:
        """Tell whether all the faces hold one value while the inside varies, as under a mask."""
        faces = [face for pair in self._opposite_faces() for face in pair]
        if not faces:
            return False
        return bool(np.ptp(np.concatenate(faces)) < _EMPTY * np.ptp(self._values))

    def are_unrelated(self) -> bool:
        """Tell whether the faces vary, and no two opposite ones are more alike than by chance.

        This is for values that are rough everywhere, in which `join` cannot see the seam.
        """
        rng = np.random.default_rng(0)
        verdicts = []
        for first, last in self._opposite_faces():
            difference_by_chance = np.abs(first - rng.permutation(last)).mean()
            if min(first.std(), last.std()) > self._least_visible:
                verdicts.append(np.abs(first - last).mean() > _UNRELATED * difference_by_chance)
        return bool(verdicts) and all(verdicts)


def settle_hidden_axes(verdicts: Sequence[bool | None]) -> list[bool]:
    """Settle the axes whose seams show nothing, which have the verdict None.

    A program treats all of its axes alike. So they are True if some axis is True and none is False.
    """
    if True in verdicts and False not in verdicts:
        return [True] * len(verdicts)
    return [bool(verdict) for verdict in verdicts]


def omitted_planes(values: Array, origin: Array, spans: Array) -> list[bool]:
    """Tell which axes lack the copy of their first plane, though their `spans` are whole periods.

    An axis lacks it if its end planes are a step apart. But a grid that starts half a step beyond a
    mirror has equal end planes without any copy, and is judged by the smoothness of its seam.
    """
    ends = EndPlanes(values)
    verdicts = [ends.are_a_step_apart(axis) for axis in range(values.ndim)]
    starts = np.linalg.lstsq(spans.T, origin, rcond=None)[0]  # in periods
    for axis, (start, count) in enumerate(zip(starts, values.shape, strict=True)):
        if verdicts[axis] is False and _starts_after_mirror(start, count) and ends.join(axis):
            verdicts[axis] = not ends.last_repeats_first(axis)
    return settle_hidden_axes(verdicts)


def _starts_after_mirror(start: float, count: int) -> bool:
    """Tell whether an axis of `count` planes starts half a step after a likely mirror.

    `start` is in periods. Mirrors usually lie at the cell's edge or through its middle.
    """
    half_step_before = start - 0.5 / count
    nearest_mirror = np.rint(2 * half_step_before) / 2
    return bool(abs(half_step_before - nearest_mirror) < _HALF_STEP_TOLERANCE / count**2)


def without_repeated_planes(values: Array, repeated: Sequence[bool]) -> Array:
    """Drop the last plane of each axis that repeats its first."""
    kept = [slice(0, -1) if repeats else slice(None) for repeats in repeated]
    return values[tuple(kept)]


def check_assumed_period(
    path: Path, values: Array, *, from_molecular_program: bool = False
) -> None:
    """Warn if nothing speaks for the period of a file that states none."""
    ends = EndPlanes(values)
    if from_molecular_program or ends.are_empty():
        warn(
            f"{path} seems to hold a lone molecule, and is repeated as if it were periodic; "
            "read it with periodic=False (--finite), or with periodic=True if it is so"
        )
    elif ends.all_join() and (ends.are_uniform() or ends.are_unrelated()):
        warn_of_doubtful_period(path)  # faces that do not join have drawn their own warning


def warn_of_omitted_planes(path: Path) -> None:
    warn(
        f"{path} does not repeat its first planes, so every plane is kept, and its vectors "
        "are taken to reach one step beyond the last"
    )


def warn_of_jump(path: Path, axis: int) -> None:
    warn(
        f"the opposite faces of {path} across {'abc'[axis]} do not join, so it may not be "
        "periodic; its interpolant will ring near them, unless it is read with periodic=False "
        "(--finite)"
    )


def warn_of_doubtful_period(path: Path) -> None:
    warn(
        f"the faces of {path} do not show that it is periodic, but it is repeated as if it were; "
        "read it with periodic=False (--finite), or with periodic=True if it is so"
    )
