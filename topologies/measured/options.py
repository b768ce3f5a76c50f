"""What a user can say about a traffic file, where the file itself leaves it open."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from topologies.parsing.wording import WARNING, assignment

ONLY_IN_AN_IMPORT = ("drop_repeats", "leave_out", "time_zone")


@dataclass(frozen=True)
class TrafficOptions:
    unit: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    """The heading for any of the schema's `ColumnRole`s, and in an import for any of `HINT_ROLES`."""
    interval: float | None = None
    sampling: float | None = None
    dates: str | None = None
    rows: str | None = None
    add_repeats: bool = False
    drop_repeats: bool = False
    """Whether exporters that have the same pair at the same time saw the same traffic."""
    time_zone: str | None = None
    own_as: str | None = None
    """The AS that an export calls AS 0."""
    one_way: bool = False
    """For SNDlib's demands, which run both ways if each pair is listed once."""
    rest_of_internet: str | None = None
    """The AS that stands for those outside the network, where an export does not say which link they are behind."""
    exporters: Sequence[str] = ()
    """Each is a router or an AS that exported the flows, as NAME or ADDRESS=NAME."""
    leave_out: bool = False
    """Whether any share of the traffic may be left out."""
    proportions_only: bool = False
    """Whether the traffic is scaled afterwards, so that it needs neither a unit nor an interval."""
    in_scenario: bool = False
    """Whether these are a scenario's keys, and not the options of `bpr import`."""

    def advice(self, key: str, value: str = "") -> str:
        option = f"--{key.replace('_', '-')} {value}".strip()
        if not self.in_scenario:
            return f"Add {option}"
        if key in ONLY_IN_AN_IMPORT:
            return f"Use `bpr import` with {option}"
        return f"Add '{key}: {value or 'true'}' beside 'matrix' in the scenario"

    def column_advice(self, role: str, heading: str, **others: str) -> str:
        headings = {role: heading} | others
        if self.in_scenario:
            entries = (f"{role}: {_in_yaml(heading)}" for role, heading in headings.items())
            return self.advice("columns", f"{{{', '.join(entries)}}}")
        return " ".join(["Add", *(assignment("--column", *entry) for entry in headings.items())])

    def ask(self, problem: str, remedy: str, notes: list[str]) -> None:
        """An import stops, with a ValueError. A scenario only gets a warning, as it may be older than the question."""
        if not self.in_scenario:
            raise ValueError(f"{problem}. {remedy}")
        notes.append(f"{WARNING}{problem}. {remedy}.")


def _in_yaml(text: str) -> str:
    return text if re.fullmatch(r"[^\W\d][\w ()/]*", text) else json.dumps(text, ensure_ascii=False)
