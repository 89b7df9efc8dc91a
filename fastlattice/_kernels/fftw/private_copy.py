"""Plans from a private copy of FFTW.

FFTW's planner is global and has no lock, and the user's own pyFFTW calls plan in it and set its
number of threads. So the library that pyFFTW links is loaded a second time. That also spares the
import of pyFFTW, which takes a second.
"""

import ctypes
import functools
import importlib.machinery
import importlib.util
import os
import tempfile
from pathlib import Path

import numpy as np

from fastlattice._kernels.fftw.problem import Problem, RawPlan

# These are the flags of fftw3.h. Estimating never stalls and never touches the arrays, and its
# plans are the same in every run.
_ESTIMATE = 64
_DESTROY_INPUT = 1
_PRESERVE_INPUT = 16

# An estimate depends only on how the arrays are aligned, and on whether they are the same. So the
# planner is given these addresses, where there need be no memory.
_SOME_INPUT = 1 << 20
_SOME_OUTPUT = 1 << 30

_SUFFIXES = {"fft": "", "ifft": "", "rfft": "_r2c", "irfft": "_c2r"}
_SIGNS = {"fft": -1, "ifft": 1}


class _SymbolInfo(ctypes.Structure):
    """The `Dl_info` of dlfcn.h."""

    _fields_ = [("path", ctypes.c_char_p), ("others", ctypes.c_void_p * 3)]


def _prefix(single: bool) -> str:
    return "fftwf_" if single else "fftw_"


def _linked_library(symbol: str) -> Path:
    """Return the file in which pyFFTW's extension module finds a symbol, without importing it."""
    package = importlib.util.find_spec("pyfftw")
    folders = list(package.submodule_search_locations or ()) if package else []
    module = importlib.machinery.PathFinder.find_spec("pyfftw", folders)
    extension = ctypes.CDLL(module.origin if module else "")
    found = _SymbolInfo()
    ctypes.CDLL(None).dladdr(getattr(extension, symbol), ctypes.byref(found))
    return Path(os.fsdecode(found.path))


def _load_again(path: Path, single: bool) -> ctypes.CDLL:
    """Load a copy of a library, whose symbols and state are its own."""
    mode = os.RTLD_LOCAL | getattr(os, "RTLD_DEEPBIND", 0)
    if hasattr(os, "memfd_create"):
        with open(os.memfd_create(path.name), "wb") as copy:
            copy.write(path.read_bytes())
            copy.flush()
            # The loader knows a library by its path, and descriptors' numbers are used again. So
            # each precision spells that path in a way of its own, which no other code will use.
            detour = "./" * (12 if single else 11)
            return ctypes.CDLL(f"/proc/self/fd/{detour}{copy.fileno()}", mode)
    with tempfile.TemporaryDirectory() as folder:
        copied = Path(folder, path.name)
        copied.write_bytes(path.read_bytes())
        return ctypes.CDLL(str(copied), mode)


@functools.cache
def library(single: bool) -> ctypes.CDLL | None:
    """Return our copy of FFTW for single or double precision.

    Return None if it is not a shared library that can be found, or if the environment has
    FASTLATTICE_FFTW=pyfftw.
    """
    if os.environ.get("FASTLATTICE_FFTW") == "pyfftw":
        return None
    try:
        path = _linked_library(f"{_prefix(single)}plan_guru64_dft")
        if not path.name.startswith("libfftw3"):  # FFTW is linked into the extension itself.
            return None
        return _load_again(path, single)
    except (AttributeError, OSError, TypeError):
        return None


def make_plan(fftw: ctypes.CDLL, problem: Problem) -> RawPlan:
    """Plan through the guru interface. The caller must hold the planner's lock."""
    prefix = _prefix(problem.single)
    suffix = _SUFFIXES[problem.kind]
    along = np.array([problem.along], np.intp)
    across = np.array(problem.across, np.intp)
    arguments = [
        len(along),
        along.ctypes.data_as(ctypes.c_void_p),
        len(across),
        across.ctypes.data_as(ctypes.c_void_p),
        ctypes.c_void_p(_SOME_INPUT),
        ctypes.c_void_p(_SOME_INPUT if problem.in_place else _SOME_OUTPUT),
    ]
    if problem.kind in _SIGNS:
        arguments.append(_SIGNS[problem.kind])
    flags = _ESTIMATE | (_DESTROY_INPUT if problem.may_destroy_input else _PRESERVE_INPUT)

    planner = getattr(fftw, f"{prefix}plan_guru64_dft{suffix}")
    planner.restype = ctypes.c_void_p
    plan = planner(*arguments, flags)
    if not plan:
        raise MemoryError(f"FFTW could not plan a transform of length {problem.along.length:,}")
    execute = ctypes.cast(getattr(fftw, f"{prefix}execute_dft{suffix}"), ctypes.c_void_p)
    destroy = functools.partial(getattr(fftw, f"{prefix}destroy_plan"), ctypes.c_void_p(plan))
    return RawPlan(execute.value or 0, plan, destroy)
