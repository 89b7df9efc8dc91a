"""The command line only parses, calls the library and prints."""

import ast
from pathlib import Path

import numpy as np

import fastlattice as fl
from fastlattice._files import formats
from fastlattice._files.format import Format
from fastlattice._files.formats import foreign
from fastlattice._files.results import WriteOptions
from fastlattice._files.source import ReadOptions
from fastlattice._interpolation.settings import Settings
from fastlattice._jobs import choices, warm_up
from fastlattice._jobs.inputs import InputFile
from fastlattice._jobs.resampling.request import RasterOptions, ResampleRequest
from fastlattice._jobs.resampling.saving import resample_to_file

PACKAGE = Path(fl.__file__).parent
NUMERICAL = {"numpy", "scipy", "numba", "math", "cmath", "statistics", "matplotlib", "zarr"}


def imported_packages(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module.split(".")[0]


def test_only_the_command_line_parses_and_it_does_not_compute():
    for path in PACKAGE.rglob("*.py"):
        if path.is_relative_to(PACKAGE / "_cli"):
            assert not NUMERICAL & set(imported_packages(path)), path
        else:
            assert "argparse" not in path.read_text(encoding="utf-8"), path


def test_the_parser_offers_every_group_of_kernels():
    assert tuple(warm_up.GROUPS) == choices.KERNEL_GROUPS


def test_a_job_runs_without_the_command_line(tmp_path, rng, capsys):
    values = rng.normal(size=(6, 6))
    np.save(tmp_path / "in.npy", values)
    file = InputFile(tmp_path / "in.npy", ReadOptions(cell=6 * np.eye(2)))
    request = ResampleRequest(file, Settings(), RasterOptions(extent=[0, 5, 0, 5], step=1))
    report = resample_to_file(request, tmp_path / "out.npy", WriteOptions())
    np.testing.assert_allclose(np.load(tmp_path / "out.npy"), values.T, atol=1e-11)
    assert report.targets.shape == (6, 6)
    assert capsys.readouterr() == ("", "")


def write_blocks(path, result, options):
    path.write_bytes(b"".join(block.values.tobytes() for block in result.blocks))


def test_a_listed_format_with_a_writer_is_an_output(cli, rng, monkeypatch):
    raw = Format(
        name="raw",
        suffixes=(".raw",),
        recognises=lambda _: False,
        read=foreign.refuse,
        write_result=write_blocks,
    )
    monkeypatch.setattr(formats, "FORMATS", [*formats.FORMATS, raw])
    values = rng.normal(size=(2, 3, 4))
    np.save("in.npy", values)
    words = "resample in.npy --cell 1 0 0 0 1 0 0 0 1 --method nearest --shape 2 3 4 -o".split()
    cli(*words, "out.raw")
    np.testing.assert_array_equal(np.fromfile("out.raw"), values.ravel())
    cli(*words, "out.gif", fails=".npy or .csv or .png or .cube or .zarr or .raw")
