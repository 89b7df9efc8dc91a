"""Random tables in random dialects read back exactly, or are refused."""

import bz2
import gzip
import warnings

import numpy as np
import pytest
from drawing import for_each
from reference import disc

import fastlattice as fl
from fastlattice._files import text, text_table

NAMES = [("x", "y"), ("X (mm)", "Y (mm)"), ("x_um", "y_um"), ("PosX", "PosY"), ("xpos", "ypos")]
ENCODINGS = "utf-8", "utf-8", "utf-8-sig", "utf-16", "cp1252"


def written(draw, points, values):
    """Return a table's text."""
    rng, gap = draw.rng, draw.pick("delimiter", ",", ",", ";", "\t", " ", "|")
    comma = gap != "," and draw.chance("decimal comma", 0.25)
    missing = draw.pick("missing", "NA", "nan", "#N/A", "#DIV/0!", *[""] * 3 * (gap != " "))
    form = draw.pick("form", repr, "{:.6f}".format, "{:.10e}".format)

    def cell(number):
        return missing if np.isnan(number) else form(float(number)).replace(".", ".,"[comma])

    columns = [*zip(draw.pick("names", *NAMES), points.T, strict=True), ("höhe", values)]
    columns = [[name, *map(cell, numbers)] for name, numbers in columns]
    if draw.chance("labels", 0.3):
        columns.append(["site", *rng.choice(["cortex", '"a, b"', '"a; b c"'], len(values))])
    header = draw.pick("header", "plain", "plain", "quoted", "commented", "units", "none")
    if header != "none":
        columns = [columns[i] for i in rng.permutation(len(columns))]
    rows = [list(row) for row in zip(*columns, strict=True)]
    index = draw.pick("index", None, None, "pandas", "R") if header in ("plain", "quoted") else None
    if header == "quoted":
        rows[0] = [f'"{name}"' for name in rows[0]]
    if index:
        rows[0] = ['""'] * (index == "pandas") + rows[0]
        rows[1:] = [[f'"{i}"' if index == "R" else str(i), *r] for i, r in enumerate(rows[1:], 1)]
    lines = [gap.join(row) for row in rows]
    if header == "units":
        lines.insert(1, gap.join(f"({unit})" for unit in ["a", "b", "c", "d"][: len(columns)]))
    lines[:1] = {"commented": ["# " + lines[0]], "none": []}.get(header, lines[:1])
    for extra in draw.pick("extras", [], [], [""], ["# paused", ""]):
        lines.insert(rng.integers(3, len(lines)), extra)
    lines[:0] = draw.pick("title", [], [], ["Scan 7 of 12 May", ""], ["# made by a program"])
    ending = draw.pick("ending", "\n", "\r\n", "\r")
    return ending.join(lines) + draw.pick("last", ending, "")


@pytest.mark.draws(400, 20_000)
def test_tables(seeds, tmp_path, monkeypatch):
    refused = []

    def check(draw):
        points = (disc(draw.pick("radius", 3, 14)) * draw.pick("spacing", 0.37, 1500)).round(4)
        values = (draw.rng.normal(size=len(points)) * draw.pick("scale", 1, 3000)).round(
            draw.pick("digits", 0, 3, 5)
        )
        values[draw.rng.random(len(values)) < draw.pick("gaps", 0, 0, 0.2)] = np.nan
        values[: int(draw.pick("leading gaps", 0, 0, 0.7) * len(values))] = np.nan
        values[-1] = 2.5
        content = written(draw, points, values).encode(draw.pick("encoding", *ENCODINGS))
        packed = draw.pick("packing", bytes, bytes, gzip.compress, bz2.compress)(content)
        (path := tmp_path / "table").write_bytes(packed)
        size = draw.pick("block", 300, 2**20)
        monkeypatch.setattr(text_table, "read_blocks", lambda *a: text.read_blocks(*a, size))
        try:
            with warnings.catch_warnings(action="ignore"):
                samples = fl.read(path)
        except ValueError as refusal:
            refused.append((str(refusal), draw.options))
            return
        np.testing.assert_array_equal(samples.values, values)
        np.testing.assert_allclose(samples.points, points, rtol=0, atol=2e-4)

    for_each(seeds, check)
    assert len(refused) <= len(seeds) / 50, refused
