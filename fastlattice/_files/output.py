"""Output files that appear whole or not at all.

An output is written as a draft in a hidden folder beside its path. That is on the same file system,
so the finished draft can be renamed into place in one step. The checks here refuse a path or a
size that is bound to fail, before any time is spent on computing.
"""

import errno
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

# The disk is full, the user's quota is spent, or the file has reached a limit on its size.
_OUT_OF_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
# The metadata of a store in Zarr 3, and of an array and a group in Zarr 2.
_ZARR_METADATA = ("zarr.json", ".zarray", ".zgroup")


def is_zarr_store(path: Path) -> bool:
    """Tell whether a path is the folder of a Zarr store."""
    return any((path / name).is_file() for name in _ZARR_METADATA)


def _is_or_contains(path: Path, other: Path) -> bool:
    """Tell whether `path` is the same file as `other`, or is a folder that contains it."""
    if not path.exists():
        return False
    candidates = [other, *other.resolve().parents]
    return any(candidate.exists() and path.samefile(candidate) for candidate in candidates)


def check_output_path(
    path: Path, suffixes: Sequence[str], inputs: Iterable[Path | None] = ()
) -> str:
    """Refuse an unusable output path before any work is done, and return its suffix."""
    suffix = path.suffix.lower()
    if suffix not in suffixes:
        raise ValueError(f"cannot write {path}; end its name with {' or '.join(suffixes)}")
    folder = Path(os.path.realpath(path)).parent
    if not folder.is_dir():
        raise ValueError(f"cannot write {path}: the folder {folder} does not exist; create it")
    if path.is_dir() and not (suffix == ".zarr" and is_zarr_store(path)):
        raise ValueError(f"{path} is a folder; remove it, or choose another name")
    for input_path in inputs:
        if input_path is not None and _is_or_contains(path, input_path):
            raise ValueError(f"{path} is also an input; choose another name for the output")
    return suffix


def _copy_permissions(original: Path, draft: Path) -> None:
    """Give a draft the group and the permissions of the file that it will replace."""
    if hasattr(os, "chown"):  # Windows has no groups of this kind
        with suppress(PermissionError):  # only a member may give a file to its group
            os.chown(draft, -1, original.stat().st_gid)
    shutil.copymode(original, draft)


def _publish(draft: Path, path: Path) -> None:
    """Move a finished draft into place. If that fails, whatever was there stays."""
    if path.exists():
        _copy_permissions(path, draft)
    replaced = draft.with_name("replaced")
    try:
        if draft.is_dir() and path.exists():  # a folder cannot replace another in one step
            os.replace(path, replaced)
        os.replace(draft, path)
    finally:
        if replaced.exists() and not path.exists():  # stopped between the two steps
            os.replace(replaced, path)


def _discard(folder: str) -> None:
    """Delete a draft's folder, even if the user interrupts once."""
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
    except OSError as error:  # the message should name the output, and not the hidden folder
        raise OSError(error.errno, error.strerror, str(path)) from None
    try:
        draft = Path(folder, "partial")
        yield draft
        _publish(draft, target)
    except OSError as error:
        if error.errno in _OUT_OF_SPACE:
            raise OSError(error.errno, error.strerror, str(path)) from error
        raise
    finally:
        _discard(folder)


def check_space(path: Path, size: int) -> None:
    """Refuse an output of this many bytes if its disk has no room for it."""
    free = shutil.disk_usage(Path(os.path.realpath(path)).parent).free
    if size > free:
        raise ValueError(
            f"{path} needs {size / 2**30:,.1f} GiB and its disk has {free / 2**30:,.1f} GiB free; "
            "ask for fewer values"
        )
