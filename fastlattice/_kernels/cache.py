"""Compiled kernels on disk.

Numba's own cache will not read a folder that it cannot write, raises when a write fails, and keeps
an index that two processes can corrupt. Here each version of a kernel is one file, named by all
that it depends on.
"""

import functools
import hashlib
import os
import pickle
import re
import sys
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, compiler, serialize
from numba.misc.appdirs import AppDirs

_KERNELS = Path(__file__).parent
_IMPORT = re.compile(rb"^from fastlattice\._kernels\.([\w.]+) import", re.MULTILINE)


@functools.cache
def source_digest(path: Path) -> str:
    """Hash a kernel file together with every kernel file that it imports."""
    source = path.read_bytes() if path.is_file() else b""
    imported = [
        _KERNELS / f"{name.decode().replace('.', '/')}.py" for name in _IMPORT.findall(source)
    ]
    parts = "".join(map(source_digest, imported))
    return hashlib.sha256(source + parts.encode()).hexdigest()[:12]


def folders() -> list[Path]:
    """Return where kernels are looked for. The first that can be written gets new ones."""
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR, "fastlattice")]
    return [_KERNELS / "__pycache__", Path(AppDirs("numba", False).user_cache_dir, "fastlattice")]


def writable_folder() -> Path | None:
    for folder in folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    return None


class Cache(caching.NullCache):
    """Any failure to read or write is only a miss."""

    def __init__(self, name: str) -> None:
        self._name = name

    @property
    def cache_path(self) -> Path | None:
        return writable_folder()

    def _file(self, signature: Any, context: Any) -> str:
        key = signature, context.codegen().magic_tuple(), numba.__version__, sys.version_info[:2]
        return f"{self._name}.{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}.nbc"

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        for folder in folders():
            with suppress(OSError, EOFError, pickle.UnpicklingError):
                stored = pickle.loads((folder / self._file(signature, context)).read_bytes())
                if stored[0] == signature:
                    return compiler.CompileResult._rebuild(context, *stored[1])
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals or (folder := writable_folder()) is None:
            return
        draft = folder / f"{uuid.uuid4().hex}.partial"
        with suppress(OSError):
            try:
                draft.write_bytes(serialize.dumps((signature, compiled._reduce())))
                draft.replace(folder / self._file(signature, compiled.target_context))
            finally:
                draft.unlink(missing_ok=True)
