"""The last pass over a series' values: locate the targets, add the trend, and mask the outside.

These functions prepare the arguments of the kernels in `_kernels/measured/outline.py` and
`finish.py`, and share their work among threads. The kernels see only reals, so a complex value is
given to them as two parts.
"""

import functools

import numpy as np

from fastlattice._kernels.measured.finish import Finish, Trend, add_trend
from fastlattice._kernels.measured.outline import PlanarChart, Region, Targets, classify
from fastlattice._support.threads import run_split
from fastlattice._support.types import Array

#: A thread gets at least this many points, since fewer do not repay handing them over.
POINTS_PER_THREAD = 2**14
# In adding a trend, a thread gets about this many multiplications or more, for the same reason.
_PRODUCTS_PER_THREAD = 2**17
# However many frames there are, a thread gets at least one of the kernel's blocks of targets.
_FEWEST_TARGETS = 128


def locate_targets(targets: Targets, chart: PlanarChart, region: Region, workers: int) -> Array:
    """Tell whether each target is INSIDE a region of a patch, OUTSIDE it, or LOST (not finite)."""
    where = np.empty(len(targets.xs), np.uint8)
    task = functools.partial(classify, targets, chart, region, where)
    run_split(task, len(where), workers, POINTS_PER_THREAD)
    return where


def parts_of(array: Array) -> Array:
    """Turn (frames, ...) into contiguous doubles, (frames, parts, ...), with one part or two."""
    parts = [array.real, array.imag] if np.iscomplexobj(array) else [array]
    return np.stack(parts, axis=1).astype(float, order="C")


def without_limits(where: Array, frames: int, dtype: np.dtype, fill: complex = np.nan) -> Finish:
    """Return a `Finish` that clips no value of any of `frames` frames, and writes `fill` outside.

    `where` has the location of each target, as from `locate_targets`.
    """
    fill_parts = parts_of(np.full(1, fill, dtype))[0]
    infinite = np.full((frames, len(fill_parts)), np.inf)
    return Finish(np.arange(frames), where, low=-infinite, high=infinite, fill=fill_parts)


def add_trend_to(out: Array, targets: Targets, trend: Trend, finish: Finish, workers: int) -> None:
    """Add a trend to contiguous results, (frames, targets), and then limit and mask them."""
    reals = out.view(out.dtype.char.lower())
    products_per_target = len(finish.frames) * trend.coefficients.shape[-1] ** 2
    targets_per_thread = _PRODUCTS_PER_THREAD // max(products_per_target, 1) + _FEWEST_TARGETS
    task = functools.partial(add_trend, targets, trend, finish, reals)
    run_split(task, out.shape[1], workers, targets_per_thread)
