"""EBSD scans and Visium slides are read as their headers and columns state."""

from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fastlattice as fl

pytestmark = [pytest.mark.filterwarnings("error::UserWarning"), pytest.mark.usefixtures("cli")]


def scan(shape, step=1.0):
    """Return the rows of a .ctf of (slices, rows, columns), whose BC numbers the points."""
    z, y, x = step * np.indices(shape).reshape(3, -1)
    angles = dict.fromkeys(["Euler1", "Euler2", "Euler3"], 12.5)
    rest = {"Bands": 7, "Error": 0, **angles, "MAD": 0.4, "BC": np.arange(len(x)), "BS": 90}
    return pd.DataFrame({"Phase": 1, "X": x, "Y": y, "Z": z, **rest})


def write_ctf(frame, shape, step=1.0, form="%.4f"):
    counts = [f"{axis}Cells\t{count}" for axis, count in zip("ZYX", shape, strict=True)]
    lines = ["Channel Text File", *counts, f"XStep\t{step}", f"YStep\t{step}"]
    rows = frame.to_csv(sep="\t", index=False, float_format=form, lineterminator="\n")
    Path("a.ctf").write_text("\n".join([*lines, rows]))
    return "a.ctf"


@pytest.mark.parametrize(
    ("shape", "step", "stated", "form", "whole"),
    [
        ((1, 3, 1700), 0.65, 0.65, "%#.5g", True),
        ((1, 3, 1700), 0.65, 0.65, "%#.5g", False),
        ((1, 3, 4000), 1 / 3, 0.3333, "%#.5g", True),
        ((1, 20, 25), 0.00037, 0.00037, "%.4f", False),
        ((1, 20, 25), 0.00012, 0.00012, "%.4f", True),
    ],
)
def test_rounded_positions_keep_the_stated_step(shape, step, stated, form, whole):
    frame = scan(shape, step).drop(columns="Z")
    if not whole:
        frame = frame[frame["X"] > 6.5 * step].sample(frac=1, random_state=0)
    with nullcontext() if whole else pytest.warns(UserWarning, match="cropped"):
        samples = fl.read(write_ctf(frame, shape, stated, form))
    assert (samples.spacing, samples.angle) == pytest.approx((step, 90), rel=2e-4)
    np.testing.assert_allclose(samples.points, frame[["X", "Y"]], rtol=0, atol=0.15 * step)


def test_a_step_that_the_positions_contradict():
    with pytest.warns(UserWarning, match="states a step of 3"):
        assert fl.read(write_ctf(scan((1, 5, 6)), (1, 5, 6), 3)).spacing == pytest.approx(1)


@pytest.mark.parametrize("dropped", [[], ["Z"]])
def test_one_slice_of_a_scan(cli, dropped):
    shape = 3, 4, 5
    path = write_ctf(scan(shape).drop(columns=dropped), shape)
    np.testing.assert_array_equal(fl.read(path, slice=1).values, np.arange(20, 40))
    np.testing.assert_array_equal(fl.read(path, slice=-1).values, np.arange(40, 60))
    np.testing.assert_array_equal(fl.read(path, duplicates="mean").values, np.arange(20, 40))
    cli("resample", path, "--slice", 2, "--method", "nearest", "-o", "out.npy")
    assert np.load("out.npy").min() == 40
    cli("info", path, fails="slices 0 to 2; choose one")
    cli("info", path, "--slice", 3, fails="slices 0 to 2, not 3")


def test_points_that_were_never_analysed_are_holes():
    frame = scan((1, 5, 6))
    frame.loc[3, ["Phase", "Error"]] = 0, 3
    frame.loc[22:, ["Phase", "Error", "BC", "BS"]] = 0, 5, 0, 0
    values = fl.read(write_ctf(frame, (1, 5, 6)), ["BC", "BS", "MAD", "Error"]).values
    assert np.isnan(values).sum(axis=1).tolist() == [8, 8, 9, 0]


def test_euler_angles_may_be_copied_but_not_interpolated(cli):
    arguments = "resample", write_ctf(scan((1, 5, 6)), (1, 5, 6)), "--value", "Euler1"
    cli(*arguments, "--method", "nearest", "-o", "out.npy")
    assert (np.load("out.npy") == 12.5).all()
    with pytest.raises(UserWarning, match="Euler angles are not scalars"):
        cli(*arguments, "--method", "linear", "-o", "out.npy")


@pytest.mark.parametrize(
    ("stated", "phases"),
    [(True, ["Titanium (Alpha)", "Nickel"]), (True, ["Steel 316 L"]), (False, ["Iron bcc old"])],
)
def test_names_of_phases_with_spaces(stated, phases):
    header = [f"# MaterialName  \t{name}" for name in phases if stated]
    rows = [f"1 2 3 {x} {y} 80 0.5 {phases[x % len(phases)]} 44 1.25" for y, x in np.ndindex(4, 4)]
    Path("a.ang").write_text("\n".join(["# GRID: SqrGrid", *header, *rows, ""]))
    assert (fl.read("a.ang", ["signal", "fit"]).values.T == [44, 1.25]).all()


def section(form="{}-1", shift=0):
    row, column = np.array([(r, c) for r in range(16) for c in range(r % 2, 32, 2)]).T
    codes = ["".join("ACGT"[i >> 2 * k & 3] for k in range(16)) for i in range(len(row))]
    return pd.DataFrame(
        {
            "barcode": [form.format(code) for code in codes],
            "in_tissue": 1,
            "array_row": row,
            "array_col": column,
            "pxl_row_in_fullres": np.rint(173.2 * row + 0.577 * shift),
            "pxl_col_in_fullres": 100 * column + shift,
        }
    )


def pixels(frame):
    return frame[["pxl_col_in_fullres", "pxl_row_in_fullres"]].to_numpy()


@pytest.mark.parametrize("forms", [("{}-1", "{}-2"), ("a_{}-1", "b_{}-1"), ("{}-1_1", "{}-1_2")])
@pytest.mark.parametrize("shift", [0, 100, 8000])
def test_sections_are_never_woven_together(cli, forms, shift):
    second = section(forms[1], shift)
    both = pd.concat([section(forms[0]), second]).assign(umi=np.repeat([5, 9], len(second)))
    both.drop(columns="umi").to_csv("spots.csv", index=False)
    both[["barcode", "umi"]].to_csv("both.csv", index=False)
    both[["barcode", "umi"]][len(second) :].to_csv("second.csv", index=False)
    for options in ({"join": "second.csv"}, {"join": "both.csv", "slice": 1}):
        samples = fl.read("spots.csv", **options)
        assert (samples.values == 9).all()
        np.testing.assert_allclose(samples.points, pixels(second), atol=1)
    cli("info", "spots.csv", "--join", "both.csv", fails=f"1 has barcodes {forms[1].format('*')}")
    cli("info", "spots.csv", fails="2 sections")


def test_sections_with_the_same_barcodes_are_refused(cli):
    pd.concat([section(), section(shift=100)]).to_csv("spots.csv", index=False)
    cli("info", "spots.csv", fails="do not tell sections apart")


@pytest.mark.parametrize("method", ["spectral", "linear", "nearest"])
def test_spots_outside_the_tissue_are_not_filled(method):
    spots = section()
    points = pixels(spots)
    lumen = np.hypot(*(points - points[120]).T) < 450
    lumen[35] = True
    spots.assign(in_tissue=1 - lumen).to_csv("spots.csv", index=False)
    spots[~lumen].drop(index=200)[["barcode"]].assign(umi=30).to_csv("umi.csv", index=False)
    samples = fl.read("spots.csv", join="umi.csv")
    expected = np.where(lumen, np.nan, 30)
    np.testing.assert_allclose(samples.interpolate(method=method)(points), expected)
    np.testing.assert_allclose(samples.resampler(points, method)(samples.values), expected)


def test_a_slide_that_bends_by_over_half_a_spacing():
    row, column = np.indices((60, 60)).reshape(2, -1)
    x, y = 7.3 * np.array([column, row]) / (1 + 4.5e-4 * column + 2e-4 * row)
    wave = np.sin(x / 30) * np.cos(y / 40)
    spots = {"array_row": row, "array_col": column, "pxl_row_in_fullres": y}
    pd.DataFrame({**spots, "pxl_col_in_fullres": x, "v": wave}).to_parquet("spots.parquet")
    with pytest.warns(UserWarning, match="snap=False"):
        assert fl.read("spots.parquet").misfit > 0.6
    samples = fl.read("spots.parquet", snap=False)
    for method in ("nearest", "linear", "spectral"):
        np.testing.assert_allclose(samples.interpolate(method=method)(x, y), wave, atol=1e-6)


def test_sections_that_share_no_spot(cli):
    second = section("{}-2", 30)[128:]
    pd.concat([section()[:128], second]).to_csv("spots.csv", index=False)
    cli("info", "spots.csv", fails="2 sections")
    np.testing.assert_allclose(fl.read("spots.csv", slice=1).points, pixels(second), atol=1)


def test_a_wide_scan_printed_to_four_digits():
    frame = scan((1, 3, 3000), 0.35)
    samples = fl.read(write_ctf(frame, (1, 3, 3000), 0.35, "%.4g"))
    np.testing.assert_allclose(samples.points, frame[["X", "Y"]], atol=1e-6)


@pytest.mark.parametrize(("step", "decimals"), [(0.05, 2), (0.005, 3), (0.015, 2)])
def test_a_hexagonal_scan_with_few_decimals(step, decimals):
    height = round(step * 0.75**0.5, 6)
    points = [((c + r % 2 / 2) * step, r * height) for r in range(20) for c in range(50 - r % 2)]
    header = ["GRID: HexGrid", f"XSTEP: {step}", f"YSTEP: {height}"]
    header += ["NCOLS_ODD: 50", "NCOLS_EVEN: 49", "NROWS: 20"]
    rows = [f"1 2 3 {x:.{decimals}f} {y:.{decimals}f} 80 0.5 0 1 1.5\n" for x, y in points]
    Path("a.ang").write_text("".join([*(f"# {line}\n" for line in header), *rows]))
    samples = fl.read("a.ang")
    assert samples.spacing == pytest.approx(step, rel=1e-3)
    np.testing.assert_allclose(samples.points, points, atol=1e-3 * step)
