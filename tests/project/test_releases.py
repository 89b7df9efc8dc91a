"""Programs written against any release keep working."""

import json
from pathlib import Path

import pytest
from surface import surface

RELEASES = sorted((Path(__file__).parent / "released").glob("*.json"))


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_released_names_signatures_defaults_and_flags_stand(release):
    today = surface()
    for name, released in json.loads(release.read_text(encoding="utf-8")).items():
        assert name in today
        assert set(released) <= set(today[name]), name
        positional = [p for p in released if "POSITIONAL" in p]
        assert today[name][: len(positional)] == positional, name
        assert all(" = " in new for new in set(today[name]) - set(released)), name
