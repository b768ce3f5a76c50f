"""Tables as people and programs save them: their rows, headings, numbers, units and times."""

from pathlib import Path

from topologies.errors import InputError, suggestion
from topologies.parsing.text import NFCAPD_MAGIC, ZIP_MAGIC, first_bytes
from topologies.tables.csv_file import read_csv
from topologies.tables.table import Row, Table
from topologies.tables.tools import NFDUMP
from topologies.tables.workbook import read_workbook

__all__ = ["Row", "Table", "file_of", "is_workbook", "read_tables"]


def file_of(source: Path) -> Path:
    """The file itself, where `source` is written FILE#SHEET."""
    file_name, mark, _ = source.name.rpartition("#")
    return source.with_name(file_name) if mark and file_name and not source.exists() else source


def is_workbook(source: Path) -> bool:
    if source.is_fifo():  # A look at its start would take that away from the reader.
        raise InputError.at(source, None, "this is a pipe, and it has to be read more than once. Save it as a file.")
    if source.is_dir():
        raise InputError.at(source, None, f"this is a folder. Give its files, as in {source / '*'}.")
    start = first_bytes(file_of(source), len(ZIP_MAGIC))
    if start.startswith(NFCAPD_MAGIC):
        problem = f"this is nfcapd's own file. Turn it into CSV with nfdump -r, and {NFDUMP.for_as_numbers}."
        raise InputError.at(source, None, problem)
    return start == ZIP_MAGIC


def read_tables(source: Path) -> list[Table]:
    """Those of a text file, or one for each sheet of a workbook. FILE#NAME gives only the one of that name."""
    path = file_of(source)
    name = source.name[len(path.name) + 1 :]
    if is_workbook(source):
        return read_workbook(path, sheet_name=name)
    tables = read_csv(path)
    if named := [table for table in tables if not name or table.sheet.casefold() == name.casefold()]:
        return named
    remedy = suggestion(name, (table.sheet for table in tables)) if tables[-1].sheet else f"Leave out '#{name}'."
    raise InputError.at(path, None, f"it has no table {name!r}. {remedy}")
