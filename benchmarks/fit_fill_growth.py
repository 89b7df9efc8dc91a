"""Fit the constants of `growth_with_depth`, in fastlattice/_extension/held_out.py, and print them.

They decide which penalty fills each gap. The score of a set of constants is the geometric mean of
the interpolant's RMS error, over every field and outline in benchmarks/shapes.py. Starting from the
library's values, each constant in turn is made larger or smaller, and is kept if the score falls.

The library's values were fitted on the same fields and outlines, but that fit's score is not on
record, and this search does not return them. A mean can hide a bad worst case, so check any new
values against tests/measured/test_gaps.py and test_fields_by_outlines before adopting them.

Nothing is written. Run it from the top of the repository:

    PYTHONPATH=tests python benchmarks/fit_fill_growth.py --draws 8 --rounds 3
"""

import argparse
import itertools
from typing import NamedTuple

import numpy as np
import shapes

import fastlattice as fl
from fastlattice._extension import held_out

CONSTANTS = (
    "_FIRST_ORDER_GROWTH",
    "_GROWTH_SCALE",
    "_GROWTH_EXPONENT",
    "_MOST_GROWTH_PER_ORDER",
    "_BAND_GROWTH",
)
# The first round changes a constant by this factor. Each later round takes its square root again.
FIRST_FACTOR = 1.5
# These two are those of test_fields_by_outlines, in test_griddata.py.
TARGET_COUNT = 6000
NOISE_LEVEL = 0.1


class Problem(NamedTuple):
    """Samples of a field, and its exact values at some targets."""

    points: np.ndarray
    values: np.ndarray
    targets: np.ndarray
    exact: np.ndarray


def draw_problem(field_name: str, outline_name: str, seed: int) -> Problem:
    """Return one random instance of a field on an outline."""
    rng = np.random.default_rng(seed)
    points = shapes.outline(outline_name, rng)
    field = shapes.field(field_name, points, rng)
    values = field(points)
    if field_name == "noisy":
        values = values + NOISE_LEVEL * rng.normal(size=len(points))
    targets = rng.uniform(points.min(axis=0), points.max(axis=0), (TARGET_COUNT, 2))
    return Problem(points, values, targets, field(targets))


def score(problems: list[Problem]) -> float:
    """Return the geometric mean of the RMS errors, at the targets that are within the data."""
    errors = []
    for problem in problems:
        result = fl.griddata(problem.points, problem.values, problem.targets, workers=1)
        errors.append(np.sqrt(np.nanmean((result - problem.exact) ** 2)))
    return float(np.exp(np.mean(np.log(errors))))


def improve(name: str, factor: float, problems: list[Problem], best_score: float) -> float:
    """Multiply and divide one constant by a factor, keep its best value, and return that score."""
    start = getattr(held_out, name)
    best_value = start
    for value in (start * factor, start / factor):
        setattr(held_out, name, value)
        trial_score = score(problems)
        if trial_score < best_score:
            best_score = trial_score
            best_value = value
    setattr(held_out, name, best_value)
    return best_score


def main() -> None:
    """Run the search, and print the fitted constants beside the library's."""
    parser = argparse.ArgumentParser(description="Refit the growth of the fills' errors.")
    parser.add_argument("--draws", type=int, default=8, help="of each field on each outline")
    parser.add_argument("--rounds", type=int, default=3, help="passes over the constants")
    arguments = parser.parse_args()

    cases = itertools.product(shapes.FIELDS, shapes.OUTLINES, range(arguments.draws))
    problems = [draw_problem(*case) for case in cases]
    library_values = {name: getattr(held_out, name) for name in CONSTANTS}
    library_score = score(problems)

    best_score = library_score
    factor = FIRST_FACTOR
    for _ in range(arguments.rounds):
        for name in CONSTANTS:
            best_score = improve(name, factor, problems, best_score)
        factor **= 0.5

    for name, library_value in library_values.items():
        print(f"{name} = {getattr(held_out, name):.3g}  (the library has {library_value})")
    print(f"The score is {best_score:.4g}, and the library's constants have {library_score:.4g}.")


if __name__ == "__main__":
    main()
