"""What a user can say about a traffic file, where the file itself leaves it open."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field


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
        if self.in_scenario:
            return f"Add '{key}: {value or 'true'}' beside 'matrix' in the scenario"
        return f"Add --{key.replace('_', '-')} {value}".strip()

    def column_advice(self, role: str, heading: str = "HEADING") -> str:
        if self.in_scenario:
            return self.advice("columns", f"{{{role}: {heading}}}")
        return self.advice("column", f"{role}={heading}")
