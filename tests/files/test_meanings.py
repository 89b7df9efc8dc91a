"""A file means what its maker meant: names, units, periods and nulls."""

import csv
import gzip
import tracemalloc
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xarray as xr
import zarr
from astropy.io import fits
from matplotlib.image import imread
from test_vasp import vasp_text
from test_volumes import BOHR, CELL, ORIGIN, REPEATED, SHAPE, VALUES, cube, density, numbers, xsf

import fastlattice as fl

pytestmark = [pytest.mark.filterwarnings("error::UserWarning"), pytest.mark.usefixtures("cli")]

X, Y = np.array([(i + j % 2 / 2, j * 3**0.5 / 2) for j in range(12) for i in range(12)]).T
STRUCTURE = vasp_text().partition(" 6 5 4\n")[0]


def written(name, text):
    Path(name).write_text(text, encoding="utf-8")
    return name


def table(name, header, *columns):
    rows = (",".join(map(str, row)) + "\n" for row in zip(*columns, strict=True))
    return written(name, f"{header}\n{''.join(rows)}")


def vasp_step(*levels, after=""):
    return STRUCTURE + "".join(f" 2 2 2\n{numbers(np.full(8, level))}{after}" for level in levels)


@pytest.mark.parametrize(
    ("file", "true", "false"),
    [
        ("CHGCAR", "total magnetisation", "up mz"),
        ("PARCHG", "total mx my mz", "spin magnetisation"),
        ("LOCPOT", "up down", "total spin"),
        ("ELFCAR.gz", "spin-up spin-down", "magnetisation"),
    ],
)
def test_a_vasp_file_offers_only_the_names_of_its_kind(file, true, false):
    written(file, vasp_step(*range(len(true.split()))))
    for level, name in enumerate(true.split()):
        assert (fl.read_volume(file, name).values == level).all()
    for name in false.split():
        with pytest.raises(ValueError, match=f"no grid '{name}'"):
            fl.read_volume(file, name)


def test_a_vasp_file_of_unknown_kind():
    with pytest.warns(UserWarning, match="nothing tells what kind"):
        fl.read_volume(written("field", vasp_step(1, 2)), "spin")
    told = vasp_step(1, 2, after="augmentation occupancies 1 2\n 0.1 0.2\n")
    assert (fl.read_volume(written("field", told), "spin").values == 2).all()


def test_ionic_steps_are_not_spins():
    written("CHG", vasp_step(1) + vasp_step(2).replace(" 1.0\n", " 2.0\n", 1))
    with pytest.raises(ValueError, match="no grid 'spin'"):
        fl.read_volume("CHG", "spin")
    with pytest.warns(UserWarning, match="2 ionic steps"):
        first = fl.read_volume("CHG")
    last = fl.read_volume("CHG", 1)
    assert (last.values == 2).all()
    np.testing.assert_allclose(last.grid.A, 2 * first.grid.A)


def test_orbitals_go_by_their_own_numbers():
    stacked = VALUES[..., None] * [1, 2, 3]
    written("high.cube", cube(stacked, orbitals="3 7 8 9\n"))
    np.testing.assert_allclose(fl.read_volume("high.cube", 8).values, 2 * VALUES)
    written("low.cube", cube(stacked, orbitals="3 1 2 3\n"))
    np.testing.assert_allclose(fl.read_volume("low.cube", "orbital 1").values, VALUES)
    with pytest.warns(UserWarning, match="counted from 0"):
        assert fl.read_volume("low.cube", 1).name == "orbital 2"


def test_xsf_names_with_hyphens_and_repeats():
    text = xsf(REPEATED, 2 * REPEATED, 3 * REPEATED).replace("rho1", "spin-up")
    written("a.xsf", text.replace("rho2", "rho0"))
    np.testing.assert_allclose(fl.read_volume("a.xsf", "spin-up").values, 2 * VALUES)
    with pytest.raises(ValueError, match=r"choose by number from \[0, 2\]"):
        fl.read_volume("a.xsf", "rho0")


def test_end_planes_that_break_the_rule(rng):
    closed = cube(REPEATED)
    for n in sorted(SHAPE, reverse=True):
        closed = closed.replace(f"\n{n} ", f"\n{n + 1} ", 1)
    with pytest.warns(UserWarning, match="repeat its first"):
        from_cube = fl.read_volume(written("a.cube", closed))
    spans = CELL * (1 - 1 / np.array(SHAPE))[:, None]
    head, _, grid = xsf(VALUES).partition("BEGIN_BLOCK")
    grid = "BEGIN_BLOCK" + grid.replace(*("".join(map(numbers, own)) for own in (CELL, spans)))
    from_xsf = fl.read_volume(written("a.xsf", head + grid))
    with pytest.warns(UserWarning, match="one step longer"):
        molecule = fl.read_volume(written("b.xsf", "ATOMS\n" + "6 0 0 1.0\n" * 6000 + grid))
    points = rng.uniform(-9, 9, (50, 3))
    for volume in (from_cube, from_xsf, molecule):
        np.testing.assert_allclose(volume.interpolate()(*points.T), density(points), atol=1e-6)


def test_a_planar_xsf():
    wave = np.cos(np.pi * np.arange(9) / 4)
    grid = f"9 9\n0 0 0\n4 0 0\n0 2 0\n{numbers(np.tile(wave, 9))}END_DATAGRID_2D\n"
    written("a.xsf", f"BEGIN_BLOCK_DATAGRID_2D\na\nBEGIN_DATAGRID_2D_a\n{grid}")
    assert fl.read("a.xsf").interpolate()(0.3, 5) == pytest.approx(np.cos(0.15 * np.pi))


def test_points_are_converted_to_the_unit_of_the_source(cli):
    written("a.cube", cube(VALUES))
    at = ORIGIN + np.array([[0.1, 0.2, 0.3], [1, 2, 3]])
    table("at.csv", "x (bohr),y (bohr),z (bohr)", *(at / BOHR).T)
    cli("resample", "a.cube", "--points", "at.csv", "-o", "out.npy")
    np.testing.assert_allclose(np.load("out.npy"), density(at), atol=1e-6)
    table("scan.csv", "x (µm),y (µm),h", X, Y, X + 0.1)
    table("at.csv", "x_nm,y_nm", [4100, 5200], [3000, 3000])
    cli("resample", "scan.csv", "--points", "at.csv", "-o", "out.npy")
    np.testing.assert_allclose(np.load("out.npy"), [4.2, 5.3])


def test_free_text_changes_no_unit():
    rows = "".join(f"0.1 0.2 0.3 {x} {y} 900 0.5 0 1 1.2\n" for x, y in zip(X, Y, strict=True))
    written("a.ang", "# TEM_PIXperUM 1.0\n# GRID: HexGrid\n# OPERATOR: ACOM team\n" + rows)
    assert fl.read("a.ang").unit == "µm"


@pytest.mark.parametrize(
    ("form", "zero", "null"), [("B", 0, 255), ("I", 2**15, 2**15 - 1), ("K", 0, -(2**63))]
)
def test_a_fits_null_is_a_hole(form, zero, null):
    values = np.arange(len(X)).astype("u2" if zero else "i8")
    values[5] = null + zero
    columns = [fits.Column("x", "D", array=X), fits.Column("y", "D", array=Y)]
    columns.append(fits.Column("n", form, null=null, bzero=zero or None, array=values))
    fits.BinTableHDU.from_columns(columns).writeto("a.fits")
    assert np.flatnonzero(np.isnan(fl.read("a.fits", "n").values)).tolist() == [5]


def test_a_zarr_null_is_compared_exactly():
    values = np.full((6, 6), 2**62)
    values[0, 1] += 1
    zarr.create_array("a.zarr", data=values, attributes={"_FillValue": 2**62 + 1})
    assert np.isnan(fl.read("a.zarr", cell=np.eye(2)).values).sum() == 1


@pytest.mark.parametrize("dimensions", [("i", "j"), ("j", "i")])
def test_a_square_zarr_image_follows_its_coordinates(dimensions):
    steps = np.arange(5.0)
    image = xr.DataArray(steps[:, None] + 20 * steps, dims=("i", "j")).transpose(*dimensions)
    xr.Dataset({"v": image}, {"x": ("i", steps), "y": ("j", 2 * steps)}).to_zarr(
        "a.zarr", zarr_format=2
    )
    samples = fl.read("a.zarr", "v")
    np.testing.assert_allclose(samples.values.ravel(), samples.points.reshape(-1, 2) @ [1, 10])


def test_a_file_cut_inside_its_last_number():
    whole = Path(table("a.csv", "x,y,v", X, Y, [f"{v:.5E}" for v in (1 + X) * 1e-5])).read_text()
    for name, text in [("a.csv", whole), ("a.cube", cube(VALUES))]:
        with pytest.raises((ValueError, UserWarning), match="truncated"):
            fl.read(written(name, text[:-2]))


def test_channels_last_are_not_frames():
    with pytest.raises(ValueError, match="channels"):
        fl.Samples.from_image(np.ones((40, 60, 3)), 2)
    np.save("a.npy", np.ones((40, 60, 3)))
    with pytest.warns(UserWarning, match="channels last"):
        fl.read("a.npy", cell=np.eye(2))


def test_truths_under_a_name_like_vasp_s():
    table("pct_chg.csv", "x,y,inside", X, Y, X > 5)
    np.testing.assert_array_equal(fl.read("pct_chg.csv", "inside").values, X > 5)


def test_what_is_written_is_whole(cli):
    name = 'a,\r"b"\n=1'
    pq.write_table(pa.table({"x": X, "y": Y, name: 2000.1 + X}), "a.parquet")
    cli("resample", "a.parquet", "--size", 20, "-o", "out.csv")
    with open("out.csv", newline="") as file:
        assert next(csv.reader(file)) == ["x", "y", name]
    table("a.csv", "x (µm),y (µm),IQ", X, Y, 2000.1 + X)
    cli("resample", "a.csv", "-o", "out.png")
    picture = imread("out.png")[..., :3]
    assert min(picture[[0, -1]].min(), picture[:, [0, -1]].min()) > 0.99
    np.save("zeros.npy", np.zeros((8, 8)))
    cli("resample", "zeros.npy", "--cell", 1, 0, 0, 1, "--size", 40, "--xarray", "-o", "out.zarr")
    assert list(Path("out.zarr/value").glob("[0-9]*"))


def test_commands_do_not_mislead(cli):
    peaked = VALUES.copy()
    peaked[3, 4, 5] = 65
    assert "to 65" in cli("info", written("a.cube", cube(peaked)))
    table("a.csv", "x,y,k", X, Y, np.where(X < 5, 1, 7))
    with pytest.raises(UserWarning, match="--method nearest"):
        cli("resample", "a.csv", "-o", "out.npy")


def test_visium_hd_is_read_from_its_rows_and_columns():
    row, column = np.indices((120, 120)).reshape(2, -1)
    x, y = np.array([900 - 29 * column, 50 + 29 * row]) / (1 + 2.6e-5 * column + 1.5e-5 * row)
    header = "barcode,in_tissue,array_row,array_col,pxl_row_in_fullres,pxl_col_in_fullres"
    table("a.csv", header, [f"s{i}" for i in range(len(x))], 1 * (column < 60), row, column, y, x)
    with pytest.warns(UserWarning, match="0.17 spacings off the lattice"):
        nearest = fl.read("a.csv", "in_tissue").interpolate(method="nearest")
    inner = (np.minimum(row, column) > 0) & (np.maximum(row, column) < 119)
    np.testing.assert_array_equal(nearest(x[inner], y[inner]), column[inner] < 60)


def peak_bytes(job):
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("header", "footer"),
    [
        ("a\nb\n1 0. 0. 0.\n{0} 1. 0. 0.\n{0} 0. 1. 0.\n{0} 0. 0. 1.\n1 1. 0. 0. 0.\n", ""),
        (STRUCTURE + " {0} {0} {0}\n", ""),
        (
            "BEGIN_BLOCK_DATAGRID_3D\na\nDATAGRID_3D_a\n{0} {0} {0}\n0 0 0 1 0 0 0 1 0 0 0 1\n",
            "END_DATAGRID_3D\n",
        ),
    ],
    ids=["cube", "vasp", "xsf"],
)
def test_reading_a_volume_takes_bounded_memory(header, footer):
    body = (" 1.00000E+00" * 6 + "\n") * (90**3 // 6) + footer
    written("fits", header.format(90) + body)
    assert peak_bytes(lambda: fl.read_volume("fits")) < 4 * 8 * 90**3
    Path("vast").write_bytes(gzip.compress((header.format(10**5) + body).encode(), 1))

    def refuse():
        with pytest.raises((ValueError, MemoryError)):
            fl.read_volume("vast")

    assert peak_bytes(refuse) < len(body) / 2
