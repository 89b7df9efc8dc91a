"""The part of a table of values that one call of a kernel fills."""

from typing import NamedTuple


class PointRange(NamedTuple):
    """The points from `start` up to `stop`, and the layout of the result.

    A kernel evaluates several functions of one family. The value of function number k at point i is
    entry k * index_step + i * point_step of the flat result.
    """

    start: int
    stop: int
    index_step: int
    point_step: int
