"""The limit that keeps BLAS to one thread during every public call.

NumPy and SciPy each load a BLAS library with a thread pool of its own. Those pools ignore
`workers`, and their idle threads spin, so two of them slow each other several times over. All
parallel work therefore runs on the pool in `threads.py`, and BLAS runs in the thread that calls it.

Most BLAS libraries have one setting for the whole process. The first call to start lowers it, and
the last call to end restores it. MKL and OpenMP builds have a setting for each thread, which each
thread lowers and restores by itself.
"""

import functools
import inspect
import os
import sys
import threading
from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple, TypeAlias, TypeVar, cast

from threadpoolctl import LibController, OpenBLASController, ThreadpoolController

# A decorator returns the very type that it is given, so that editors still see its overloads.
_DecoratedFunction = TypeVar("_DecoratedFunction", bound=Callable[..., object])
_DecoratedClass = TypeVar("_DecoratedClass", bound=type)
#: A library and a number of threads for it.
_ThreadSetting: TypeAlias = tuple[LibController, int]

# Once this extension module is loaded, so is SciPy's BLAS.
_SCIPY_BLAS = "scipy.linalg.cython_blas"


class _Libraries(NamedTuple):
    """The loaded BLAS libraries, by how far a change of their thread count extends."""

    process_wide: list[LibController]
    per_thread: list[LibController]


@functools.cache
def _libraries(scipy_is_loaded: bool) -> _Libraries:
    """Find the BLAS libraries that the process has loaded.

    The search takes milliseconds, so it is cached. The argument is only the cache's key, which
    makes the search run once more after SciPy has loaded its own BLAS.
    """
    libraries = _Libraries(process_wide=[], per_thread=[])
    for library in ThreadpoolController().select(user_api="blas").lib_controllers:
        uses_openmp = getattr(library, "threading_layer", None) == "openmp"
        if uses_openmp or library.internal_api == "mkl":
            libraries.per_thread.append(library)
        else:
            libraries.process_wide.append(library)
    return libraries


def _set_threads(settings: list[_ThreadSetting]) -> None:
    """Give each library its number of threads."""
    if not settings:
        return
    # threadpoolctl ignores every thread but the one that last set OpenBLAS's count. Our calls can
    # start in one thread and end in another, so we take that right and then give it up.
    OpenBLASController.clear_controlling_thread(force=True)
    for library, count in settings:
        library.set_num_threads(count)
    OpenBLASController.clear_controlling_thread()


def _lower(libraries: list[LibController], saved: list[_ThreadSetting]) -> None:
    """Set libraries to one thread, and add their earlier settings to `saved`."""
    lowered = []
    for library in libraries:
        count = library.get_num_threads()
        if count is not None and count > 1:
            saved.append((library, count))
            lowered.append((library, 1))
    _set_threads(lowered)


def _restore(saved: list[_ThreadSetting]) -> None:
    """Put back the settings that `_lower` saved, and empty the list."""
    # Any count but 1 was set by the user in the meantime, so it is left as it is.
    _set_threads([(library, count) for library, count in saved if library.get_num_threads() == 1])
    saved.clear()


class _ThisThread(threading.local):
    """Whether this thread is inside a public call, and its own settings from before that."""

    def __init__(self) -> None:
        self.in_call = False
        self.saved: list[_ThreadSetting] = []


class _Limit:
    """The limit of one thread, which holds while any thread is inside a public call."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._callers: set[int] = set()  # the threads that are inside a public call
        self._saved: list[_ThreadSetting] = []  # of the process-wide libraries

    def impose(self) -> None:
        """Lower every loaded library. Calling this again covers any that has loaded since."""
        libraries = _libraries(_SCIPY_BLAS in sys.modules)
        _this_thread.in_call = True
        with self._lock:
            self._callers.add(threading.get_ident())
            _lower(libraries.process_wide, self._saved)
        if libraries.per_thread:
            _lower(libraries.per_thread, _this_thread.saved)

    def lift(self) -> None:
        """End this thread's call. The last caller to leave restores the shared settings."""
        _this_thread.in_call = False
        with self._lock:
            self._callers.discard(threading.get_ident())
            if not self._callers:
                _restore(self._saved)
        if _this_thread.saved:
            _restore(_this_thread.saved)

    def forget_other_threads(self) -> None:
        """Drop the other threads' calls in a forked child, where they will never end."""
        self._lock = threading.RLock()
        self._callers &= {threading.get_ident()}
        if not self._callers:
            _restore(self._saved)


_this_thread = _ThisThread()
_limit = _Limit()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_limit.forget_other_threads)


def serial_blas(function: _DecoratedFunction) -> _DecoratedFunction:
    """Make a function run with BLAS on one thread. Of nested calls, only the outermost acts."""

    @functools.wraps(function)
    def limited(*arguments: object, **options: object) -> object:
        if _this_thread.in_call:
            return function(*arguments, **options)
        try:
            _limit.impose()
            return function(*arguments, **options)
        finally:
            _limit.lift()

    return cast(_DecoratedFunction, limited)


def serial_blas_members(cls: _DecoratedClass) -> _DecoratedClass:
    """Apply `serial_blas` to a class's constructor, public methods and cached properties."""
    for name, member in list(vars(cls).items()):
        if name.startswith("_") and name != "__init__":
            continue
        if inspect.isfunction(member):
            setattr(cls, name, serial_blas(member))
        elif isinstance(member, classmethod | staticmethod):
            decorator = type(member)
            setattr(cls, name, decorator(serial_blas(member.__func__)))
        elif isinstance(member, functools.cached_property):
            member.func = serial_blas(member.func)
    return cls


def scipy_linalg() -> ModuleType:
    """Import `scipy.linalg`, and bring the BLAS that comes with it under the running call's limit.

    The import takes a fifth of a second, so it is left to the calls that need it.
    """
    import scipy.linalg

    if _this_thread.in_call:
        _limit.impose()
    return scipy.linalg
