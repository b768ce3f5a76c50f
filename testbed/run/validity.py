"""Whether the scenario limited a run, or the machine did."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from bpr.model.network import Network
from testbed.run.engine import FRAME_BYTES, Counters

MAX_STRAY = 0.01
MAX_SHORTFALL = 0.03
MAX_SURPLUS = 0.05
MAX_LINK_SHORTFALL = 0.1
MAX_LATE = 0.25  # Of the reports, and of the rounds.
SLACK_ROUNDS = 2  # A restart of the controller, or a change of DVR, makes one round's reports stale.
SLACK_PACKETS = 10  # Counters are not all read at the same instant.
SLACK_BYTES = SLACK_PACKETS * FRAME_BYTES
RECENT_FRAMES = 10
UNJUDGED_SECONDS = RECENT_FRAMES + 2  # So early, a frame cannot yet say whether the machine keeps up.


@dataclass
class Validity:
    bursty: bool = False
    packets: int = 0
    stray: int = 0
    expired: int = 0
    """The stray packets that ran out of TTL, which is not the machine's doing."""
    wanted: float = 0.0
    sent: float = 0.0
    """UDP's bytes, with any other traffic, as are those wanted."""
    tcp_wanted: float = 0.0
    tcp_surplus: float = 0.0
    link_capacity: float = 0.0
    """What links with a standing queue should have sent..."""
    link_sent: float = 0.0
    """...and what they did."""
    reports: int = 0
    late_reports: int = 0
    rounds: int = 0
    starved_rounds: int = 0
    ases: int = 0
    doubt_at_start: float | None = None
    doubt_at_end: float = 0.0
    """Of the first and the last reading. The errors of those in between cancel, and so do steady traffic's."""

    def add(self, before: Counters, after: Counters, faulty: bool, network: Network) -> None:
        """While a scripted fault swallows packets, their loss says nothing about the machine."""
        if self.doubt_at_start is None:
            self.doubt_at_start = before.in_doubt
        self.doubt_at_end = after.in_doubt
        self.wanted += after.udp_wanted - before.udp_wanted
        self.sent += after.udp_sent - before.udp_sent
        if before.other and after.other:
            self.wanted += after.other.wanted - before.other.wanted
            self.sent += after.other.offered - before.other.offered
        self.tcp_wanted += after.tcp_wanted - before.tcp_wanted
        if after.tcp_wanted > before.tcp_wanted:
            self.tcp_surplus += after.tcp_ahead - before.tcp_ahead
        if faulty or not after.packets:
            return
        self._add_busy_links(before, after, network)
        self.reports += after.reports - before.reports
        self.late_reports += after.late_reports - before.late_reports
        self.rounds += after.rounds - before.rounds
        self.starved_rounds += after.starved_rounds - before.starved_rounds
        self.ases = len(network.ases)
        self.packets += after.packets - before.packets
        self.stray += after.stray_packets - before.stray_packets
        self.expired += after.ttl_expired - before.ttl_expired

    def _add_busy_links(self, before: Counters, after: Counters, network: Network) -> None:
        """A queue that was over half full at both readings should have kept its link busy in between."""
        standing_queue = np.minimum(before.queued, after.queued)
        busy = standing_queue > np.maximum(network.buffer / 2, FRAME_BYTES)
        due = network.capacity[busy] * (after.read_at - before.read_at)[busy]
        sent = (after.carried - before.carried)[busy]
        if self.bursty:  # It may have run empty between two bursts. Only what it held at first is sure to be due.
            due = np.minimum(due, before.queued[busy])
            sent = np.minimum(sent, due)
        self.link_capacity += float(due.sum())
        self.link_sent += float(sent.sum())

    @property
    def _in_doubt(self) -> float:
        return (self.doubt_at_start or 0.0) + self.doubt_at_end

    def problems(self) -> list[str]:
        return self._ttl_problems() + self._forwarding_problems() + self._pacing_problems() + self._control_problems()

    def _ttl_problems(self) -> list[str]:
        if self._too_many(self.expired):
            return [f"{self.expired / max(self.packets, self.expired):.1%} of the packets ran out of TTL"]
        return []

    def _pacing_problems(self) -> list[str]:
        surpluses = {"UDP": (self.sent - self.wanted, self.wanted), "TCP": (self.tcp_surplus, self.tcp_wanted)}
        return [
            f"the {protocol} senders offered {surplus / wanted:.0%} more than was asked"
            for protocol, (surplus, wanted) in surpluses.items()
            if wanted and surplus > MAX_SURPLUS * wanted + SLACK_BYTES + self._in_doubt
        ]

    def _control_problems(self) -> list[str]:
        total = self.late_reports + self.reports
        if self.late_reports > max(MAX_LATE * total, SLACK_ROUNDS * self.ases):
            return [f"{self.late_reports / total:.0%} of the reports reached the controller too late"]
        if self.starved_rounds > max(MAX_LATE * self.rounds, SLACK_ROUNDS):
            rounds = f"{self.starved_rounds} of {max(self.rounds, self.starved_rounds)} rounds"
            return [f"the algorithm was starved in {rounds}, as a report, its plan or the answer came too late"]
        return []

    def _forwarding_problems(self) -> list[str]:
        found = []
        if self.wanted - self.sent > MAX_SHORTFALL * self.wanted + SLACK_BYTES + self._in_doubt:
            found.append(f"the senders reached only {self.sent / self.wanted:.0%} of their rate")
        if self._too_many(self.stray - self.expired - self._in_doubt / FRAME_BYTES):
            found.append(f"{self._stray_share():.1%} of the packets were lost outside the links' queues")
        if self.link_capacity - self.link_sent > MAX_LINK_SHORTFALL * self.link_capacity + SLACK_BYTES:
            found.append(f"links with a queue reached only {self.link_sent / self.link_capacity:.0%} of their capacity")
        return found

    def _too_many(self, lost: float) -> bool:
        return lost > MAX_STRAY * self.packets + SLACK_PACKETS

    def _stray_share(self) -> float:
        return (self.stray - self.expired) / max(1, self.packets)

    def advice(self, scale: float, period: float) -> str:
        """Options with which the machine should cope: half of the traffic that it managed, or twice the time."""
        if self._ttl_problems():
            return "Their paths loop, or pass more routers than a TTL allows. `bpr simulate` has no such limit."
        options = []
        if self._forwarding_problems():
            sent_share = min(1.0, self.sent / self.wanted) if self.wanted else 1.0
            managed = sent_share * (1 - self._stray_share())
            options.append(f"--scale {scale * max(managed, 0.01) / 2:.1g}")
        if self._control_problems():
            options.append(f"--period {2 * period:g}s")
        if not options:  # The senders made up for time that they had lost in the warm-up.
            return "Run it with a longer --duration, or stop other work on the machine."
        return f"Run it with {' '.join(options)}, or stop other work on the machine."


class LimitWatch:
    """Whether the machine is limiting now: the same checks, over the last few frames."""

    def __init__(self, bursty: bool) -> None:
        self._bursty = bursty
        self._recent: deque[tuple[Counters, Counters, bool, Network]] = deque(maxlen=RECENT_FRAMES)
        self._bad_frames_running = 0

    def add(self, before: Counters, after: Counters, faulty: bool, network: Network) -> None:
        self._recent.append((before, after, faulty, network))
        lately = Validity(self._bursty)
        for frame in self._recent:
            lately.add(*frame)
        self._bad_frames_running = self._bad_frames_running + 1 if lately.problems() else 0

    def limited(self, time: float) -> bool:
        """It has to hold for two frames running. One reading can catch packets that are late, and not lost."""
        return time > UNJUDGED_SECONDS and self._bad_frames_running >= 2
