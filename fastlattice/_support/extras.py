"""Imports of the optional dependencies."""

import importlib
from typing import Any


def optional(module: str, extra: str) -> Any:
    """Import a module, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"this needs {module.split('.')[0]}; install the {extra!r} extra, "
            f'with pip install ".[{extra}]" in the fastlattice checkout'
        ) from error
