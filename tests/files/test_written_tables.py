"""Tables as `csv`, pandas and astropy write them: each column comes back under its own name."""

import csv
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from astropy.io import fits
from astropy.table import MaskedColumn, Table
from drawing import for_each
from reference import disc

import fastlattice as fl

pytestmark = [pytest.mark.filterwarnings("error::UserWarning"), pytest.mark.usefixtures("cli")]

POINTS = disc(3).round(5)
COUNT = len(POINTS)
VALUES = np.arange(COUNT) ** 2 % 17 + 0.5
LABELS = ["Cluster {}", "layer {} of 6", "{} a", "L{}", "a, b {}", "c; {}|d", 'the "{}" µm', "{} 7"]
NAMES = ["a", "b", "umi", "peak height", "area (px)", "CD 45", "ratio, raw"]
DELIMITERS = ",", "\t", ";", "|", " "


def random_frame(draw):
    """Return a frame with positions, values, gaps and labels, and the names of its values."""
    rng = draw.rng
    names = draw.note("names", rng.choice(NAMES, rng.integers(1, 4), replace=False).tolist())
    points = POINTS * draw.pick("spacing", 1, 250)
    frame = pd.DataFrame({"x": points[:, 0], "y": points[:, 1]})
    for name in names:
        gaps = rng.random(COUNT) < draw.pick(f"gaps in {name}", 0, 0.2, 0.7)
        gaps[-1] = False
        whole = draw.chance(f"whole {name}", 0.4)
        numbers = rng.integers(2, 900, COUNT) if whole else rng.normal(size=COUNT).round(6)
        frame[name] = pd.Series(numbers, dtype="Int64" if whole else float).mask(gaps)
    for name in ["label", "cell type"][: draw.pick("labels", 0, 1, 1, 2)]:
        form = draw.pick(name, *LABELS)
        gaps = rng.random(COUNT) < draw.pick(f"gaps in {name}", 0, 0, 0.3)
        frame[name] = pd.Series([form.format(k) for k in rng.integers(1, 12, COUNT)]).mask(gaps)
    return frame[draw.note("order", rng.permutation(frame.columns).tolist())], names


def with_csv(draw, frame, path):
    delimiter = draw.pick("delimiter", *DELIMITERS)
    quoting = draw.pick("quoting", csv.QUOTE_MINIMAL, csv.QUOTE_MINIMAL, csv.QUOTE_NONNUMERIC)
    with open(path, "w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, delimiter=delimiter, quoting=quoting)
        ending = [None] * (delimiter != " " and draw.chance("trailing delimiter", 0.3))
        writer.writerow([*frame.columns, *ending])
        rows = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
        writer.writerows(row + ending for row in rows)


def with_pandas(draw, frame, path):
    indices = {
        "default": frame.index,
        "filtered": 3 * np.arange(COUNT) + np.arange(COUNT) % 2,
        "range": pd.RangeIndex(5, 5 + COUNT, name="id"),
        "spots": pd.Index([f"spot {i}" for i in range(COUNT)], name="spot"),
        "levels": pd.MultiIndex.from_arrays(np.divmod(np.arange(COUNT), 4), names=["i", "j"]),
    }
    frame = frame.set_axis(indices[draw.pick("index", *indices)])
    delimiter = draw.pick("delimiter", *DELIMITERS, "parquet", "parquet")
    if delimiter == "parquet":
        frame.to_parquet(path)
    else:
        missing = draw.pick("missing", "", "", "NA")
        frame.to_csv(path, sep=delimiter, na_rep=missing, index=draw.chance("with index", 0.7))


def with_astropy(draw, frame, path):
    table = Table()
    for name, column in frame.items():
        numeric = pd.api.types.is_numeric_dtype(column)
        filled = column.fillna(-999) if numeric else column.fillna("none").str.replace("µ", "u")
        table[name] = MaskedColumn(filled.tolist(), mask=column.isna().to_numpy())
    kind = draw.pick("format", "fits", "parquet", "ascii.ecsv", "ascii.basic")
    options = {}
    if kind in ("fits", "ascii.ecsv") and draw.chance("mask columns", 0.5):
        options["serialize_method"] = "data_mask"
    if kind.startswith("ascii"):
        options["delimiter"] = draw.pick("delimiter", *(" ," if "ecsv" in kind else DELIMITERS))
    table.write(path, format=kind, overwrite=True, **options)


@pytest.mark.draws(100, 6000)
@pytest.mark.filterwarnings("ignore::astropy.io.fits.verify.VerifyWarning")
def test_each_column_comes_back_under_its_name(seeds):
    def check(draw):
        frame, names = random_frame(draw)
        draw.pick("writer", with_csv, with_pandas, with_astropy)(draw, frame, "table")
        samples = fl.read("table", names)
        expected = frame[names].to_numpy(float, na_value=np.nan).T
        np.testing.assert_array_equal(samples.values, expected)
        np.testing.assert_allclose(samples.points, frame[["x", "y"]], atol=1e-4 * samples.spacing)

    for_each(seeds, check)


def write_places(**keys):
    pd.DataFrame({**keys, "x": POINTS[:, 0], "y": POINTS[:, 1]}).to_csv("places.csv", index=False)


@pytest.mark.parametrize("delimiter", DELIMITERS)
@pytest.mark.parametrize("label", LABELS)
def test_a_joined_table_with_labels(delimiter, label):
    spots = [f"s{i}" for i in range(COUNT)]
    write_places(barcode=spots)
    frame = pd.DataFrame({"barcode": spots, "umi": VALUES, "kind": label.format(2)})
    frame.to_csv("counts.txt", sep=delimiter, index=False)
    np.testing.assert_array_equal(fl.read("places.csv", "umi", join="counts.txt").values, VALUES)


@pytest.mark.parametrize(
    "text",
    [
        "x y\tv\n0 0\t1\n2 0\t2\n0 2\t3\n",
        "x v y\n0,0 1 0,0\n0,5 2 0,0\n0,0 3 0,5\n",
        "x\ty\tv\n0\t\t0\t1\n1000\t0\t2\n0\t\t1000\t3\n",
    ],
)
def test_white_space_is_not_mistaken_for_a_delimiter_that_it_holds(text):
    Path("t.txt").write_text(text)
    assert fl.read("t.txt", "v").values.tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    "index", [pd.RangeIndex(3, 3 + 2 * COUNT, 2), pd.Index(2**60 + np.arange(COUNT) ** 2)]
)
def test_the_index_of_a_parquet_file_is_the_key_and_no_value(index):
    write_places(kind="cortex", id=index)
    frame = pd.DataFrame({"v": VALUES, "kind": "Cluster 1"}, index.rename("id"))
    frame[::-1].to_parquet("v.parquet")
    np.testing.assert_array_equal(fl.read("places.csv", join="v.parquet").values, VALUES)


@pytest.mark.parametrize("name", ["v.parquet", "v.fits", "v.csv"])
@pytest.mark.parametrize(("dtype", "first"), [("Int64", 2**60), ("float64", 0)])
def test_whole_keys_with_gaps_still_match(name, dtype, first):
    keys = first + np.arange(COUNT)
    lost = np.arange(COUNT) % 9 == 4
    write_places(id=keys)
    frame = pd.DataFrame({"id": pd.Series(keys, dtype=dtype).mask(lost), "v": VALUES})
    if name == "v.fits":
        Table({"id": MaskedColumn(keys.astype(dtype.lower()), mask=lost), "v": VALUES}).write(name)
    else:
        (frame.to_csv if name == "v.csv" else frame.to_parquet)(name, index=False)
    with pytest.warns(UserWarning, match=f"{lost.sum()} rows .* match no position"):
        values = fl.read("places.csv", join=name, key="id").values
    np.testing.assert_array_equal(values, np.where(lost, np.nan, VALUES))


@pytest.mark.parametrize("name", ["t.parquet", "t.fits", "t.ecsv"])
def test_astropy_states_masks_and_units(name):
    table = Table({"x": POINTS[:, 0], "y": POINTS[:, 1]}, units={"x": "mm", "y": "mm"})
    table["v"] = MaskedColumn(VALUES, mask=VALUES > 9)
    table.write(name, **({} if name == "t.parquet" else {"serialize_method": "data_mask"}))
    samples = fl.read(name)
    assert (samples.name, samples.unit) == ("v", "mm")
    np.testing.assert_array_equal(samples.values, np.where(VALUES > 9, np.nan, VALUES))


def test_a_fits_table_of_one_row():
    events = np.array([VALUES, 2 * VALUES])
    cells = {"PIX_POSX": POINTS[:, 0], "PIX_POSY": POINTS[:, 1], "RUN": 7, "CHARGE": events}
    fits.table_to_hdu(Table({name: [cell] for name, cell in cells.items()})).writeto("t.fits")
    np.testing.assert_array_equal(fl.read("t.fits").values, events)
    Table({name: [cell] * 2 for name, cell in cells.items()}).write("rows.fits")
    with pytest.raises(ValueError, match="cannot be positions"):
        fl.read("rows.fits", "RUN")


@pytest.mark.parametrize("names", ["PIX_POSY,PIX_POSX", "YPOS,XPOS", "posy,posx", "COORDY,COORDX"])
def test_names_of_positions_that_run_together(names):
    columns = np.column_stack([VALUES, POINTS[:, ::-1]])
    np.savetxt("t.csv", columns, delimiter=",", header=f"charge,{names}", comments="")
    np.testing.assert_allclose(fl.read("t.csv").points, POINTS, atol=1e-4)


def test_a_bracket_may_be_part_of_a_name():
    spots = [f"s{i}" for i in range(COUNT)]
    pixels = {"pxl_row_in_fullres": POINTS[:, 1], "pxl_col_in_fullres": POINTS[:, 0]}
    pd.DataFrame({"barcode": spots, **pixels}).to_csv("slide.csv", index=False)
    pd.DataFrame({"barcode": spots, "Su(H)": VALUES}).to_csv("genes.csv", index=False)
    with h5py.File("genes.h5", "w") as file:
        file["m/barcodes"] = np.array(spots, "S")
        file["m/gene_names"] = file["m/genes"] = np.array(["Su(H)"], "S")
        file["m/data"] = VALUES
        file["m/indices"] = np.zeros(COUNT, int)
        file["m/indptr"] = np.arange(COUNT + 1)
    for genes in ("genes.csv", "genes.h5"):
        np.testing.assert_array_equal(fl.read("slide.csv", "Su(H)", join=genes).values, VALUES)
        with pytest.raises(ValueError, match="no column 'Su'"):
            fl.read("slide.csv", "Su", join=genes)
    Path("t.csv").write_text("x,y,E(z),bias(mV)\n0,0,1,4\n1,0,2,5\n0,1,3,6\n")
    assert fl.read("t.csv", "bias").values.tolist() == [4, 5, 6]
    with pytest.warns(UserWarning, match=r"no column 'e', so 'E\(z\)' is read"):
        fl.read("t.csv", "e")


def square():
    y, x = np.indices((6, 6), float).reshape(2, -1)
    return pd.DataFrame({"x": x, "y": y, "a": np.arange(36) + 100.0})


@pytest.mark.parametrize("name", ["a", "height (nm)", "grain id"])
@pytest.mark.parametrize("index", [True, False])
def test_a_printed_frame_keeps_its_names(name, index):
    frame = square().rename(columns={"a": name})
    Path("t").write_text(frame.to_string(index=index) + "\n")
    samples = fl.read("t", name)
    np.testing.assert_array_equal(samples.values, frame[name])
    np.testing.assert_allclose(samples.points, frame[["x", "y"]], atol=1e-9)


def test_an_index_and_an_empty_last_column():
    frame = square().assign(b=7.0, note=np.nan)
    frame.to_csv("t", sep=" ")
    np.testing.assert_array_equal(fl.read("t", "a").values, frame["a"])
    rows = [f"{i} {x} {y} {a} \n" for i, x, y, a in square().itertuples()]
    Path("t").write_text("".join([" id x y a\n", *rows]))
    with pytest.warns(UserWarning, match="first column of t is read as 'id'"):
        np.testing.assert_array_equal(fl.read("t", "a").values, frame["a"])


def save(frame, name):
    (frame.to_csv if name.endswith(".csv") else frame.to_parquet)(name)
    return name


@pytest.mark.parametrize("places", ["p.csv", "p.pq"])
@pytest.mark.parametrize("values", ["v.csv", "v.pq"])
def test_joins_by_an_index_or_a_shared_id(places, values):
    frame = square()
    save(frame[["x", "y"]], places)
    for rows in (frame[:6], frame.sample(frac=1, random_state=0)):
        for value in ("a", None):
            samples = fl.read(places, value, join=save(rows[["a"]], values))
            np.testing.assert_array_equal(samples.values, rows["a"].reindex(frame.index))
    for ids in ([f"{letter}{i}" for letter in "Aa" for i in range(18)], 7 * np.arange(36)):
        frame["id"] = ids
        save(frame[["id", "x", "y"]], places)
        save(frame[["id", "a"]][::-1].reset_index(drop=True), values)
        np.testing.assert_array_equal(fl.read(places, "a", join=values).values, frame["a"])


def test_doubtful_keys():
    frame = square().assign(spot=7 * np.arange(36))
    save(frame[["spot", "a"]][::-1].reset_index(drop=True), "v.csv")
    with pytest.warns(UserWarning, match="'spot' and 'spot' pair the rows differently"):
        fl.read(save(frame[["spot", "x", "y"]], "p.csv"), "a", join="v.csv")
    frame[["x", "y"]].to_csv("p.csv", index=False)
    with pytest.raises(ValueError, match="no column of keys"):
        fl.read("p.csv", "a", join="v.csv")


def test_the_first_two_columns_of_numbers_beside_a_chosen_value():
    square().rename(columns={"x": "east", "y": "north"}).assign(b=7).to_csv("t", index=False)
    with pytest.warns(UserWarning, match="0 'east', 1 'north' are taken"):
        np.testing.assert_array_equal(fl.read("t", "a").values, square()["a"])


def test_a_position_that_only_counts_the_rows():
    rows = [f"{i} {x} {y} {a}\n" for i, x, y, a in square().itertuples()]
    Path("t").write_text("".join(["x y grain id\n", *rows]))
    with pytest.raises(UserWarning, match="only counts the rows"):
        fl.read("t", "id")
