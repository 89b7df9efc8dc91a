"""What the headers of maps and grids state comes first, and their values are checked against it."""

import struct
from pathlib import Path

import ase.io
import gemmi
import numpy as np
import pytest
from test_maps import bxsf
from test_vasp import vasp_text
from test_volumes import CELL, ORIGIN, REPEATED, SHAPE, VALUES, cube, density, numbers, xsf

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


def bands(values, origin=ORIGIN):
    head = bxsf("{} {} {}".format(*values.shape)).partition("BAND: 3")[0]
    head = head.replace(numbers(ORIGIN), numbers(origin))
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


def cosines(count, period, shift=0):
    return -np.cos(2 * np.pi * (np.indices([count] * 3) + shift) / period).sum(axis=0)


def from_ase(values, **more):
    ase.io.write("a.xsf", ase.Atoms("Na", cell=CELL, pbc=True), data=values, **more)
    return "a.xsf"


@pytest.mark.parametrize("values", [VALUES, REPEATED], ids=["open", "repeated"])
def test_the_stated_cell_overrules_ase_s_stretched_span(values):
    with pytest.warns(UserWarning) as caught:
        volume = fl.read_volume(from_ase(values))
    assert "PRIMVEC is taken as its period" in str(caught[0].message)
    np.testing.assert_allclose(volume.grid.A.T, CELL, atol=1e-12)
    np.testing.assert_allclose(volume.values, VALUES, atol=1e-6)
    with pytest.warns(UserWarning, match="a finite box keeps that span"):
        fl.read_volume("a.xsf", periodic=False)


def test_any_other_span_off_the_cell_is_believed_with_a_warning():
    with pytest.warns(UserWarning, match="disagrees with its PRIMVEC"):
        volume = fl.read_volume(from_ase(REPEATED, span_vectors=1.3 * CELL))
    np.testing.assert_allclose(volume.grid.A.T, 1.3 * CELL, atol=1e-6)


@pytest.mark.parametrize("values", [VALUES, cosines(16, 16)], ids=["waves", "cosines"])
def test_an_xsf_that_spans_its_cell_without_end_planes_keeps_every_plane(values):
    with pytest.warns(UserWarning, match="every plane is kept"):
        volume = fl.read_volume(from_ase(values, span_vectors=CELL))
    np.testing.assert_allclose(volume.grid.A.T, CELL, atol=1e-6)
    np.testing.assert_allclose(volume.values, values, atol=1e-6)


@pytest.mark.parametrize("shift", [0.5, -3.5])
def test_mirrored_bands_that_are_shifted_by_half_a_step(shift):
    origin = shift / 8 * CELL.sum(axis=0)
    with pytest.warns(UserWarning, match="every plane is kept"):
        omitted = fl.read_volume(bands(cosines(8, 8, shift), origin))
    repeated = fl.read_volume(bands(cosines(9, 8, shift), origin))
    for volume in (omitted, repeated):
        np.testing.assert_allclose(volume.values, cosines(8, 8, shift), atol=1e-11)
        np.testing.assert_allclose(volume.grid.A.T, CELL, atol=1e-11)


@pytest.mark.parametrize("padding", [2, 3])
def test_a_molecule_in_a_tight_box(padding):
    nuclei = np.array([[0, 0, 0.12], [0, 0.76, -0.47], [0, -0.76, -0.47]])
    edges = np.ptp(nuclei, axis=0) + 2 * padding
    water = ase.Atoms("OH2", nuclei - nuclei.min(axis=0) + padding, cell=edges * 40 / 39)
    points = np.moveaxis(np.indices((40, 40, 40)), 0, -1) * edges / 39
    values = sum(np.exp(-3.8 * np.linalg.norm(points - at, axis=-1)) for at in water.positions)
    ase.io.write("a.cube", water, data=values)
    with pytest.warns(UserWarning, match="lone molecule"):
        assert fl.read_volume("a.cube").periodic


@pytest.mark.parametrize("order", "<>")
def test_mode_1_is_unsigned_if_its_range_says_so(order):
    values = (1e4 * VALUES).astype(order + "u2")
    path = mrc(values, mode=1, imod=(1146047817, 1))
    np.testing.assert_array_equal(fl.read_volume(path).values, values)


@pytest.mark.parametrize("group", [0, 1])
@pytest.mark.parametrize("level", [0, 7])
def test_a_masked_map_is_not_silently_periodic(group, level):
    path = mrc(np.pad(WAVES, 2, constant_values=level), group=group)
    with pytest.warns(UserWarning, match="do not show that it is periodic"):
        assert fl.read_volume(path).periodic
    assert fl.read_volume(path, periodic=True).periodic


def test_errors_about_maps_name_their_cause(cli):
    holed = WAVES.copy()
    holed[2, 3, 0] = np.nan
    for read in (fl.read_volume, fl.read):
        with pytest.raises(ValueError, match="holds NaN at 1 of the nodes"):
            read(mrc(holed))
    with pytest.raises(ValueError, match="0 'volume 0', 1 'volume 1', 2 'volume 2'"):
        fl.read_volume(mrc(np.tile(WAVES, 3), sampling=SHAPE, group=401), 3)
    with pytest.raises(ValueError, match="leaves 90 of the cell's 720 nodes uncovered"):
        fl.read_volume(mrc(WAVES[1:], sampling=SHAPE), periodic=True)
    for method in ("linear", "nearest"):
        flags = "--shape", 4, 4, 4, "--method", method, "--log"
        cli("resample", mrc(WAVES - 3), *flags, "-o", "b.npy", fails="leave out log")
