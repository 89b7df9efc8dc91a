"""FFTW's plans, called through function pointers or, failing that, through pyFFTW.

FFTW's planner is global and has no lock, and the user's own pyFFTW calls plan in it and set its
number of threads. So the library that pyFFTW links is loaded a second time, as a private copy.
"""

import ctypes
import functools
import importlib.machinery
import importlib.util
import os
import tempfile
import threading
import weakref
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from fastlattice._support.checks import Array

Kind: TypeAlias = Literal["fft", "ifft", "rfft", "irfft"]

#: FFTW may run a plan on other arrays only if they too start at a multiple of this many bytes.
ALIGNMENT = 16
# Estimating never stalls and never touches the arrays, and its results are the same in every run.
_ESTIMATE, _DESTROY_INPUT, _PRESERVE_INPUT = 64, 1, 16
_SUFFIXES = {"fft": "", "ifft": "", "rfft": "_r2c", "irfft": "_c2r"}

_lock = threading.Lock()
_retired: list[tuple[Any, int]] = []  # plans to destroy, when the planner is next held
if hasattr(os, "register_at_fork"):  # a fork must never land inside the planner
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
    )


class Axis(NamedTuple):
    """A length, and its strides in the input and the output, counted in their own items."""

    length: int
    before: int
    after: int


class Shape(NamedTuple):
    """Unscaled transforms `along` one axis, repeated `across` the others."""

    kind: Kind
    single: bool
    along: Axis
    across: tuple[Axis, ...]
    in_place: bool = False


class _SymbolInfo(ctypes.Structure):
    _fields_ = [("path", ctypes.c_char_p), ("rest", ctypes.c_void_p * 3)]


def _linked_library(symbol: str) -> Path:
    """Return the file in which pyFFTW finds a symbol. Importing pyFFTW would take a second."""
    package = importlib.util.find_spec("pyfftw")
    folders = list(package.submodule_search_locations or ()) if package else []
    module = importlib.machinery.PathFinder.find_spec("pyfftw", folders)
    function, found = getattr(ctypes.CDLL(module.origin if module else ""), symbol), _SymbolInfo()
    ctypes.CDLL(None).dladdr(function, ctypes.byref(found))
    return Path(os.fsdecode(found.path))


def _private_copy(path: Path, spelling: int) -> ctypes.CDLL:
    mode = os.RTLD_LOCAL | getattr(os, "RTLD_DEEPBIND", 0)
    if hasattr(os, "memfd_create"):
        with open(os.memfd_create(path.name), "wb") as copy:
            copy.write(path.read_bytes())
            copy.flush()
            # The loader knows a library by its path, and descriptors' numbers are used again. So
            # each library spells that path in a way of its own.
            return ctypes.CDLL(f"/proc/self/fd/{'./' * spelling}{copy.fileno()}", mode)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, path.name).write_bytes(path.read_bytes())
        return ctypes.CDLL(str(Path(folder, path.name)), mode)


@functools.cache
def library(single: bool) -> ctypes.CDLL | None:
    """Return our copy of FFTW, or None where it is not a shared library that can be found."""
    if os.environ.get("FASTLATTICE_FFTW") == "pyfftw":
        return None
    try:
        path = _linked_library("fftwf_plan_guru64_dft" if single else "fftw_plan_guru64_dft")
        return _private_copy(path, 11 + single) if path.name.startswith("libfftw3") else None
    except (AttributeError, OSError, TypeError):
        return None


class Plan:
    """A plan that any number of threads may run at once, by calling `function` on `address`."""

    def __init__(self, shape: Shape) -> None:
        fftw, prefix = library(shape.single), "fftwf_" if shape.single else "fftw_"
        suffix = _SUFFIXES[shape.kind]
        planner = getattr(fftw, f"{prefix}plan_guru64_dft{suffix}")
        planner.restype = ctypes.c_void_p
        axes = [np.array(each, np.intp) for each in ([shape.along], shape.across)]
        arguments: list[Any] = [
            x for each in axes for x in (len(each), each.ctypes.data_as(ctypes.c_void_p))
        ]
        # Only the arrays' alignment matters, and whether they are the same.
        arguments += map(ctypes.c_void_p, (1 << 20, 1 << (20 if shape.in_place else 30)))
        arguments += {"fft": [-1], "ifft": [1]}.get(shape.kind, [])
        flags = _DESTROY_INPUT if shape.kind == "irfft" or shape.in_place else _PRESERVE_INPUT
        with _lock:
            while _retired:
                destroy, old = _retired.pop()
                destroy(ctypes.c_void_p(old))
            self.address: int = planner(*arguments, _ESTIMATE | flags)
        if not self.address:
            raise MemoryError(f"FFTW could not plan a transform of length {shape.along.length:,}")
        execute = getattr(fftw, f"{prefix}execute_dft{suffix}")
        self.function = ctypes.cast(execute, ctypes.c_void_p).value or 0
        weakref.finalize(
            self, _retired.append, (getattr(fftw, f"{prefix}destroy_plan"), self.address)
        )


def through_python(shape: Shape, source: Array, target: Array) -> Any:
    """Return a function that transforms between two buffers of bytes, for one thread to call."""
    import pyfftw

    real, full = ("f", "F") if shape.single else ("d", "D")
    views = []
    for buffer, side, real_kind in ((source, "before", "rfft"), (target, "after", "irfft")):
        dtype, axes = (
            np.dtype(real if shape.kind == real_kind else full),
            (*shape.across, shape.along),
        )
        lengths = [axis.length for axis in axes]
        if shape.kind in ("rfft", "irfft") and shape.kind != real_kind:
            lengths[-1] = lengths[-1] // 2 + 1
        strides = [getattr(axis, side) * dtype.itemsize for axis in axes]
        views.append(np.ndarray(lengths, dtype, buffer, 0, strides))
    direction = "FFTW_FORWARD" if shape.kind in ("fft", "rfft") else "FFTW_BACKWARD"
    with _lock:
        return pyfftw.FFTW(*views, (-1,), direction, ("FFTW_ESTIMATE",), threads=1).execute


def unit_roots(powers: Array, order: int) -> Array:
    """Return exp(2πi powers / order) for integer powers, reduced exactly first."""
    return np.exp(2j * np.pi / order * ((powers + order // 2) % order - order // 2))


@functools.lru_cache(maxsize=256)
def fast_length(least: float, multiple: int = 1) -> int:
    """Return the smallest quick FFTW length, 2^a times a small odd factor, from `least` up."""
    candidates = []
    for odd in (1, 3, 5, 7, 9, 15, 25, 27, 45):
        if odd % (multiple // (multiple & -multiple)) == 0:
            length = 4 * odd
            while length < least or length % multiple:
                length *= 2
            candidates.append(length)
    return min(candidates)
