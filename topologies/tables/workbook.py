"""The sheets of an XLSX workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any, NamedTuple

from topologies.errors import InputError, suggestion
from topologies.parsing.text import MEGABYTE, first_bytes
from topologies.tables.table import MAX_BYTES, Merged, Table

MAX_UNPACKED_BYTES = 50 * MEGABYTE
MAX_CELLS = 5_000_000  # With the empty ones that lie before the last in each row and sheet.

MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')


class Sheet(NamedTuple):
    rows: list[list[str]]
    merged: list[Merged]


def read_workbook(path: Path, sheet_name: str) -> list[Table]:
    """The sheet of that name, or else all that are visible and hold something."""
    data = first_bytes(path, MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise _past_limit(path, f"{MAX_BYTES // MEGABYTE} MB")
    try:
        _check_unpacked_size(path, data)
        sheets = _sheets(path, data, sheet_name)
    except InputError:
        raise
    except Exception as error:  # openpyxl raises almost any type for a damaged file.
        problem = f"it is a zip archive, but no whole XLSX workbook ({str(error)[:100]}). Save it as XLSX or CSV."
        raise InputError.at(path, None, problem) from None
    tables = [_table(path, name, *sheet) for name, sheet in sheets.items() if any(map(any, sheet.rows))]
    if not tables:
        raise InputError.at(path, None, "there is nothing in it to read. Check that it was saved.")
    return tables


def _table(path: Path, name: str, rows: list[list[str]], merged: list[Merged]) -> Table:
    # A sheet leaves out the empty cells at the end of a row, which in CSV would mean that it was cut short.
    width = max(map(len, rows))
    if width * len(rows) > MAX_CELLS:
        raise _past_limit(path, f"{MAX_CELLS:,} cells")
    padded = [(line, row + [""] * (width - len(row))) for line, row in enumerate(rows, start=1)]
    merged = [
        Merged(range(lines.start, min(lines.stop, len(rows) + 1)), range(columns.start, min(columns.stop, width)))
        for lines, columns in merged
    ]
    if sum(len(lines) * len(columns) for lines, columns in merged) > MAX_CELLS:
        raise _past_limit(path, f"{MAX_CELLS:,} cells")
    return Table(f"{path}#{name}", lambda: padded, sheet=name, merged=merged)


def _past_limit(path: Path, limit: str) -> InputError:
    return InputError.at(path, None, f"the workbook passes the limit of {limit}. Save the table alone, as CSV.")


def _check_unpacked_size(path: Path, data: bytes) -> None:
    # zipfile never unpacks more than the size that a member declares.
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise _past_limit(path, f"{MAX_UNPACKED_BYTES // MEGABYTE} MB once unpacked")


def _sheets(path: Path, data: bytes, sheet_name: str) -> dict[str, Sheet]:
    import openpyxl  # It is slow to load, and most scenarios need no workbook.

    def load(results: bool) -> Any:
        return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=results, keep_links=False)

    sheets: dict[str, Sheet] = {}
    cells = 0
    with warnings.catch_warnings(action="ignore"):  # About styles and extensions, which are not used.
        for sheet in _wanted(path, load(results=False).worksheets, sheet_name):
            sheet.reset_dimensions()  # Some programs declare a wrong size, and rows would go missing.
            rows = []
            for values in sheet.iter_rows(values_only=True):
                cells += len(values) or 1
                if cells > MAX_CELLS:
                    raise _past_limit(path, f"{MAX_CELLS:,} cells")
                rows.append([_text(value) for value in values])
            if any(cell.startswith("=") for row in rows for cell in row):
                _put_in_results(rows, load(results=True)[sheet.title])
            sheets[sheet.title] = Sheet(rows, _merged(sheet))
    return sheets


def _merged(sheet: Any) -> list[Merged]:
    """openpyxl lists these only if it loads the whole workbook, and then makes an object for each cell in them."""
    from openpyxl.utils import range_boundaries

    with sheet._get_source() as xml:
        areas: list[Any] = [range_boundaries(area.decode()) for area in MERGED.findall(xml.read())]
    return [Merged(range(top, bottom + 1), range(left - 1, right)) for left, top, right, bottom in areas]


def _wanted(path: Path, sheets: Sequence[Any], name: str) -> list[Any]:
    if not name:
        return [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    if named := [sheet for sheet in sheets if sheet.title.casefold() == name.casefold()]:
        return named
    raise InputError.at(path, None, f"it has no sheet {name!r}. {suggestion(name, (sheet.title for sheet in sheets))}")


def _put_in_results(rows: list[list[str]], calculated: Any) -> None:
    """A formula that was never calculated stays, to be refused. As an empty cell it would be taken for zero."""
    calculated.reset_dimensions()
    for row, results in zip(rows, calculated.iter_rows(), strict=True):
        for column, result in enumerate(results):
            gives_empty_text = result.data_type in ("str", "s")
            if result.value is not None or gives_empty_text:
                row[column] = _text(result.value)


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, timedelta):
        return f"{value.total_seconds()}s"
    return str(value)
