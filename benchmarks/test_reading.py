"""Reading a long table, against `numpy.loadtxt`."""

from pathlib import Path
from typing import Any

import numpy as np
import pytest

import fastlattice as fl
from fastlattice._files.text_table import TextTable


@pytest.mark.large(memory=2.5, disk=0.3)
def test_ten_million_rows(race: Any, tmp_path: Path) -> None:
    path, side, rng = tmp_path / "scan.csv", 3163, np.random.default_rng(0)
    with path.open("w") as file:
        file.write("x,y,h\n")
        for row in range(side):
            cells = enumerate(rng.random(side).tolist())
            file.writelines(f"{i + row % 2 / 2},{row * 0.866025:.5f},{h:.5f}\n" for i, h in cells)
    peers = {
        "loadtxt": lambda: np.loadtxt(path, delimiter=",", skiprows=1),
        "our parsing alone": lambda: TextTable(path, None, None).load(range(3)),
    }
    race(lambda: fl.read(path), peers, side**2)
