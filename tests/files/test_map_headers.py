"""What the headers of maps and grids state comes first, and their values are checked against it."""

import struct
from pathlib import Path

import gemmi
import numpy as np
import pytest
from test_maps import bxsf
from test_vasp import vasp_text
from test_volumes import CELL, REPEATED, SHAPE, VALUES, cube, density, numbers, xsf

import fastlattice as fl
from fastlattice._files import grid_text

pytestmark = [pytest.mark.filterwarnings("error::UserWarning"), pytest.mark.usefixtures("cli")]

MODES = {"i1": 0, "u1": 0, "i2": 1, "f4": 2, "u2": 6, "f2": 12}
WAVES = VALUES.astype("<f4")
RAMP = np.indices(SHAPE)[2].astype("<f4")
NOISE = np.random.default_rng(0).normal(size=SHAPE).astype("<f4")


def mrc(values, **stated):
    """Write voxels of 1.5 Å. The keywords replace words of the header."""
    order = ">" if values.dtype.byteorder == ">" else "<"
    sampling = stated.get("sampling", values.shape)
    words = {
        "sizes": (0, "3i", values.shape),
        "mode": (12, "i", MODES[values.dtype.str[1:]]),
        "starts": (16, "3i", (0, 0, 0)),
        "sampling": (28, "3i", sampling),
        "lengths": (40, "3f", np.multiply(sampling, 1.5)),
        "angles": (52, "3f", (90, 90, 90)),
        "axes": (64, "3i", (1, 2, 3)),
        "limits": (76, "2f", (values.min(), values.max())),
        "group": (88, "i", 1),
        "imod": (152, "2i", (0, 0)),
        "origin": (196, "3f", (0, 0, 0)),
    }
    header = bytearray(1024)
    for name, (offset, code, default) in words.items():
        struct.pack_into(order + code, header, offset, *np.ravel(stated.get(name, default)))
    header[208:212] = stated.get("tag", b"MAP ")
    Path("a.mrc").write_bytes(header + values.tobytes("F"))
    return "a.mrc"


def written(text):
    Path("a").write_text(text, encoding="utf-8")
    return "a"


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("code", MODES)
def test_every_mode_in_either_byte_order(code, order):
    scaled = 50 * (VALUES if code[0] == "u" else VALUES - 3)
    values = scaled.astype(order + code)
    np.testing.assert_array_equal(fl.read_volume(mrc(values, tag=b"MAP\0")).values, values)


def test_imod_s_flags_say_whether_bytes_are_signed():
    values = (50 * VALUES).astype("u1")
    for flags, code in (0, "u1"), (1, "i1"):
        path = mrc(values, imod=(1146047817, flags), limits=(0, -1))
        np.testing.assert_array_equal(
            fl.read_volume(path, periodic=False).values, values.view(code)
        )
    with pytest.warns(UserWarning, match="read as signed"):
        fl.read_volume(mrc(values, imod=(1146047817, 1)), periodic=False)


def test_a_map_s_origin_and_angles():
    volume = fl.read_volume(mrc(WAVES, starts=(2, 0, -4), origin=(3, 0, -6), angles=(0, 0, 0)))
    np.testing.assert_allclose(volume.grid.A, 1.5 * np.diag(SHAPE))
    assert volume.origin.tolist() == [3, 0, -6]
    with pytest.warns(UserWarning, match="first indices would put it"):
        assert fl.read_volume(mrc(WAVES, starts=(1, 1, 1), origin=(7, 8, 9))).origin[0] == 7
    with pytest.raises(ValueError, match="no cell has the angles"):
        fl.read_volume(mrc(WAVES, angles=(10, 10, 90)))


def test_a_stack_of_images_keeps_them_all():
    path = mrc(NOISE, sampling=(8, 9, 1), group=0)
    with pytest.warns(UserWarning, match="separate images"):
        volume = fl.read_volume(path)
    np.testing.assert_array_equal(volume.values, NOISE)
    assert not volume.periodic
    assert sorted(fl.read(path, slice=7).values) == sorted(NOISE[..., 7].flat)


def test_a_stack_of_volumes_is_read_by_number():
    stack = np.concatenate([WAVES, 2 * WAVES, 3 * WAVES], axis=2)
    path = mrc(stack, sampling=SHAPE, group=401)
    np.testing.assert_array_equal(fl.read_volume(path, [2, 0]).values, [3 * WAVES, WAVES])
    with pytest.warns(UserWarning, match="stack of 3 volumes"):
        np.testing.assert_array_equal(fl.read_volume(path).values, WAVES)
    with pytest.raises(ValueError, match="whole volumes of 10"):
        fl.read_volume(mrc(stack[..., 1:], sampling=SHAPE, group=401))


def test_voxels_beyond_the_cell_are_dropped_only_if_they_repeat_it():
    repeated = REPEATED.astype("<f4")
    np.testing.assert_array_equal(fl.read_volume(mrc(repeated, sampling=SHAPE)).values, WAVES)
    path = mrc(repeated, sampling=(8, 9, 7))
    with pytest.warns(UserWarning, match="do not repeat"):
        np.testing.assert_array_equal(fl.read_volume(path).values, repeated)
    with pytest.raises(ValueError, match="not periodic"):
        fl.read_volume(path, periodic=True)


@pytest.mark.parametrize("values", [RAMP, NOISE], ids=["ramp", "noise"])
def test_a_tomogram_is_not_silently_periodic(values):
    assert fl.read_volume(mrc(WAVES, group=0)).periodic
    assert not fl.read_volume(mrc(values, group=0)).periodic
    assert fl.read_volume(mrc(values, group=0), periodic=True).periodic
    assert fl.read_volume(mrc(values, group=19)).periodic
    with pytest.warns(UserWarning, match="do not show that it is periodic"):
        fl.read_volume(mrc(values, group=1))


def test_symmetry_completes_a_block_as_gemmi_does():
    grid = gemmi.FloatGrid(NOISE[:, :8].copy(), spacegroup=gemmi.SpaceGroup("P 21 21 21"))
    grid.symmetrize_sum()
    block = np.roll(grid.array, 2, axis=0)[:6]
    path = mrc(block, sampling=grid.shape, starts=(-2, 0, 0), group=19)
    volume = fl.read_volume(path, periodic=True)
    np.testing.assert_array_equal(volume.values, grid.array)
    assert not volume.origin.any()


def bands(values):
    head = bxsf("{} {} {}".format(*values.shape)).partition("BAND: 3")[0]
    return written(f"{head}BAND: 1\n{numbers(values)}END_BANDGRID_3D\n")


@pytest.mark.parametrize("level", [0, 1e4], ids=["wide", "narrow"])
def test_a_band_grid_without_its_end_planes_keeps_every_plane(level, rng):
    points = rng.uniform(-9, 9, (50, 3))
    with pytest.warns(UserWarning, match="every plane is kept"):
        volume = fl.read_volume(bands(level + VALUES))
    np.testing.assert_allclose(
        volume.interpolate(1e-12)(points) - level, density(points), atol=1e-6
    )
    with pytest.warns(UserWarning, match="without its end planes"):
        fl.read_volume("a", periodic=False)


def test_the_bands_of_a_sheet():
    for planes in (1, 2):
        volume = fl.read_volume(bands(REPEATED[..., [0] * planes]))
        np.testing.assert_allclose(volume.values, VALUES[..., :1])
        np.testing.assert_allclose(volume.grid.A.T, CELL)


@pytest.mark.parametrize("block", [7, 2**16])
@pytest.mark.parametrize("text", [xsf(REPEATED), bxsf()], ids=["xsf", "bxsf"])
def test_comments_may_stand_anywhere(text, block, monkeypatch):
    plain = fl.read_volume(written(text))
    comment = " # PRIMVEC\n # BEGIN_DATAGRID_3D_old\n#BAND: 9\n# ATOMS and PRIMCOORD\n"
    read_blocks = grid_text.read_blocks
    monkeypatch.setattr(
        grid_text,
        "read_blocks",
        lambda *given, **more: read_blocks(*given, **more | {"size": block}),
    )
    volume = fl.read_volume(written(comment + text.replace("\n", comment)))
    np.testing.assert_array_equal(volume.values, plain.values)
    np.testing.assert_array_equal(volume.atoms.positions, plain.atoms.positions)
    assert (volume.grid, volume.name) == (plain.grid, plain.name)


def test_a_cube_s_title_is_checked_against_its_unit():
    for title in ("e/Angstrom^3", "per cubic Angstrom", "e Ang^-3", "Angstrom to Bohr", "Wang"):
        fl.read_volume(written(cube(VALUES).replace("a title", title)))
    for text, title in (cube(VALUES), "grid in Å"), (cube(VALUES, 1), "units: Bohr"):
        with pytest.warns(UserWarning, match="sign of its counts"):
            volume = fl.read_volume(written(text.replace("a title", title)))
        np.testing.assert_allclose(volume.grid.A.T, CELL, atol=1e-7)


@pytest.mark.parametrize(
    "values",
    [NOISE, np.pad(VALUES[1:-1, 1:-1, 1:-1], 1, constant_values=100)],
    ids=["rough", "mask"],
)
def test_a_cube_whose_faces_cannot_show_a_period(values):
    with pytest.warns(UserWarning, match="do not show that it is periodic"):
        fl.read_volume(written(cube(values)))
    assert fl.read_volume("a", periodic=True).periodic


def test_a_written_cube_names_its_quantity(cli):
    Path("CHGCAR").write_text(vasp_text())
    source = fl.read_volume("CHGCAR")
    same = "--method", "nearest", "--shape", *source.grid.shape
    cli("resample", "CHGCAR", *same, "-o", "b.cube")
    cli("resample", "b.cube", "--value", "value", *same, "-o", "c.cube")
    title = Path("c.cube").read_text().splitlines()[0]
    assert title == "fastlattice: one period of charge density x cell volume (e)"
    np.testing.assert_allclose(fl.read_volume("c.cube").values, source.values, rtol=1e-12)
