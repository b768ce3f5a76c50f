"""Which eBGP sessions are up, and how many routes have crossed them, as the daemons count."""

import time
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import NamedTuple

from testbed.emulation.bgp.daemons import Daemons, Session

WOBBLE = 0.5  # Seconds. BIRD works out a session's start time anew for each answer.
READING_SHARE = 0.05  # Of the time, for routine readings. A large lab has hundreds of daemons to ask.
LONGEST_GAP = 10.0
USUAL_WAIT = 0.1  # For a routine reading. Daemons that are busy with rules must not hold up the run.


class _Reading(NamedTuple):
    started: float
    ended: float
    sessions: dict[tuple[int, int], Session]
    """By router and link."""


class Peerings:
    def __init__(self, daemons: Daemons) -> None:
        self.updates = 0
        self.lost = 0
        self._daemons = daemons
        self._links = daemons.layout.network.peering_links
        self._last = _Reading(0.0, 0.0, {})
        self._background = ThreadPoolExecutor(1)
        self._routine: Future[_Reading] | None = None

    @property
    def down(self) -> frozenset[int]:
        """The links without a session at both ends."""
        up = self._last.sessions
        return frozenset(
            index for index, link in enumerate(self._links) if (link.a, index) not in up or (link.b, index) not in up
        )

    def read_now(self) -> None:
        self._routine = None  # It would be older than this one.
        self._take(self._read())

    def read_if_due(self) -> None:
        gap = min((self._last.ended - self._last.started) / READING_SHARE, LONGEST_GAP)
        if self._routine is None and time.time() >= self._last.started + gap:
            self._routine = self._background.submit(self._read)
            wait([self._routine], USUAL_WAIT)
        if self._routine and self._routine.done():
            self._take(self._routine.result())
            self._routine = None

    def _read(self) -> _Reading:
        started = time.time()
        routers = sorted({end for link in self._links for end in (link.a, link.b)})
        sessions = {
            (router, link): session
            for router in routers
            for link, session in self._daemons.link_sessions(router).items()
        }
        return _Reading(started, time.time(), sessions)

    def _take(self, reading: _Reading) -> None:
        """A daemon's counts start again with each session, so only their growth is added up."""
        before, self._last = self._last, reading
        lasted = set()
        for key, session in reading.sessions.items():
            earlier = before.sessions.get(key)
            if earlier and session.since < max(before.started, earlier.since + WOBBLE):
                self.updates += session.updates - earlier.updates
                lasted.add(key)
            else:
                self.updates += session.updates
        # Each peering is counted at one of its ends.
        self.lost += sum(router == self._links[link].a for router, link in before.sessions.keys() - lasted)
