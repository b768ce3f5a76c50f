"""YAML as plain data in which every scalar is text and every value knows its line.

YAML's own typing would turn an AS named NO into false, and keep only the last of two equal keys.
"""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import yaml

from topologies.errors import InputError
from topologies.text import MEGABYTE, read_text

MAX_BYTES = 8 * MEGABYTE
MAX_VALUES = 500_000
MAX_DEPTH = 20

Location: TypeAlias = tuple[str | int, ...]


@dataclass
class Document:
    data: Any
    source: str
    folder: Path = Path()
    """Where the files that it names are."""
    lines: dict[Location, int] = field(default_factory=dict)

    def error(self, location: Location, problem: str) -> InputError:
        if not self.lines:
            return InputError.at(
                self.source, None, f"{'.'.join(map(str, location))}: {problem}" if location else problem
            )
        wanted = _folded(location)
        known = next(wanted[:depth] for depth in range(len(wanted), -1, -1) if wanted[:depth] in self.lines)
        return InputError.at(self.source, self.lines[known], problem)


def _folded(location: Location) -> Location:
    return tuple(part.strip().casefold() if isinstance(part, str) else part for part in location)


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def read_document(path: Path) -> Document:
    text = read_text(path, MAX_BYTES).replace("\N{NO-BREAK SPACE}", " ")
    try:
        return _Builder(path, text).build()
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        lines = text.splitlines()
        line = min(mark.line, len(lines) - 1) if mark else 0
        remedy = "Check the indentation, brackets and quotes, and that the file is not cut short."
        if "\t" in lines[line]:
            remedy = "Use spaces instead of tabs."
        raise InputError.at(path, line + 1, f"this is not valid YAML: {error.problem}. {remedy}") from None
    except yaml.reader.ReaderError as error:
        line = text.encode().count(b"\n", 0, error.position) + 1
        raise InputError.at(path, line, "there is a control character here. Save the file as plain text.") from None


class _Builder:
    def __init__(self, path: Path, text: str) -> None:
        self.path = path
        self.events: Any = yaml.parse(text, Loader=getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        self.lines: dict[Location, int] = {(): 1}
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.values = 0

    def build(self) -> Document:
        data = None
        for event in self.events:
            if isinstance(event, yaml.NodeEvent):
                found = self.value(event, ())
                if data is not None and found is not None:
                    raise self.error(event, "a second YAML document starts here. Keep one scenario in a file.")
                data = found if data is None else data
        return Document(data, str(self.path), self.path.parent, self.lines)

    def error(self, event: Any, problem: str) -> InputError:
        return InputError.at(self.path, _line(event), problem)

    def value(self, event: Any, location: Location) -> Any:
        self.lines.setdefault(_folded(location), _line(event))
        before = self.values
        if len(location) > MAX_DEPTH:
            raise self.error(event, f"values are nested more than {MAX_DEPTH} deep. Check the brackets.")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.error(
                    event, f"the alias *{event.anchor} is not defined above. Define it, or quote the text."
                )
            found, count = self.anchors[event.anchor]
            self.count(event, count)
            return found
        self.count(event, 1)
        if isinstance(event, yaml.ScalarEvent):
            found = event.value if event.value or event.style else None
        elif isinstance(event, yaml.SequenceStartEvent):
            found = []
            while not isinstance(item := next(self.events), yaml.SequenceEndEvent):
                found.append(self.value(item, (*location, len(found))))
        else:
            found = self.mapping(location)
        if event.anchor:
            self.anchors[event.anchor] = found, self.values - before
        return found

    def count(self, event: Any, values: int) -> None:
        self.values += values
        if self.values > MAX_VALUES:
            problem = f"with its aliases expanded, the file passes the limit of {MAX_VALUES:,} values here."
            raise self.error(event, f"{problem} Use fewer aliases, or move the traffic to a CSV matrix.")

    def mapping(self, location: Location) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        while not isinstance(key := next(self.events), yaml.MappingEndEvent):
            if not isinstance(key, yaml.ScalarEvent):
                raise self.error(key, "a key has to be plain text. Check the brackets and colons.")
            if key.value in own:
                first = self.lines[_folded((*location, key.value))]
                raise self.error(
                    key, f"duplicate name {key.value!r}, first used on line {first}. Rename or remove one."
                )
            self.lines[_folded((*location, key.value))] = _line(key)
            found = self.value(next(self.events), (*location, key.value))
            if key.value == "<<" and isinstance(found, dict):
                merged |= found
            else:
                own[key.value] = found
        return merged | own
