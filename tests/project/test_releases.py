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
        # A parameter that had no default may gain one.
        now = [p.split(" = ")[0] if p.split(" = ")[0] in released else p for p in today[name]]
        assert set(released) <= set(now), name
        positional = [p for p in released if "POSITIONAL" in p]
        assert now[: len(positional)] == positional, name
        assert all(" = " in new or " VAR_" in new for new in set(now) - set(released)), name
