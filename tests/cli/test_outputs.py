"""Outputs on a full disk and under Ctrl-C, and what the command says about them."""

import os
import shutil
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import zarr
from distributed import LocalCluster

PLANE = "in.npy --cell 1 0 0.5 0.866"
VOLUME = "volume.npy --cell 1 0 0 0 1 0 0 0 1 --method nearest"


@pytest.fixture(autouse=True)
def inputs(cli, rng):
    np.save("in.npy", rng.normal(size=(16, 16)))
    np.save("volume.npy", rng.normal(size=(4, 4, 4)))


@contextmanager
def room_for(size):
    """Let no file grow beyond `size` bytes."""
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "command",
    [
        *(f"spectrum {PLANE} -o out.{suffix}" for suffix in ("npy", "npz", "csv")),
        *(
            f"resample {PLANE} --size 40 -o out.{suffix}"
            for suffix in ("npy", "csv", "png", "zarr")
        ),
        f"resample {PLANE} --size 40 --xarray -o out.zarr",
        f"resample {VOLUME} --shape 4 4 4 -o out.cube",
        "rule hexagon_hexagon 4 chebyshev1 -o out.csv",
    ],
)
def test_a_full_disk_keeps_the_former_output(command, cli):
    words = command.split()
    cli(*words)
    before = contents()
    largest = max(len(data) for path, data in before.items() if path.parts[0] == words[-1])
    for size in (0, largest // 2, largest - 1):
        with room_for(size):
            said = cli(*words, fails=f"{words[-1]}: File too large")
        assert "Traceback" not in said
        assert contents() == before


@pytest.mark.parametrize(
    ("module", "name", "call", "written"),
    [(os, "replace", 1, False), (os, "replace", 2, False), (shutil, "rmtree", 1, True)],
    ids=["before the swap", "within the swap", "after the swap"],
)
def test_the_message_about_an_interrupt_is_true(module, name, call, written, cli, monkeypatch):
    zarr.create_array("out.zarr", data=np.arange(4.0))
    function = getattr(module, name)
    calls = []

    def interrupted(*paths, **options):
        if name == "rmtree" or any(Path(path).name == "out.zarr" for path in paths):
            calls.append(paths)
            if len(calls) == call:
                raise KeyboardInterrupt
        return function(*paths, **options)

    monkeypatch.setattr(module, name, interrupted)
    message = "out.zarr was already written" if written else "nothing was written"
    cli("resample", *PLANE.split(), "--size", 90, "-o", "out.zarr", fails=message)
    assert (zarr.open_array("out.zarr").shape != (4,)) == written


@pytest.mark.parametrize("frames", [(), (3,)])
def test_nearest_keeps_labels_exact_with_log(frames, cli, rng):
    np.save("in.npy", rng.integers(1, 30, (*frames, 16, 16)))
    for name, flags in ("plain.npy", []), ("log.npy", ["--log"]):
        cli("resample", *PLANE.split(), "--method", "nearest", "--size", 40, *flags, "-o", name)
    np.testing.assert_array_equal(np.load("log.npy"), np.load("plain.npy"))


@pytest.mark.parametrize("source", ["in.npy --layout odd_rows", "stack.npy --layout odd_rows"])
def test_with_log_only_points_outside_the_data_are_filled(source, cli):
    np.save("in.npy", np.full((8, 8), 2.0))
    np.save("stack.npy", np.full((3, 8, 8), 2.0))
    np.save("at.npy", [[3, 3], [-50, 0], [np.nan, 1]])
    words = f"resample {source} --method linear --points at.npy --log --fill-value -1 -o out.npy"
    cli(*words.split())
    np.testing.assert_allclose(np.load("out.npy").reshape(-1, 3)[-1], [2, -1, np.nan])


def test_a_cluster_gives_the_same_warnings(cli, rng, tmp_path):
    np.save("in.npy", 50.5 * (rng.random((16, 16)) < 0.1))
    words = "resample", *PLANE.split(), "--size", 20, "-o", "out.npy"
    alone = cli(*words)
    assert "skip samples" in alone and "no sample is negative" in alone
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with LocalCluster(n_workers=1, processes=True, local_directory=tmp_path, **options) as cluster:
        assert cli(*words, "--scheduler", cluster.scheduler_address) == alone
