"""Columns that are lined up with spaces, as commands print them."""

import re
from collections.abc import Iterable, Iterator

CELL = re.compile(r"\S+(?: \S+)*")
WORD = re.compile(r"\S+")
RULE = re.compile(r"[-=+|: ]*[-=]{3}[-=+|: ]*\n?")


def split_aligned(lines: Iterable[str], start: str) -> Iterator[tuple[int, list[str]]]:
    """Two spaces end a cell, or one if the file's `start` has no wider gaps."""
    sample = [line.expandtabs() for line in start.splitlines() if not (line.startswith("#") or RULE.fullmatch(line))]
    rows = [list(CELL.finditer(line)) for line in sample]
    has_wide_gaps = sum(len(row) > 1 for row in rows) > sum(map(bool, rows)) / 2
    columns = [cell.span() for cell in max(rows, key=len, default=[])]
    for number, line in enumerate(lines, start=1):
        if not RULE.fullmatch(line):
            yield number, _cells(line.expandtabs(), columns) if has_wide_gaps else line.split()


def _cells(line: str, columns: list[tuple[int, int]]) -> list[str]:
    """A row with too few cells has an empty one, or one so long that it leaves a single space."""
    cells = list(CELL.finditer(line))
    if len(cells) >= len(columns):
        return [cell[0] for cell in cells]
    placed = [""] * len(columns)
    for cell in cells:
        overlaps = [min(end, cell.end()) - max(begin, cell.start()) for begin, end in columns]
        if sum(overlap > 0 for overlap in overlaps) > 1 and len(line.split()) == len(columns):
            return line.split()
        column = overlaps.index(max(overlaps))
        placed[column] = f"{placed[column]} {cell[0]}".strip()
    return placed
