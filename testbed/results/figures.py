"""Numbers and tables as every report writes them."""

import math
from collections.abc import Iterator
from typing import TypeAlias

Table: TypeAlias = list[list[str]]
"""Its first row is the heading."""

Groups: TypeAlias = list[tuple[str, int]]
"""Headings over the columns, each with the number that it spans."""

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


def load_with_other(load: float, other: float) -> str:
    """Both are shares of a link's capacity, and the first includes the second.

    >>> load_with_other(0.5, 0), load_with_other(0.5, 0.12)
    ('50%', '50% (12%)')
    """
    return f"{load:,.0%} ({other:,.0%})" if other else f"{load:,.0%}"


def in_parts(rows: Table, groups: Groups, shared: int, most: int) -> Iterator[tuple[Table, Groups]]:
    """A wide table as several, each with the first `shared` columns and at most so many groups.

    >>> list(in_parts([["AS", "a", "b", "c"]], [("one", 2), ("two", 1)], shared=1, most=1))
    [([['AS', 'a', 'b']], [('one', 2)]), ([['AS', 'c']], [('two', 1)])]
    """
    start = shared
    for first in range(0, len(groups), most):
        some = groups[first : first + most]
        end = start + sum(span for _, span in some)
        yield [row[:shared] + row[start:end] for row in rows], some
        start = end
