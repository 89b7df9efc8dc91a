"""The Dask route of the public calls: Dask arrays come in, and lazy results go out.

A task does the work of the layers below on one block of whole frames. Only a planar grid that is
larger than memory is cut within a frame.

- `entry.py` is what the lower layers call, through their `backend_for`.
- `transforms.py` transforms stacks of frames, and one large grid by its rows and columns.
- `lazy.py` holds an interpolant as a Dask array of interpolants, one for each block of frames.
- `strips.py` holds the interpolant of one large grid, with a part for each strip of its spectrum.
- `chunks.py` converts and rechunks the arrays that go into a graph.
- `tasks.py` sets a task's threads, and passes its warnings on to the user.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fastlattice._dask import entry
    from fastlattice._interpolation.base import PointsBackend
    from fastlattice._measured.backend import SamplesBackend
    from fastlattice._solvers.backend import SolverBackend

    # These assignments fail the type check unless `entry` has all that the lower layers call.
    # A `SolverBackend` is also a `GridBackend` and an `ArrayBackend`.
    _for_points: PointsBackend = entry
    _for_samples: SamplesBackend = entry
    _for_solvers: SolverBackend = entry
