"""Numbers as every report writes them."""

import math
from typing import TypeAlias

Table: TypeAlias = list[list[str]]
"""Its first row is the heading."""

NONE = "–"


def digits(number: float) -> str:
    """Three that count, or all of the whole ones.

    >>> digits(3000.4), digits(29.996), digits(0.01234), digits(0)
    ('3,000', '30.0', '0.0123', '0')
    """
    if not number:
        return "0"
    decimals = 2 - math.floor(math.log10(abs(float(f"{number:.3g}"))))
    return f"{number:,.{max(decimals, 0)}f}"


def share(fraction: float) -> str:
    """
    >>> share(0.0004), share(0.0312), share(0.5)
    ('0.0%', '3.1%', '50.0%')
    """
    return f"{fraction:.1%}"
