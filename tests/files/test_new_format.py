"""Two small formats, each added as docs/design.md says: one module's worth of code, and a line."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import fastlattice as fl
from fastlattice._files import formats
from fastlattice._files.columns import Convention, read_table
from fastlattice._files.format import Format
from fastlattice._files.records import VolumeRecord
from fastlattice._files.source import ReadOptions, Source
from fastlattice._files.text_table import TextTable

DESIGN = Path(__file__).parents[2] / "docs" / "design.md"


def printed_format():
    """Run the module that the recipe prints, and return its format."""
    recipe = DESIGN.read_text(encoding="utf-8").partition("### A file format")[2]
    module = {}
    exec(re.search(r"```text\n(.*?)```", recipe, re.DOTALL)[1], module)
    return module["FORMAT"]


def read_probe(source, options):
    """A probe's scan is a title, and then a table whose lengths are in nanometres."""
    table = TextTable(source.path, options.encoding, options.decimal, preamble=1)
    record = read_table(table, source, options, Convention(unit="nm"))
    return replace(record, header=source.lines[:1])


def write_probe(path, scan):
    with path.open("w") as file:
        file.writelines(scan.header)
        print(scan.x, scan.y, scan.name, file=file)
        np.savetxt(file, np.column_stack([scan.points, scan.values]), "%g")


PROBE = Format(
    name="probe",
    suffixes=(".probe",),
    recognises=lambda source: source.start.startswith(b"PROBE"),
    read=read_probe,
    write=write_probe,
)

TEXTS = {
    ".brick": "BRICK of salt\n2 2 2\n4.0 0.0 0.0 0.0 4.0 0.0 0.0 0.0 6.0\n"
    "1.0 2.0 3.0 4.0 5.0 6.0 7.0 8.0\n",
    ".probe": "PROBE 7\nx y height\n0 0 5\n2 0 2\n1 1.732 3\n3 1.732 4\n",
}


@pytest.fixture(autouse=True)
def listed(tmp_path):
    for suffix, text in TEXTS.items():
        (tmp_path / f"given{suffix}").write_text(text)
    before = formats.FORMATS.copy()
    formats.FORMATS[-1:-1] = [printed_format(), PROBE]
    yield
    formats.FORMATS[:] = before


def test_a_new_format_of_volumes_is_read(tmp_path, cli):
    path = tmp_path / "given.brick"
    volume = fl.read_volume(path)
    np.testing.assert_array_equal(volume.values, np.arange(1, 9).reshape(2, 2, 2))
    np.testing.assert_array_equal(volume.grid.A, np.diag([4, 4, 6]))
    assert not fl.read_volume(path, periodic=False).periodic
    np.testing.assert_array_equal(fl.read(path, slice=1).values, [2, 4, 6, 8])
    assert "format   brick" in cli("info", path)
    with pytest.raises(ValueError, match="has no grid 'spin'"):
        fl.read_volume(path, "spin")


def test_a_new_format_of_tables_is_read(tmp_path, cli):
    path = tmp_path / "given.probe"
    samples = fl.read(path)
    assert (samples.name, samples.unit, round(samples.angle)) == ("height", "nm", 60)
    np.testing.assert_array_equal(samples.values, [5, 2, 3, 4])
    assert "format   probe" in cli("info", path)
    with pytest.raises(ValueError, match=r"formats VASP, .*brick"):
        fl.read_volume(path)


def test_the_command_line_writes_a_new_format_of_volumes(tmp_path, cli):
    output = tmp_path / "fine.brick"
    cli("resample", tmp_path / "given.brick", "--shape", 4, 2, 2, "--method=linear", "-o", output)
    np.testing.assert_allclose(fl.read_volume(output).values[:, 0, 0], [1, 3, 5, 3])


@pytest.mark.parametrize("suffix", TEXTS)
def test_a_record_gives_its_file_back(suffix, tmp_path):
    source = Source(tmp_path / f"given{suffix}")
    record = formats.format_of(source).read(source, ReadOptions())
    formats.write_file(tmp_path / f"copy{suffix}", record)
    assert (tmp_path / f"copy{suffix}").read_text() == TEXTS[suffix]


def test_a_writer_that_fails_leaves_nothing(tmp_path):
    before = set(tmp_path.iterdir())
    with pytest.raises(AttributeError):
        formats.write_file(tmp_path / "half.brick", VolumeRecord(cell=None, values=np.ones(1)))
    with pytest.raises(ValueError, match=r"end its name with .*\.brick .*\.probe"):
        formats.write_file(tmp_path / "unknown.txt", VolumeRecord(cell=None, values=np.ones(1)))
    assert set(tmp_path.iterdir()) == before


def test_a_damaged_file_goes_to_the_reader_of_its_suffix(tmp_path):
    (tmp_path / "cut.brick").write_text("salt\n2 2 2\n4.0 0.0\n")
    with pytest.raises(ValueError, match="holds 2 of 9 numbers"):
        fl.read(tmp_path / "cut.brick")


@pytest.mark.parametrize("name", ["copper_EBSD.ang", "zircaloy.ctf", "graphene_CHGCAR"])
def test_a_record_keeps_the_lines_above_its_numbers(name, real_file):
    source = Source(real_file(name))
    header = formats.format_of(source).read(source, ReadOptions()).header
    assert header == source.lines[: len(header)]
    first_row = source.lines[len(header)].replace(",", ".")
    assert np.array(first_row.split(), float).size > 3
