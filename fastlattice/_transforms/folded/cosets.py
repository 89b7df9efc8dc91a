"""A symmetric transform that does each piece of work once for each orbit.

Let the integer m divide the torus's matrix of periods, P = m Q. The small torus with the periods Q
has the nodes u and the frequencies p. Let b and c be pairs of integers modulo m.

For each c, the nodes c + m u make a coset, whose transform over u is F_c(p). The spectrum at
p + b Q, for all b, is the m × m transform over c of exp(-2πi p P⁻¹ c) F_c(p). A symmetry takes
cosets to cosets, and frequencies to frequencies. So:

1. One coset of each orbit is transformed. They are real, and lie side by side, so that each pair
   makes the real and the imaginary part of one complex transform.
2. One p of each orbit gets its m × m transform. Those lie side by side too.

The one that is chosen from an orbit is called its *leader*. The values come from the folded grid by
their *links*, which `unfolding.py` defines.
"""

import math
from typing import NamedTuple

import numpy as np

from fastlattice._geometry.lattice import adjugate
from fastlattice._geometry.symmetry import apply_matrix
from fastlattice._geometry.torus import Torus
from fastlattice._kernels.fft.copies import Layout
from fastlattice._kernels.fft.cosets import LANES, CosetTables, collect_cosets
from fastlattice._kernels.fft.picking import Picks, Storing, pick_coefficients
from fastlattice._kernels.fft.unfolding import RowLinks, unfold_rows
from fastlattice._kernels.steps import SPARE
from fastlattice._support.types import Array
from fastlattice._transforms import layouts
from fastlattice._transforms.across_lines import short_transforms, transform_across_lines
from fastlattice._transforms.folded.unfolding import Unfolding, WantedFrequencies
from fastlattice._transforms.passes import Pass, column_pass
from fastlattice._transforms.planner import twist_of
from fastlattice._transforms.program import Program
from fastlattice._transforms.radices import column_order, needs_convolution
from fastlattice._transforms.roots import unit_roots

# The choices of m are lengths for which FFTW has a codelet, the best first. With a larger m, a
# smaller share of the cosets lie on the mirrors, where symmetry saves less work.
_MODULI = 20, 16, 32, 12, 15, 14, 25, 10, 8, 9
# The small torus needs this many rows, or too large a share of its frequencies lie on the mirrors.
_FEWEST_ROWS = 6
# Frequencies are taken in square blocks of this side, whose images are near in any orientation.
_BLOCK_SIDE = math.isqrt(LANES)


def modulus(torus: Torus) -> int | None:
    """Return the m for a torus, if it has a useful one."""
    common = math.gcd(*torus.periods.flat)
    if needs_convolution(common):
        return None
    return next((m for m in _MODULI if common % m == 0 and common >= _FEWEST_ROWS * m), None)


class _Cosets(NamedTuple):
    """The m × m cosets, each as the image of a leader."""

    leaders: Array  # (leaders, 2): the c of each, with coordinates from -m // 2 on
    width: int  # the reals that the leaders take side by side, which is an even number
    # For each coset, in the order of c mod m:
    elements: Array  # the number of the symmetry that takes its leader to it
    lanes: Array  # its leader's number
    offsets: Array  # (m², 2): the image of its leader's c, which is not reduced mod m


def _list_cosets(unfolding: Unfolding, m: int) -> _Cosets:
    every_c = np.indices((m, m)).reshape(2, -1).T - m // 2
    matrices = np.array([matrix for matrix, _ in unfolding.elements])
    images = np.einsum("gij,cj->gci", matrices, every_c)
    image_cosets = images[..., 0] % m * m + images[..., 1] % m
    _, leaders = np.unique(image_cosets.min(axis=0), return_index=True)
    # Each coset is the image of just one leader. The first element that gives it is taken.
    _, first_found = np.unique(image_cosets[:, leaders], return_index=True)
    elements, lanes = np.divmod(first_found, len(leaders))
    width = len(leaders) + len(leaders) % 2
    return _Cosets(every_c[leaders], width, elements, lanes, images[elements, leaders[lanes]])


def _leader_links(unfolding: Unfolding, cosets: _Cosets, m: int, small: Torus) -> Array:
    """Return the links of the leading cosets, side by side, with a row for each u.

    The u of each of the small torus's rows are in the order that its transform takes them.
    """
    lane_of_coset = np.full((m, m), -1)
    lane_of_coset[*(cosets.leaders % m).T] = np.arange(len(cosets.leaders))
    place_of_column = np.argsort(column_order(small.columns).nodes)
    links = np.zeros((*small.shape, cosets.width), np.int32)
    for image in unfolding.images():
        lanes = lane_of_coset[image.rows % m, image.columns % m]
        is_leading = lanes >= 0
        lanes = lanes[is_leading]
        c = cosets.leaders[lanes]
        u_row, u_column = small.node_index(
            (image.rows[is_leading] - c[:, 0]) // m, (image.columns[is_leading] - c[:, 1]) // m
        )
        links[u_row, place_of_column[u_column], lanes] = image.links[is_leading]
    return links.reshape(-1, cosets.width)


class _Frequencies(NamedTuple):
    """The frequencies p of the small torus, by their flat indices."""

    images: Array  # (symmetries, frequencies): where each spectral symmetry takes each one
    leaders: Array  # in the order that they are worked on


def _list_frequencies(unfolding: Unfolding, small: Torus) -> _Frequencies:
    every_p = np.indices(small.shape).reshape(2, -1).T
    images = np.array(
        [
            _flat_frequencies(small, *apply_matrix(symmetry.matrix, every_p))
            for symmetry in unfolding.spectral_symmetries
        ]
    )
    leaders = np.unique(images.min(axis=0))
    block_row, block_column = (every_p[leaders] // _BLOCK_SIDE).T
    return _Frequencies(images, leaders[np.lexsort((block_column, block_row))])


def _flat_frequencies(torus: Torus, first: Array, second: Array) -> Array:
    return np.ravel_multi_index(torus.frequency_index(first, second), torus.shape)


def _phase_tables(torus: Torus, p: Array, coordinates: Array) -> Array:
    """Return the factors of exp(-2πi p P⁻¹ c), for each group of `LANES` frequencies.

    A group has three tables, each over these coordinates: the factor of c's first coordinate, that
    of its second, and minus the first table, for a symmetry that changes the sign of the values.
    The first and the last include the 1/2 with which two real cosets are untangled. An entry is the
    lanes' real parts and then their imaginary parts.
    """
    order = torus.rows * torus.columns
    rates = p @ adjugate(torus.periods).astype(np.int64) % order  # P⁻¹ = adj(P) / order
    first, second = unit_roots(-rates.T[..., None] * coordinates, order)
    factors = np.hstack([first / 2, second, -first / 2])
    factors = np.pad(factors, [(0, -len(p) % LANES), (0, 0)])
    by_groups = factors.reshape(-1, LANES, factors.shape[1]).swapaxes(1, 2)
    return np.stack([by_groups.real, by_groups.imag], axis=2).reshape(len(by_groups), -1)


def _picks(
    unfolding: Unfolding, wanted: WantedFrequencies, frequencies: _Frequencies, m: int, small: Torus
) -> Picks:
    """Say where each wanted frequency is found: as an image p + b Q whose p is a leader."""
    symmetries = unfolding.spectral_symmetries
    reduced = _flat_frequencies(small, *wanted.frequencies.T)
    to_leader = frequencies.images.argmin(axis=0)[reduced]
    leader = frequencies.images.min(axis=0)[reduced]

    # Entry b of an m × m transform is in the line b₁ m + b₂.
    (rows, _), (shift, columns) = small.matrix
    lines = np.empty_like(reduced)
    for number, symmetry in enumerate(symmetries):
        chosen = to_leader == number
        first, second = apply_matrix(symmetry.matrix, wanted.frequencies[chosen])
        b2 = second // columns
        b1 = (first - b2 * shift) // rows
        lines[chosen] = b1 % m * m + b2 % m

    place_of_leader = np.zeros(rows * columns, np.int64)
    place_of_leader[frequencies.leaders] = np.arange(len(frequencies.leaders))
    groups, lanes = np.divmod(place_of_leader[leader], LANES)
    flags = np.array([symmetry.flags for symmetry in symmetries])[to_leader]
    return Picks.of(groups, lines, lanes, wanted.weighted_flags(flags))


class CosetRoute:
    """The tables of the transform above, from which a program is made for each precision."""

    def __init__(self, unfolding: Unfolding, wanted: WantedFrequencies, m: int) -> None:
        small = Torus.of(unfolding.torus.periods // m)
        cosets = _list_cosets(unfolding, m)
        frequencies = _list_frequencies(unfolding, small)
        self._m = m
        self._small = small
        self._node_count = len(unfolding.nodes)
        self._width = cosets.width
        self._links = _leader_links(unfolding, cosets, m, small)
        self._picks = _picks(unfolding, wanted, frequencies, m, small)

        # A leading p needs the leading cosets' transforms at all of its images.
        self._sources = np.ascontiguousarray(frequencies.images[:, frequencies.leaders].T)
        self._sources *= cosets.width
        lowest = int(cosets.offsets.min())
        coordinates = np.arange(lowest, cosets.offsets.max() + 1)
        leading_p = np.column_stack(np.unravel_index(frequencies.leaders, small.shape))
        self._phases = _phase_tables(unfolding.torus, leading_p, coordinates)

        # Each coset reads one place among those transforms, and two entries of the phase tables.
        # The factor 2 is there because each image of p is followed by its negative.
        place = 2 * cosets.elements * cosets.width + cosets.lanes
        is_negative = np.array(unfolding.signs)[cosets.elements] < 0
        first_entry = cosets.offsets[:, 0] - lowest + 2 * len(coordinates) * is_negative
        second_entry = cosets.offsets[:, 1] - lowest + len(coordinates)
        self._coset_table = np.column_stack([place, first_entry, second_entry])

    def program(self, single: bool, storing: Storing) -> Program:
        """Return the three passes. In the first two, a line holds the leading cosets at one u."""
        between = layouts.box(len(self._links), self._width, SPARE)
        passes = [
            self._along_small_rows(between, single),
            self._along_small_columns(between, single),
            self._over_cosets(between, single, storing),
        ]
        frame_bytes = between.frame_size * (4 if single else 8)
        return Program(passes, frame_bytes, spare_bytes=frame_bytes)

    def _along_small_rows(self, between: Layout, single: bool) -> Pass:
        columns = self._small.columns
        lines = len(self._links)
        result = column_pass(lines, columns, [range(self._width)], single)
        result.add(unfold_rows(RowLinks(self._links, self._node_count, result.buffer)))
        transform_across_lines(result, columns, forward=True)
        rows, frequencies = np.divmod(np.arange(lines), columns)
        twist = twist_of(self._small, rows)
        result.twiddle(twist.order, bases=twist.rates * frequencies)
        result.store(between)
        return result

    def _along_small_columns(self, between: Layout, single: bool) -> Pass:
        rows = self._small.rows
        lines = len(self._links)
        by_column = np.arange(lines).reshape(self._small.shape).T
        result = column_pass(lines, rows, [range(self._width)], single)
        result.load(layouts.reordered(between, by_column[:, column_order(rows).nodes].ravel()))
        transform_across_lines(result, rows, forward=True)
        result.store(layouts.reordered(between, by_column.ravel()))
        return result

    def _over_cosets(self, between: Layout, single: bool, storing: Storing) -> Pass:
        """Here a line is one coset, and its columns are a group of leading frequencies."""
        m = self._m
        groups = len(self._phases)
        result = Pass(groups * m * m, m * m, 2 * LANES, single)
        settings = CosetTables(
            cosets=self._coset_table,
            sources=self._sources,
            phases=self._phases.astype(result.dtype),
            width=self._width,
            frame_size=between.frame_size,
            buffer=result.buffer,
        )
        result.add(collect_cosets(settings))
        short_transforms(result, m, 1, forward=True)  # along c's second coordinate
        short_transforms(result, m * m, m, forward=True)  # and along its first
        picking = self._picks.settings(result.buffer, storing, m * m, groups, 2 * LANES)
        result.add(pick_coefficients(picking))
        return result
