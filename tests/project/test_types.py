"""A user's editor knows what the library returns."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

PROGRAM = """
import dask.array as da
import numpy as np
import fastlattice as fl

grid, values = fl.hexagon_transpose(8), np.ones((8, 8))
lazy = da.Array({}, "values", (), float)
p = fl.interpolate(grid, values)
s = fl.Samples.from_rows(values)
run = fl.solve.evolve(grid, values, 1, 0.1, -1, lambda u: u * u)
"""
EXPECTED = {
    "fl.fft(grid, values)": "ndarray",
    "fl.irfft(grid, lazy)": "Array",
    "p": "GridInterpolant[ndarray",
    "p(0.1, 0.2)": "ndarray",
    "p(lazy)": "Array",
    "p.derivative(dx=1).raster([0, 1], [0, 1])": "ndarray",
    "p.raster([0, 1], [0, 1], xarray=True)": "DataArray",
    "p.resample(grid).values": "ndarray",
    "p.integral()": "ndarray",
    "fl.interpolate(grid, lazy).derivative(1)": "GridInterpolant[Array",
    "fl.interpolate(grid, lazy).raster([0], [0])": "Array",
    "fl.solve.poisson(grid, lambda x, y: x)": "GridInterpolant[ndarray",
    "fl.solve.heat(grid, values, 1.0).values": "ndarray",
    "fl.solve.eigenvalues(grid, 3)": "ndarray",
    "run.final": "GridInterpolant[ndarray",
    "fl.operators.gradient(grid, values)": "ndarray",
    "fl.operators.convolve(grid, values, lazy)": "Array",
    "fl.solve.heat(grid, lazy, 1.0)": "GridInterpolant[Array",
    "fl.Samples.from_image(lazy, 2.0)": "Samples[Array",
    "s.values": "ndarray",
    "s.grid": "Grid | None",
    "s.interpolate().derivative(1)": "Interpolant[ndarray",
    "s.with_values(lazy).interpolate()([[0, 0]])": "Array",
    "s.spectrum().radial()[1]": "ndarray",
    "fl.read('scan.csv')": "Samples[ndarray",
    "fl.griddata([[0, 0]], [1], [[0, 0]])": "ndarray",
    "fl.cubature.for_degree('square', 3).integrate(np.hypot)": "ndarray",
    "fl.plot.field(p)": "Axes",
}


@pytest.mark.slow
def test_no_result_is_any(tmp_path):
    program = tmp_path / "program.py"
    program.write_text(PROGRAM + "".join(f"reveal_type({code})\n" for code in EXPECTED))
    # Analysing these libraries would take most of the time, and no expected type is theirs.
    skipped = "distributed.*,jax.*,numba.*,torch.*,zarr.*"
    (tmp_path / "mypy.ini").write_text(f"[mypy]\n[mypy-{skipped}]\nfollow_imports = skip\n")
    options = (
        f"--config-file={tmp_path / 'mypy.ini'}",
        "--follow-imports=silent",
        f"--cache-dir={tmp_path}",
    )
    done = subprocess.run(
        [sys.executable, "-m", "mypy", *options, program],
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout
    revealed = re.findall(r'Revealed type is "(.*)"', done.stdout)
    for (code, expected), found in zip(EXPECTED.items(), revealed, strict=True):
        assert re.sub(r"\w+\.", "", found).startswith(expected), (code, found)
