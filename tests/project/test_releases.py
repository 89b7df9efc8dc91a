"""Programs written against any release keep working."""

import json
from pathlib import Path

import numpy as np
import pytest
from surface import surface

import fastlattice as fl

RELEASES = sorted((Path(__file__).parent / "released").glob("*.json"))


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_released_names_signatures_defaults_and_flags_stand(release):
    today = surface()
    for name, released in json.loads(release.read_text(encoding="utf-8")).items():
        assert name in today
        # A parameter that had no default may gain one.
        now = [p.split(" = ")[0] if p.split(" = ")[0] in released else p for p in today[name]]
        assert set(released) <= set(now), name
        positional = [p for p in released if "POSITIONAL" in p]
        assert now[: len(positional)] == positional, name
        assert all(" = " in new or " VAR_" in new for new in set(now) - set(released)), name


def test_a_cube_that_a_release_wrote_opens_and_is_written_again(cli):
    """The file holds 24 (1 + cos(2π i / 4) + j / 10 + k / 100) at the index (i, j, k)."""
    stored = Path(__file__).parent / "released" / "0.3.0.cube"
    cli("resample", stored, "--shape", 4, 3, 2, "-o", "again.cube")
    i, j, k = np.indices((4, 3, 2))
    for volume in (fl.read_volume(stored), fl.read_volume("again.cube")):
        assert volume.periodic
        np.testing.assert_allclose(volume.grid.A.T, [[2, 0, 0], [1, 3, 0], [0, 0, 4]], atol=1e-5)
        np.testing.assert_allclose(
            volume.values / 24, 1 + np.cos(np.pi * i / 2) + j / 10 + k / 100, atol=1e-5
        )
