"""The signatures that `help()` prints are short, and the reference explains every name in them.

A module that lacks ``from __future__ import annotations`` fails here. Python then evaluates its
annotations, and prints each alias as all that it stands for. ArrayLike alone is some 300
characters.
"""

import builtins
import collections.abc
import importlib
import importlib.util
import inspect
import re
import typing
from pathlib import Path

import pytest

import fastlattice as fl

# An annotation fits on one line of a terminal, beside its parameter's name.
LONGEST_ANNOTATION = 70
# A whole signature fits on twelve lines of 80 characters. That of `solve.evolve` comes nearest.
LONGEST_SIGNATURE = 960
# A union with more alternatives than this, None included, needs a name.
MOST_ALTERNATIVES = 4
# These appear only where an alias has been expanded, or a private path is shown.
EXPANSIONS = ("numpy._typing", "fastlattice._", "Union[", "Optional[", "numpy.ndarray[")

REFERENCE = Path(__file__).parents[2] / "docs" / "reference" / "index.md"


def public_modules():
    frameworks = [name for name in ("jax", "torch") if importlib.util.find_spec(name)]
    names = ["cubature", "operators", "plot", "solve", "special", *frameworks]
    return [fl, *(importlib.import_module(f"fastlattice.{name}") for name in names)]


def is_ours(member):
    return str(getattr(member, "__module__", "")).startswith("fastlattice")


def descendants(cls):
    for subclass in filter(is_ours, cls.__subclasses__()):
        yield subclass
        yield from descendants(subclass)


def methods(cls):
    """Yield a class's public methods, and their overrides in the subclasses that calls return."""
    names = [name for name in dir(cls) if name == "__call__" or not name.startswith("_")]
    for name in names:
        overriding = [subclass for subclass in descendants(cls) if name in vars(subclass)]
        for owner in (cls, *overriding):
            member = getattr(owner, name)
            if inspect.isroutine(member) and is_ours(member):
                yield f"{owner.__name__}.{name}", member


@pytest.fixture(scope="module")
def public():
    """Every public function, class and method, by name."""
    importlib.import_module("fastlattice._dask.entry")  # It defines the lazy interpolants.
    exported = {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in public_modules()
        for name in module.__all__
    }
    callables = {label: member for label, member in exported.items() if callable(member)}
    for cls in filter(inspect.isclass, exported.values()):
        callables.update(methods(cls))
    return callables


def annotations(member):
    """Return the text that `help()` prints for each annotation."""
    signature = inspect.signature(member)
    hints = [parameter.annotation for parameter in signature.parameters.values()]
    hints.append(signature.return_annotation)
    return [
        hint if isinstance(hint, str) else inspect.formatannotation(hint)
        for hint in hints
        if hint is not signature.empty
    ]


def faults(member):
    """Return each way in which a signature is hard to read."""
    printed = str(inspect.signature(member))
    reasons = [f"shows {expansion}" for expansion in EXPANSIONS if expansion in printed]
    if len(printed) > LONGEST_SIGNATURE:
        reasons.append(f"has {len(printed)} characters")
    for annotation in annotations(member):
        if len(annotation) > LONGEST_ANNOTATION:
            reasons.append(f"has an annotation of {len(annotation)} characters")
        elif annotation.count("|") >= MOST_ALTERNATIVES:
            reasons.append(f"spells out {annotation}")
    return reasons


def test_functions_classes_and_methods_are_all_found(public):
    expected = {
        "fastlattice.fft",
        "fastlattice.solve.evolve",
        "fastlattice.Grid",
        "Grid.from_cell",
        "Interpolant.__call__",
        "LazyInterpolant.resample",
        "Rule.integrate",
    }
    assert expected <= set(public)


def test_an_expanded_alias_is_a_fault():
    from numpy.typing import ArrayLike

    def expanded(values: ArrayLike): ...
    def named(values: "ArrayLike"): ...

    assert faults(expanded)
    assert not faults(named)


def test_signatures_are_short_and_plain(public):
    unreadable = [
        f"{label} {', '.join(faults(member))}" for label, member in public.items() if faults(member)
    ]
    assert not unreadable, "\n".join(unreadable)


def is_called_by_users(label, member):
    """Of the classes, users build only grids and volumes. The others are returned by calls."""
    return not inspect.isclass(member) or label.endswith(("Grid", "Volume"))


def type_names(annotation):
    """Return the capitalised names in an annotation, except those that a module's name precedes."""
    without_literals = re.sub(r"Literal\[.*?\]", "", annotation)
    return re.findall(r"(?<![\w.])_?[A-Z]\w*", without_literals)


def test_the_reference_explains_every_alias(public):
    first_column = re.findall(r"^\|(.*?)\|", REFERENCE.read_text(encoding="utf-8"), re.MULTILINE)
    explained = re.findall(r"`(\w+)`", " ".join(first_column))
    standard = [*dir(builtins), *dir(typing), *dir(collections.abc), "Path", "PathLike"]
    exported = [name for module in public_modules() for name in module.__all__]
    known = {*explained, *standard, *exported}
    unexplained = {}
    for label, member in public.items():
        if is_called_by_users(label, member):
            for name in set(type_names(" ".join(annotations(member)))) - known:
                unexplained.setdefault(name, label)
    assert not unexplained, f"add these to {REFERENCE.name}: {unexplained}"
