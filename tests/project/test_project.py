"""The public surface and the manual."""

import inspect
import re
from pathlib import Path

import pytest
from reference import run_python

import fastlattice as fl

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_import_loads_no_extra():
    loaded = run_python("import sys, fastlattice; print(*sys.modules)").split()
    assert not {"matplotlib", "dask", "xarray", "zarr", "pyfftw", "torch", "jax"} & set(loaded)


def test_public_functions_have_examples():
    for module in (fl, fl.cubature, fl.operators, fl.plot, fl.solve, fl.special):
        for name in module.__all__:
            member = getattr(module, name)
            assert inspect.getdoc(member), name
            if inspect.isfunction(member):
                assert ">>>" in member.__doc__, name
            elif inspect.isclass(member):
                methods = [
                    m for n, m in inspect.getmembers(member, inspect.isroutine) if n[0] != "_"
                ]
                own = [m for m in methods if str(getattr(m, "__module__", "")).startswith("fastl")]
                assert all(">>>" in inspect.getdoc(method) for method in own), name
                assert own or ">>>" in member.__doc__, name


def test_the_reference_lists_every_public_name():
    text = "".join(page.read_text(encoding="utf-8") for page in ROOT.glob("docs/reference/*.md"))
    assert sorted(re.findall(r"auto\w+:: (?:fastlattice\.)?(\w+)", text)) == sorted(
        [*fl.__all__, "jax", "torch"]
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_manual_runs_and_its_links_hold(page, tmp_path, monkeypatch):
    text, names = page.read_text(encoding="utf-8"), {}
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    monkeypatch.chdir(tmp_path)
    for block in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(block, names)
