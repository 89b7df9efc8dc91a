"""Progress bars that appear only on long work, and only on a terminal."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tqdm import tqdm

# A bar appears after this long. Sooner, it would flicker on quick calls; later, long ones would
# seem to hang.
_DELAY_SECONDS = 0.5


def progress_bar(total: float, description: str, unit: str, *, shown: bool = True) -> tqdm:
    """Return a bar to use in a `with` statement, whose `update` counts towards `total`."""
    from tqdm import tqdm

    return tqdm(
        total=total,
        desc=description,
        unit=unit,
        unit_scale=True,
        delay=_DELAY_SECONDS,
        disable=None if shown else True,  # None disables it except on a terminal.
    )
