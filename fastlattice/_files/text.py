"""Opening text however it was saved: compressed or not, in any usual encoding."""

import bz2
import codecs
import gzip
import io
import lzma
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

#: The most text that is read from one file, after decompression.
TEXT_LIMIT = 4 * 2**30
LINE_LIMIT = 2**24
COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz")

_DECOMPRESSORS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WINDOWS_BYTES = "fastlattice.cp1252"


def _as_windows_text(error: Any) -> tuple[str, int]:
    """Read what is not UTF-8 as Windows-1252. Only names are affected; numbers are ASCII."""
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_WINDOWS_BYTES, _as_windows_text)


def plain_suffix(path: Path) -> str:
    """Return the lower-case suffix under any compression suffix."""
    inner = path.with_suffix("") if path.suffix.lower() in COMPRESSED_SUFFIXES else path
    return inner.suffix.lower()


def _encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 3 and min(even, odd) < len(head) / 50:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None if even or odd else "utf-8-sig"


def is_text(head: bytes) -> bool:
    return _encoding(head) is not None


def _too_large(path: Path) -> ValueError:
    return ValueError(
        f"{path} holds more than {TEXT_LIMIT / 2**30:g} GiB of text; split it, or save it as .npy"
    )


def _decompressor(path: Path) -> Any:
    with path.open("rb") as raw:
        magic = raw.read(8)
    return next((f for start, f in _DECOMPRESSORS.items() if magic.startswith(start)), None)


def is_compressed(path: Path) -> bool:
    return _decompressor(path) is not None


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    opener = _decompressor(path) or open
    try:
        with opener(path, "rb") as stream:
            yield stream
    except (EOFError, zlib.error, lzma.LZMAError, OSError) as error:
        raise ValueError(f"{path} is truncated or damaged ({error}); copy it again") from None
    except (UnicodeError, LookupError) as error:
        raise ValueError(f"{path} cannot be decoded ({error}); give its encoding") from None


def first_bytes(path: Path) -> bytes:
    with opened(path) as stream:
        return bytes(stream.read(512))


def read_blocks(
    path: Path,
    encoding: str | None = None,
    skip: int = 0,
    size: int = 2**20,
    whole_lines: bool = True,
) -> Iterator[str]:
    """Yield a file's text after `skip` lines, about `size` characters at a time."""
    if path.stat().st_size > TEXT_LIMIT:
        raise _too_large(path)
    name = encoding or _encoding(first_bytes(path))
    if name is None:
        raise ValueError(f"{path} is not text; export it as CSV, .npy or .npz")
    errors = _WINDOWS_BYTES if not encoding and name == "utf-8-sig" else "strict"
    with opened(path) as stream:
        text, total = io.TextIOWrapper(stream, name, errors), 0
        for _ in range(skip):
            text.readline(LINE_LIMIT)
        while block := text.read(size):
            rest = text.readline(LINE_LIMIT) if whole_lines and block[-1] != "\n" else ""
            total += len(block) + len(rest)
            if len(rest) == LINE_LIMIT:
                raise ValueError(f"{path} has a line of over {LINE_LIMIT:,} characters")
            if total > TEXT_LIMIT:
                raise _too_large(path)
            # Joined files repeat the byte-order mark, and DOS ends a file with Ctrl-Z.
            yield (block + rest).replace("\ufeff", "").replace("\x1a", "")


def read_lines(path: Path, encoding: str | None = None) -> Iterator[str]:
    """Yield a file's lines, each with its newline."""
    for block in read_blocks(path, encoding, size=2**16):
        yield from io.StringIO(block)
