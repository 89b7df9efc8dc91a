"""Opening text however it was saved: compressed or not, in any usual encoding.

The compression is told from a file's first bytes, and never from its name. So is the encoding,
unless the caller gives one.
"""

import bz2
import codecs
import gzip
import io
import lzma
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

#: The most text that is read from one file, after decompression. A small compressed file can
#: expand without bound, and this stops it.
TEXT_LIMIT = 4 * 2**30
#: The most characters in one line of a table, which has to be held whole.
LINE_LIMIT = 2**24
COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz")

# A format is recognised by this many bytes. The signature that lies furthest into a file, that of
# an MRC map, ends at byte 212.
_START_BYTES = 512
# How many characters are read at a time: for parsing in bulk, and for taking a few lines.
_LARGE_BLOCK = 2**20
_SMALL_BLOCK = 2**16

# Each of these returns a binary stream, though their types share no base that says so.
_OPENER_OF_MAGIC_NUMBER: dict[bytes, Callable[[Path, str], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_ENCODING_OF_BYTE_ORDER_MARK = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# The name under which `_as_windows_text` is registered as a handler of decoding errors.
_FALL_BACK_TO_WINDOWS = "fastlattice.cp1252"


def _as_windows_text(error: UnicodeError) -> tuple[str, int]:
    """Read what is not UTF-8 as Windows-1252. Only names are affected; numbers are ASCII."""
    if not isinstance(error, UnicodeDecodeError):
        raise error
    undecoded = error.object[error.start : error.end]
    return undecoded.decode("cp1252", "replace"), error.end


codecs.register_error(_FALL_BACK_TO_WINDOWS, _as_windows_text)


def plain_suffix(path: Path) -> str:
    """Return the suffix in lower case, under any suffix of compression: .csv for a.CSV.gz."""
    if path.suffix.lower() in COMPRESSED_SUFFIXES:
        path = path.with_suffix("")
    return path.suffix.lower()


def _guess_encoding(start: bytes) -> str | None:
    """Return the encoding that a file's first bytes show, or None if they are not text.

    A byte-order mark states it. Otherwise the zero bytes are the evidence. In UTF-16, each ASCII
    character is two bytes of which one is zero, so up to half of the bytes are zeros, nearly all of
    them at even places or nearly all at odd ones. Any other zero means binary data, and text
    without zeros is taken as UTF-8.
    """
    for mark, encoding in _ENCODING_OF_BYTE_ORDER_MARK.items():
        if start.startswith(mark):
            return encoding
    even_zeros = start[::2].count(0)
    odd_zeros = start[1::2].count(0)
    many_in_one_half = max(even_zeros, odd_zeros) > len(start) / 3
    few_in_the_other = min(even_zeros, odd_zeros) < len(start) / 50
    if many_in_one_half and few_in_the_other:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return None if even_zeros or odd_zeros else "utf-8-sig"


def is_text(start: bytes) -> bool:
    """Tell from a file's first bytes whether it is text."""
    return _guess_encoding(start) is not None


def _too_large(path: Path) -> ValueError:
    return ValueError(
        f"{path} holds more than {TEXT_LIMIT / 2**30:g} GiB of text; split it, or save it as .npy"
    )


def _decompressor(path: Path) -> Callable[[Path, str], BinaryIO] | None:
    """Return the function that opens a compressed file, or None if it is not compressed."""
    with path.open("rb") as file:
        start = file.read(max(map(len, _OPENER_OF_MAGIC_NUMBER)))
    for magic_number, opener in _OPENER_OF_MAGIC_NUMBER.items():
        if start.startswith(magic_number):
            return opener
    return None


def is_compressed(path: Path) -> bool:
    return _decompressor(path) is not None


@contextmanager
def open_decompressed(path: Path) -> Iterator[BinaryIO]:
    """Yield a file's bytes as a stream. A failure to read or decode it becomes a ValueError."""
    opener = _decompressor(path)
    try:
        with opener(path, "rb") if opener else path.open("rb") as stream:
            yield stream
    except (EOFError, zlib.error, lzma.LZMAError, OSError) as error:
        raise ValueError(f"{path} is truncated or damaged ({error}); copy it again") from None
    except (UnicodeError, LookupError) as error:
        raise ValueError(f"{path} cannot be decoded ({error}); give its encoding") from None


def first_bytes(path: Path) -> bytes:
    """Return the start of a file, after any decompression."""
    with open_decompressed(path) as stream:
        return bytes(stream.read(_START_BYTES))


def read_blocks(
    path: Path,
    encoding: str | None = None,
    skip: int = 0,
    size: int = _LARGE_BLOCK,
    *,
    whole_lines: bool = True,
) -> Iterator[str]:
    """Yield a file's text after `skip` lines, about `size` characters at a time.

    With `whole_lines`, each block is extended to the end of its last line.
    """
    if path.stat().st_size > TEXT_LIMIT:
        raise _too_large(path)
    codec = encoding or _guess_encoding(first_bytes(path))
    if codec is None:
        raise ValueError(f"{path} is not text; export it as CSV, .npy or .npz")
    assumed_utf8 = not encoding and codec == "utf-8-sig"
    on_error = _FALL_BACK_TO_WINDOWS if assumed_utf8 else "strict"

    with open_decompressed(path) as stream:
        text = io.TextIOWrapper(stream, codec, on_error)
        for _ in range(skip):
            text.readline(LINE_LIMIT)
        characters_read = 0
        while True:
            block = text.read(size)
            if not block:
                return
            if whole_lines and not block.endswith("\n"):
                block += _end_of_line(path, text)
            characters_read += len(block)
            if characters_read > TEXT_LIMIT:
                raise _too_large(path)
            # Joined files repeat the byte-order mark, and DOS ends a file with Ctrl-Z.
            yield block.replace("\ufeff", "").replace("\x1a", "")


def _end_of_line(path: Path, text: io.TextIOBase) -> str:
    """Read up to the next newline, and refuse a line that is too long to hold."""
    ending = text.readline(LINE_LIMIT)
    if len(ending) == LINE_LIMIT:
        raise ValueError(
            f"{path} has a line of over {LINE_LIMIT:,} characters; "
            "write each row of the table on its own line"
        )
    return ending


def read_lines(path: Path, encoding: str | None = None) -> Iterator[str]:
    """Yield a file's lines, each with its newline."""
    for block in read_blocks(path, encoding, size=_SMALL_BLOCK):
        yield from io.StringIO(block)
