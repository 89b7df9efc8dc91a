"""The transforms between a band of frequencies and a grid whose rows are padded.

The *padding* here is the memory between and after the rows of nodes, where a fine grid keeps its
halo. It is not the padding of an extension.
"""

from functools import cached_property

from fastlattice._geometry.torus import Runs, Torus
from fastlattice._kernels.steps import SOURCE, TARGET
from fastlattice._support.types import Array
from fastlattice._transforms import layouts
from fastlattice._transforms.planner import Specification, plan_program
from fastlattice._transforms.program import Program


class PaddedTransform:
    """Unscaled transforms between some frequencies of a torus and all of its nodes.

    Both take contiguous stacks of flat frames. They leave the padding alone, and they do not
    report values that are not finite.

    Parameters
    ----------
    torus : Torus
    band : Runs
        The frequencies, in the order of their terms. For real nodes they lie in the half spectrum.
    row_starts : ndarray
        Where each row of nodes starts in a frame, in reals.
    frame_size : int
        The number of reals in a frame of node values, with its padding.
    real, single : bool
        Whether the node values are real, and whether the precision is single.
    """

    def __init__(
        self, torus: Torus, band: Runs, row_starts: Array, frame_size: int, real: bool, single: bool
    ) -> None:
        self._torus = torus
        self._band = band
        self._row_starts = row_starts
        self._frame_size = frame_size
        self._real = real
        self._single = single

    def synthesise(self, terms: Array, nodes: Array, workers: int) -> None:
        """Set nodes[j] to Σ_p terms[p] exp(2πi p P⁻¹ j), where P has the torus's periods."""
        self._synthesis.run(terms, nodes, len(terms), workers)

    def analyse(self, nodes: Array, terms: Array, workers: int) -> None:
        """Set terms[p] to Σ_j nodes[j] exp(-2πi p P⁻¹ j)."""
        self._analysis.run(nodes, terms, len(nodes), workers)

    @cached_property
    def _synthesis(self) -> Program:
        return self._program(forward=False)

    @cached_property
    def _analysis(self) -> Program:
        return self._program(forward=True)

    def _program(self, forward: bool) -> Program:
        """Plan analysis if `forward`, and otherwise synthesis."""
        torus = self._torus
        row_width = torus.columns if self._real else 2 * torus.columns
        node_slot = SOURCE if forward else TARGET
        band_slot = TARGET if forward else SOURCE
        spec = Specification(
            torus,
            self._real,
            self._single,
            forward,
            nodes=layouts.at_positions(self._row_starts, row_width, node_slot, self._frame_size),
            spectrum=layouts.from_runs(self._band, torus.rows, 2, band_slot),
            # The band is too small to hold the data between the passes.
            between="spare" if forward else "nodes",
        )
        return plan_program(spec)
