"""Output files that appear whole or not at all."""

import csv
import errno
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from fastlattice._support.checks import Array

# The disk is full, the user's quota is spent, or the file has reached a limit on its size.
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def is_store(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))


def check_target(path: Path, suffixes: Sequence[str], inputs: Iterable[Path | None] = ()) -> str:
    """Refuse an unusable output path before any work is done, and return its suffix."""
    suffix = path.suffix.lower()
    if suffix not in suffixes:
        raise ValueError(f"cannot write {path}; end its name with {' or '.join(suffixes)}")
    if not (folder := Path(os.path.realpath(path)).parent).is_dir():
        raise ValueError(f"cannot write {path}: the folder {folder} does not exist")
    if path.is_dir() and not (suffix == ".zarr" and is_store(path)):
        raise ValueError(f"{path} is a folder; remove it, or choose another name")
    for given in inputs:
        held = [] if given is None or not path.exists() else [given, *given.resolve().parents]
        if any(each.exists() and path.samefile(each) for each in held):
            raise ValueError(f"{path} is also an input; choose another name for the output")
    return suffix


def _publish(draft: Path, path: Path) -> None:
    if path.exists():
        if hasattr(os, "chown"):
            with suppress(PermissionError):  # only a member may give a file to its group
                os.chown(draft, -1, path.stat().st_gid)
        shutil.copymode(path, draft)
    replaced = draft.with_name("replaced")
    try:
        if draft.is_dir() and path.exists():  # a folder cannot replace another in one step
            os.replace(path, replaced)
        os.replace(draft, path)
    finally:
        if replaced.exists() and not path.exists():  # stopped between the two steps
            os.replace(replaced, path)


def _discard(folder: str) -> None:
    try:
        shutil.rmtree(folder, ignore_errors=True)
    except KeyboardInterrupt:  # deleting a large store takes long enough to be interrupted
        shutil.rmtree(folder, ignore_errors=True)
        raise


@contextmanager
def whole_or_nothing(path: Path) -> Iterator[Path]:
    """Yield a hidden draft beside `path`, and move it there only if the block succeeds.

    A symbolic link is followed, and a file that is replaced hands on its permissions.
    """
    target = Path(os.path.realpath(path))
    try:
        folder = tempfile.mkdtemp(prefix=".fastlattice-", suffix=".partial", dir=target.parent)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    try:
        draft = Path(folder, "partial")
        yield draft
        _publish(draft, target)
    except OSError as error:
        if error.errno in _NO_ROOM:
            raise OSError(error.errno, error.strerror, str(path)) from error
        raise
    finally:
        _discard(folder)


def as_text(cell: str) -> str:
    """Keep a spreadsheet from running a cell as a formula."""
    return "'" + cell if cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def _heading(name: str) -> str:
    """Quote a name in which any reader, in any locale, could see the end of a cell or a row."""
    text = as_text(name)
    plain = text.isprintable() and not set(text) & set(',;"')
    return text if plain else '"' + text.replace('"', '""') + '"'


def write_csv(path: Path, names: Sequence[str], blocks: Iterable[Array]) -> None:
    """Write blocks of rows, with the digits that restore every number exactly."""
    with whole_or_nothing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        file.write(",".join(map(_heading, names)) + "\n")
        for block in blocks:
            for start in range(0, len(block), 2**14):
                writer.writerows(block[start : start + 2**14].tolist())


def check_space(path: Path, size: int) -> None:
    free = shutil.disk_usage(Path(os.path.realpath(path)).parent).free
    if size > free:
        raise ValueError(
            f"{path} needs {size / 2**30:,.1f} GiB and its disk has {free / 2**30:,.1f} GiB free; "
            "ask for fewer values"
        )


def stream_npy(path: Path, shape: tuple[int, ...], blocks: Iterable[Array]) -> None:
    """Write an array from its consecutive pieces in C order.

    `np.save` writes through a buffer of its own, and misses the error when that meets a full disk.
    """
    with whole_or_nothing(path) as draft, draft.open("wb") as file:
        for block in blocks:
            if not file.tell():
                header = {"descr": block.dtype.str, "fortran_order": False, "shape": shape}
                np.lib.format.write_array_header_1_0(file, header)
            file.write(np.ascontiguousarray(block).data)
