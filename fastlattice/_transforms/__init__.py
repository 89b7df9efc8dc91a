"""The FFT engine: discrete Fourier transforms on a torus, in any dimension.

Arrays and a grid's geometry go in, and arrays come out. The rest of the library imports only the
names that are listed here. It never sees a step, a planner or an address.

The engine offers four things:

- `dispatch.py` has `transform`, the FFT of whole arrays. It hands periodic grids to `periodic.py`,
  and triangles to `folded/`. A long line is laid out as a plane, by `long_lines.py`.
- `blocks.py` transforms a block of rows or of columns, for arrays that do not fit in memory.
- `padded.py` goes between a band of frequencies and the padded grid that interpolation reads.
- `chains/` has operations on fixed arrays: synthesis (from modes to nodes), analysis (back again),
  and the two fused with an equation's nonlinear term. A time step is one chain of those.

All four run a `Program`, which is made as follows:

1. `layouts.py` says where each line of the input and of the output lies in memory.
2. `planner.py` chooses the passes over the data, usually one for each axis.
3. A `Pass` (`passes.py`) lists the compiled steps that each cache-sized tile goes through.
   `along_lines.py` and `across_lines.py` add the steps of a transform in each direction, with the
   radices of `radices.py`, or as the convolution of `bluestein.py`.
4. `program.py` runs the passes, and shares their tiles among threads.
"""

from fastlattice._kernels.fftw.problem import Kind
from fastlattice._transforms.blocks import transform_columns, transform_rows
from fastlattice._transforms.chains.arithmetic import ScaledModes, weighted_sum
from fastlattice._transforms.chains.chain import Chain, Operation
from fastlattice._transforms.chains.hartley import HartleyTransform
from fastlattice._transforms.chains.modal import ModalTransform, NodeTerm
from fastlattice._transforms.chains.pruned import PrunedTransform
from fastlattice._transforms.dispatch import norm_scale, result_type, shapes, transform
from fastlattice._transforms.folded.symmetric import frequency_unfolding, node_unfolding
from fastlattice._transforms.padded import PaddedTransform
from fastlattice._transforms.precompile import compile_every_radix
from fastlattice._transforms.radices import fast_length
from fastlattice._transforms.roots import unit_roots

__all__ = [
    "Chain",
    "HartleyTransform",
    "Kind",
    "ModalTransform",
    "NodeTerm",
    "Operation",
    "PaddedTransform",
    "PrunedTransform",
    "ScaledModes",
    "compile_every_radix",
    "fast_length",
    "frequency_unfolding",
    "node_unfolding",
    "norm_scale",
    "result_type",
    "shapes",
    "transform",
    "transform_columns",
    "transform_rows",
    "unit_roots",
    "weighted_sum",
]
