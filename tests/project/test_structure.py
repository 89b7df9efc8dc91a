"""The shape of the code: its layers, its privacy and its signatures."""

import ast
import collections
import graphlib
import re
from pathlib import Path

import pytest

import fastlattice as fl

PACKAGE = Path(fl.__file__).parent
TREES = {path: ast.parse(path.read_text(encoding="utf-8")) for path in PACKAGE.rglob("*.py")}
LAYERS = [
    "_support",
    "_kernels",
    "_geometry",
    "_files",
    "_transforms",
    "_interpolation _special _cubature",
    "_extension",
    "_solvers _measured",
    "_dask _gradients",
    "_api cubature operators solve special torch jax",
    "_reading plot __init__",
    "_jobs",
    "_cli __main__",
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names.split()}
HOMES = {"numba": "_kernels", "llvmlite": "_kernels", "pyfftw": "_kernels", "dask": "_dask"}
# The private names of named tuples, and of other libraries.
FOREIGN = {"_replace", "_asdict", "_fields", "_field_defaults", "_getvalue"}
FOREIGN |= {"_cache", "_definitions", "_rebuild", "_reduce", "_set_fwd_grad_enabled"}


def module_of(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
        ".__init__"
    )


MODULES = {module_of(path): tree for path, tree in TREES.items()}


def imported(tree):
    """Yield every module that is imported, inside functions and for type checkers too."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for name in (f"{node.module}.{alias.name}" for alias in node.names):
                yield name if name in MODULES else node.module


def layer(module):
    return [*module.split("."), "__init__"][1]


def test_imports_run_one_way():
    for module, tree in MODULES.items():
        for other in imported(tree):
            top = other.split(".")[0]
            assert top != "fastlattice" or LEVEL[layer(other)] <= LEVEL[layer(module)], (
                module,
                other,
            )
            assert HOMES.get(top, layer(module)) == layer(module), (module, other)
            assert top not in ("finufft", "ducc0", "skfem"), module


def test_scipy_blas_is_loaded_only_where_it_is_limited():
    users = {module for module, tree in MODULES.items() if "scipy.linalg" in imported(tree)}
    assert users == {"fastlattice._support.blas"}


def test_only_the_engine_sees_steps_planners_and_addresses():
    """The other layers import the engine's package, and none of its modules or of their kernels."""
    insides = (
        "fastlattice._transforms.",
        "fastlattice._kernels.steps",
        "fastlattice._kernels.fftw",
        "fastlattice._kernels.fft.",
    )
    for module, tree in MODULES.items():
        if layer(module) not in ("_kernels", "_transforms"):
            assert not [other for other in imported(tree) if other.startswith(insides)], module
            attributes = {node.attr for node in ast.walk(tree) if isinstance(node, ast.Attribute)}
            assert not attributes & {"ctypes", "address", "__array_interface__"}, module


def test_no_two_types_share_a_name():
    homes = collections.defaultdict(list)
    for module, tree in MODULES.items():
        for node in tree.body:
            if isinstance(node, ast.ClassDef):
                homes[node.name].append(module)
            elif isinstance(node, ast.AnnAssign) and ast.unparse(node.annotation) == "TypeAlias":
                homes[node.target.id].append(module)
    assert not {name: modules for name, modules in homes.items() if len(modules) > 1}


def test_every_module_and_class_says_what_it_is():
    for module, tree in MODULES.items():
        assert ast.get_docstring(tree), module
        for node in ast.walk(tree):
            assert not isinstance(node, ast.ClassDef) or ast.get_docstring(node), (
                module,
                node.name,
            )


def test_the_docs_and_the_packages_name_files_that_exist():
    names = {path.name for path in PACKAGE.parent.glob("[a-z]*/**/*.py")}
    texts = {module: ast.get_docstring(tree) for module, tree in MODULES.items()}
    texts["design.md"] = (PACKAGE.parent / "docs" / "design.md").read_text(encoding="utf-8")
    for place, text in texts.items():
        assert not set(re.findall(r"\w+\.py\b", text)) - names, place


def test_imports_make_no_circle():
    graph = {module: set(imported(tree)) & set(MODULES) for module, tree in MODULES.items()}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(MODULES)


@pytest.mark.parametrize("module", MODULES)
def test_objects_keep_their_privacy_and_signatures_stay_short(module):
    nodes = list(ast.walk(MODULES[module]))
    attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
    own = {node.attr for node in attributes if getattr(node.value, "id", "") in ("self", "cls")}
    own |= {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    own |= {
        node.target.id
        for node in nodes
        if isinstance(node, ast.AnnAssign) and hasattr(node.target, "id")
    }
    for node in attributes:
        if node.attr.startswith("_") and not node.attr.endswith("__"):
            inherited = (
                isinstance(node.value, ast.Call) and getattr(node.value.func, "id", "") == "super"
            )
            assert inherited or node.attr in own | FOREIGN, (node.attr, node.lineno)
    for node in nodes:
        if isinstance(node, ast.FunctionDef):
            assert len([a for a in node.args.args if a.arg not in ("self", "cls")]) <= 8, node.name
