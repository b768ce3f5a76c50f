"""Runs `split` beside the service, where a search takes too long for the ASes to wait for it."""

from collections.abc import Callable
from functools import cached_property

from bpr.algorithms import Algorithm, Snapshot
from bpr.algorithms.split import Split
from bpr.atlas import Atlas
from bpr.messages import Rules

MANY_CELLS = 100_000  # Arcs times ASes. From here on, a search takes over a tenth of a second.
StartThread = Callable[[Callable[[], None]], None]


class SplitInBackground(Split):
    """Each round gets the last plan that was finished. The controller vets it against that round's reports."""

    def __init__(self, atlas: Atlas, start_thread: StartThread) -> None:
        super().__init__()
        self._start_thread = start_thread
        self._busy = False
        self._finished: Rules | Exception = Rules()
        # A cached property takes a lock the first time, and eventlet's locks fail between real threads.
        for name, member in vars(Atlas).items():
            if isinstance(member, cached_property):
                getattr(atlas, name)

    def decide(self, snapshot: Snapshot) -> Rules:
        if isinstance(finished := self._finished, Exception):
            raise finished
        if not self._busy:
            self._busy = True
            self._start_thread(lambda: self._work(snapshot))
        return finished

    def _work(self, snapshot: Snapshot) -> None:
        try:
            self._finished = super().decide(snapshot)
        except Exception as error:
            self._finished = error
        self._busy = False


def prompt(algorithm: Algorithm, atlas: Atlas, start_thread: StartThread) -> Algorithm:
    """The algorithm, in a form that answers without delay on this atlas."""
    slow = type(algorithm) is Split and len(atlas.arcs) * len(atlas) > MANY_CELLS
    return SplitInBackground(atlas, start_thread) if slow else algorithm
