"""Adds flow records up into periods, and judges whether each period's figures can be believed.

A router exports a flow only after the packets have passed. So the period that is read ended `late` seconds ago, and
each record's bytes are spread evenly over the time that it covers.
"""

import math
import threading
import time
from dataclasses import dataclass

import numpy as np

from bpr.arrays import Floats, add_up, ratio
from ncs_agents.backlog import OtherBytes, Reading
from ryu_apps.ncs.config import NcsConfig
from ryu_apps.ncs.listening.continuity import Continuity
from ryu_apps.ncs.listening.flow_records import ELSEWHERE, NO_INTERFACE, NO_NEXT_HOP, Records

Troubles = dict[str, str]
"""Why a period cannot be reported: a sentence for the log, by a key that stays the same while the cause lasts."""

STANDARD_ERRORS = 1.96  # For 95% confidence.
INSTANT = 1e-3  # Seconds. The length of a record with one time.
EARLY = 0.05  # The share of a period by which a reading may come before its time.
TOLERATED = 0.05  # The share of a router's traffic that may come too late, or lack a field.
TOLERATED_WITHOUT_INTERFACE = 0.25  # What a router drops, or takes for itself, leaves by none.
MOST_OVERLOAD = 1000  # Times a link's speed. More is a damaged record, or a wrong setting.
ALL, ON_PEERINGS, UNSCALED, WITHOUT_INTERFACE, WITHOUT_NEXT_HOP = KINDS = range(5)
"""What a router's samples are counted by."""


class Window:
    """One period's bytes. The last column is for no AS of the cluster."""

    def __init__(self, exits: int, targets: int, routers: int) -> None:
        self.leaving = np.zeros((2 * exits, targets + 1))
        """The rows are as `Records.left_by`."""
        self.samples = np.zeros_like(self.leaving)
        """Those of its second half, which show a change of next hops sooner."""
        self.variance = np.zeros(2 * exits)
        self.arriving = np.zeros((exits, targets + 1))
        self.by_router = np.zeros((len(KINDS), routers))

    def add(self, records: Records, shares: Floats, in_second_half: Floats) -> None:
        """Both are shares of each record."""
        samples, amounts = shares * records.samples, shares * records.bytes * records.sampling
        left, came = records.left_by >= 0, records.came_by >= 0
        cells = records.left_by[left], records.target[left]
        np.add.at(self.leaving, cells, amounts[left])
        np.add.at(self.samples, cells, (in_second_half * records.samples)[left])
        np.add.at(self.arriving, (records.came_by[came], records.target[came]), amounts[came])
        # Each packet is drawn by itself, with a chance of one in `sampling`.
        variance = amounts * (records.sampling - 1) * ratio(records.bytes, records.samples)
        np.add.at(self.variance, records.left_by[left], variance[left])
        kinds = {
            ALL: True,
            ON_PEERINGS: came | ~np.isin(records.left_by, (ELSEWHERE, NO_INTERFACE)),
            UNSCALED: records.sampling == 0,
            WITHOUT_INTERFACE: records.left_by == NO_INTERFACE,
            WITHOUT_NEXT_HOP: records.left_by == NO_NEXT_HOP,
        }
        for kind, counts in kinds.items():
            np.add.at(self.by_router[kind], records.router, samples * counts)


@dataclass(frozen=True)
class Measured:
    reading: Reading
    samples: Floats
    """By exit and destination AS, in the second half of the period."""
    troubles: Troubles


class FlowMeter:
    """The collectors' threads add to it, and the control loop's reads it."""

    def __init__(self, config: NcsConfig, rest: int | None) -> None:
        """`rest` is the AS that stands for the rest of the Internet."""
        assert config.feeds
        self._feeds, self._period = config.feeds, config.settings.period
        self._profile = config.profile
        self._origin = config.origin or 0.0
        # A peer also announces prefixes that the atlas does not list. No other link could take that traffic.
        self._rest = rest
        self._without_transit = np.flatnonzero([rest in exit_.barred for exit_ in config.profile.exits])
        self._lock = threading.Lock()
        self._windows: dict[int, Window] = {}
        """By the round in which each is read."""
        self._last_read = self._round_now()
        self._continuity = [Continuity(self._period, self._feeds.late) for _ in self._feeds.routers]
        self._too_late, self._oldest = np.zeros((2, len(self._feeds.routers)))
        """By router, since the last reading: the samples for closed periods, and the age of the oldest."""
        self._lost_at, self._cause = -math.inf, ""

    def reconfigure(self, config: NcsConfig) -> None:
        self._profile = config.profile
        if (config.origin or 0.0) != self._origin:
            with self._lock:
                self._origin, self._windows = config.origin or 0.0, {}
                self._last_read = self._round_now()
            self.lost("the clock was reset")

    def lost(self, cause: str) -> None:
        self._lost_at, self._cause = time.time(), cause

    def add(self, records: Records) -> None:
        start = np.minimum(records.start, records.end - INSTANT)

        def share_before(moment: float) -> Floats:
            return np.clip((moment - start) / (records.end - start), 0, 1)

        with self._lock:
            for router in np.unique(records.router).tolist():
                self._continuity[router].heard(records.arrival[records.router == router])
            round_ = max(self._last_read, self._round_now() - 1)  # The clock may have jumped ahead.
            self._windows = {later: held for later, held in self._windows.items() if later > round_}
            earlier = share_before(self._end_of(round_))
            self._too_late += add_up(records.router, earlier * records.samples, len(self._too_late))
            np.maximum.at(self._oldest, records.router, (records.arrival - start) * (earlier > 0))
            while (earlier < 1).any():
                round_ += 1
                so_far = share_before(self._end_of(round_))
                if (so_far > earlier).any():
                    self._window(round_).add(
                        records, so_far - earlier, so_far - share_before(self._end_of(round_ - 0.5))
                    )
                earlier = so_far

    def read(self) -> Measured:
        with self._lock:
            round_ = self._round_now()
            if round_ < self._last_read:
                self._windows = {}
                self._continuity = [Continuity(self._period, self._feeds.late) for _ in self._feeds.routers]
            window = self._window(round_)
            self._windows.pop(round_)
            self._last_read = round_
            late_share = ratio(self._too_late, window.by_router[ALL] + self._too_late)
            troubles = self._troubles(window, late_share, since=self._end_of(round_ - 1))
            self._too_late[:] = self._oldest[:] = 0
        return self._measured(window, late_share, troubles)

    def _troubles(self, window: Window, late_share: Floats, since: float) -> Troubles:
        troubles = {"lost": self._cause} if self._lost_at > since else {}
        crossing = np.maximum(window.leaving.sum(axis=1).reshape(2, -1).max(axis=0), window.arriving.sum(axis=1))
        for exit_ in np.flatnonzero(crossing > MOST_OVERLOAD * self._profile.capacities * self._period)[:1]:
            link = self._feeds.peerings[exit_].name
            troubles["speed"] = (
                f"the flows on {link} come to over {MOST_OVERLOAD} times its speed. Check that, and `sampling`"
            )
        shares = ratio(window.by_router, window.by_router[ALL])
        for index, router in enumerate(self._feeds.routers):
            key, trouble = "", ""
            if self._continuity[index].has_paused(since, time.time()):
                key, trouble = "paused", f"has sent no {router.flows} flows for some of the period"
            elif late_share[index] > TOLERATED:
                key = "late"
                trouble = (
                    f"exports {late_share[index]:.0%} of its traffic too late, up to {self._oldest[index]:.0f} s after"
                    " it passed. Raise feeds.late, shorten its active timeout, or set its clock"
                )
            elif not shares[ALL, index]:
                key, trouble = "paused", "has exported no traffic for the period"
            elif shares[UNSCALED, index] > TOLERATED:
                key, trouble = "rate", f"gives no sampling rate. Set feeds.routers.{index}.sampling, to 1 for none"
            elif shares[WITHOUT_INTERFACE, index] > TOLERATED_WITHOUT_INTERFACE:
                key, trouble = "interface", "exports flows with no output interface. Add that field"
            elif shares[WITHOUT_NEXT_HOP, index] > TOLERATED:
                key, trouble = (
                    "next hop",
                    "exports flows with no next hop, which peers on one port need. Add that field",
                )
            elif not shares[ON_PEERINGS, index]:
                key, trouble = "ifindex", "exports no flow that crosses a peering. Check each `ifindex`"
            if key:
                troubles[f"{key} {index}"] = f"router {router.name!r} {trouble}"
        return troubles

    def _measured(self, window: Window, late_share: Floats, troubles: Troubles) -> Measured:
        profile, exits = self._profile, len(self._profile.exits)
        if self._rest is not None:
            for_the_rest = np.ix_(self._without_transit, np.flatnonzero(profile.prefixes.origin == self._rest))
            window.leaving[self._without_transit, -1] += window.leaving[for_the_rest].sum(axis=1)
            window.leaving[for_the_rest] = window.samples[for_the_rest] = 0
        for_others = profile.prefixes.origin != profile.as_
        offered = window.leaving[:exits, :-1] * for_others
        at_exits, beside = np.split(window.leaving.sum(axis=1), 2)
        # No queue can be seen from here. So what is offered beyond a link's or a port's speed is taken to be lost.
        fullness = profile.queue_loads(at_exits, beside) / (profile.queue_capacities * self._period).clip(1e-9)
        lost = 1 - 1 / (profile.queue_use * fullness[:, None]).max(axis=0).clip(1)
        dropped = offered * lost[:, None]
        at_a_port = np.array([exit_.port is not None for exit_ in profile.exits])
        other = OtherBytes(
            offered=at_exits - offered.sum(axis=1),
            received=window.arriving[:, -1] * ~at_a_port,
            inside=np.zeros(0),
            beside=beside,
            port_received=window.arriving.sum(axis=1) * at_a_port,
        )
        by_chance = STANDARD_ERRORS * ratio(np.sqrt(window.variance[:exits].clip(0)), at_exits)
        reading = Reading(
            seconds=self._period,
            queued=np.zeros(len(profile.prefixes)),
            dropped=dropped.sum(axis=0),
            entered=(offered - window.arriving[:, :-1]).sum(axis=0).clip(0),
            offered=offered,
            sent=offered - dropped,
            received=np.zeros(exits),
            delivered=0.0,
            complete=False,  # Samples cannot balance the books.
            other=other,
            current=not troubles,
            margin=(by_chance + late_share[[peering.router for peering in self._feeds.peerings]]).clip(max=1),
        )
        return Measured(reading, profile.prefixes.per_as(window.samples[:exits, :-1] * for_others), troubles)

    def _window(self, round_: int) -> Window:
        if round_ not in self._windows:
            sizes = len(self._profile.exits), len(self._profile.prefixes), len(self._feeds.routers)
            self._windows[round_] = Window(*sizes)
        return self._windows[round_]

    def _end_of(self, round_: float) -> float:
        return self._origin + round_ * self._period - self._feeds.late

    def _round_now(self) -> int:
        return math.floor((time.time() - self._origin) / self._period + EARLY)
