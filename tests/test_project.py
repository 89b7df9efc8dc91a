"""The layers, the public surface and the manual."""

import ast
import inspect
import re
from pathlib import Path

import pytest
from reference import run_python

import fastlattice as fl

ROOT, PACKAGE = Path(__file__).parents[1], Path(fl.__file__).parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LAYERS = [
    "_checks _threads _extras _progress",
    "_kernels _fftw",
    "_geometry",
    "_transforms",
    "_interpolation _special special _cubature cubature _api",
    "_spectral solve operators _measured",
    "_files _figures plot _dask _cli __init__ __main__",
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names.split()}


def imported(nodes):
    for node in nodes:
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            yield from ((prefix + alias.name).split(".") for alias in node.names)


def test_imports_run_one_way():
    homes = {"numba": "_kernels", "llvmlite": "_kernels", "pyfftw": "_fftw", "dask": "_dask"}
    for path in PACKAGE.rglob("*.py"):
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        tree = ast.parse(path.read_text(encoding="utf-8"))
        for first, *rest in imported(tree.body):
            if first == "fastlattice":
                assert LEVEL.get(rest[0] if rest else "", len(LAYERS) - 1) <= LEVEL[own], path
        for first, *_ in imported(ast.walk(tree)):
            assert homes.get(first, own) == own, path
            assert first not in ("finufft", "ducc0"), path


def test_import_loads_no_extra():
    loaded = run_python("import sys, fastlattice; print(*sys.modules)").split()
    assert not {"matplotlib", "dask", "xarray", "zarr", "pyfftw"} & set(loaded)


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


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_manual_runs_and_its_links_hold(page, tmp_path, monkeypatch):
    text, names = page.read_text(encoding="utf-8"), {}
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    monkeypatch.chdir(tmp_path)
    for block in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(block, names)
