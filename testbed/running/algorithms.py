"""Checks the names of algorithms."""

from collections.abc import Iterable
from pathlib import Path

from bpr.algorithms import CONTROLLED, STATIC
from ryu_apps.controller.plugins import make_algorithm
from topologies.errors import InputError, suggestion


def checked_algorithms(names: Iterable[str]) -> list[str]:
    """Built-in names, or FILE.py:CLASS for an algorithm of the user's own. Raises InputError."""
    known, checked = (*STATIC, *CONTROLLED), []
    for name in filter(None, map(str.strip, names)):
        if ".py:" in name:
            file, _, attribute = name.rpartition(":")
            checked.append(f"{Path(file).resolve()}:{attribute}")
            try:
                make_algorithm(checked[-1])
            except (OSError, LookupError, TypeError, SyntaxError) as error:
                raise InputError(
                    f"{file}: cannot load {attribute!r}: {error}. See examples/own_algorithm.py."
                ) from None
        elif name.lower() in known:
            checked.append(name.lower())
        else:
            raise InputError(f"unknown algorithm {name!r}. {suggestion(name, known)}")
    labels = [label(name) for name in checked]
    if not checked or len(set(labels)) < len(labels):
        raise InputError(f"name each algorithm once, and at least one: {', '.join(known)}.")
    return checked


def label(algorithm: str) -> str:
    """The name under which an algorithm's results appear."""
    return algorithm.rpartition(":")[2]
