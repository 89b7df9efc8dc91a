"""`fastlattice rule`: export a cubature rule as CSV at full precision, or draw it."""

import argparse

from fastlattice import cubature
from fastlattice._files.output import check_output_path
from fastlattice._geometry.cases import CASES
from fastlattice._jobs.rules import SUFFIXES, save_rule


def _shift(words: list[str] | None) -> str | list[float] | None:
    """Return a shift's name, or its numbers."""
    if not words:
        return None
    return words[0] if len(words) == 1 else [float(word) for word in words]


def _chosen_rule(arguments: argparse.Namespace) -> cubature.Rule:
    """Return the rule that the arguments choose.

    `arguments.case` is either a named lattice case, which takes an n, a form and perhaps a shift,
    as `cubature.rule` does, or a domain, which takes a degree, as `cubature.for_degree` does.
    """
    case = arguments.case
    if case not in CASES:
        if arguments.degree is None or arguments.n is not None or arguments.shift:
            raise ValueError(
                f"a {case} rule is chosen by --degree and --kind alone, as in: --degree 9"
            )
        return cubature.for_degree(case, arguments.degree, arguments.kind or 1)
    if arguments.form is None or arguments.degree is not None or arguments.kind:
        raise ValueError(f"a {case} rule is chosen by N and FORM, as in: 8 chebyshev1")
    return cubature.rule(case, arguments.n, arguments.form, shift=_shift(arguments.shift))


def run(arguments: argparse.Namespace) -> None:
    """Save the rule, and print what it integrates exactly."""
    check_output_path(arguments.output, SUFFIXES)
    rule = _chosen_rule(arguments)
    save_rule(rule, arguments.output)
    print(f"{arguments.output}: {len(rule):,} nodes on the {rule.domain}, exact for {rule.space}")
