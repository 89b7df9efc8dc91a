"""The integer metric of a floating-point lattice, in which its symmetries are exact."""

import itertools
import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from fastlattice._geometry.lattice import (
    exact,
    primitive,
    reduction,
    unimodular_inverse,
    whole_gram,
)
from fastlattice._support.checks import Array

# Two numbers printed to six digits give ratios of squared lengths that are off by up to this.
PRINTED_DIGITS = 2e-5
# (largest denominator, tolerance): computed ratios may be intricate, and printed ones only plain.
_SIMPLE_RATIOS = (1000, 1e-12), (12, PRINTED_DIGITS)
_UNRECOGNISED, _FINEST = 3, 2**40
# However long the other vectors, a product this large beside the shortest square is no misprint.
_NEVER_ROUNDING = 1e-3
_PAIRS = list(itertools.combinations(range(4), 2))


class Metric(NamedTuple):
    """Of two metrics for the same space, the one with the lower `rank` has the plainer shape."""

    rank: tuple[int, int]
    gram: Array


def _snap(ratio: Fraction, scale: float) -> tuple[int, Fraction]:
    """Return the fraction that a measured ratio stands for, ranked by how sure that is."""
    for rank, (denominator, tolerance) in enumerate(_SIMPLE_RATIOS):
        simple = ratio.limit_denominator(denominator)
        if abs(simple - ratio) <= tolerance * scale:
            return rank, simple
    return _UNRECOGNISED, Fraction(round(ratio * _FINEST), _FINEST)


def _entrywise(gram: Array) -> Metric:
    """Each squared length is compared with the one before, and each product with the shorter's."""
    snapped, rank = np.full(gram.shape, Fraction(1)), 0
    for j, i in itertools.combinations_with_replacement(range(len(gram)), 2):
        if i:
            unit = j - (i == j)
            scale = gram[i, i] / gram[unit, unit]
            sureness, ratio = _snap(
                Fraction(gram[i, j], gram[unit, unit]), scale if i == j else math.sqrt(scale)
            )
            snapped[i, j] = snapped[j, i] = ratio * snapped[unit, unit]
            rank += sureness
    reduced = primitive(snapped)
    return Metric((rank, reduced[-1, -1]), reduced)


def _obtuse_superbase(gram: Array) -> Array:
    """Return four vectors, as rows, that sum to zero and have no acute angle (Selling)."""
    vectors = exact([*np.eye(3), [-1, -1, -1]])
    while acute := [(i, j) for i, j in _PAIRS if vectors[i] @ gram @ vectors[j] > 0]:
        i, j = acute[0]
        others = [k for k in range(4) if k not in (i, j)]
        vectors[others] += vectors[i]
        vectors[i] *= -1
    return vectors


def _spatial(gram: Array) -> Metric:
    """Every symmetry of a lattice is a zero or an equality among its six Selling parameters."""
    vectors = _obtuse_superbase(gram)
    products = vectors @ gram @ vectors.T / Fraction(gram[0, 0])
    doubts = {
        (i, j): min(PRINTED_DIGITS * math.sqrt(products[i, i] * products[j, j]), _NEVER_ROUNDING)
        for i, j in _PAIRS
    }
    known = {Fraction(0): Fraction(0)}  # each distinct parameter, and what it stands for
    snapped, unit, rank = np.full((4, 4), Fraction(0)), None, 0
    for i, j in sorted(_PAIRS, key=doubts.__getitem__):
        value = -products[i, j]
        same = min(known, key=lambda other: abs(other - value))
        if abs(same - value) > doubts[i, j]:
            unit = unit or value
            sureness, ratio = _snap(value / unit, min(float(value / unit), 1))
            same, rank = value, rank + _UNRECOGNISED + sureness
            known[same] = ratio
        snapped[i, j] = snapped[j, i] = -known[same]
    snapped -= np.diag(snapped.sum(axis=1))
    back = unimodular_inverse(vectors[:3])
    reduced = primitive(back @ snapped[:3, :3] @ back.T)
    return Metric((rank, reduced[2, 2]), reduced)


def integer_metric(basis: Array) -> Metric:
    """Return an integer matrix proportional to basisᵀ basis.

    Lengths and angles that are equal up to rounding or printing become exactly equal.
    """
    gram = whole_gram(basis)
    change = reduction(gram)
    rank, reduced = (_spatial if len(gram) == 3 else _entrywise)(change.T @ gram @ change)
    back = unimodular_inverse(change)
    return Metric(rank, back.T @ reduced @ back)
