"""Progress bars that appear only on long work, and only on a terminal."""

from typing import Any


def progress_bar(total: float, description: str, unit: str, shown: bool = True) -> Any:
    from tqdm import tqdm

    disable = None if shown else True
    return tqdm(
        total=total, desc=description, unit=unit, unit_scale=True, delay=0.5, disable=disable
    )
