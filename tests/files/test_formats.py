"""Formats that other libraries read for us, those that we only name, and output files."""

import os
import stat
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import xarray as xr
from astropy.table import MaskedColumn, Table
from reference import disc, run_python

import fastlattice as fl

POINTS = disc(5).round(5)
VALUES = np.where(np.arange(len(POINTS)) == 7, np.nan, np.arange(len(POINTS)) ** 2 % 17)
FRAME = pd.DataFrame({"name": [f"s{i}" for i in range(len(POINTS))], "y": POINTS[:, 1]})
FRAME = FRAME.assign(x=POINTS[:, 0], h=VALUES)


def assert_is_the_field(samples):
    np.testing.assert_allclose(samples.points, POINTS, atol=1e-4)
    np.testing.assert_array_equal(samples.values, VALUES)


def refuses_a_cut_copy(cli, name):
    Path(name).write_bytes(Path(name).read_bytes()[: -3000 if "fits" in name else -30])
    cli("info", name, fails="truncated")


def test_parquet(cli):
    FRAME.convert_dtypes().astype({"name": "category"}).to_parquet("t.dat")
    assert_is_the_field(fl.read("t.dat"))
    FRAME[["name", "x", "y"]].to_csv("places.csv", index=False)
    FRAME[["name", "h"]][::-1].set_index("name").to_parquet("values.parquet")
    assert_is_the_field(fl.read("places.csv", join="values.parquet"))
    cli("resample", "t.dat", "--points", "t.dat", "-o", "out.npy")
    np.testing.assert_allclose(np.delete(np.load("out.npy") - VALUES, 7), 0, atol=1e-3)
    refuses_a_cut_copy(cli, "t.dat")


def test_fits(cli):
    table = Table({"X": POINTS[:, 0], "Y": POINTS[:, 1]}, units={"X": "cm", "Y": "cm"})
    table["h"] = MaskedColumn(np.nan_to_num(VALUES).astype("i4"), mask=np.isnan(VALUES), unit="adu")
    table["events"] = np.stack([VALUES, 2 * VALUES], axis=-1)
    table.write("t.fits")
    assert_is_the_field(fl.read("t.fits", "h"))
    np.testing.assert_array_equal(fl.read("t.fits", "events").values, [VALUES, 2 * VALUES])
    assert {"X, in cm", "h, in adu"} <= {
        line[9:] for line in cli("info", "t.fits", "--value", "h").splitlines()
    }
    refuses_a_cut_copy(cli, "t.fits")


def test_a_space_ranger_matrix(cli):
    kept = ~np.isnan(VALUES)
    counts = scipy.sparse.csc_array(np.array([VALUES[kept] * 0, VALUES[kept], VALUES[kept] + 1]))
    with h5py.File("m.h5", "w") as file:
        for part in ("data", "indices", "indptr"):
            file[f"matrix/{part}"] = getattr(counts, part)
        file["matrix/barcodes"] = np.array(FRAME.name[kept], "S")
        file["matrix/features/name"] = np.array(["Twin", "Hpca", "Twin"], "S")
        file["matrix/features/id"] = np.array(["G0", "G1", "G2"], "S")
    FRAME[["name", "x", "y"]].to_csv("places.csv", index=False)
    for gene in ("Hpca", "HPCA", "G1"):
        assert_is_the_field(fl.read("places.csv", gene, join="m.h5"))
    both = fl.read("places.csv", ["G2", "G1"], join="m.h5").values
    np.testing.assert_array_equal(both, [VALUES + 1, VALUES])
    cli("info", "places.csv", "--join", "m.h5", "--value", "Twin", fails="several columns")
    cli("info", "m.h5", fails="--join")


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("dtype", ["int16", "float32"])
def test_packed_zarr_groups(version, dtype, tmp_path, rng):
    values = np.where(rng.random((2, 6, 7)) < 0.1, np.nan, rng.uniform(270, 290, (2, 6, 7)))
    data = xr.Dataset(dict.fromkeys("TU", (("time", "j", "i"), values)), {"time": [3, 4]})
    packing = {"dtype": dtype, "scale_factor": 0.01, "add_offset": 280, "_FillValue": -9999}
    path = tmp_path / "t.zarr"
    data.to_zarr(path, zarr_format=version, encoding={"T": packing}, consolidated=False)
    expected = xr.open_zarr(path, consolidated=False)["T"].values.reshape(2, -1)
    for samples in (fl.read(path, "T", layout="axial"), fl.read(path / "T", layout="axial")):
        np.testing.assert_allclose(samples.values, expected, rtol=1e-6)
    with pytest.raises(ValueError, match="has T, U"):
        fl.read(path, layout="axial")


@pytest.mark.filterwarnings("ignore:no sample is negative")
@pytest.mark.filterwarnings("error")
def test_a_store_for_xarray(cli):
    FRAME.rename(columns={"x": "x (mm)", "y": "y (mm)"}).to_csv("t.csv", index=False)
    for target in (("--size", 30), ("--points", "t.csv")):
        cli("resample", "t.csv", *target, "-o", "plain.npy")
        cli("resample", "t.csv", *target, "--xarray", "-o", "out.zarr")
        stored = xr.open_zarr("out.zarr")["h"]
        np.testing.assert_array_equal(stored, np.load("plain.npy"))
        assert (stored.x.units, float(stored.x.max())) == ("mm", pytest.approx(4.5, abs=1e-4))
    cli("resample", "t.csv", "--size", 30, "--xarray", "-o", "out.zarr")
    assert "square" in cli("info", "out.zarr")
    cli("resample", "t.csv", "--xarray", "-o", "out.npy", fails=".zarr")


class Trap:
    def __reduce__(self):
        return pytest.fail, ("an entry was unpickled",)


def test_a_pickled_entry_is_left_alone(cli):
    np.savez("t.npz", points=POINTS, h=VALUES, notes=np.array([Trap()]), title="a scan")
    assert_is_the_field(fl.read("t.npz"))
    cli("info", "t.npz", "--value", "notes", fails="not a NumPy file of numbers")


def test_known_formats_are_refused_by_name(cli):
    with zipfile.ZipFile("book.csv", "w") as book:
        book.writestr("[Content_Types].xml", "")
    Path("scan.osc").write_bytes(bytes(range(200)))
    Path("scan.ang").write_text("version https://git-lfs.github.com/spec/v1\n")
    for name, what in (("book.csv", "Excel"), ("scan.osc", "EDAX"), ("scan.ang", "Git LFS")):
        cli("info", name, fails=what)
    cli("info", ".", fails="folder")


def test_the_files_extra_is_imported_only_when_needed(tmp_path):
    FRAME.to_csv(tmp_path / "t.csv")
    code = "import sys, fastlattice; fastlattice.read('t.csv'); print(*sys.modules)"
    assert not {"pyarrow", "astropy", "h5py"} & set(run_python(code, cwd=tmp_path).split())


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
@pytest.mark.parametrize("suffix", [".npy", ".csv", ".png", ".zarr"])
def test_overwriting_keeps_permissions_and_links(cli, suffix):
    FRAME.to_csv("t.csv", index=False)
    Path("elsewhere").mkdir()
    real, link = Path("elsewhere", "real" + suffix), Path("link" + suffix)
    link.symlink_to(real)
    cli("resample", "t.csv", "--size", 20, "-o", link)
    real.chmod(0o750)
    first = real.stat().st_ino
    cli("resample", "t.csv", "--size", 30, "-o", link)
    assert link.is_symlink() and real.stat().st_ino != first
    assert stat.S_IMODE(real.stat().st_mode) == 0o750
