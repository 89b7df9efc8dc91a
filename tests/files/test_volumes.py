"""Cube and XSF files, written here from their specifications, and volumes on the command line."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from matplotlib.image import imread
from reference import error

import fastlattice as fl

BOHR = 0.529177210903
CELL, ORIGIN, SHAPE = (
    np.array([[4, 0, 0.5], [1, 5, 0], [0, -1, 6.0]]),
    np.array([1, -2, 0.5]),
    (8, 9, 10),
)


def density(points):
    a, b, c = np.moveaxis(2 * np.pi * (points - ORIGIN) @ np.linalg.inv(CELL), -1, 0)
    return 3 + np.cos(a + 1) + np.sin(2 * b - c) * np.cos(c + 0.3)


def nodes(extra=0):
    return ORIGIN + np.moveaxis(np.indices(np.add(SHAPE, extra)), 0, -1) / SHAPE @ CELL


def numbers(values):
    return " ".join(f"{value:.12E}" for value in np.ravel(values)) + "\n"


def cube(values, unit=BOHR, orbitals=""):
    counts = [n if unit == BOHR else -n for n in SHAPE]
    steps = "".join(
        f"{n} {numbers(row / abs(n) / unit)}" for n, row in zip(counts, CELL, strict=True)
    )
    header = f"a title\n\n{-1 if orbitals else 1} {numbers(ORIGIN / unit)}{steps}"
    return f"{header}1 1.0 0 0 0\n{orbitals}{numbers(values)}"


def xsf(*grids, begin="BEGIN_DATAGRID_3D"):
    text = f"CRYSTAL\nPRIMVEC\n{''.join(map(numbers, CELL))}PRIMCOORD\n1 1\n1 0 0 0\n"
    text += "BEGIN_BLOCK_DATAGRID_3D\nall\n"
    for k, values in enumerate(grids):
        head = "{} {} {}\n".format(*values.shape) + "".join(map(numbers, [ORIGIN, *CELL]))
        text += f" {begin}_rho{k}\n{head}{numbers(values.T)} END_DATAGRID_3D\n"
    return text + "END_BLOCK_DATAGRID_3D\n"


VALUES, REPEATED = density(nodes()), density(nodes(1))
FILES = {
    "cube": (cube(VALUES), None),
    "cube in ångström": (cube(VALUES, 1), None),
    "cube of two orbitals": (cube(np.stack([0 * VALUES, VALUES], -1), orbitals="2 7 8\n"), 1),
    "cube from Fortran": (
        cube(VALUES).replace("E+00 ", "D+00 ").replace("D+00 ", "E+00 ", 8),
        None,
    ),
    "xsf": (xsf(REPEATED), None),
    "xsf of two grids": (xsf(0 * REPEATED, REPEATED, begin="DATAGRID_3D"), "rho1"),
}


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("form", FILES)
def test_values_are_where_the_format_puts_them(form, tmp_path, rng):
    text, value = FILES[form]
    (path := tmp_path / "volume").write_text(text)
    volume, points = fl.read_volume(path, value), rng.uniform(-9, 9, (500, 3))
    np.testing.assert_allclose(volume.values, VALUES, atol=1e-11)
    np.testing.assert_allclose(density(volume.origin + volume.grid.points), VALUES, atol=1e-7)
    p = volume.interpolate()
    for q in (p, p.resample(fl.Grid.from_cell(volume.grid.A.T, (9, 9, 12))), p.derivative()):
        assert error(q(points), density(points)) < 1e-7
    np.testing.assert_array_equal(fl.read(path, value, slice=2).values, volume.values[..., 2].flat)
    path.write_text(text[: -len(text) // 8])
    with pytest.raises(ValueError, match="truncated"):
        fl.read_volume(path, value)


def test_faces_that_do_not_join(tmp_path):
    for text in (cube(nodes()[..., 0]), xsf(nodes(1)[..., 0])):
        (tmp_path / "volume").write_text(text)
        with pytest.warns(UserWarning, match="do not join"):
            fl.read_volume(tmp_path / "volume")


def test_a_volume_on_the_command_line(cli, rng):
    Path("rho.cube").write_text(cube(VALUES))
    np.savetxt("at.csv", points := rng.normal(size=(50, 3)), delimiter=",", header="x,y,z")
    cli("resample", "rho.cube", "--points", "at.csv", "-o", "out.npy")
    assert error(np.load("out.npy"), density(points)) < 1e-7
    cli("resample", "rho.cube", "--volume", "-o", "out.csv")
    table = np.loadtxt("out.csv", delimiter=",", skiprows=1)
    assert error(table[:, 3], density(table[:, :3])) < 1e-7
    cli("resample", "rho.cube", "--volume", "--size", 30, "--xarray", "-o", "out.zarr")
    assert xr.open_zarr("out.zarr").sizes == {"z": 30, "y": 27, "x": 23}
    cli("resample", "rho.cube", "--plane", 0, 0, 1, "--offset", -1.5, "--size", 40, "-o", "out.csv")
    x, y, values = np.loadtxt("out.csv", delimiter=",", skiprows=1).T
    u, normal = (own / np.linalg.norm(own) for own in (CELL[0], np.cross(*CELL[:2])))
    places = ORIGIN - 1.5 * normal + np.outer(x, u) + np.outer(y, np.cross(normal, u))
    assert error(values, density(places)) < 1e-7
    cli("resample", "rho.cube", "--plane", 1, -1, 2, "-o", "out.png")
    assert imread("out.png").std() > 0.05
    for flags, message in (
        (("--volume",), "a picture shows a plane"),
        (("--plane", 0, 0, 0), "not all zero"),
        (("--plane", 1, 0, 0, "--slice", 0), "--slice does not apply"),
        (("--offset", 1), "--plane"),
    ):
        cli("resample", "rho.cube", *flags, "-o", "out.png", fails=message)


def test_nan_in_a_plane_of_an_array_is_not_called_an_overflow(tmp_path):
    values = np.ones(SHAPE)
    values[1, 2, 3] = np.nan
    np.save(tmp_path / "holed.npy", values)
    with pytest.raises(ValueError, match="holds NaN at 1 of the nodes in slice 3 along c"):
        fl.read(tmp_path / "holed.npy", cell=CELL, slice=3)
