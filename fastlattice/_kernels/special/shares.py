"""A thread's part of a table of indices by points."""

from typing import NamedTuple


class Share(NamedTuple):
    """Points start…stop-1, and the distances in the result between neighbours of each kind."""

    start: int
    stop: int
    index_step: int
    point_step: int
