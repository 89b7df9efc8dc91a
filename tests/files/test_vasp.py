import gzip

import numpy as np
import pytest
from reference import error, rotation

import fastlattice as fl
from fastlattice._files.formats import vasp
from fastlattice._files.source import ReadOptions, Source
from fastlattice._reading.volumes import volume_of

CELL = np.array([[3.0, 0, 0], [-1.5, 2.598076, 0], [0, 0, 8]])
VOLUME = np.random.default_rng(0).uniform(1, 9, (6, 5, 4)).round(6)


def read_volume(path, value=None):
    return volume_of(vasp.read(Source(path), ReadOptions(value)))


def vasp_text(title="A sheet", scale="1.0", cell=CELL, symbols=" B N\n", selective=""):
    words = [f"{value:.11E}" for value in VOLUME.ravel(order="F")]
    rows = "".join(" " + " ".join(words[i : i + 7]) + "\n" for i in range(0, len(words), 7))
    vectors = "".join(" {} {} {}\n".format(*row) for row in cell)
    atoms = f"{symbols} 1 1\n{selective}Direct\n 0 0 0\n 0.3 0.6 0\n"
    return f"{title}\n {scale}\n{vectors}{atoms}\n 6 5 4\n{rows}"


@pytest.mark.parametrize(
    "content",
    [
        vasp_text().encode(),
        vasp_text(title="").encode(),
        vasp_text(title="3", symbols="", selective="Selective dynamics\n").encode(),
        vasp_text(scale="2.0", cell=CELL / 2).encode(),
        vasp_text(scale="2 2 4", cell=CELL / [2, 2, 4]).encode(),
        vasp_text(scale=str(-np.linalg.det(CELL)), cell=CELL / 3).encode(),
        (vasp_text() + "augmentation occupancies 1 2\n 0.1 0.2\n").encode(),
        vasp_text().replace("E+00", "+000").encode(),
        vasp_text(title="Å").replace("\n", "\r\n").encode("cp1252"),
        vasp_text().rstrip().encode("utf-16"),
        gzip.compress(vasp_text().encode(), mtime=0),
        vasp_text(title="  ", scale="2 2 4", cell=CELL / [2, 2, 4]).encode(),
        vasp_text(symbols=" B N" * 10 + "\n B N\n" + " 0" * 20 + "\n").encode(),
        vasp_text().replace("E+00 ", "E+00").encode(),
        (vasp_text().rsplit(" ", 1)[0] + f" {VOLUME[-1, -1, -1] / 10:.12f}E+01").encode(),
    ],
    ids=range(15),
)
def test_forms_of_the_file(content, tmp_path):
    (tmp_path / "volume").write_bytes(content)
    assert vasp.recognises(Source(tmp_path / "volume"))
    found = read_volume(tmp_path / "volume")
    cell, volume = found.grid.A.T, found.values
    np.testing.assert_allclose(cell, CELL)
    np.testing.assert_array_equal(volume, VOLUME)


def test_every_truncation_is_refused(tmp_path):
    text, path = vasp_text().encode(), tmp_path / "LOCPOT"
    packed = gzip.compress(text)
    cuts = [text[:end] for end in (*range(0, len(text) - 30, 13), *range(-30, -1))]
    for content in [*cuts, packed[: len(packed) // 2]]:
        path.write_bytes(content)
        with pytest.raises(ValueError, match=r"truncated|not a VASP file"):
            read_volume(path)


def test_stars_matter_only_in_the_chosen_plane(tmp_path):
    first, second = (f"{value:.11E}" for value in VOLUME[1:3, 0, 2])
    (path := tmp_path / "CHGCAR").write_text(vasp_text().replace(f"{first} {second}", "*" * 36))
    np.testing.assert_array_equal(fl.read(path, slice=3).values, VOLUME[..., 3].flat)
    with pytest.raises(ValueError, match="2 values in slice 2 along c that overflowed"):
        fl.read(path, slice=2)


def test_the_second_grid(tmp_path):
    spin = " 6 5 4\n" + "".join(f"{-value:18.11E}" for value in VOLUME.ravel(order="F"))
    (path := tmp_path / "CHGCAR").write_text(vasp_text() + "augmentation 1 2\n 0.1 0.2\n" + spin)
    np.testing.assert_array_equal(fl.read(path, "spin").values, -VOLUME[..., 0].ravel())
    with pytest.raises(ValueError, match="no grid 2: it holds 2"):
        fl.read(path, 2)


def test_a_table_under_a_vasp_name(tmp_path):
    (tmp_path / "CHGCAR").write_text("x y h\n0 0 1\n1 0 2\n0 1 3\n1 1 4\n2 1 5\n")
    assert fl.read(tmp_path / "CHGCAR").values.tolist() == [1, 2, 3, 4, 5]


def test_a_chosen_slice(cli, tmp_path):
    (tmp_path / "LOCPOT").write_text(vasp_text())
    cli(
        "resample",
        "LOCPOT",
        "--axis",
        "a",
        "--slice",
        2,
        "--extent",
        0,
        2.5,
        0,
        7,
        "--step",
        0.2,
        "-o",
        "v.npy",
    )
    np.testing.assert_allclose(np.load("v.npy")[::10, ::3], VOLUME[2].T, atol=1e-5)
    cli("resample", "LOCPOT", "--slice", 4, "-o", "v.npy", fails="slices 0 to 3")


def test_graphene(real_file, cli, rng):
    path = real_file("graphene_CHGCAR")
    assert read_volume(path).values.mean() == pytest.approx(7.9999987, abs=1e-7)
    samples = fl.read(path)
    p, points = samples.interpolate(), rng.uniform(-3, 3, (3000, 2))
    assert p.mean() == pytest.approx(67.5806766, abs=1e-7)
    # The file's own nodes are symmetric to 1.4e-4 of their range.
    assert np.abs(p(points @ rotation(2 * np.pi / 3)) - p(points)).max() < 2e-4 * np.ptp(
        samples.values
    )
    np.save("points.npy", points)
    cli("resample", path, "--points", "points.npy", "-o", "rho.npy")
    assert error(np.load("rho.npy"), p(points)) < 1e-12
    assert "512 rows of 512 pixels" in cli("resample", path, "-o", "rho.png")
