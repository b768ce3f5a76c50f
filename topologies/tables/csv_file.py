"""A table in a text file: CSV with any common separator, aligned columns or JSON. A large one is streamed."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import pairwise
from pathlib import Path

from topologies.errors import InputError
from topologies.parsing.text import BZIP2_MAGIC, GZIP_MAGIC, MEGABYTE, first_bytes, opened, read_text
from topologies.tables import json_file
from topologies.tables.aligned import RULE, split_aligned
from topologies.tables.table import MAX_BYTES, Table

MAX_EXPORT_BYTES = 3000 * MEGABYTE
MAX_EXPORT_ROWS = 10_000_000
MAX_LINE = MEGABYTE
SEPARATORS = ",;\t|"
ALIGNED = " "
SNIFFED_CHARACTERS = 100_000
TITLE = re.compile(r'\n[" ]*(\w+[ _]table|links|interfaces|nodes|demands|traffic)[" ,;\t|]*(?=\n)', re.IGNORECASE)


def read_csv(path: Path) -> list[Table]:
    """One table, unless the file has several under titles such as NODES_TABLE."""
    is_packed = first_bytes(path, len(BZIP2_MAGIC)).startswith((GZIP_MAGIC, BZIP2_MAGIC))
    if is_packed or path.stat().st_size > MAX_BYTES:
        return [_streamed_table(path)]
    text = read_text(path, MAX_BYTES)
    if json_file.START.match(text):
        return [json_file.read_json(path, len(text))]
    lines = f"\n{text}"  # So that the first line starts like any other.
    titles = list(TITLE.finditer(lines))
    if len({title[1].casefold() for title in titles}) < 2:
        return [_table(path, text)]
    tables = [_table(path, lines[1 : titles[0].start()])] if lines[: titles[0].start()].strip() else []
    for title, (_, end) in zip(titles, pairwise([*map(re.Match.start, titles), len(lines)]), strict=True):
        empty_lines_above = "\n" * lines.count("\n", 1, title.end())  # They keep the numbers of its lines.
        tables.append(_table(path, empty_lines_above + lines[title.end() : end], title[1]))
    return tables


def _table(path: Path, text: str, title: str = "") -> Table:
    start = text.lstrip("\n")[:SNIFFED_CHARACTERS]
    separator = _separator(path, start)
    split = partial(_split, path, separator, start)
    source = f"{path}#{title}" if title else str(path)
    return Table(source, lambda: split(io.StringIO(text)), decimal_point=separator != ";", sheet=title)


def _streamed_table(path: Path) -> Table:
    with opened(path) as text:
        start = text.read(SNIFFED_CHARACTERS)
    if json_file.START.match(start):
        return json_file.read_json(path, _checked_size(path, has_rows_as_lines=False))
    size = _checked_size(path, has_rows_as_lines=True)
    separator = _separator(path, start)

    def rows() -> Iterator[tuple[int, list[str]]]:
        with opened(path) as text:
            yield from _split(path, separator, start, text)

    return Table(str(path), rows, decimal_point=separator != ";", is_large=size > MAX_BYTES)


def _checked_size(path: Path, has_rows_as_lines: bool) -> int:
    """Counting is many times faster than parsing, so a file past a limit is refused before it is parsed."""
    remedy = "Export a shorter time, or have the collector add up the flows by AS."
    too_large = InputError.at(path, None, f"it passes the limit of {MAX_EXPORT_BYTES // MEGABYTE:,} MB. {remedy}")
    if path.stat().st_size > MAX_EXPORT_BYTES:
        raise too_large
    size = lines = 0
    with opened(path) as text:
        while block := text.read(MAX_LINE):
            size += len(block)
            line_ends = block.count("\n" if has_rows_as_lines else "}")
            lines += line_ends
            if len(block) == MAX_LINE and not line_ends:
                problem = f"this line passes the limit of {MAX_LINE:,} characters. Is it the right file?"
                raise InputError.at(path, lines + 1, problem)
            if lines > MAX_EXPORT_ROWS:
                raise InputError.at(path, None, f"it passes the limit of {MAX_EXPORT_ROWS:,} rows. {remedy}")
            if size > MAX_EXPORT_BYTES:
                raise too_large
    return size


def _split(path: Path, separator: str, start: str, lines: Iterable[str]) -> Iterator[tuple[int, list[str]]]:
    if separator == ALIGNED:
        yield from split_aligned(lines, start)
        return
    if separator == "|":  # Markdown and SQL clients draw a line under the heading.
        lines = ("" if RULE.fullmatch(line) else line for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=separator != "\t")
    try:
        for cells in reader:
            yield reader.line_num, cells
    except csv.Error as error:
        raise InputError.at(path, reader.line_num, f"this is not CSV: {error}. Check the quotes.") from None


def _separator(path: Path, start: str) -> str:
    def fitness(separator: str) -> tuple[int, int, bool]:
        widths = [len(cells) for _, cells in _split(path, separator, start, io.StringIO(start))]
        # On a tie the commas are decimal commas.
        return sum(width >= 3 for width in widths), sum(width >= 2 for width in widths), separator != ","

    fitnesses = {separator: fitness(separator) for separator in SEPARATORS}
    best = max(fitnesses, key=fitnesses.__getitem__)
    rows_that_it_splits = fitnesses[best][1]
    rows_with_wide_gaps = sum("  " in line.strip() for line in start.splitlines() if not line.startswith("#"))
    return ALIGNED if not rows_that_it_splits or rows_with_wide_gaps > rows_that_it_splits else best
