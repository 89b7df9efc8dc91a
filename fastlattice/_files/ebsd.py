"""The warnings that all EBSD formats share."""

from dataclasses import replace
from pathlib import Path

from fastlattice._files.records import TableRecord
from fastlattice._support.checks import warn


def warn_of_angles(chosen: bool, safe: str) -> None:
    """Warn if an Euler angle was chosen. `safe` names columns that can be interpolated."""
    if chosen:
        warn(
            "Euler angles are not scalars: interpolating them across grain boundaries and "
            f"wrap-arounds gives meaningless orientations; {safe} are safe, and so is "
            "the method 'nearest'"
        )


def with_count_checked(path: Path, scan: TableRecord, promised: int) -> TableRecord:
    """Add a caution to a scan that has fewer points than its header promises."""
    held = len(scan.points)
    if held >= promised:
        return scan
    caution = (
        f"{path} has {held:,} of the {promised:,} points that its header counts; "
        "it is cropped or truncated"
    )
    return replace(scan, cautions=[*scan.cautions, caution])
