"""What the reader takes for what, and how it says so."""

import numpy as np
import pandas as pd
import pytest
from reference import disc

import fastlattice as fl

POINTS = disc(14).round(4)
VALUES = (5 + np.sin(POINTS[:, 0])).round(3)
ROWS = list(enumerate(zip(*POINTS.T.tolist(), VALUES.tolist(), strict=True)))


@pytest.fixture
def write(tmp_path):
    def written(head, line, name="scan.csv", tail=""):
        body = "".join(line(i, *row) + "\n" for i, row in ROWS)
        (tmp_path / name).write_text(head + body + tail, encoding="utf-8")
        return tmp_path / name

    return written


def assert_is_the_field(samples):
    np.testing.assert_allclose(samples.points, POINTS, atol=1e-3)
    np.testing.assert_array_equal(samples.values, VALUES)


@pytest.mark.parametrize("cell", ["12.3%", "<0.5", "4 mV"])
@pytest.mark.parametrize("every", [1, 2, 500])
@pytest.mark.parametrize("first", ["", "n"])
def test_a_damaged_column_is_named_and_not_replaced(write, cell, every, first):
    path = write(
        f"{first},x,y,level\n", lambda i, x, y, v: f"{i},{x},{y},{v if i % every else cell}"
    )
    with pytest.raises(ValueError, match=f"line 2: '{cell}' in 'level'"):
        fl.read(path)


def test_no_value_at_all_is_an_error(write, tmp_path):
    np.save(tmp_path / "empty.npy", np.full((2, 5, 5), np.nan))
    with pytest.raises(ValueError, match=r"every value of 'h' .* is missing"):
        fl.read(write("x,y,h\n", lambda i, x, y, v: f"{x},{y},"))
    with pytest.raises(ValueError, match="every value"):
        fl.read(tmp_path / "empty.npy", layout="odd_rows")


@pytest.mark.parametrize(
    ("head", "line", "warning"),
    [
        ("u,v,h\n", "{x},{y},{v}", "names no x and y"),
        ("id,x,y,h\n", "{i},{x},{y},{v}", "not 0 'id'"),
        ("stage_y,stage_x,h\n", "{y},{x},{v}", "taken as x and y"),
        ("x (mm),y (cm),h\n", "{x},{y},{v}", "neither is converted"),
        ("# rows are y then x, with a height\n", "{x},{y},{v}", "check which columns"),
    ],
)
def test_a_guess_is_a_warning(write, head, line, warning):
    with pytest.warns(UserWarning, match=warning):
        assert_is_the_field(fl.read(write(head, lambda i, x, y, v: line.format(**locals()))))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("head", "line"),
    [
        ("% y x h\n", "{y} {x} {v}"),
        ("# y x h\n# made today\n", "{y},{x},{v}"),
        ("Y pos  X pos  peak height\n", "{y} {x} {v}"),
        ("y (mm) x (mm) h\n", "{y} {x} {v}"),
        ("y,x,h\nmm,cm2,V\n".replace("cm2", "mm"), "{y},{x},{v}"),
        ("x,y,450\n", "{x},{y},{v}"),
        ('"h" "y" "x"\n', '"r{i}" {v} {y} {x}'),
    ],
)
def test_plain_headers_need_no_warning(write, head, line):
    assert_is_the_field(fl.read(write(head, lambda i, x, y, v: line.format(**locals()))))


@pytest.mark.filterwarnings("ignore:.*names no x and y")
@pytest.mark.parametrize("index", [False, True])
def test_the_header_that_pandas_makes_up(tmp_path, index):
    pd.DataFrame(np.column_stack([POINTS, VALUES])).to_csv(tmp_path / "t.csv", index=index)
    assert_is_the_field(fl.read(tmp_path / "t.csv"))


def test_row_names_in_a_joined_table(write):
    places = write("name,x,y\n", lambda i, x, y, v: f"s{i},{x},{y}")
    joined = write('"h" "g"\n', lambda i, x, y, v: f'"s{i}" {v} 0', "values.txt")
    assert_is_the_field(fl.read(places, "h", join=joined))


def test_info_accounts_for_every_row(write, cli):
    tail = "\n#a,0,0,1\nsite,x,y,h\n# the end\nTotal,0,0,9\n"
    path = write("A scan\nsite,x,y,h\n,um,um,mV\n", lambda i, x, y, v: f"a,{x},{y},{v}", tail=tail)
    printed = cli("info", path)
    for expected in ("x, in um", "y, in um", "h, in mV", "6 rows", "1 above the data", "1 blank"):
        assert expected in printed
    assert "warning" in printed
    for reason in ("of totals", "commented out", "of comments", "that repeat the header"):
        assert f"1 {reason}" in printed
    assert "of h\n" in cli("resample", path, "-o", "out.npy")
    assert "use --size 29 or more" in cli("resample", path, "--size", 9, "-o", "out.npy")


def test_options_of_the_fit_and_the_fill(write, cli):
    path = write("x,y,h\n", lambda i, x, y, v: f"{x},{y},{v - 1}\n{x},{y},{v + 1}")
    cli("info", path, fails="--duplicates mean")
    np.testing.assert_allclose(fl.read(path, duplicates="mean").values, VALUES)
    halves = "--basis", 0.5, 0, -2.5e-1, 0.4330127, "--duplicates", "mean"
    assert "spacing  0.5" in cli("info", path, *halves)
    holed = write("x,y,h\n", lambda i, x, y, v: f"{x},{y},{v if x or y else ''}")
    np.save("at.npy", [[0.0, 0.0]])
    for options in ({"order": 1}, {"max_hole": 0}):
        flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
        cli("resample", holed, *flags, "--points", "at.npy", "-o", "out.npy")
        expected = fl.read(holed).interpolate(**options)([[0, 0]])
        np.testing.assert_array_equal(np.load("out.npy"), expected)


@pytest.mark.parametrize(
    ("header", "rest", "name", "expected"),
    [
        ("# GRID: HexGrid", "", "CI", 0.9),
        ("# GRID: HexGrid", "2 77", "signal", 77),
        ("# GRID: HexGrid", "1.5 2", "phase", 2),
        ("# GRID: HexGrid", "1.5 0.1 0.2 3", "phase", 3),
        ("# GRID: HexGrid", "0 1 1.2 11 12 13 14", "PRIAS Top Strip", 13),
        ("# ACOM results", "1 90", "rel", 0.9),
        ("# COLUMN_HEADERS: phi1, PHI, phi2, x, y, IQ, CI, Fit, Phase index", "1 2", "phase", 2),
    ],
)
@pytest.mark.filterwarnings("ignore:.*does not name its columns")
def test_orders_of_ang_columns(write, header, rest, name, expected):
    path = write(header + "\n", lambda i, x, y, v: f"1 2 3 {x} {y} {v} 0.9 {rest}", "scan.dat")
    assert_is_the_field(fl.read(path))
    assert set(fl.read(path, name).values) == {expected}
    assert fl.read(path).unit == ("nm" if "ACOM" in header else "µm")
