"""Routers' names, which one tool writes with their domain and another without."""

import re

LABEL = r"[a-z0-9_][a-z0-9_-]*"
TOP_LEVEL = "local|localdomain|lan|lab|internal|intra|corp|home|test|example|net|com|org"
DOMAIN = re.compile(rf"(?:{LABEL}\.)+[a-z]{{2,}}\.?|(?:{TOP_LEVEL})\.?", re.IGNORECASE)


def without_domain(name: str) -> list[str]:
    """What else it may be called, from the longest to the shortest.

    >>> without_domain("r1.ams.example.net"), without_domain("St. Louis"), without_domain("core.backup")
    (['r1.ams.example', 'r1.ams', 'r1'], [], [])
    """
    dots = [dot.start() for dot in re.finditer(r"(?<=\S)\.", name[:253])]
    return [name[:dot] for dot in reversed(dots) if DOMAIN.fullmatch(name[dot + 1 :])]
