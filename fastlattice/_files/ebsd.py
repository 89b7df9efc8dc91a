"""The warnings that all EBSD formats share."""

from fastlattice._files.table import Table
from fastlattice._support.checks import warn


def warn_of_angles(chosen: bool, safe: str) -> None:
    if chosen:
        warn(
            "Euler angles are not scalars: interpolating them across grain boundaries and "
            f"wrap-arounds gives meaningless orientations; {safe} are safe, and so is "
            "the method 'nearest'"
        )


def check_count(table: Table, held: int, promised: int) -> None:
    if held < promised:
        warn(
            f"{table.path} has {held:,} of the {promised:,} points that its header counts; "
            "it is cropped or truncated"
        )
