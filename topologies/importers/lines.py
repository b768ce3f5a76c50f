"""Streams CAIDA's files, which can be far larger than memory, and tells them apart."""

import bz2
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from typing import Any

from topologies.errors import InputError
from topologies.text import detect_encoding, unreadable

MAX_LINE = 10_000_000
KINDS = {
    "relationships": re.compile(r"\d+\s*\|\s*\d+\s*\|\s*-?\d+"),
    "classes": re.compile(r"\d+\s*\|[^|]*\|\s*[a-z]", re.IGNORECASE),
    "links": re.compile(r"link\s+L\d+:", re.IGNORECASE),
    "nodes.as": re.compile(r"node\.AS\s+N\d", re.IGNORECASE),
    "nodes.geo": re.compile(r"node\.geo\s+N\d", re.IGNORECASE),
}


def numbered_lines(path: Path) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, from a plain, gzip or bzip2 file."""
    number = 0
    try:
        with ExitStack() as stack:
            data: Any = stack.enter_context(path.open("rb"))
            for magic, unpack in ((b"\x1f\x8b", gzip.GzipFile), (b"BZh", bz2.BZ2File)):
                if data.peek(3).startswith(magic):
                    data = stack.enter_context(unpack(fileobj=data) if unpack is gzip.GzipFile else unpack(data))
            # Only city names are not ASCII, and they are not used.
            text = io.TextIOWrapper(data, detect_encoding(data.peek(200)), errors="replace")
            while line := text.readline(MAX_LINE):
                number += 1
                if len(line) == MAX_LINE:
                    raise InputError.at(
                        path, number, f"this line passes {MAX_LINE:,} characters. Is it the right file?"
                    )
                if line := line.strip(" \r\n\x1a"):
                    yield number, line
    except (EOFError, zlib.error, LookupError) as error:
        raise InputError.at(
            path, number + 1, f"the file is cut short or damaged: {error}. Download it again."
        ) from None
    except OSError as error:
        raise unreadable(path, error) from None


def records(path: Path) -> Iterator[tuple[int, str]]:
    return ((number, line) for number, line in numbered_lines(path) if line.strip() and not line.startswith("#"))


def caida_kind(path: Path) -> str | None:
    for _, line in islice(records(path), 1):
        return next((kind for kind, pattern in KINDS.items() if pattern.match(line.strip())), None)
    return None


def malformed(path: Path, number: int, line: str, form: str) -> InputError:
    return InputError.at(path, number, f"{line[:60]!r} is not of the form {form}. Is the file cut short, or edited?")
