"""The registry of routing schemes. docs/algorithms.md says how to add one."""

from collections.abc import Callable
from functools import partial

from bpr.algorithms.base import Algorithm, Snapshot
from bpr.algorithms.nhops import Nhops
from bpr.algorithms.split import Split
from bpr.algorithms.stitch import Stitch
from bpr.algorithms.textbook import textbook_backpressure

__all__ = ["CONTROLLED", "STATIC", "Algorithm", "Snapshot", "textbook_backpressure"]

STATIC = ("dvr", "ecmp")
"""Baselines: routes that never change with the load, and need no controller."""

CONTROLLED: dict[str, Callable[[], Algorithm]] = {
    "sbpr-nhops": partial(Nhops, foresight=False),
    "fbpr-nhops": partial(Nhops, foresight=True),
    "sbpr-stitch": partial(Stitch, foresight=False),
    "fbpr-stitch": partial(Stitch, foresight=True),
    "split": Split,
}
