"""The stated figures of public files, which are kept beside the checkout."""

import numpy as np
import pytest

import fastlattice as fl


def test_copper(real_file):
    quality, fit = (fl.read(real_file("copper_EBSD.ang"), name) for name in ("IQ", "fit"))
    assert (len(quality.values), quality.spacing) == (23_909, pytest.approx(0.2, rel=1e-4))
    assert [np.isnan(s.values).sum() for s in (fit, quality)] == [2945, 2945 - 599]
    assert np.nanmin(quality.values) == 725.129


def test_zircaloy(real_file, cli):
    path = real_file("zircaloy.ctf")
    fit, contrast = fl.read(path, "MAD"), fl.read(path)
    assert (len(fit.values), np.isnan(fit.values).sum(), fit.unit) == (200, 10, "µm")
    assert (fit.spacing, fit.angle) == pytest.approx((0.5, 90))
    assert (np.nanmean(fit.values), contrast.values.mean()) == pytest.approx((0.636316, 100.97))
    assert "Euler angles are not scalars" in cli("info", path, "--value", "Euler2")


def test_visium(real_file):
    spots, counts = map(
        fl.read, map(real_file, ["visium_tissue_positions_list.csv", "visium_counts.csv"])
    )
    assert (len(spots.values), spots.values.sum(), len(counts.values)) == (4992, 2695, 2695)
    assert spots.misfit < 0.0055
    folder = real_file("visium_10x")
    matrix = folder / "filtered_feature_bc_matrix.h5"
    gene = fl.read(folder / "tissue_positions_list.csv", "ENSG00000175756", join=matrix).values
    assert (np.nansum(gene), np.isfinite(gene).sum()) == (198, 100)


@pytest.mark.filterwarnings("ignore:.*taken as the value")
def test_cameras(real_file):
    lst, magic = map(fl.read, map(real_file, ["lst_camera_pixels.csv", "magic_camera.fits.gz"]))
    assert (len(lst.values), len(magic.values), magic.unit) == (1855, 1039, "m")
    assert (lst.spacing, magic.spacing) == pytest.approx((0.05, 0.03), rel=1e-3)


@pytest.mark.parametrize(
    ("name", "grid", "n", "mean"),
    [
        ("NaCl_fcc_CHGCAR.gz", None, 56, 8),
        ("Li_bcc_spin_CHGCAR.gz", "total", 48, 1),
        ("Li_bcc_spin_CHGCAR.gz", "spin", 48, -0.0202891),
    ],
)
def test_densities(real_file, name, grid, n, mean):
    values = fl.read_volume(real_file(name), grid).values
    assert (values.shape, values.mean()) == ((n, n, n), pytest.approx(mean, rel=2e-6))
    np.testing.assert_array_equal(
        fl.read(real_file(name), grid, slice=3).values, values[..., 3].flat
    )


@pytest.mark.filterwarnings("error")
def test_a_triclinic_cube(real_file):
    volume = fl.read_volume(real_file("cp2k_triclinic.cube.gz"))
    assert volume.grid.shape == (23, 23, 24)
    assert volume.interpolate().mean() == pytest.approx(0.12442564, abs=1e-8)


def test_rock_salt(real_file, rng):
    volume = fl.read_volume(real_file("NaCl_fcc_CHGCAR.gz"))
    p, points, values = volume.interpolate(), rng.uniform(-4, 4, (3000, 3)), volume.values
    assert p.mean() == pytest.approx(8)
    a, b, _ = volume.grid.A.T
    normal = (a - b) / np.linalg.norm(a - b)
    mirrored = points - 2 * np.outer(points @ normal, normal)
    assert np.abs(p(mirrored) - p(points)).max() < 1e-5 * np.ptp(values)
    coarse = fl.Grid.from_cell(volume.grid.A.T, (28, 28, 28))
    errors = fl.interpolate(coarse, values[::2, ::2, ::2]).resample(volume.grid).values - values
    rest = (np.indices(values.shape) % 2).any(axis=0)
    assert np.sqrt(np.mean(errors[rest] ** 2)) <= 1.4e-4 * values.std()
