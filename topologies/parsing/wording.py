"""Phrases for the notes that say how a file was read."""

import shlex
from collections.abc import Iterable

MAX_QUOTED = 12
WARNING = "Warning: "
"""Starts a note on a result that may be wrong. An import prints those first."""
IRREGULAR_PLURALS = {"AS": "ASes", "matrix": "matrices"}
SPANS = (("days", 86_400), ("h", 3600), ("min", 60))


def counted(count: int, noun: str) -> str:
    plural = IRREGULAR_PLURALS.get(noun, f"{noun}s")
    return f"{count:,} {noun if count == 1 else plural}"


def quoted(names: Iterable[str], most: int = MAX_QUOTED) -> str:
    """
    >>> quoted("abc", most=2)
    "'a', 'b' and 1 more"
    """
    distinct = list(dict.fromkeys(names))
    shown = ", ".join(repr(name[:40]) for name in distinct[:most])
    return f"{shown} and {len(distinct) - most:,} more" if len(distinct) > most else shown


def assignment(option: str, key: str, value: str) -> str:
    """As it is typed in a shell.

    >>> assignment("--column", "rate", "avg Mbps")
    "--column rate='avg Mbps'"
    """
    return f"{option} {key}={shlex.quote(value)}"


def percent(share: float) -> str:
    """
    >>> percent(0.12345), percent(1e-7)
    ('12.3%', 'under 0.01%')
    """
    return "under 0.01%" if 0 < share < 1e-4 else f"{100 * share:.3g}%"


def span(seconds: float) -> str:
    """
    >>> span(300), span(90), span(86_400)
    ('5 min', '90 s', '24 h')
    """
    for unit, length in SPANS:
        if seconds >= 2 * length:
            return f"{round(seconds / length, 1):g} {unit}"
    return f"{seconds:.4g} s"
