"""The integer metric of a floating-point lattice, in which its symmetries are exact.

A hexagonal basis in floats is not quite hexagonal, and one that was printed to six digits is still
less so. Taken as it is, it would have a slightly uneven cell, and lose the nodes on some sides. So
the Gram matrix G = basisᵀ basis is replaced by a nearby one whose entries have simple ratios. For a
hexagon that is [[2, ±1], [±1, 2]]. The scale of G does not matter, so its entries can be integers.

The basis is reduced first, since a short basis shows equal lengths and right angles directly.

Each ratio of entries gets a *doubt*, a small integer that is larger the less surely the ratio is a
simple fraction. The total doubt serves to choose between metrics.
"""

import itertools
import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from fastlattice._geometry.lattice import (
    exact,
    integer_gram,
    primitive,
    reduction,
    unimodular_inverse,
)
from fastlattice._support.types import Array

# A number printed to six digits is off by up to 5e-6 of itself. A ratio of two squares is then off
# by four times that.
PRINTED_DIGITS = 2e-5


class _SimpleRatios(NamedTuple):
    """The fractions that a ratio may be taken for, and how near to one it must be."""

    largest_denominator: int
    tolerance: float


# The denominators are judgements. With larger ones, unrelated lengths would be taken for related
# ones more often. With smaller ones, a supercell could lose its symmetry. A ratio that was computed
# is off by rounding alone, so it may be intricate. One that was printed must be plain.
_COMPUTED = _SimpleRatios(largest_denominator=1000, tolerance=1e-12)
_PRINTED = _SimpleRatios(largest_denominator=12, tolerance=PRINTED_DIGITS)
# A ratio's doubt is 0 if it passes as computed, and 1 if it passes as printed. This is its doubt
# otherwise, which outweighs both of the plane's ratios passing as printed.
_UNRECOGNISED = 3
# Such a ratio is rounded to this denominator, which moves it by less than the first tolerance.
_FINEST_DENOMINATOR = 2**40
# In three dimensions, the error that printing is taken to cause in an inner product is at most this
# fraction of the shortest squared length, however long the two vectors are. Without this cap, a
# long cell's angles could all be rounded away.
_LARGEST_MISPRINT = 1e-3

_SUPERBASE_PAIRS = list(itertools.combinations(range(4), 2))


class Metric(NamedTuple):
    """An integer Gram matrix, with a measure of how plain the lattice's shape is.

    `rank` is the total doubt of its ratios, and then its largest entry in a reduced basis. Of two
    metrics for the same space, the one with the lower rank is the better guess.
    """

    rank: tuple[int, int]
    gram: Array


def _recognise(ratio: Fraction, scale: float) -> tuple[Fraction, int]:
    """Return the fraction that a measured ratio stands for, and the doubt about it.

    The tolerances are relative to `scale`.
    """
    for doubt, (largest_denominator, tolerance) in enumerate((_COMPUTED, _PRINTED)):
        simple = ratio.limit_denominator(largest_denominator)
        if abs(simple - ratio) <= tolerance * scale:
            return simple, doubt
    return Fraction(round(ratio * _FINEST_DENOMINATOR), _FINEST_DENOMINATOR), _UNRECOGNISED


def _metric_by_entries(gram: Array) -> Metric:
    """Simplify a reduced Gram matrix one entry at a time.

    Each squared length is compared with the one before it. Each inner product is compared with the
    squared length of the shorter of its two vectors.
    """
    simplified = np.full(gram.shape, Fraction(1))
    total_doubt = 0
    for j, i in itertools.combinations_with_replacement(range(len(gram)), 2):
        if i == 0:  # The first squared length sets the scale.
            continue
        reference = j - 1 if i == j else j
        unit = gram[reference, reference]
        scale = gram[i, i] / unit if i == j else math.sqrt(gram[i, i] / unit)
        ratio, doubt = _recognise(Fraction(gram[i, j], unit), scale)
        simplified[i, j] = simplified[j, i] = ratio * simplified[reference, reference]
        total_doubt += doubt
    whole = primitive(simplified)
    return Metric((total_doubt, whole[-1, -1]), whole)


def _obtuse_superbase(gram: Array) -> Array:
    """Return four lattice vectors, as rows, that sum to zero and make no acute angle.

    This is Selling's algorithm. Each step lowers the sum of the four squared lengths.
    """
    vectors = exact([*np.eye(3), [-1, -1, -1]])
    while True:
        acute_pairs = [(i, j) for i, j in _SUPERBASE_PAIRS if vectors[i] @ gram @ vectors[j] > 0]
        if not acute_pairs:
            return vectors
        i, j = acute_pairs[0]
        others = [k for k in range(4) if k not in (i, j)]
        vectors[others] += vectors[i]
        vectors[i] *= -1


def _simplify_superbase(products: Array) -> tuple[Array, int]:
    """Return a superbase's 4 × 4 inner products with near equalities made exact, and the doubt.

    The six numbers -products[i, j] with i < j are Selling's parameters. They are taken from the
    most accurate to the least. Each is either equal to an earlier one or to zero, or else it is
    new, and then it is compared with the first new one.
    """
    errors = {}
    for i, j in _SUPERBASE_PAIRS:
        length_product = math.sqrt(products[i, i] * products[j, j])
        errors[i, j] = min(PRINTED_DIGITS * length_product, _LARGEST_MISPRINT)

    stands_for = {Fraction(0): Fraction(0)}  # for each distinct parameter so far
    simplified = np.full((4, 4), Fraction(0))
    unit = None
    total_doubt = 0
    for i, j in sorted(_SUPERBASE_PAIRS, key=lambda pair: errors[pair]):
        parameter = -products[i, j]
        nearest = min(stands_for, key=lambda earlier: abs(earlier - parameter))
        if abs(nearest - parameter) > errors[i, j]:
            if unit is None:
                unit = parameter
            ratio = parameter / unit
            stands_for[parameter], doubt = _recognise(ratio, scale=min(float(ratio), 1))
            total_doubt += _UNRECOGNISED + doubt  # Each new parameter means less symmetry.
            nearest = parameter
        simplified[i, j] = simplified[j, i] = -stands_for[nearest]

    # The vectors sum to zero, and so does each row of their products.
    simplified -= np.diag(simplified.sum(axis=1))
    return simplified, total_doubt


def _metric_in_space(gram: Array) -> Metric:
    """Simplify a reduced Gram matrix in three dimensions.

    There a lattice's symmetries show as zeros and equalities among its Selling parameters (Conway
    and Sloane, "Low-dimensional lattices. VI. Voronoi reduction of three-dimensional lattices").
    """
    superbase = _obtuse_superbase(gram)
    products = superbase @ gram @ superbase.T / Fraction(gram[0, 0])
    simplified, doubt = _simplify_superbase(products)
    to_basis = unimodular_inverse(superbase[:3])
    whole = primitive(to_basis @ simplified[:3, :3] @ to_basis.T)
    return Metric((doubt, whole[2, 2]), whole)


def integer_metric(basis: Array) -> Metric:
    """Return an integer matrix proportional to basisᵀ basis.

    Lengths and angles that are equal up to rounding or printing become exactly equal.
    """
    gram = integer_gram(basis)
    change = reduction(gram)
    simplify = _metric_in_space if len(gram) == 3 else _metric_by_entries
    reduced = simplify(change.T @ gram @ change)
    undo = unimodular_inverse(change)
    return Metric(reduced.rank, undo.T @ reduced.gram @ undo)
