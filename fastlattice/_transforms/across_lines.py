"""The steps that transform each column of a tile.

The functions here add steps to `one_pass`, which runs them later. A column of N = radix × M numbers
is cut by decimation in frequency, as a line is in `along_lines.py`. Whole lines take the place of
numbers, so every operation is a vector one.

For each 0 ≤ m < M, a butterfly combines the lines m + M s with 0 ≤ s < radix. Its output r is
multiplied by the twiddle w^(m r), where w = exp(-2πi / N). Those lines are loaded next to one
another, in the `interleaved` order, and the results then land in their natural order. The inverse
takes the same steps backwards, with the conjugate of w. A `width` of 0 means whole lines.
"""

import numpy as np

from fastlattice._kernels.fft import twiddles
from fastlattice._kernels.fft.butterflies import ColumnStage, Radix, butterflies
from fastlattice._kernels.fftw.problem import Axis, Problem
from fastlattice._support.types import Array
from fastlattice._transforms.bluestein import convolution_tables
from fastlattice._transforms.passes import Pass
from fastlattice._transforms.radices import (
    column_order,
    column_radices,
    interleaved,
    needs_convolution,
)
from fastlattice._transforms.roots import unit_roots

# FFTW's vectors hold up to this many bytes.
_VECTOR_BYTES = 32


def transform_across_lines(one_pass: Pass, length: int, forward: bool) -> None:
    """Add a transform of each column, whose nodes and frequencies are in their `column_order`."""
    if needs_convolution(length):
        _convolve(one_pass, length, forward)
        return
    first_radix, second_radix = column_radices(length)
    remaining = length // first_radix

    def first_stage() -> None:
        # The lines are interleaved for the second stage too, so the m come in its order.
        m = interleaved(remaining, second_radix)
        _stage(one_pass, m, length, first_radix, forward, apart=1, width=one_pass.width)

    def second_stage() -> None:
        m = np.arange(remaining // second_radix)
        _stage(
            one_pass, m, remaining, second_radix, forward, apart=first_radix, width=one_pass.width
        )

    def codelets() -> None:
        short_transforms(one_pass, length, first_radix * second_radix, forward)

    parts = [first_stage, second_stage, codelets]
    for add_part in parts if forward else reversed(parts):
        add_part()


def radix_stage(one_pass: Pass, length: int, radix: int, forward: bool, width: int = 0) -> None:
    """Add the one radix stage of a transform of `length` lines, on their first `width` reals."""
    m = np.arange(length // radix)
    _stage(one_pass, m, length, radix, forward, apart=1, width=width or one_pass.width)


def _stage(
    one_pass: Pass, m: Array, length: int, radix: int, forward: bool, *, apart: int, width: int
) -> None:
    """Add a butterfly for each m, on lines that are `apart` lines from one another."""
    if radix == 1:
        return
    sign = -1 if forward else 1
    factors = one_pass.table(unit_roots(sign * np.outer(m, np.arange(radix)), length))
    settings = ColumnStage(one_pass.buffer, width, factors, Radix.of(radix, forward), apart)
    one_pass.add(butterflies(settings))


def short_transforms(
    one_pass: Pass, length: int, radix: int, forward: bool, width: int = 0
) -> None:
    """Add FFTW's part of a transform of `length` lines, whose butterflies have this radix in all.

    That is `radix` transforms of each column, each of which takes every radix-th line.
    """
    line_stride = one_pass.pitch // 2
    columns = (width or one_pass.width) // 2
    # Whole vectors are quicker than an odd column, and the extra columns are only padding.
    per_vector = _VECTOR_BYTES // (2 * one_pass.real_bytes)
    columns = min(columns + -columns % per_vector, line_stride)
    problem = Problem(
        kind="fft" if forward else "ifft",
        single=one_pass.single,
        along=Axis(length // radix, radix * line_stride, radix * line_stride),
        across=(Axis(radix, line_stride, line_stride), Axis(columns, 1, 1)),
        in_place=True,
    )
    one_pass.fftw(problem, length, one_pass.buffered_lines(length))


def _convolve(one_pass: Pass, length: int, forward: bool) -> None:
    """Add a transform by Bluestein's method. The tile has lines of zeros as its padding."""
    nodes = column_order(length).nodes
    padded = len(nodes)
    tables = convolution_tables(length, padded, length, forward)
    chirp = tables.chirp[nodes] * (nodes >= 0)
    _multiply(one_pass, chirp)
    transform_across_lines(one_pass, padded, forward=True)
    _multiply(one_pass, tables.response)
    transform_across_lines(one_pass, padded, forward=False)
    _multiply(one_pass, chirp)


def _multiply(one_pass: Pass, factors: Array) -> None:
    """Add the product of each line with one of `factors`."""
    settings = twiddles.TableProduct(
        source=one_pass.buffered_lines(1),
        unit=1,
        buffer=one_pass.buffer,
        table=one_pass.table(factors),
        entries=len(factors),
        padded=0,
        by_lines=True,
    )
    one_pass.add(twiddles.multiply_by_table(settings))
