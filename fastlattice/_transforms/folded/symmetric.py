"""Cosine and sine transforms, built from the DFT of real values that are unfolded.

To *unfold* is to copy each node's value to its mirror images, with alternating signs for a sine
basis, which fills a periodic grid. With F for the DFT of the result, the forward transform is

    c = weights × F(values),

times i for a sine basis. A frequency's weight is how many of the periodic grid's frequencies it
stands for. The inverse is the same DFT with nodes and frequencies exchanged, and with the result
conjugated.
"""

import functools
from typing import NamedTuple

import numpy as np

from fastlattice._geometry.fold import Fold
from fastlattice._geometry.lattice import inverse
from fastlattice._geometry.periodic import Geometry
from fastlattice._geometry.symmetry import apply_matrix
from fastlattice._kernels.fft.picking import Storing
from fastlattice._kernels.fft.unfolding import real_parts, share_among_images
from fastlattice._kernels.fftw.problem import Kind
from fastlattice._support.arrays import frozen
from fastlattice._support.finite import check_finite, overflow_error
from fastlattice._support.types import Array
from fastlattice._transforms.folded.cosets import CosetRoute, modulus
from fastlattice._transforms.folded.halves import HalfRowRoute
from fastlattice._transforms.folded.unfolding import Unfolding, WantedFrequencies
from fastlattice._transforms.periodic import Shapes, is_forward


class SymmetricDFT:
    """The DFT of real values at `nodes`, once unfolded, at only some `frequencies`.

    Attributes
    ----------
    program : callable
        ``program(single, storing)`` gives the `Program` that stores `weights` × that DFT, as a
        `Storing` describes.
    """

    def __init__(
        self, grid: Geometry, fold: Fold, nodes: Array, frequencies: Array, weights: Array | float
    ) -> None:
        self.unfolding = Unfolding(grid, fold.group, fold.odd, nodes)
        on_torus = np.stack(apply_matrix(grid.change.T, frequencies), axis=-1)
        wanted = WantedFrequencies(on_torus, weights)
        m = modulus(grid.torus)
        route = CosetRoute(self.unfolding, wanted, m) if m else HalfRowRoute(self.unfolding, wanted)
        self.program = functools.lru_cache(maxsize=8)(route.program)


def dual_of(fold: Fold) -> Geometry:
    """Return the periodic grid whose nodes are a fold's frequencies."""
    return Geometry(inverse(fold.lattice.node_cell.basis).T, fold.lattice.counts.T)


@functools.lru_cache(maxsize=4)
def analysis(fold: Fold) -> SymmetricDFT:
    return SymmetricDFT(fold.lattice, fold, fold.nodes, fold.k, fold.frequency_wedge.weights)


@functools.lru_cache(maxsize=4)
def synthesis(fold: Fold) -> SymmetricDFT:
    return SymmetricDFT(dual_of(fold), fold, fold.k, fold.nodes, 1.0)


def node_unfolding(fold: Fold) -> Unfolding:
    """Return how a fold's nodes stand for those of its periodic grid."""
    return analysis(fold).unfolding


def frequency_unfolding(fold: Fold) -> Unfolding:
    """Return how a fold's frequencies stand for those of its periodic grid."""
    return synthesis(fold).unfolding


def shapes(fold: Fold, kind: Kind, layout: str) -> Shapes:
    if layout not in ("rect", "packed"):
        raise ValueError(f"a folded grid's values are always flat; leave out layout={layout!r}")
    spectrum = (fold.frequency_wedge.size,)
    return Shapes(fold.shape, spectrum) if is_forward(kind) else Shapes(spectrum, fold.shape)


class _RealRun(NamedTuple):
    """One summand of a transform: F(Re(`factor` × values)), stored as `storing` says."""

    factor: complex
    storing: Storing


@functools.lru_cache(maxsize=64)
def _real_runs(
    forward: bool, odd: bool, scale: float, complex_input: bool, real_output: bool
) -> list[_RealRun]:
    """Split a transform into as few transforms of real values as will do."""

    def run(before: complex, after: complex, adding: bool = False) -> _RealRun:
        storing = Storing(complex(scale * after), not forward, real_output, adding)
        return _RealRun(complex(before), storing)

    phase: complex = 1
    if odd:  # A sum of sines is a sum of waves divided by i.
        phase = 1j if forward else -1j
    if real_output and not forward:
        # Real values have an even real and an odd imaginary spectrum. So, as in Hartley's
        # method, one transform of the difference of those two serves both.
        return [run(before=phase * (1 + 1j), after=1 - 1j)]
    if complex_input:  # z = Re z + i Re(-i z)
        return [run(before=1, after=phase), run(before=-1j, after=1j * phase, adding=True)]
    return [run(before=1, after=phase)]


def _real_input(stack: Array, factor: complex, dft: SymmetricDFT, forward: bool) -> Array:
    """Return Re(factor × stack), as the aligned array that the DFT's program reads."""
    if forward and stack.dtype.kind == "f" and stack.flags.aligned:
        return stack
    aligned = np.require(stack, None, "A")
    result = np.empty(stack.shape, stack.real.dtype)
    if forward:
        real_parts(aligned, factor, result)
        return result
    # Unfolding copies a node's value to its images, but a coefficient must be shared among them.
    unfolding = dft.unfolding
    share_among_images(
        aligned,
        factor,
        unfolding.owner,
        unfolding.owner_sign,
        unfolding.stabiliser_sizes,
        len(unfolding.elements),
        result,
    )
    return result


def execute(fold: Fold, kind: Kind, values: Array, out: Array, scale: float, workers: int) -> None:
    """Transform `values` into `out`. Their shapes have been checked, and neither is empty."""
    if not out.flags.carray or np.may_share_memory(values, out):
        result = np.empty(out.shape, out.dtype)
        execute(fold, kind, values, result, scale, workers)
        out[...] = result
        return
    forward = is_forward(kind)
    real_output = out.dtype.kind == "f"
    dft = analysis(fold) if forward else synthesis(fold)
    stack = frozen(np.ascontiguousarray(values).reshape(-1, values.shape[-1]))
    single = out.dtype.char in "fF"
    for run in _real_runs(forward, fold.odd, scale, stack.dtype.kind == "c", real_output):
        source = _real_input(stack, run.factor, dft, forward)
        program = dft.program(single, run.storing)
        if not program.run(source, out, len(stack), workers):
            check_finite(values)  # This names the entry, if the input is at fault.
            raise overflow_error(out.dtype)
