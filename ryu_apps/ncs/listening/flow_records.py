"""Reads a flow collector's CSV, and says of each record which link it crossed and whose addresses it went to."""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bpr.arrays import Floats, Ints
from ncs_agents.backlog import ETHERNET_HEADER
from ncs_agents.profile import Profile
from ryu_apps.ncs.feeds_config import Feeds
from ryu_apps.ncs.owners import Owners
from ryu_apps.process import warn_once

USUAL_PACKET = 1000  # Bytes, for an export that counts no packets.
COLUMNS = (
    *("PEER_SRC_IP", "PEER_DST_IP", "IN_IFACE", "OUT_IFACE", "DST_IP"),
    *("TIMESTAMP_START", "TIMESTAMP_END", "TIMESTAMP_ARRIVAL", "SAMPLING_RATE", "PACKETS", "BYTES"),
)

# In place of an exit, for a record that leaves by none of the cluster's links.
ELSEWHERE, NO_INTERFACE, NO_NEXT_HOP = -1, -2, -3


class Records(NamedTuple):
    """Parallel arrays. Times are Unix time."""

    router: Ints
    came_by: Ints
    """The first exit on the interface at which it came in, or ELSEWHERE."""
    left_by: Ints
    """Its exit. For another peer at an exchange: the number of exits, plus the first exit on that port."""
    target: Ints
    """The number of targets for one that is for no AS of the cluster."""
    start: Floats
    end: Floats
    arrival: Floats
    sampling: Floats
    """0 where it is not known."""
    samples: Floats
    bytes: Floats
    """Of the samples alone."""


class FlowParser:
    def __init__(
        self,
        feeds: Feeds,
        profile: Profile,
        owners: Owners,
        add: Callable[[Records], None],
        lost: Callable[[str], None],
    ) -> None:
        """`owners` gives each address's target."""
        self.lost = lost
        self._add, self._owners = add, owners
        self._other = len(profile.prefixes)
        self._exits = len(profile.exits)
        self._router_at = feeds.router_at()
        self._sampling = np.array([router.sampling or 0 for router in feeds.routers])
        self._header = np.array([0 if router.flows == "sflow" else ETHERNET_HEADER for router in feeds.routers])
        self._exits_at: dict[tuple[int, str], list[int]] = defaultdict(list)
        self._exit_to: dict[tuple[int, str], int] = {}
        for exit_, peering in enumerate(feeds.peerings):
            self._exits_at[peering.router, str(peering.ifindex)].append(exit_)
            self._exit_to |= {(peering.router, address): exit_ for address in peering.next_hops}
        self._is_at_an_exchange = [exit_.port is not None for exit_ in profile.exits]
        self._positions: list[int] = []

    def take(self, lines: list[str]) -> None:
        rows = []
        for line in lines:
            fields = line.split(",")
            try:
                if COLUMNS[0] in fields:
                    self._positions = [fields.index(column) for column in COLUMNS]
                elif row := self._row(*[fields[position] for position in self._positions]):
                    rows.append(row)
            except (ValueError, IndexError, TypeError, OSError):
                self.lost(f"a collector wrote a line that cannot be read: {line[:100]!r}")
        if rows:
            self._add(self._records(np.array(rows)))

    def _row(
        self, exporter: str, next_hop: str, came_in: str, went_out: str, address: str, *numbers: str
    ) -> tuple[float, ...] | None:
        router = self._router_at.get(exporter)
        if router is None:
            warn_once(f"a router's exports name it {exporter}, and are left out. Add that to its `addresses`.")
            return None
        came_by = self._exits_at.get((router, came_in), (ELSEWHERE,))[0]
        target = self._owners.of(address) if address else None  # A frame need not hold an IP packet.
        left_by = self._left_by(router, went_out, next_hop)
        return router, came_by, left_by, self._other if target is None else target, *map(float, numbers)

    def _left_by(self, router: int, interface: str, next_hop: str) -> int:
        exits = self._exits_at.get((router, interface))
        if exits is None:
            return NO_INTERFACE if interface == "0" else ELSEWHERE
        if len(exits) == 1 and not self._is_at_an_exchange[exits[0]]:
            return exits[0]
        if next_hop in ("", "0.0.0.0", "::"):
            return NO_NEXT_HOP
        return self._exit_to.get((router, next_hop), self._exits + exits[0])

    def _records(self, table: Floats) -> Records:
        router, came_by, left_by, target = table[:, :4].T.astype(np.intp)
        start, end, arrival, sampling, samples, amount = table[:, 4:].T
        # sFlow gives no times. Nor can a flow end after its record came, whatever the router's clock says.
        length = np.where((start > 0) & (end > start), end - start, 0)
        end = np.where(end > 0, np.minimum(end, arrival), arrival)
        sampling = np.where(self._sampling[router] > 0, self._sampling[router], sampling)
        samples = np.where(samples > 0, samples, amount / USUAL_PACKET)
        amount = amount + self._header[router] * samples
        return Records(router, came_by, left_by, target, end - length, end, arrival, sampling, samples, amount)
