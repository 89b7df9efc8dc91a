"""The warnings that the formats of electron backscatter diffraction (EBSD) share.

An EBSD scan steps a beam over a specimen. At each point it records a diffraction pattern, and tries
to *index* it: to find the crystal's phase, and its orientation as three Euler angles.
"""

from dataclasses import replace
from pathlib import Path

from fastlattice._files.records import TableRecord
from fastlattice._support.user_warnings import warn


def warn_of_euler_angles(safe_columns: str) -> None:
    """Warn against interpolating an Euler angle, and name some columns that can be."""
    warn(
        "Euler angles are not scalars: interpolating them across grain boundaries and "
        f"wrap-arounds gives meaningless orientations; {safe_columns} are safe, and so is "
        "the method 'nearest'"
    )


def with_count_checked(path: Path, scan: TableRecord, stated_count: int) -> TableRecord:
    """Add a caution to a scan that has fewer points than its header states."""
    count = len(scan.points)
    if count >= stated_count:
        return scan
    caution = (
        f"{path} has {count:,} of the {stated_count:,} points that its header counts; "
        "it is cropped or truncated"
    )
    return replace(scan, cautions=[*scan.cautions, caution])
