"""What the engine offers a time step: synthesis, analysis, and a term between them."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from fastlattice._kernels.solvers.term_loops import Loop
from fastlattice._kernels.solvers.user_terms import LoopCall, WholeFrames, apply_term
from fastlattice._kernels.steps import address_table
from fastlattice._support.types import Array
from fastlattice._transforms.chains.chain import Operation, ProgramCall, one_step_program


class NodeTerm(NamedTuple):
    """A compiled function of the values at one node."""

    loop: Loop
    clock: Array  # Its first entry is read as the time, whenever the term runs.
    failure: Array  # The loop records here the arguments for which the function raised.


def loop_call(term: NodeTerm, nodes: int) -> LoopCall:
    """Return the settings with which a step runs a term on so many consecutive nodes."""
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
        The modes in a frame.
    nodes : int
        The nodes in a frame.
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
            ProgramCall(one_step_program(step), arguments, results, 1),
            *self.analysis(results, outputs),
        ]

    def cleaning(self, modes: Array) -> list[Operation]:
        """Return the operations that remove from `modes` what their node values cannot show.

        That part is only rounding, but no term can damp it, so an unstable equation would grow it.
        """
        return []

    def _frames(self, modes: Array) -> int:
        return modes.size // self.count
