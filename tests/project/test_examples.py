"""Each example asserts its own answer."""

import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from reference import framework

EXAMPLES = sorted((Path(__file__).parents[2] / "examples").glob("*.py"))


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
@pytest.mark.slow
def test_example(example, tmp_path, monkeypatch):
    if "import torch" in example.read_text(encoding="utf-8"):
        framework("torch")
    monkeypatch.setattr(sys, "argv", [str(example), str(tmp_path / "picture.png")])
    runpy.run_path(str(example), run_name="__main__")
    plt.close("all")
    assert plt.imread(tmp_path / "picture.png").std() > 0.05
