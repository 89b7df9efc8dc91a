"""CCP4 maps, band grids and arrays as volumes, and the cubes that are written."""

import bz2
import struct
from pathlib import Path

import gemmi
import numpy as np
import pytest
from ase.io.cube import read_cube
from matplotlib.image import imread
from test_vasp import CELL as VASP_CELL
from test_vasp import vasp_text
from test_volumes import BOHR, CELL, ORIGIN, REPEATED, SHAPE, VALUES, cube, density, numbers, xsf

import fastlattice as fl

pytestmark = pytest.mark.usefixtures("cli")


def ccp4(values, starts=(0, 0, 0), sampling=(8, 9, 10), axes=(1, 2, 3), order="<"):
    """Take values along x, y and z, and store them with the first of `axes` fastest."""
    stored, own = values.transpose(np.subtract(axes, 1)), [starts[k - 1] for k in axes]
    cell = 4, 5, 6, 80, 95, 110
    head = struct.pack(
        f"{order}10i6f3i3f2i", *stored.shape, 2, *own, *sampling, *cell, *axes, 0, 1, 0, 1, 0
    )
    stamp = b"MAP " + (b"\x44\x41\0\0" if order == "<" else b"\x11\x11\0\0")
    return (head.ljust(208, b"\0") + stamp).ljust(1024, b"\0") + stored.T.astype(
        order + "f4"
    ).tobytes()


def assert_is_gemmi_s(path):
    volume, theirs = fl.read_volume(path), gemmi.read_ccp4_map(str(path), setup=True).grid
    points = (
        volume.origin
        + np.indices(volume.grid.shape).reshape(3, -1).T @ (volume.grid.A / volume.grid.shape).T
    )
    expected = [theirs.get_nearest_point(gemmi.Position(*own)) for own in points]
    np.testing.assert_allclose(
        volume.interpolate()(points), [own.value for own in expected], atol=1e-4
    )
    return volume


@pytest.mark.filterwarnings("ignore:.*rings")
@pytest.mark.parametrize("axes", [(1, 2, 3), (2, 1, 3), (3, 1, 2)])
@pytest.mark.parametrize(("sampling", "order"), [((8, 9, 10), "<"), ((20, 18, 24), ">")])
def test_a_map_is_where_gemmi_has_it(axes, sampling, order):
    content = ccp4(VALUES, (5, -3, 1), sampling, axes, order)
    Path("a.map").write_bytes(content)
    Path("b").write_bytes(bz2.compress(content))
    volume = assert_is_gemmi_s("a.map")
    assert volume.periodic == (sampling == SHAPE) == (fl.read("a.map").grid is not None)
    np.testing.assert_array_equal(fl.read_volume("b").values, VALUES.astype("f"))


@pytest.mark.filterwarnings("ignore:.*rings")
def test_a_public_block(real_file):
    assert not assert_is_gemmi_s(real_file("5i55_tiny.ccp4")).periodic
    with pytest.raises(ValueError, match="only a block"):
        fl.read_volume(real_file("5i55_tiny.ccp4"), periodic=True)


def bxsf(sizes="9 10 11"):
    head = f"BEGIN_BLOCK_BANDGRID_3D\na\nBEGIN_BANDGRID_3D_a\n2\n{sizes}\n"
    bands = "".join(f"BAND: {k}\n{numbers(k * REPEATED)}" for k in (3, 4))
    return (
        head
        + "".join(map(numbers, [ORIGIN, *CELL]))
        + bands
        + "END_BANDGRID_3D\nEND_BLOCK_BANDGRID_3D\n"
    )


def test_bands_by_number_and_an_array_with_a_cell(cli, rng):
    Path("a").write_text(bxsf())
    points = rng.uniform(-9, 9, (50, 3))
    np.testing.assert_allclose(
        fl.read_volume("a", 4).interpolate()(points), 4 * density(points), atol=1e-6
    )
    cli("info", "a", "--value", 1, fails="[3, 4]")
    np.save("v.npy", VALUES), np.save("at.npy", points - ORIGIN)
    cli("resample", "--cell", *CELL.ravel(), "v.npy", "--points", "at.npy", "-o", "out.npy")
    np.testing.assert_allclose(np.load("out.npy"), density(points), atol=1e-6)
    assert "8 × 9 × 10 nodes, finite" in cli("info", "v.npy", "--finite", "--cell", *CELL.ravel())


def test_truncated_files_and_impossible_sizes():
    for name, whole in ("a.ccp4", ccp4(VALUES)), ("a.bxsf", bxsf().encode()[:-40]):
        for length in np.linspace(60, len(whole) - 1, 25, dtype=int):
            Path(name).write_bytes(whole[:length])
            with pytest.raises(ValueError, match="truncated"):
                fl.read_volume(name, 4 * name.endswith("f"))
    for content in (
        struct.pack("<3i", *[10**5] * 3) + ccp4(VALUES)[12:],
        bxsf("99999 99999 99999").encode(),
    ):
        Path("vast").write_bytes(content)
        with pytest.raises((ValueError, MemoryError), match="the grid in"):
            fl.read_volume("vast")


@pytest.mark.parametrize("text", [cube(VALUES), xsf(REPEATED)], ids=["cube", "xsf"])
@pytest.mark.parametrize("target", ["--shape 12 9 7", "--volume --step 0.3"])
def test_ase_reads_what_is_written(text, target, cli):
    Path("a").write_text(text)
    cli("resample", "a", *target.split(), "-o", "b.cube")
    with open("b.cube") as file:
        theirs = read_cube(file)
    ours, cell, shape = fl.read_volume("b.cube"), theirs["atoms"].cell[:], theirs["data"].shape
    nodes = theirs["origin"] + np.moveaxis(np.indices(shape), 0, -1) / shape @ cell
    np.testing.assert_allclose(theirs["data"], density(nodes), atol=1e-6)
    np.testing.assert_array_equal(ours.values, theirs["data"])
    assert theirs["atoms"].numbers.tolist() == [1] and ours.periodic == ("shape" in target)
    if ours.periodic:
        np.testing.assert_allclose([*cell, theirs["origin"]], [*CELL, ORIGIN], atol=1e-7)


@pytest.mark.filterwarnings("ignore:.*rings")
def test_a_vasp_file_s_atoms_are_kept(cli):
    Path("CHGCAR").write_text(vasp_text(scale="2.0", cell=VASP_CELL / 2))
    cli("resample", "CHGCAR", "--shape", 3, 3, 3, "--method", "linear", "-o", "b.cube")
    with open("b.cube") as file:
        atoms = read_cube(file)["atoms"]
    assert atoms.get_chemical_symbols() == ["B", "N"]
    np.testing.assert_allclose(atoms.positions[1], [0.3, 0.6, 0] @ VASP_CELL, atol=1e-7)


def test_a_lone_molecule(cli):
    radii = np.linalg.norm(np.moveaxis(np.indices(SHAPE), 0, -1) - 4, axis=-1)
    Path("a.cube").write_text(cube(np.exp(-4.5 * radii)))
    with pytest.warns(UserWarning, match="lone molecule"):
        fl.read_volume("a.cube")
    np.save("at.npy", ORIGIN + [[0.5, 4 / 9, 0.4], [1.5, 4 / 9, 0.4]] @ CELL)
    given = "resample", "a.cube", "--finite", "--log", "--method", "linear"
    assert "warning" not in cli(*given, "--points", "at.npy", "--fill-value", 0, "-o", "out.npy")
    np.testing.assert_allclose(np.load("out.npy"), [1, 0], atol=1e-6)
    cli(*given, "--slice", 4, "--size", 30, "-o", "out.npy")
    assert np.nanmin(np.load("out.npy")) > 0
    for name, scale in ("plain.png", ()), ("log.png", ("--log-colours", "--limits", 1e-9, 1)):
        cli(*given, "--plane", 0, 0, 1, "--offset", 2.3 / BOHR / 2, *scale, "-o", name)
    assert imread("log.png")[..., 1].mean() > imread("plain.png")[..., 1].mean()
    cli(*given, "--limits", 0, 1, "--log-colours", "-o", "a.png", fails="positive")
