"""An imported scenario, and its text."""

import re
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import yaml

from topologies.parsing import units

MAX_PAIRS = 2000
NOTE_WIDTH = 116
BUSIEST_LINK_LOAD = 1.5


@dataclass
class Draft:
    data: dict[str, Any]
    """With the keys of a scenario file."""
    notes: list[str]
    """What was taken for what, assumed, merged or left out."""
    aliases: dict[str, str | None] = field(default_factory=dict)
    """By what a traffic file may call a node: its router's name, or None if it was left out."""
    interfaces: list[tuple[tuple[str, ...], tuple[str, ...]]] = field(default_factory=list)
    """For each entry under `links`, if any are known: what a flow export may call the interface at each end."""
    counts: dict[str, int] = field(default_factory=dict)
    """Of the checked scenario's ASes, routers and peering links."""
    series_rows: Iterator[tuple[str, ...]] | None = None
    """For a CSV file beside the scenario, if the traffic needs one."""

    @classmethod
    def of(cls, name: str, backbone: dict[str, Any], notes: list[str], model: str = "gravity") -> "Draft":
        """Adds traffic that overloads DVR, so that there is something to see."""
        traffic: dict[str, Any] = {"model": model, "load": BUSIEST_LINK_LOAD}
        if len(backbone["ases"]) ** 2 > MAX_PAIRS:
            traffic["largest"] = MAX_PAIRS
        data = {
            "format": 1,
            "name": name,
            "buffer": "400ms",
            **backbone,
            "traffic": [traffic],
        }
        return cls(data, notes)

    def text(self) -> str:
        """YAML with one line for each router, exchange, link and demand."""
        lines = []
        for note in self.notes:
            one_line = re.sub(r"\s", " ", note)  # A line break of any kind would end the comment.
            lines += [f"# {line}" for line in textwrap.wrap(one_line, NOTE_WIDTH)]
        for key, value in self.data.items():
            if key == "ases":
                lines.append("ases:")
                for name, as_ in value.items():
                    lines += _as_lines(name, as_)
            elif key == "exchanges":
                lines.append("exchanges:")
                lines += [f"  {_inline(name)}: {_inline(ports)}" for name, ports in value.items()]
            elif isinstance(value, list):
                lines.append(f"{key}:")
                lines += [f"  - {_inline(entry)}" for entry in value]
            else:
                lines.append(f"{key}: {_inline(value)}")
        return "\n".join(lines) + "\n"


def one_or_pair(there: object, back: object) -> object:
    """As a scenario writes a link's value for its two directions."""
    return there if there == back else [there, back]


def rates_both_ways(written: object) -> list[float]:
    """Of what `one_or_pair` wrote."""
    return [units.rate(one_way) for one_way in (written if isinstance(written, list) else [written] * 2)]


def _as_lines(name: str, as_: dict[str, Any]) -> list[str]:
    routers = as_.get("routers", ())
    if len(routers) > 1 and isinstance(routers[0], dict):
        others = [f"    {key}: {_inline(value)}" for key, value in as_.items() if key != "routers"]
        heading = [f"  {_inline(name)}:", *others, "    routers:"]
        return heading + [f"      - {_inline(router)}" for router in routers]
    return [f"  {_inline(name)}: {_inline(as_)}"]


def _inline(value: object) -> str:
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    # Dumped in a list, whose brackets are then cut off: a bare scalar can get an end-of-document mark.
    in_brackets = yaml.dump(
        [value],
        Dumper=dumper,
        default_flow_style=True,
        allow_unicode=True,
        sort_keys=False,
        width=10**6,  # Never wrap.
    )
    return str(in_brackets).strip()[1:-1]
