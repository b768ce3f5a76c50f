"""JSON records as a table: one on each line, as pmacct writes them, or all in one list, as nfdump does."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from topologies.errors import InputError
from topologies.parsing.text import MEGABYTE, opened
from topologies.tables.table import MAX_BYTES, Table

START = re.compile(r'\s*(?:\[\s*)?\{\s*"')
BETWEEN_RECORDS = re.compile(r"[\s,\[\]\x1a]*")
MARKERS = ("purge_init", "purge_close")  # What pmacct can write around each interval's records.
MAX_RECORD = MEGABYTE
MAX_KEYS = 1000
DECODER = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str)  # As a number, AS 1.10 would be 1.1.


def read_json(path: Path, size: int) -> Table:
    """The keys make a heading, on line 0. A collector leaves out those that a record has no value for."""
    keys: dict[str, Any] = {}
    for line, record in _records(path):
        keys.update(record)
        if len(keys) > MAX_KEYS:
            raise InputError.at(path, line, f"the records pass the limit of {MAX_KEYS:,} keys. Is it the right file?")

    def rows() -> Iterator[tuple[int, list[str]]]:
        yield 0, list(keys)
        for line, record in _records(path):
            yield line, [value if isinstance(value, str) else _text(value) for value in map(record.get, keys)]

    return Table(str(path), rows, is_large=size > MAX_BYTES)


def _text(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else ""


def _records(path: Path) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each with the line that it starts on."""
    text, position, line = "", 0, 1
    with opened(path) as file:
        while True:
            if len(text) - position < MAX_RECORD and (more := file.read(2 * MAX_RECORD)):
                text, position = text[position:] + more, 0
            gap = BETWEEN_RECORDS.match(text, position)
            assert gap
            if gap.end() == position == len(text):
                return
            if gap.end() > position:
                end = gap.end()
            else:
                record, end = _record(path, line, text, position)
                if record.get("event_type") not in MARKERS:
                    yield line, record
            line += text.count("\n", position, end)
            position = end


def _record(path: Path, line: int, text: str, position: int) -> tuple[dict[str, Any], int]:
    try:
        record, end = DECODER.raw_decode(text, position)
    except (ValueError, RecursionError):
        record, end = None, position
    if not isinstance(record, dict):
        raise InputError.at(path, line, "no whole JSON record starts here. Is the file cut short, or edited?")
    return record, end
