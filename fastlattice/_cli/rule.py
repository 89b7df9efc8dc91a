"""Export a cubature rule as CSV at full precision, or draw it."""

import argparse

import numpy as np

from fastlattice import cubature
from fastlattice._cli.figures import new_figure, save_figure
from fastlattice._files.output import check_target, write_csv
from fastlattice._geometry.cases import CASES


def _chosen(arguments: argparse.Namespace) -> cubature.Rule:
    if arguments.case not in CASES:
        if arguments.degree is None or arguments.n is not None or arguments.shift:
            raise ValueError(f"a {arguments.case} rule is chosen by --degree and --kind alone")
        return cubature.for_degree(arguments.case, arguments.degree, arguments.kind or 1)
    if arguments.form is None or arguments.degree is not None or arguments.kind:
        raise ValueError(f"a {arguments.case} rule is chosen by N and FORM, as in: 8 chebyshev1")
    shift = arguments.shift
    if shift:
        shift = shift[0] if len(shift) == 1 else [float(part) for part in shift]
    return cubature.rule(arguments.case, arguments.n, arguments.form, shift=shift)


def run(arguments: argparse.Namespace) -> None:
    suffix, rule = check_target(arguments.output, [".csv", ".png"]), _chosen(arguments)
    if suffix == ".csv":
        rows = np.column_stack([rule.points, rule.weights])
        write_csv(arguments.output, ["x", "y", "weight"], [rows])
    else:
        figure, ax = new_figure()
        rule.plot(ax)
        save_figure(figure, arguments.output)
    print(f"{arguments.output}: {len(rule):,} nodes on the {rule.domain}, exact for {rule.space}")
