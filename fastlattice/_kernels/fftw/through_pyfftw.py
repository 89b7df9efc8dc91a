"""Plans from pyFFTW's own planner, for where FFTW's symbols cannot be found.

Compiled kernels run a plan without Python, so they need its address and that of the C function that
runs it. pyFFTW's Python interface gives neither.

pyFFTW declares a C interface in its `pyfftw.pxd`. There the method `get_fftw_exe` returns a plan
together with the function that runs it on new arrays. Cython lists a class's C methods in a table,
in the order of their declarations, and publishes that table in the capsule `__pyx_vtable__`.
"""

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided

from fastlattice._kernels.fftw.problem import Problem, RawPlan
from fastlattice._kernels.simd import aligned
from fastlattice._support.types import Array

#: The place of `get_fftw_exe` in the table. It follows `update_arrays`, `_update_arrays` and
#: `execute`. pyFFTW does not promise that, so `_check` tries it before any plan is used.
METHOD_NUMBER = 3


class _Executable(ctypes.Structure):
    """The `fftw_exe` of pyfftw.pxd."""

    _fields_ = [(name, ctypes.c_void_p) for name in ("execute", "plan", "input", "output")]


def _check(get_executable: Callable[[Any], _Executable]) -> None:
    """Raise unless the method describes the arrays of a plan, and runs it on others."""
    import pyfftw

    planned_input, planned_output, impulse, spectrum = aligned(np.zeros, (4, 4), "D")
    planned = pyfftw.FFTW(planned_input, planned_output, flags=("FFTW_ESTIMATE",))
    found = get_executable(planned)
    if (found.input, found.output) == (planned_input.ctypes.data, planned_output.ctypes.data):
        impulse[1] = 1
        execute = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3)(found.execute)
        execute(found.plan, impulse.ctypes.data, spectrum.ctypes.data)
    # This is the DFT of (0, 1, 0, 0). With wrong addresses nothing ran, and the spectrum is zero.
    if spectrum.tolist() != [1, -1j, -1, 1j]:
        raise ImportError(
            f"the C interface of pyFFTW {pyfftw.__version__} is not the one that fastlattice "
            "knows; install pyFFTW 0.15"
        )


def checked_method() -> Callable[[Any], _Executable]:
    """Return `get_fftw_exe`, as a function of a `pyfftw.FFTW`."""
    import pyfftw

    # A prototype of our own leaves the shared `ctypes.pythonapi` as other code has set it up.
    prototype = ctypes.PYFUNCTYPE(
        ctypes.POINTER(ctypes.c_void_p), ctypes.py_object, ctypes.c_char_p
    )
    open_capsule = prototype(("PyCapsule_GetPointer", ctypes.pythonapi))
    methods = open_capsule(pyfftw.FFTW.__pyx_vtable__, None)
    method = ctypes.PYFUNCTYPE(_Executable, ctypes.py_object)(methods[METHOD_NUMBER])
    _check(method)
    return method


def _stand_ins(problem: Problem) -> tuple[Array, Array]:
    """Return views with the shapes and strides of a problem's input and output.

    With FFTW_ESTIMATE the planner never touches its arrays, so each view has only one number of
    memory behind it, and must not be read or written. The transform is along the last axis.
    """
    real_type = np.dtype("f" if problem.single else "d")
    complex_type = np.dtype(real_type.char.upper())
    axes = (*problem.across, problem.along)
    lengths = [axis.length for axis in axes]
    half_lengths = [*lengths[:-1], lengths[-1] // 2 + 1]

    def view(memory: Array, dtype: np.dtype, shape: list[int], strides: list[int]) -> Array:
        return as_strided(memory.view(dtype), shape, [item * dtype.itemsize for item in strides])

    input_memory = aligned(np.empty, (1,), complex_type)
    output_memory = input_memory if problem.in_place else aligned(np.empty, (1,), complex_type)
    source = view(
        input_memory,
        real_type if problem.kind == "rfft" else complex_type,
        half_lengths if problem.kind == "irfft" else lengths,
        [axis.input_stride for axis in axes],
    )
    target = view(
        output_memory,
        real_type if problem.kind == "irfft" else complex_type,
        half_lengths if problem.kind == "rfft" else lengths,
        [axis.output_stride for axis in axes],
    )
    return source, target


def make_plan(get_executable: Callable[[Any], _Executable], problem: Problem) -> RawPlan:
    """Plan through a `pyfftw.FFTW`, with the function that `checked_method` returns.

    The caller must hold the lock in `plan.py`, since FFTW's planner is not thread-safe.
    """
    import pyfftw

    direction = "FFTW_FORWARD" if problem.kind in ("fft", "rfft") else "FFTW_BACKWARD"
    flags = ["FFTW_ESTIMATE"]
    if problem.may_destroy_input:
        flags.append("FFTW_DESTROY_INPUT")
    # pyFFTW destroys the plan when the last reference to its object goes. This list holds the only
    # one, so clearing the list destroys the plan.
    references = [pyfftw.FFTW(*_stand_ins(problem), (-1,), direction, flags, threads=1)]
    found = get_executable(references[0])
    return RawPlan(found.execute, found.plan, references.clear)
