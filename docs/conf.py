"""Sphinx's settings. `scripts/docs` builds the site.

The pages are the Markdown files in this folder. The reference comes from the docstrings, and the
gallery from running the scripts in examples/.
"""

import importlib.util
import re
import tempfile
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

import fastlattice

project = "fastlattice"
release = fastlattice.__version__
copyright = "The fastlattice developers"
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_gallery.gen_gallery",
]

# The pages

html_theme = "furo"
html_title = f"fastlattice {release}"
html_math_renderer = "mathml"  # `setup` registers this.
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

# The reference

default_role = "code"
# The docstrings give the types in words, and overloads would repeat each signature.
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autodoc_default_options = {"members": True}
napoleon_google_docstring = False
napoleon_custom_sections = [("Attributes", "params_style")]

# The gallery

_scratch = tempfile.TemporaryDirectory()


def _example_arguments(gallery_settings: object, script_variables: object) -> list[str]:
    """Have each example save its picture out of the way. The gallery captures its figures."""
    return [str(Path(_scratch.name, "picture.png"))]


# Without PyTorch, gradient_descent.py is shown but not run.
_has_torch = importlib.util.find_spec("torch") is not None
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py$" if _has_torch else r"(?<!descent)\.py$",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "write_computation_times": False,
    "min_reported_time": float("inf"),
    "show_signature": False,
    "reset_argv": _example_arguments,
}
suppress_warnings = ["config.cache"]  # `reset_argv` cannot be pickled.

# This matches a NumPy-style docstring's line for a parameter, such as "tol : float, optional".
_PARAMETER_LINE = re.compile(r"(?P<names>[\w*, ]+) : (?P<type>.+)")


def _write_mathml(writer: HTML5Translator, node: nodes.Element) -> None:
    """Write a formula as MathML. Browsers typeset it, so the site needs no script or network."""
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    writer.body.append(convert(node.astext(), display=display))
    raise nodes.SkipNode


def _quote_types(
    app: Sphinx, what: str, name: str, member: object, options: object, lines: list[str]
) -> None:
    """Set each parameter's type in a docstring's lines as code.

    Otherwise a type such as "ndarray, shape (..., *grid.shape)" would be read as markup and links.
    """
    for i, line in enumerate(lines):
        parameter = _PARAMETER_LINE.fullmatch(line)
        if parameter:
            plain_type = parameter["type"].replace("`", "")
            lines[i] = f"{parameter['names']} : ``{plain_type}``"


def setup(app: Sphinx) -> None:
    """Register the two functions above. The types are quoted before Napoleon reads them."""
    renderers = (_write_mathml, None)
    app.add_html_math_renderer("mathml", inline_renderers=renderers, block_renderers=renderers)
    app.connect("autodoc-process-docstring", _quote_types, priority=0)
