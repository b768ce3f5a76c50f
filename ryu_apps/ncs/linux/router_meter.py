"""Counts the traffic of an operator's routers, without touching it.

nftables counts what is offered to each peering link, by prefix. The peers at an exchange share an interface, and
their next hops tell them apart. An interface's own queue says how much of all its traffic waits or is lost, and each
prefix is taken to have its share of that.
"""

import json
import subprocess
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from bpr.arrays import Floats, ratio
from ncs_agents.backlog import OtherBytes, Reading
from ryu_apps.ncs.config import NcsConfig
from ryu_apps.ncs.dataplane import Event, LinkChanged
from ryu_apps.ncs.linux import nftables
from ryu_apps.ncs.linux.orders import addresses
from ryu_apps.process import in_background, log

ETHERNET_HEADER = 14  # Rates count whole frames, and nftables does not.
READ_ALL = f"nft -j list counters table {nftables.TABLE} && tc -s -j qdisc show && ip -s -j link show"
SET_UP_SECONDS = 60


class RouterMeter:
    def __init__(self, config: NcsConfig, notify: Callable[[Event], None]) -> None:
        assert config.linux
        self._config = config
        self._linux = config.linux
        self._notify = notify
        self._exits = len(config.profile.exits)
        self._targets = len(config.profile.prefixes)
        self._counted = np.zeros((self._exits + len(self._linux.routers), self._targets + 2))
        """Running totals, in nftables.py's columns: a row for each exit, then one for what enters at each router."""
        self._interfaces = np.zeros((3, self._exits))
        """Running totals of each exit's interface: the packets sent, the packets dropped, and the bytes received."""
        self._set_up: set[int] = set()
        self._troubles: set[str] = set()
        self._last_read = time.monotonic()

    def read(self) -> Reading:
        counted_before = self._counted.copy()
        interfaces_before = self._interfaces.copy()
        waiting = np.zeros(self._exits)
        answers = [in_background(self._ask, router) for router in range(len(self._linux.routers))]
        for router, answer in enumerate(answers):
            counters, qdiscs, links = answer.result()
            self._take_counters(counters)
            self._take_links(router, qdiscs, links, waiting)
        now = time.monotonic()
        seconds, self._last_read = now - self._last_read, now

        # A total that falls has started again.
        counted = np.maximum(self._counted - counted_before, 0)
        sent_packets, dropped_packets, received = np.maximum(self._interfaces - interfaces_before, 0)
        at_exits, at_entries = np.split(counted, [self._exits])
        offered = at_exits[:, : self._targets]
        dropped = offered * ratio(dropped_packets, sent_packets + dropped_packets)[:, None]
        queued = offered * ratio(waiting, at_exits[:, nftables.TO_INTERFACE])[:, None]
        return Reading(
            seconds=max(seconds, 1e-3),
            queued=np.minimum(queued, offered).sum(axis=0),
            dropped=dropped.sum(axis=0),
            entered=at_entries[:, : self._targets].sum(axis=0),
            offered=offered,
            sent=offered - dropped,
            received=np.zeros(self._exits),
            delivered=0.0,
            complete=False,  # The links carry other traffic too, so the books would not balance.
            other=self._other(at_exits, received),
        )

    def _other(self, counted: Floats, received: Floats) -> OtherBytes | None:
        """Both are by exit. `received` is that of its whole interface."""
        profile = self._config.profile
        ports = [exit_.port for exit_ in profile.exits]
        wanted = [
            link.other_traffic or port is not None for link, port in zip(self._linux.peerings, ports, strict=True)
        ]
        if not any(wanted):
            return None
        to_peer = counted[:, nftables.TO_PEER]
        other = np.maximum(to_peer - counted[:, : self._targets].sum(axis=1), 0) * wanted
        beside, at_port = np.zeros((2, self._exits))
        for port in set(ports) - {None}:
            first, to_its_peers = ports.index(port), to_peer[[own == port for own in ports]].sum()
            beside[first] = max(counted[first, nftables.TO_INTERFACE] - to_its_peers, 0)
            at_port[first] = received[first]
        return OtherBytes(other, np.zeros(self._exits), np.zeros(0), beside, at_port)

    def _ask(self, router: int) -> list[Any]:
        """Its counters, queues and links. All three are empty if the router does not answer."""
        try:
            if router not in self._set_up:
                self._run(router, f"nft -f - <<'END'\n{self._ruleset(router)}\nEND", SET_UP_SECONDS)
                self._set_up.add(router)
            counters, qdiscs, links = map(json.loads, self._run(router, READ_ALL, self._config.settings.period))
        except (OSError, ValueError, subprocess.TimeoutExpired) as error:
            self._set_up.discard(router)  # It may have restarted, and lost its counters.
            name = self._linux.routers[router].name
            self._warn(f"cannot read router {name!r}: {error}. It needs root, nft, tc and ip: see linux.routers.")
            return [[], [], []]
        return [counters["nftables"], qdiscs, links]

    def _run(self, router: int, script: str, seconds: float) -> list[str]:
        command = [*self._linux.routers[router].shell, "sh"]
        text = f"PATH=$PATH:/usr/sbin:/sbin\n{script}\n"
        done = subprocess.run(command, input=text, capture_output=True, text=True, timeout=seconds, check=False)
        if done.returncode:
            raise OSError(done.stderr.strip().partition("\n")[0] or f"status {done.returncode}")
        return [line for line in done.stdout.splitlines() if line]

    def _ruleset(self, router: int) -> str:
        prefixes = self._config.profile.prefixes
        # The AS's own are counted too, or a provider's prefix around them would be credited with their traffic.
        leaves = [target for own in prefixes.leaves for target in range(len(prefixes))[own]]
        targets = {prefix: target for target in leaves for prefix in addresses(self._config, target)}
        exits = {row: self._exit(row) for row, link in enumerate(self._linux.peerings) if link.router == router}
        return nftables.ruleset(targets, exits, self._linux.routers[router].inner_interfaces, self._exits + router)

    def _exit(self, row: int) -> nftables.Exit:
        link = self._linux.peerings[row]
        if self._config.profile.exits[row].port is None:
            return nftables.Exit(link.interface)
        return nftables.Exit(link.interface, {4: link.next_hop, 6: link.next_hop6})

    def _take_counters(self, listing: list[dict[str, Any]]) -> None:
        for counter in (entry["counter"] for entry in listing if "counter" in entry):
            cell = nftables.cell_of(counter["name"])
            self._counted[cell] = counter["bytes"] + ETHERNET_HEADER * counter["packets"]

    def _take_links(self, router: int, qdiscs: list[Any], links: list[Any], waiting: Floats) -> None:
        queues = {qdisc["dev"]: qdisc for qdisc in qdiscs if qdisc.get("root")}
        flags = {link["ifname"]: link["flags"] for link in links}
        received = {link["ifname"]: link["stats64"]["rx"]["bytes"] for link in links}
        for row, peering in enumerate(self._linux.peerings):
            if peering.router != router:
                continue
            if links and peering.interface not in flags:
                self._warn(f"there is no interface {peering.interface}. Correct linux.peerings.{row}.interface.")
            # No rule may use a link that the NCS cannot see.
            self._notify(LinkChanged(peering.arc, up="LOWER_UP" in flags.get(peering.interface, ())))
            if queue := queues.get(peering.interface):
                self._interfaces[:, row] = queue["packets"], queue["drops"], received.get(peering.interface, 0)
                waiting[row] = queue["backlog"]

    def _warn(self, trouble: str) -> None:
        if trouble not in self._troubles:
            self._troubles.add(trouble)
            log.warning("%s", trouble)
