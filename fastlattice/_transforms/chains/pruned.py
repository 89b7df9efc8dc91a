"""Synthesis and analysis on a periodic grid, which skip the frequencies that are not kept.

*Synthesis* takes modes to node values, and *analysis* takes node values to modes. "The term" is the
nonlinear term N of u_t = Lu + N(u). `ModalTransform` describes the methods.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from fastlattice._geometry.torus import Runs, Torus
from fastlattice._kernels.solvers.user_terms import FusedRows, fuse_term
from fastlattice._kernels.steps import SOURCE, TARGET, step_table
from fastlattice._support.types import Array
from fastlattice._transforms import layouts
from fastlattice._transforms.chains.arithmetic import make_conjugate
from fastlattice._transforms.chains.chain import Operation, ProgramCall, one_step_program
from fastlattice._transforms.chains.modal import ModalTransform, NodeTerm, loop_call
from fastlattice._transforms.planner import PlannedPasses, Specification, plan_passes, plan_program
from fastlattice._transforms.program import Program


class _FusiblePasses(NamedTuple):
    """Passes whose node values never leave the buffers."""

    synthesis: PlannedPasses
    analysis: PlannedPasses


def _runs_of(kept: Array, rows: int) -> Runs:
    """Return the stretches of each row in which a mask is true."""
    changes = np.diff(kept.reshape(rows, -1), prepend=False, append=False)
    row, column = np.nonzero(changes)
    starts = column[::2]
    stops = column[1::2]
    return Runs(row[::2], starts, stops - starts)


def _conjugate_pairs(torus: Torus, kept: Array) -> Array:
    """Return the modes of a half spectrum whose conjugates it also holds, as an array (2, pairs).

    Row 0 has each such mode's number among those kept, and row 1 has its conjugate's. They are in
    the spectrum's first column, and in its last if the torus has an even number of columns.
    """
    frequencies = np.array(np.nonzero(kept))
    mode_at = np.cumsum(kept).reshape(kept.shape) - 1
    paired = np.flatnonzero(2 * frequencies[-1] % torus.columns == 0)
    return np.array([paired, mode_at[torus.frequency_index(*-frequencies[:, paired])]])


class PrunedTransform(ModalTransform):
    """The DFT on a torus, at only some frequencies.

    Parameters
    ----------
    torus : Torus
    kept : ndarray of bool
        Which entries of the spectrum are modes. For a real field it covers the half spectrum.
    field_type : numpy.dtype

    Attributes
    ----------
    multiplicities : ndarray
        How many waves each mode stands for: 2 if its conjugate is implied, and otherwise 1.
    """

    def __init__(self, torus: Torus, kept: Array, field_type: np.dtype) -> None:
        super().__init__(int(kept.sum()), torus.rows * torus.columns, field_type)
        real = field_type.kind == "f"
        self._pairs = _conjugate_pairs(torus, kept) if real else np.empty((2, 0), np.int64)
        self.multiplicities = np.full(self.count, 2.0 if real else 1.0)
        self.multiplicities[self._pairs[0]] = 1

        nodes = layouts.box(torus.rows, torus.columns if real else 2 * torus.columns, SOURCE)
        modes = layouts.from_runs(_runs_of(kept, torus.rows), torus.rows, 2, TARGET)
        self._forward = Specification(
            torus,
            real,
            single=field_type.char in "fF",
            forward=True,
            nodes=nodes,
            spectrum=modes,
            between="spare",
            scale=1 / self.nodes,
        )
        self._backward = self._forward._replace(
            forward=False,
            nodes=nodes._replace(slot=TARGET),
            spectrum=modes._replace(slot=SOURCE),
            scale=1.0,
        )
        self._analysis = plan_program(self._forward._replace(readable=True))
        self._synthesis = plan_program(self._backward._replace(between="nodes"))
        self._spare = np.empty(0, np.uint8)

    def synthesis(self, modes: Array, fields: Array) -> list[Operation]:
        frames = self._frames(modes)
        spare = self._spare_memory(frames * self._synthesis.spare_bytes)
        return [ProgramCall(self._synthesis, modes, fields, frames, spare)]

    def analysis(self, fields: Array, modes: Array) -> list[Operation]:
        """The fields must start on a cache line, since FFTW reads them where they are."""
        frames = self._frames(modes)
        spare = self._spare_memory(frames * self._analysis.spare_bytes)
        return [ProgramCall(self._analysis, fields, modes, frames, spare)]

    def cleaning(self, modes: Array) -> list[Operation]:
        return [make_conjugate(modes.reshape(-1, self.count), self._pairs)]

    def through_term(self, term: NodeTerm, inputs: Array, outputs: Array) -> list[Operation]:
        """The last pass of synthesis, the term and the first pass of analysis share each tile.

        So the node values are never written to memory.
        """
        synthesis, analysis = self._fusible
        input_frames = self._frames(inputs)
        output_frames = self._frames(outputs)
        spare = self._spare_memory(max(input_frames, output_frames) * analysis.spare_bytes)

        def column_passes(planned: PlannedPasses, frames: int) -> list[Operation]:
            if not planned.columns:
                return []
            program = Program(planned.columns, planned.frame_bytes)
            return [ProgramCall(program, inputs, outputs, frames, spare)]

        rows = self._fused_rows(term, input_frames, output_frames)
        return [
            *column_passes(synthesis, input_frames),
            ProgramCall(rows, inputs, outputs, 1, spare),
            *column_passes(analysis, output_frames),
        ]

    @cached_property
    def _fusible(self) -> _FusiblePasses:
        return _FusiblePasses(
            plan_passes(self._backward._replace(fused=True)),
            plan_passes(self._forward._replace(fused=True)),
        )

    def _fused_rows(self, term: NodeTerm, input_frames: int, output_frames: int) -> Program:
        """Return the program that takes the same rows of every frame through the term."""
        to_nodes = self._fusible.synthesis.rows
        from_nodes = self._fusible.analysis.rows
        bytes_per_frame = max(rows.tile_bytes + rows.extra_bytes for rows in (to_nodes, from_nodes))
        settings = FusedRows(
            call=loop_call(term, self._forward.torus.columns),
            to_nodes=step_table(to_nodes.steps),
            from_nodes=step_table(from_nodes.steps),
            inputs=input_frames,
            outputs=output_frames,
            lines=to_nodes.lines,
            buffer_bytes=bytes_per_frame,
            nodes=to_nodes.buffer,
        )
        return one_step_program(
            fuse_term(settings),
            lines=to_nodes.lines,
            height=to_nodes.height,
            frame_bytes=self._fusible.analysis.frame_bytes,
            buffer_bytes=(input_frames + output_frames) * bytes_per_frame,
        )

    def _spare_memory(self, size: int) -> Array:
        """Return at least `size` bytes. Operations share them, since they run one at a time."""
        if len(self._spare) < size:
            self._spare = np.empty(size, np.uint8)
        return self._spare
