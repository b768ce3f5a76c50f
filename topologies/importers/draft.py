"""An imported scenario, and its text."""

import re
import textwrap
from dataclasses import dataclass
from typing import Any

import yaml

MAX_PAIRS = 2000


@dataclass
class Draft:
    data: dict[str, Any]
    """With the keys of a scenario file."""
    notes: list[str]
    """What was assumed, merged or left out."""

    @classmethod
    def of(cls, name: str, backbone: dict[str, Any], notes: list[str], model: str = "gravity") -> "Draft":
        """Adds traffic that overloads DVR, so that there is something to see."""
        traffic: dict[str, Any] = {"model": model, "load": 1.5}
        if len(backbone["ases"]) ** 2 > MAX_PAIRS:
            traffic["largest"] = MAX_PAIRS
        data = {"format": 1, "name": name, "period": "2s", "duration": "30s", "buffer": "400ms", **backbone}
        note = f"Assumed {model} traffic that loads DVR's busiest link to 150%"
        return cls(
            data | {"traffic": [traffic]},
            [*notes, note + f", on the {MAX_PAIRS} largest pairs" * (len(traffic) > 2) + "."],
        )

    def text(self) -> str:
        """YAML with one line for each router, link and demand."""
        lines = [f"# {line}" for note in self.notes for line in textwrap.wrap(re.sub(r"\s", " ", note), 116)]
        for key, value in self.data.items():
            if key == "ases":
                lines.append("ases:")
                for name, system in value.items():
                    routers = system.get("routers", ())
                    if len(routers) > 1 and isinstance(routers[0], dict):
                        lines += [f"  {_inline(name)}:", "    routers:", *(f"      - {_inline(r)}" for r in routers)]
                    else:
                        lines.append(f"  {_inline(name)}: {_inline(system)}")
            elif isinstance(value, list):
                lines += [f"{key}:", *(f"  - {_inline(entry)}" for entry in value)]
            else:
                lines.append(f"{key}: {_inline(value)}")
        return "\n".join(lines) + "\n"


def _inline(value: object) -> str:
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    options: dict[str, Any] = {"default_flow_style": True, "allow_unicode": True, "sort_keys": False, "width": 10**6}
    return str(yaml.dump([value], Dumper=dumper, **options)).strip()[1:-1]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 'es' if noun == 'AS' else 's'}"
