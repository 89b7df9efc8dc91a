import bz2
import gzip
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread
from reference import disc, error

import fastlattice as fl
from fastlattice._files import text

POINTS = (disc(4) / 2).round(4)
VALUES = (1500 + 900 * np.sin(POINTS @ [1, 2])).round(2)
BODY = "".join(f"{x},{y},{v}\n" for (x, y), v in zip(POINTS, VALUES, strict=True))
CLEAN = "x,y,höhe\n" + BODY
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
GROUPED = "".join(f'{x},{y},"{v:,}"\n' for (x, y), v in zip(POINTS, VALUES, strict=True))
SAVED = {
    "clean": CLEAN.encode(),
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "code page": EUROPEAN.encode("cp1252"),
    "declared separator": ("sep=;\n" + EUROPEAN).encode(),
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "cr": CLEAN.replace("\n", "\r").encode(),
    "blank rows": ("\n" + CLEAN.replace("\n", "\n\n,,\n")).encode(),
    "title": ("Scan 7, 12 May 2024\nrun,3,\n\n" + CLEAN).encode(),
    "units": ("X [mm], Y [mm], HÖHE\n" + BODY.replace(",", ", ")).encode(),
    "row of units": ("x,y,höhe\nmm,mm,V\n" + BODY).encode(),
    "commented header": ("# made today\n# " + CLEAN).replace(",", "   ").encode(),
    "spaces and commas": EUROPEAN.replace(";", " ").encode(),
    "trailing delimiter": CLEAN.replace("\n", ",\n").encode(),
    "quoted": "".join(
        '"' + line.replace(",", '","') + '"\n'
        for line in EUROPEAN.replace(",", ".").replace(";", ",").splitlines()
    ).encode(),
    "thousands": ("x,y,höhe\n" + GROUPED).encode(),
    "minus sign": CLEAN.replace("-", "\u2212").encode(),
    "row numbers": "".join(
        f"{i or ''},{line}\n" for i, line in enumerate(CLEAN.splitlines())
    ).encode(),
    "total": ("n," + CLEAN.replace("\n", "\na,")[:-2] + "Total,3,0,99\n").encode(),
    "gzip": gzip.compress(CLEAN.encode("utf-16"), mtime=0),
    "bzip2": bz2.compress(CLEAN.encode()),
}


def read(tmp_path, content, name="table.csv", **options):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return fl.read(tmp_path / name, **options)


@pytest.mark.parametrize("form", SAVED)
def test_tables_as_people_save_them(form, tmp_path):
    samples = read(tmp_path, SAVED[form], value="höhe")
    np.testing.assert_array_equal(samples.values, VALUES)
    np.testing.assert_allclose(samples.points, POINTS, atol=1e-4)


def test_columns_by_number_and_missing_values(tmp_path):
    np.testing.assert_array_equal(read(tmp_path, BODY).values, VALUES)
    swapped = read(tmp_path, CLEAN, x=1, y="0", value=[2, "x"])
    np.testing.assert_allclose(swapped.points, POINTS[:, ::-1], atol=1e-4)
    np.testing.assert_array_equal(swapped.values, [VALUES, POINTS[:, 0]])
    holes = read(tmp_path, CLEAN.replace(str(VALUES[0]), "").replace(str(VALUES[9]), "N/A")).values
    np.testing.assert_array_equal(np.isnan(holes), np.isin(VALUES, VALUES[[0, 9]]))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (CLEAN.replace(str(VALUES[0]), "12o.5"), {}, "line 2: '12o.5'"),
        (BODY.replace(str(VALUES[0]), "oops"), {}, "line 1: 'oops'"),
        (CLEAN + "0.5,0", {}, "truncated"),
        (CLEAN + "9,9,9,9\n", {}, "4 columns"),
        (CLEAN + "0.13,0.2,5\n", {}, f"stray.*line {len(VALUES) + 2}"),
        (CLEAN + BODY[: BODY.index("\n")], {}, "duplicate.*line 2 and"),
        (CLEAN, {"value": "height"}, "no column 'height'.*höhe"),
        (CLEAN, {"slice": 1}, "does not apply"),
        ("a,b,c,d\n" + BODY.replace("\n", ",1\n"), {}, "two columns of positions"),
        ("x,y,c,d\n" + BODY.replace("\n", ",1\n"), {}, "several columns of values"),
        ("x;y;v\n0;0;1,250\n1;0;2,500\n0;1;3,750\n", {}, "thousands mark"),
        (EUROPEAN + "2;0;1.5\n", {}, "decimal mark ','"),
        (SAVED["gzip"][:-30], {}, "truncated"),
        (b"PK\x03\x04\x14\x00\x06\x00\x08\x00" + bytes(range(200)), {}, "not text"),
        ("x,y,v\n", {}, "no rows"),
        ("", {}, "no rows"),
    ],
    ids=range(16),
)
def test_bad_tables(content, options, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, content, **options)


def test_an_ambiguous_mark_can_be_given(tmp_path):
    content = "x;y;v\n0;0;1,250\n1;0;2,500\n0;1;3,750\n"
    assert read(tmp_path, content, decimal=",").values[0] == 1.25
    assert read(tmp_path, content, decimal=".").values[0] == 1250


@pytest.mark.parametrize("form", ["clean", "bzip2"])
def test_size_limit(form, tmp_path, monkeypatch):
    monkeypatch.setattr(text, "TEXT_LIMIT", len(CLEAN) - 50)
    with pytest.raises(ValueError, match="more than"):
        read(tmp_path, SAVED[form])


def test_ebsd(tmp_path):
    lines = [
        f" 1.0 0.5 2.0 {x} {y} {v} 0.7 0 1 1.2\n" for (x, y), v in zip(POINTS, VALUES, strict=True)
    ]
    lines[20], lines[30] = (
        lines[20].replace("1.0 0.5 2.0", "12.56637 " * 3),
        lines[30].replace(" 0.7 ", " -1 "),
    )
    scan = "# GRID: HexGrid\n#\n" + "".join(lines)
    samples, fit = (read(tmp_path, scan, "scan.ANG", value=name) for name in (None, "fit"))
    np.testing.assert_array_equal(samples.values, VALUES)
    np.testing.assert_array_equal(np.flatnonzero(np.isnan(fit.values)), [20, 30])
    assert (samples.name, samples.unit, samples.values[0]) == ("IQ", "µm", VALUES[0])
    with pytest.warns(UserWarning, match="Euler angles are not scalars"):
        assert read(tmp_path, scan, "scan.ang", value="Phi").values[0] == 0.5
    with pytest.warns(UserWarning, match="cropped or truncated"):
        read(tmp_path, "# NCOLS_ODD: 10\n# NCOLS_EVEN: 9\n# NROWS: 9\n" + scan, "scan.ang")


@pytest.mark.parametrize(
    "header", ["", "barcode,in_tissue,array_row,array_col,pxl_row_in_fullres,pxl_col_in_fullres\n"]
)
@pytest.mark.parametrize("ending", ["\n", ",\n"])
def test_visium_with_joined_values(header, ending, tmp_path):
    codes = ["".join("ACGT"[i >> 2 * k & 3] for k in range(16)) + "-1" for i in range(len(POINTS))]
    pixels = np.rint(POINTS * 300 + 2000).astype(int)
    spots = header + "".join(
        f"{c},1,0,0,{y},{x}{ending}" for c, (x, y) in zip(codes, pixels, strict=True)
    )
    counts = tmp_path / "counts.csv"
    rows = [f"{c},{v}\n" for c, v in zip(codes, VALUES, strict=True)][:2:-1]
    counts.write_text("Barcode,Hpca\n" + "".join(rows))
    samples = read(tmp_path, spots, join=counts)
    np.testing.assert_array_equal(samples.values, [np.nan] * 3 + list(VALUES[3:]))
    np.testing.assert_allclose(samples.points, pixels, atol=1)
    for content, message in ((rows + rows[:1], "keep one"), (["other,1\n"], "no key")):
        counts.write_text("Barcode,Hpca\n" + "".join(content))
        with pytest.raises(ValueError, match=message):
            read(tmp_path, spots, join=counts)


def test_numpy_files(cli):
    np.save("table.npy", np.column_stack([POINTS, VALUES]))
    np.save("records.npy", np.rec.fromarrays([VALUES, *POINTS.T], names="v,x,y"))
    np.savez("points.npz", points=POINTS, values=VALUES, other=VALUES * 0)
    np.savez_compressed("columns.npz", x=POINTS[:, 0], y=POINTS[:, 1], height=VALUES)
    for name in ("table.npy", "records.npy", "points.npz", "columns.npz"):
        np.testing.assert_array_equal(fl.read(name).values, VALUES)
        assert "hexagonal" in cli("info", name)
    wave = np.cos(np.pi * np.arange(8) / 2)[:, None] * np.ones(6)
    np.savez("period.npz", cell=[[2, 0], [0, 1]], values=wave)
    assert fl.read("period.npz").interpolate(smooth=0.1)(0.1, 9) == pytest.approx(
        np.cos(0.2 * np.pi) * np.exp(-0.02 * np.pi**2), abs=1e-12
    )
    cli("spectrum", "period.npz", "-o", "power.npz")
    with np.load("power.npz") as saved:
        peak = saved["wavevectors"].reshape(-1, 2)[saved["power"].argmax()]
    np.testing.assert_allclose(np.abs(peak), [2 * np.pi, 0])
    np.save("rows.npy", [wave, 2 * wave])
    cli(
        "resample",
        "rows.npy",
        "--layout",
        "even_rows",
        "--spacing",
        2,
        "--extent",
        2,
        9,
        2,
        9,
        "--size",
        8,
        "-o",
        "out.npy",
    )
    expected = fl.Samples.from_rows([wave, 2 * wave], "even_rows", spacing=2).interpolate()
    assert error(np.load("out.npy"), expected.raster(*[np.arange(2.0, 10)] * 2)) < 1e-12
    np.savez("objects.npz", values=np.array([{}]))
    Path("cut.npz").write_bytes(Path("points.npz").read_bytes()[:500])
    for name in ("objects.npz", "cut.npz"):
        cli("info", name, fails="not a NumPy file of numbers")


def test_a_users_text_stays_text(cli):
    Path("in.csv").write_text("x,y,=cmd|$\\oops{$\n" + BODY)
    cli("resample", "in.csv", "--size", 4, "-o", "out.csv")
    assert Path("out.csv").read_text().startswith("x,y,'=cmd|")
    for command in ("resample", "spectrum"):
        cli(command, "in.csv", "-o", "out.png")
        assert imread("out.png").std() > 0.05


@pytest.mark.parametrize(
    ("name", "value", "holes"),
    [("copper_EBSD.ang", "IQ", 2945 - 599), ("visium_counts.csv", "umi_sum", 0)],
)
def test_real_files_are_reproduced(name, value, holes, real_file, cli):
    samples = fl.read(real_file(name), value=value)
    known = ~np.isnan(samples.values)
    assert np.count_nonzero(~known) == holes
    np.save("at.npy", samples.points[known])
    cli("resample", real_file(name), "--value", value, "--points", "at.npy", "-o", "out.npy")
    assert np.abs(np.load("out.npy") - samples.values[known]).max() < 1e-9 * np.ptp(
        samples.values[known]
    )
    cli("resample", real_file(name), "-o", "out.png")
    cli("spectrum", real_file(name), "-o", "out.csv")
    power = np.loadtxt("out.csv", delimiter=",", skiprows=1)[:, 1]
    assert power[:3].mean() > 10 * power[-3:].mean()


def test_real_lattices(real_file, cli):
    positions, counts = (
        real_file("visium_tissue_positions_list.csv"),
        real_file("visium_counts.csv"),
    )
    for path in (positions, counts):
        assert {"oblique", "60.113°"} <= set(cli("info", path).split())
    assert np.nansum(fl.read(positions, join=counts).values) == fl.read(counts).values.sum()
    camera = fl.read(real_file("lst_camera_pixels.csv"))
    assert camera.spacing == pytest.approx(0.05, rel=1e-6)
    assert "-19.107°" in cli("info", real_file("lst_camera_pixels.csv"))
