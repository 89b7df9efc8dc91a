"""Compiled kernels on disk.

Numba's own cache will not read a folder that it cannot write, raises when a write fails, and keeps
an index that two processes can corrupt. Here each version of a kernel is one file, named by all
that it depends on. It ends in a checksum, because damaged machine code would crash or miscalculate.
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

import numba
from numba.core import caching, compiler, serialize
from numba.misc.appdirs import AppDirs

from fastlattice._kernels.codegen import CallSignature, Context

_KERNELS = Path(__file__).parent
_IMPORT = re.compile(rb"^from fastlattice\._kernels\.([\w.]+) import", re.MULTILINE)
_CHECKSUM_BYTES = hashlib.sha256().digest_size


@functools.cache
def source_digest(path: Path) -> str:
    """Hash a kernel file together with every kernel file that it imports."""
    source = path.read_bytes() if path.is_file() else b""
    digest = hashlib.sha256(source)
    for module in _IMPORT.findall(source):
        imported = _KERNELS / f"{module.decode().replace('.', '/')}.py"
        digest.update(source_digest(imported).encode())
    return digest.hexdigest()[:12]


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


def _checksum(name: str, contents: bytes) -> bytes:
    """The name counts too, so that a whole file in another kernel's place is refused."""
    return hashlib.sha256(name.encode() + contents).digest()


def _intact_contents(path: Path) -> bytes | None:
    """Return a file without its checksum, or None if it is absent or damaged."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    contents = stored[:-_CHECKSUM_BYTES]
    return contents if stored[-_CHECKSUM_BYTES:] == _checksum(path.name, contents) else None


class Cache(caching.NullCache):
    """The stored versions of one kernel. Any failure to read or write is only a miss.

    `name` must include the kernel's `source_digest`, so that a change to its source is a miss too.
    """

    def __init__(self, name: str) -> None:
        self._name = name

    @property
    def cache_path(self) -> Path | None:
        return writable_folder()

    def _file_name(self, signature: CallSignature, context: Context) -> str:
        processor = context.codegen().magic_tuple()
        key = signature, processor, numba.__version__, sys.version_info[:2]
        return f"{self._name}.{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}.nbc"

    def load_overload(
        self, signature: CallSignature, context: Context
    ) -> compiler.CompileResult | None:
        """Return the stored code for some argument types, or None. Numba calls this."""
        context.refresh()
        name = self._file_name(signature, context)
        for folder in folders():
            contents = _intact_contents(folder / name)
            if contents is None:
                continue
            # An intact file may still name a class that has moved, and unpickling raises anything.
            with suppress(Exception):
                stored_signature, parts = pickle.loads(contents)
                if stored_signature == signature:
                    return compiler.CompileResult._rebuild(context, *parts)
        return None

    def save_overload(self, signature: CallSignature, compiled: compiler.CompileResult) -> None:
        """Write new code to a temporary file and rename it, so that no process sees a part."""
        if compiled.library.has_dynamic_globals:  # It holds addresses of this process.
            return
        folder = writable_folder()
        if folder is None:
            return
        name = self._file_name(signature, compiled.target_context)
        contents = serialize.dumps((signature, compiled._reduce()))
        draft = folder / f"{uuid.uuid4().hex}.partial"
        with suppress(OSError):
            try:
                draft.write_bytes(contents + _checksum(name, contents))
                draft.replace(folder / name)
            finally:
                draft.unlink(missing_ok=True)
