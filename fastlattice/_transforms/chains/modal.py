"""The transforms with which a time step evaluates the nonlinear term N of u_t = Lu + N(u).

*Synthesis* takes modes to the values at the nodes, N is applied at each node, and *analysis* takes
the results back to modes. In this file, "term" always means N. Nothing is computed here: the
methods return operations on fixed arrays, which a `Chain` runs at every time step.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from fastlattice._kernels.solvers.term_loops import Loop
from fastlattice._kernels.solvers.user_terms import LoopCall, WholeFrames, apply_term
from fastlattice._kernels.steps import address_table
from fastlattice._support.types import Array
from fastlattice._transforms.chains.chain import Operation, ProgramCall, one_step_program


class NodeTerm(NamedTuple):
    """A nonlinear term that depends only on the values at one node, compiled into a loop."""

    loop: Loop
    clock: Array  # Its first entry is read as the time, whenever the term runs.
    failure: Array  # The loop records here the arguments for which the function raised.


def loop_call(term: NodeTerm, nodes: int) -> LoopCall:
    """Return the settings with which compiled code runs a term on `nodes` consecutive nodes."""
    code = address_table([[term.loop.code]])
    context = address_table([[term.clock, term.failure]])
    return LoopCall(code, nodes, context)


class ModalTransform(ABC):
    """The transforms between a grid's node values and some of its modes.

    Each method takes contiguous arrays of any number of frames, and returns operations for a
    `Chain`. Analysis is scaled so that synthesis undoes it. The operations of one transform may
    share working memory, so no two of them may run at once.

    Attributes
    ----------
    count : int
        The number of modes in a frame.
    nodes : int
        The number of nodes in a frame.
    field_type : numpy.dtype
        The type of the node values.
    """

    def __init__(self, count: int, nodes: int, field_type: np.dtype) -> None:
        self.count = count
        self.nodes = nodes
        self.field_type = field_type

    @abstractmethod
    def synthesis(self, modes: Array, fields: Array) -> list[Operation]:
        """Return the operations that write the node values of `modes` into `fields`."""

    @abstractmethod
    def analysis(self, fields: Array, modes: Array) -> list[Operation]:
        """Return the operations that write the modes of `fields` into `modes`."""

    def through_term(self, term: NodeTerm, inputs: Array, outputs: Array) -> list[Operation]:
        """Return the operations for outputs = analysis(term(synthesis(inputs)))."""
        arguments = np.empty((self._frames(inputs), self.nodes), self.field_type)
        results = np.empty((self._frames(outputs), self.nodes), self.field_type)
        frames = address_table([[*arguments, *results]])
        step = apply_term(WholeFrames(loop_call(term, self.nodes), frames))
        return [
            *self.synthesis(inputs, arguments),
            # The loop takes all the frames together, so the program is run as if on one.
            ProgramCall(one_step_program(step), arguments, results, frames=1),
            *self.analysis(results, outputs),
        ]

    def cleaning(self, modes: Array) -> list[Operation]:
        """Return the operations that remove from `modes` what their node values cannot show.

        For a real field, that is any difference between the mode at -k and the conjugate of the one
        at k. It starts as rounding error, but the term never sees it and so cannot damp it, and an
        unstable L would make it grow. By default there is nothing to remove.
        """
        return []

    def _frames(self, modes: Array) -> int:
        return modes.size // self.count
