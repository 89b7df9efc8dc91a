"""Opening text however it was saved: compressed or not, in any usual encoding."""

import bz2
import codecs
import gzip
import io
import lzma
import zlib
from collections.abc import Iterator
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


def _encoding(path: Path, head: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 3 and min(even, odd) < len(head) / 50:
        return "utf-16-be" if even > odd else "utf-16-le"
    if even or odd:
        raise ValueError(f"{path} is not text; export it as CSV, .npy or .npz")
    return "utf-8-sig"


def _too_large(path: Path) -> ValueError:
    return ValueError(
        f"{path} holds more than {TEXT_LIMIT / 2**30:g} GiB of text; split it, or save it as .npy"
    )


def read_lines(path: Path, encoding: str | None = None) -> Iterator[str]:
    """Yield a file's lines, each with its newline."""
    if path.stat().st_size > TEXT_LIMIT:
        raise _too_large(path)
    with path.open("rb") as raw:
        magic = raw.peek(8)
        opener = next((f for start, f in _DECOMPRESSORS.items() if magic.startswith(start)), None)
        try:
            with opener(raw) if opener else raw as stream:
                name = encoding or _encoding(path, stream.peek(512)[:512])
                errors = _WINDOWS_BYTES if not encoding and name == "utf-8-sig" else "strict"
                text, total = io.TextIOWrapper(stream, name, errors), 0
                while line := text.readline(LINE_LIMIT):
                    total += len(line)
                    if len(line) == LINE_LIMIT:
                        raise ValueError(f"{path} has a line of over {LINE_LIMIT:,} characters")
                    if total > TEXT_LIMIT:
                        raise _too_large(path)
                    # Joined files repeat the byte-order mark, and DOS ends a file with Ctrl-Z.
                    yield line.strip("\ufeff\x1a")
        except (EOFError, zlib.error, lzma.LZMAError, OSError) as error:
            raise ValueError(f"{path} is truncated or damaged ({error}); copy it again") from None
        except (UnicodeError, LookupError) as error:
            raise ValueError(f"{path} cannot be decoded ({error}); give its encoding") from None
