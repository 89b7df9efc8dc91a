"""What the caller or a file says of the positions comes before any convention."""

import numpy as np
import pytest
from astropy.table import Column, Table
from reference import disc

import fastlattice as fl
from fastlattice._files.names import unit_ratio
from fastlattice._files.periods import EndPlanes

POINTS = disc(4)


def test_chosen_arrays_come_before_one_named_points(tmp_path):
    path = tmp_path / "two.npz"
    np.savez(path, points=POINTS, u=3 * POINTS[:, 0], v=3 * POINTS[:, 1], values=POINTS[:, 0])
    assert fl.read(path).spacing == pytest.approx(1)
    assert fl.read(path, x="u", y="v").spacing == pytest.approx(3)


@pytest.mark.parametrize("suffix", [".ecsv", ".parquet"])
@pytest.mark.parametrize("meta", [None, {"source": "stage"}])
def test_astropy_units_are_read_in_either_style_of_its_header(suffix, meta, tmp_path):
    columns = [Column(POINTS[:, i], name, unit="mm", meta=meta) for i, name in enumerate("xy")]
    Table([*columns, Column(POINTS[:, 0], "value")]).write(tmp_path / f"table{suffix}")
    assert fl.read(tmp_path / f"table{suffix}").unit == "mm"


def test_only_a_word_has_a_plural():
    assert unit_ratio("ms", "m") is None
    assert unit_ratio("pixels", "px") == unit_ratio("microns", "um") == 1


def test_the_scale_of_a_volume_is_sampled_from_all_its_planes(monkeypatch, rng):
    values = rng.normal(size=(16, 15, 8))
    values[..., 0] = 0  # A stride of 8 would see only this plane.
    everything = EndPlanes(values)._least_visible
    monkeypatch.setattr("fastlattice._files.periods._SAMPLED_VALUES", values.size // 7)
    assert EndPlanes(values)._least_visible == pytest.approx(everything, rel=0.2)
