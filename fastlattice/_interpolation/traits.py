"""The record that every interpolant is built from."""

from typing import NamedTuple

import numpy as np

from fastlattice._geometry.folded import AnyGrid
from fastlattice._support.types import Array


class Traits(NamedTuple):
    """What is known of an interpolant without evaluating it.

    The first three fields, `dimension`, `origin` and `noise` become the attributes of `Interpolant`
    that have the same names.
    """

    dtype: np.dtype
    batch_shape: tuple[int, ...]
    tol: float  # the bound on the relative 2-norm error of evaluation
    workers: int | None  # the threads for calls that do not give their own `workers`
    dimension: int = 2
    grid: AnyGrid | None = None  # whose nodes hold the values, if there is one
    origin: Array | None = None  # where that grid's node at zero lies, if that is not at zero
    noise: Array | None = None  # the standard deviation of the noise that smoothing found, by frame
    bounding_box: Array | None = None  # a picture's low and high corner, where there is no grid
