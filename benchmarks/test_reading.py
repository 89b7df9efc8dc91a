"""Reading a long table, against `numpy.loadtxt`.

Both parse every number of the same file, so there is no accuracy to make equal. `read` also fits
a lattice to the positions, which `loadtxt` does not, so our parsing is also timed alone.
"""

from pathlib import Path

import numpy as np
import pytest
from racing import Race

import fastlattice as fl
from fastlattice._files.text_table import TextTable


def write_scan(path: Path, side: int) -> None:
    """Write random heights on side × side nodes of a hexagonal lattice, as a CSV file."""
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        file.write("x,y,h\n")
        for row in range(side):
            shift = row % 2 / 2
            y = row * 0.866025
            for column, height in enumerate(rng.random(side).tolist()):
                file.write(f"{column + shift},{y:.5f},{height:.5f}\n")


@pytest.mark.large(memory=2.5, disk=0.3)
def test_ten_million_rows(race: Race, tmp_path: Path) -> None:
    side = 3163  # the square root of ten million, rounded up
    path = tmp_path / "scan.csv"
    write_scan(path, side)
    peers = {
        "loadtxt": lambda: np.loadtxt(path, delimiter=",", skiprows=1),
        "our parsing alone": lambda: TextTable(path, encoding=None, decimal=None).load(range(3)),
    }
    race(lambda: fl.read(path), peers, side**2)
