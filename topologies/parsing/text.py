"""Reads a text file however it was saved."""

import bz2
import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from topologies.errors import InputError

MEGABYTE = 1_000_000
# UTF-32's marks come first, because the little-endian one starts like UTF-16's.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
ZIP_MAGIC = b"PK\x03\x04"
GZIP_MAGIC = b"\x1f\x8b"
BZIP2_MAGIC = b"BZh"
NFCAPD_MAGIC = b"\x0c\xa5"
ARCHIVES = {
    ZIP_MAGIC: "a zip archive or a spreadsheet",
    b"\xd0\xcf\x11\xe0": "an Office file",
    GZIP_MAGIC: "gzipped",
}
XML_ENCODING = re.compile(rb"""<\?xml[^>]*encoding=["']((?:iso-8859|windows|latin|cp)[\w-]*)""", re.IGNORECASE)
SNIFFED_BYTES = 200


def unreadable(path: Path, error: OSError) -> InputError:
    return InputError.at(path, None, f"cannot read it: {error.strerror or error}. Check the path and its permissions.")


def detect_encoding(start: bytes) -> str:
    """The encoding that a file's first bytes show: by a byte-order mark, an XML declaration or UTF-16's zeros."""
    for mark, encoding in MARKS:
        if start.startswith(mark):
            return encoding
    # In UTF-16, every other byte of ASCII text is zero.
    even, odd = start[0:SNIFFED_BYTES:2], start[1:SNIFFED_BYTES:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    if declared := XML_ENCODING.match(start):
        return declared[1].decode()
    return "utf-8-sig"


def first_bytes(path: Path, count: int) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(count)
    except OSError as error:
        raise unreadable(path, error) from None


@contextmanager
def streamed(path: Path, errors: str = "strict") -> Iterator[io.TextIOWrapper]:
    """The text of a plain, gzip or bzip2 file that may not fit in memory."""
    with ExitStack() as stack:
        data: Any = stack.enter_context(path.open("rb"))
        if data.peek(len(GZIP_MAGIC)).startswith(GZIP_MAGIC):
            data = stack.enter_context(gzip.GzipFile(fileobj=data))
        if data.peek(len(BZIP2_MAGIC)).startswith(BZIP2_MAGIC):
            data = stack.enter_context(bz2.BZ2File(data))
        yield io.TextIOWrapper(data, detect_encoding(data.peek(SNIFFED_BYTES)), errors=errors)


@contextmanager
def opened(path: Path) -> Iterator[io.TextIOWrapper]:
    """Like `streamed`, but whatever goes wrong in reading is an InputError."""
    try:
        with streamed(path) as text:
            yield text
    except (UnicodeError, LookupError):
        raise InputError.at(path, None, "it is in a legacy encoding, or is not text. Save it as UTF-8.") from None
    except (EOFError, zlib.error) as error:
        raise InputError.at(path, None, f"the file is cut short or damaged: {error}. Copy it again.") from None
    except OSError as error:
        raise unreadable(path, error) from None


def read_text(path: Path, limit: int) -> str:
    """The file's text, with every line end as a newline. Refuses more than `limit` bytes."""
    data = first_bytes(path, limit + 1)
    if len(data) > limit:
        raise InputError.at(path, None, f"it is larger than the limit of {limit // MEGABYTE} MB. Use a smaller file.")
    for magic, kind in ARCHIVES.items():
        if data.startswith(magic):
            raise InputError.at(path, None, f"it is {kind}, not text. Unpack it, or save it as text in UTF-8.")
    # Ctrl-Z is the end-of-file mark of old Windows tools.
    text = _decoded(path, data).lstrip("\ufeff").rstrip("\x1a")
    text = re.sub(r"\r+\n|\r", "\n", text)
    if not text.strip():
        raise InputError.at(path, None, "the file is empty. Check that it was saved or downloaded in full.")
    return text


def _decoded(path: Path, data: bytes) -> str:
    encoding = detect_encoding(data)
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        byte = error.object[error.start]
        problem = (
            f"byte 0x{byte:02x} is not valid {encoding.removesuffix('-sig').upper()}: the file is"
            " in a legacy encoding, cut short, or not text. Save it as UTF-8."
        )
        raise InputError.at(path, line, problem) from None
    except LookupError:
        raise InputError.at(path, 1, f"the encoding {encoding} is unknown. Save the file as UTF-8.") from None
