"""Sphinx's settings. `scripts/docs` builds the site."""

import importlib.util
import re
import tempfile
from pathlib import Path
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert

import fastlattice

project, release = "fastlattice", fastlattice.__version__
copyright = "The fastlattice developers"
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_gallery.gen_gallery",
]
html_theme, html_title, html_math_renderer = "furo", f"fastlattice {release}", "mathml"
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3

default_role = "code"
# The docstrings give the types in words, and overloads would repeat each signature.
autodoc_typehints, autodoc_member_order = "none", "bysource"
autodoc_default_options = {"members": True}
napoleon_google_docstring, napoleon_custom_sections = False, [("Attributes", "params_style")]

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py$" if importlib.util.find_spec("torch") else r"(?<!descent)\.py$",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "write_computation_times": False,
    "min_reported_time": float("inf"),
    "show_signature": False,
    "reset_argv": lambda *_: [str(Path(_scratch.name, "picture.png"))],
}
_scratch = tempfile.TemporaryDirectory()
suppress_warnings = ["config.cache"]  # `reset_argv` cannot be pickled


def _write_mathml(writer: Any, node: nodes.Element) -> None:
    """Browsers typeset MathML themselves, so the site needs no script and no network."""
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    writer.body.append(convert(node.astext(), display=display))
    raise nodes.SkipNode


def _quote_types(
    app: Any, what: str, name: str, member: Any, options: Any, lines: list[str]
) -> None:
    """A type such as "ndarray, shape (..., *grid.shape)" is neither markup nor a link."""
    for i, line in enumerate(lines):
        if found := re.fullmatch(r"([\w*, ]+ : )(.+)", line):
            lines[i] = f"{found[1]}``{found[2].replace('`', '')}``"


def setup(app: Any) -> None:
    app.add_html_math_renderer("mathml", (_write_mathml, None), (_write_mathml, None))
    app.connect("autodoc-process-docstring", _quote_types, priority=0)
