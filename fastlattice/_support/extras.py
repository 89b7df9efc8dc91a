"""Imports of the optional dependencies, which the extras in pyproject.toml install."""

import importlib
from typing import Any


def optional(module: str, extra: str) -> Any:
    """Import a module. If it is not installed, say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        package = module.split(".")[0]
        raise ModuleNotFoundError(
            f"this needs {package}; install the {extra!r} extra, "
            f'with pip install ".[{extra}]" in the fastlattice checkout'
        ) from error
