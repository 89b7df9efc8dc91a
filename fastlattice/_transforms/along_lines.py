"""The steps that transform each line of a tile.

Nothing is transformed here. The functions add steps to `one_pass`, a `Pass`, which later runs them
on each tile: a part of an array that fits the cache. A *line* is a row along the last axis, and
`unit` lines are transformed together. `single` means single precision. No transform is normalised.

Let w = exp(-2πi / N) for a forward transform of length N, and its conjugate for an inverse one.
FFTW takes some lines whole, and a length with a large prime factor goes to Bluestein's method.
Other complex lines, of N = radix × M numbers, are cut by one stage of decimation in frequency. With
0 ≤ k, m < M and 0 ≤ r, s < radix,

    X[radix k + r] = Σ_m w^(radix m k) · w^(m r) Σ_s x[m + M s] w^(M s r).

The inner sums are our butterflies, and the outer ones are FFTW's transforms of length M.

A real line of even length N is transformed as the N/2 complex numbers z_n = x_2n + i x_2n+1. Their
transform Z is then untangled, with Z' for conj(Z[N/2 - k]):

    X[k] = (Z[k] + Z') / 2 - i w^k (Z[k] - Z') / 2.

The inverse untangles first, with X' for conj(X[N/2 - k]), and then transforms 2Z to get N z:

    2 Z[k] = (X[k] + X') + i w^k (X[k] - X').
"""

import math
from typing import NamedTuple

import numpy as np

from fastlattice._kernels.fft import butterflies, twiddles, untangling
from fastlattice._kernels.fft.copies import Lines
from fastlattice._kernels.fftw.plan import make_plan
from fastlattice._kernels.fftw.problem import ALIGNMENT, Axis, Kind, Problem
from fastlattice._support.types import Array
from fastlattice._transforms.bluestein import convolution_tables, padded_line_length
from fastlattice._transforms.passes import Pass
from fastlattice._transforms.radices import line_radix, needs_convolution
from fastlattice._transforms.roots import unit_roots


class LineTransform(NamedTuple):
    """What is done to each line."""

    length: int  # the number of nodes
    real: bool  # whether the nodes are real, so that only half of the spectrum is held
    forward: bool

    @property
    def kind(self) -> Kind:
        if self.real:
            return "rfft" if self.forward else "irfft"
        return "fft" if self.forward else "ifft"

    @property
    def frequencies(self) -> int:
        return self.length // 2 + 1 if self.real else self.length


class StridedRows(NamedTuple):
    """Evenly spaced lines of an array, which FFTW can read where they are. Strides are in reals."""

    slot: int  # which of the pass's arrays holds them
    line_stride: int  # between the lines of one unit
    unit_stride: int  # between the first lines of successive units
    frame_stride: int

    def are_aligned(self, real_bytes: int) -> bool:
        """Tell whether every line is aligned as FFTW needs, given that the first is."""
        common = math.gcd(self.line_stride, self.unit_stride, self.frame_stride)
        return common * real_bytes % ALIGNMENT == 0


def line_pass(lines: int, unit: int, transform: LineTransform, single: bool) -> Pass:
    """Return an empty pass whose buffers have room for a transform of each line."""
    padded = padded_line_length(transform.length, transform.real)
    return Pass(lines, unit, 2 * transform.frequencies, single, working_width=2 * padded)


def transform_along_lines(
    one_pass: Pass, transform: LineTransform, unit: int, rows: StridedRows | None = None
) -> None:
    """Add a transform of each line, `unit` at a time, which leaves its result in the buffer.

    It reads `rows`, or else the buffer. The inverse for real lines of even length cannot take
    `rows`, because it starts by untangling in the buffer.
    """
    if rows is None:
        source = one_pass.buffered_lines(unit)
    else:
        source = Lines(
            slot=rows.slot,
            line_stride=rows.line_stride * one_pass.real_bytes,
            unit_stride=rows.unit_stride * one_pass.real_bytes,
            units_per_frame=one_pass.lines // unit,
            frame_stride=rows.frame_stride * one_pass.real_bytes,
        )
    if not transform.real or transform.length % 2:
        _transform_directly(one_pass, transform, unit, source)
        return
    as_pairs = LineTransform(transform.length // 2, real=False, forward=transform.forward)
    if transform.forward:
        _transform_directly(one_pass, as_pairs, unit, source)
        _untangle(one_pass, transform)
    else:
        _untangle(one_pass, transform)
        _transform_directly(one_pass, as_pairs, unit, source)


def _transform_directly(one_pass: Pass, transform: LineTransform, unit: int, source: Lines) -> None:
    """Add a transform of complex lines, or of real lines of odd length."""
    if needs_convolution(transform.length):
        _convolve(one_pass, transform, unit, source)
        return
    radix = 1 if transform.real else line_radix(transform.length, one_pass.single)
    if radix > 1:
        cut_lines(one_pass, transform, radix, unit, source)
        return
    reals_per_input = 1 if transform.kind == "rfft" else 2
    reals_per_output = 1 if transform.kind == "irfft" else 2
    input_stride = source.line_stride // (reals_per_input * one_pass.real_bytes)
    across = Axis(unit, input_stride, one_pass.pitch // reals_per_output)
    problem = Problem(transform.kind, one_pass.single, Axis(transform.length, 1, 1), (across,))
    one_pass.fftw(problem, unit, source)


def cut_lines(
    one_pass: Pass, transform: LineTransform, radix: int, unit: int, source: Lines
) -> None:
    """Add a transform of complex lines, as butterflies and then `radix` short transforms."""
    short_length = transform.length // radix
    per_cache_line = one_pass.reals_per_cache_line // 2

    # The butterflies take the m a cache line at a time, and the last may overlap the one before.
    starts = np.minimum(np.arange(0, short_length, per_cache_line), short_length - per_cache_line)
    m = starts[:, None, None] + np.arange(per_cache_line)
    r = np.arange(radix)[:, None]
    sign = -1 if transform.forward else 1
    factors = one_pass.table(unit_roots(sign * m * r, transform.length))  # the twiddles w^(m r)

    # Short transform r writes its entry k to place radix k + r. The butterflies leave a spare cache
    # line after the input of each short transform.
    along = Axis(short_length, 1, radix)
    across = Axis(radix, short_length + per_cache_line, 1)
    settings = butterflies.LineStage(
        plan=make_plan(Problem(transform.kind, one_pass.single, along, (across,))),
        source=source,
        unit=unit,
        buffer=one_pass.buffer,
        width=2 * transform.length,
        twiddles=factors,
        radix=butterflies.Radix.of(radix, transform.forward),
    )
    one_pass.add(butterflies.cut_lines(settings))


def untangling_twiddles(transform: LineTransform, count: int) -> Array:
    """Return the factors of Z[k] - Z' for k below `count`: -i w^k / 2 forward, and i w^k back."""
    inverse_twiddles = 1j * unit_roots(np.arange(count), transform.length)
    return inverse_twiddles.conj() / 2 if transform.forward else inverse_twiddles


def _untangle(one_pass: Pass, transform: LineTransform) -> None:
    """Add the step between the spectrum of a real line and that of its pairs."""
    # The step works from both ends, and its last block may pass the middle.
    count = transform.length // 4 + one_pass.reals_per_cache_line
    factors = one_pass.table(untangling_twiddles(transform, count))
    settings = untangling.Untangling(one_pass.buffer, transform.length, factors, transform.forward)
    one_pass.add(untangling.untangle(settings))


def _convolve(one_pass: Pass, transform: LineTransform, unit: int, source: Lines) -> None:
    """Add a transform by Bluestein's method.

    With the chirp c_n = w^(n² / 2), X[k] = c_k Σ_n (c_n x[n]) conj(c_{k-n}). The sum is a
    convolution. It is done by two transforms of length `padded`, with a product between them by
    `tables.response`, which is the transform of conj(c) divided by that length.
    """
    inputs = transform.length if transform.forward else transform.frequencies
    outputs = transform.frequencies if transform.forward else transform.length
    padded = padded_line_length(transform.length, transform.real)
    tables = convolution_tables(transform.length, padded, outputs, transform.forward)
    first_chirp = tables.chirp[:inputs].copy()
    if transform.kind == "irfft":
        first_chirp[1:] *= 2  # Each of these frequencies also stands for its conjugate.

    _multiply(one_pass, first_chirp, source, unit, padded, from_reals=transform.kind == "rfft")
    transform_along_lines(one_pass, LineTransform(padded, real=False, forward=True), unit)
    _multiply(one_pass, tables.response, one_pass.buffered_lines(1))
    transform_along_lines(one_pass, LineTransform(padded, real=False, forward=False), unit)
    last_chirp = tables.chirp[:outputs]
    _multiply(one_pass, last_chirp, one_pass.buffered_lines(1), to_reals=transform.kind == "irfft")


def _multiply(
    one_pass: Pass,
    factors: Array,
    source: Lines,
    unit: int = 1,
    padded: int = 0,
    *,
    from_reals: bool = False,
    to_reals: bool = False,
) -> None:
    """Add the product of each line with `factors`, followed by zeros up to `padded` entries."""
    if from_reals or to_reals:  # The entries change size, so the step does not work in place.
        one_pass.write_apart_from(source)
    settings = twiddles.TableProduct(
        source=source,
        unit=unit,
        buffer=one_pass.buffer,
        table=one_pass.table(factors),
        entries=len(factors),
        padded=padded,
        from_reals=from_reals,
        to_reals=to_reals,
    )
    one_pass.add(twiddles.multiply_by_table(settings))
