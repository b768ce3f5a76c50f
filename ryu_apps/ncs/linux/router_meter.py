"""Counts the traffic of an operator's routers, without touching it.

nftables counts what is offered to each peering link, by prefix. The peers at an exchange share an interface, and
their next hops tell them apart. An interface's own queue says how much of all its traffic waits or is lost, and each
prefix is taken to have its share of that.

The kernel's time to list its counters grows with the square of their number. So with very many prefixes, each link
counts by destination AS, and the prefixes are counted once for all links together.
"""

import json
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bpr.arrays import Floats, ratio
from ncs_agents.backlog import ETHERNET_HEADER, OtherBytes, Reading
from ryu_apps.ncs.config import NcsConfig
from ryu_apps.ncs.dataplane import Event, LinkChanged
from ryu_apps.ncs.linux import nftables
from ryu_apps.ncs.linux.kernel import counter_dump
from ryu_apps.ncs.linux.kernel.loss import Output, has_a_queue, lost_share
from ryu_apps.ncs.linux.kernel.shell import Shell
from ryu_apps.ncs.linux.orders import counted
from ryu_apps.process import in_background, warn_once

LIST_INTERFACES = "tc -s -j qdisc show && ip -s -j link show"
SET_UP_SECONDS = 60
MOST_COUNTERS = 20_000  # With one for each link and prefix.
NO_QUEUE = (
    "cannot measure the loss on {0}, which has no queue of its own. Give it one, as with"
    " `tc qdisc add dev {0} root tbf rate RATE burst 1mb latency 50ms`"
)


class Interface(NamedTuple):
    link: dict[str, Any]
    root_qdisc: dict[str, Any] | None


def interfaces_of(shell: Shell, seconds: float) -> dict[str, Interface]:
    """By name. Raises OSError."""
    try:
        qdiscs, links = map(json.loads, shell.run(LIST_INTERFACES, seconds))
    except ValueError as error:
        raise OSError(f"ip or tc prints no JSON: {error}") from None
    roots = {qdisc["dev"]: qdisc for qdisc in qdiscs if qdisc.get("root")}
    return {link["ifname"]: Interface(link, roots.get(link["ifname"])) for link in links}


class RouterMeter:
    def __init__(self, config: NcsConfig, notify: Callable[[Event], None]) -> None:
        assert config.linux
        self.is_current = True
        """False if a router gave no figures for the last period. That reading then repeats the one before."""
        self.ifindex: dict[str, int] = {}
        self._config = config
        self._linux = config.linux
        self._notify = notify
        self._shells = list(map(Shell, self._linux.routers))
        self._exits = len(config.profile.exits)
        self._targets = len(config.profile.prefixes)
        self._counts_by_as = (self._exits + 1) * self._targets > MOST_COUNTERS
        self._counted = np.zeros((self._exits + 2 * len(self._shells), self._targets + len(nftables.EXTRA_COLUMNS)))
        """Running totals, in nftables.py's columns: a row for each exit, then two for each router."""
        self._buffers, self._received = np.zeros((2, self._exits))
        """Running totals of each exit's interface, as is `_outputs`."""
        self._outputs = np.zeros((self._exits, len(Output._fields)))
        self._set_up: set[int] = set()
        self._ever_read: set[int] = set()
        self._last_read = time.monotonic()
        self._reading = self._since(*self._totals())

    def read(self) -> Reading:
        counting = set(self._set_up)
        questions = [in_background(self._ask, router) for router in range(len(self._shells))]
        answers = {}
        for router, question in enumerate(questions):
            try:
                answers[router] = question.result()
            except OSError as error:
                self._failed(router, error)
        if self._ever_read - answers.keys():
            self.is_current = False
            return replace(self._reading, current=False)

        before = self._totals()
        for router, (counters, interfaces) in answers.items():
            self._take_counters(counters)
            self._take_interfaces(router, interfaces)
        self.is_current = self._set_up <= counting and self._set_up <= answers.keys()
        self._ever_read.update(answers)
        reading = self._since(*before)
        self._reading = reading if self.is_current else self._reading
        return replace(self._reading, current=self.is_current)

    def _totals(self) -> list[Floats]:
        return [totals.copy() for totals in (self._counted, self._buffers, self._received, self._outputs)]

    def _since(self, counted: Floats, buffers: Floats, received: Floats, outputs: Floats) -> Reading:
        now = time.monotonic()
        seconds, self._last_read = now - self._last_read, now
        # A total that falls has started again.
        at_exits, at_routers = np.split(np.maximum(self._counted - counted, 0), [self._exits])
        leaving = at_exits[:, nftables.LEAVING]
        changes = map(Output._make, self._outputs - outputs)
        lost = np.array(list(map(lost_share, leaving, self._buffers - buffers, changes)))
        waiting = Output._make(self._outputs.T).queued

        entered, by_any_exit = at_routers[:, : self._targets].reshape(-1, 2, self._targets).sum(axis=0)
        offered = at_exits[:, : self._targets]
        if self._counts_by_as:
            prefixes = self._config.profile.prefixes
            offered = offered[:, prefixes.origin] * ratio(by_any_exit, prefixes.per_as(by_any_exit)[prefixes.origin])
        dropped = offered * lost[:, None]
        queued = offered * ratio(np.asarray(waiting), leaving)[:, None]
        return Reading(
            seconds=max(seconds, 1e-3),
            queued=np.minimum(queued, offered).sum(axis=0),
            dropped=dropped.sum(axis=0),
            entered=entered,
            offered=offered,
            sent=offered - dropped,
            received=np.zeros(self._exits),
            delivered=0.0,
            complete=False,  # The links carry other traffic too, so the books would not balance.
            other=self._other(at_exits, np.maximum(self._received - received, 0)),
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

    def _ask(self, router: int) -> tuple[counter_dump.Counted, dict[str, Interface]]:
        shell, seconds = self._shells[router], self._config.settings.period
        if router not in self._set_up:
            shell.nft(self._ruleset(router), SET_UP_SECONDS)
            self._set_up.add(router)
        return counter_dump.read(shell, nftables.TABLE, seconds), interfaces_of(shell, seconds)

    def _failed(self, router: int, error: OSError) -> None:
        name = self._shells[router].name
        if isinstance(error, TimeoutError):
            warn_once(f"router {name!r} is slow: {error}. The NCS reports nothing for such a period.")
            return
        warn_once(f"cannot read router {name!r}: {error}. It needs root, nft, tc and ip: see linux.routers.")
        self._set_up.discard(router)  # It may have restarted, and lost its counters.
        for peering in self._linux.peerings if router not in self._ever_read else ():
            if peering.router == router:
                self._notify(LinkChanged(peering.arc, up=False))  # No rule may use a link that has never been seen.

    def _ruleset(self, router: int) -> str:
        exits = {row: self._exit(row) for row, link in enumerate(self._linux.peerings) if link.router == router}
        targets, entering = counted(self._config), self._exits + 2 * router
        rows = nftables.Rows(targets, targets, entering, leaving=None)
        if self._counts_by_as:
            origin = self._config.profile.prefixes.origin.tolist()
            blocks = {prefix: origin[target] for prefix, target in targets.items()}
            rows = nftables.Rows(targets, blocks, entering, leaving=entering + 1)
        return nftables.ruleset(rows, exits, self._linux.routers[router].inner_interfaces)

    def _exit(self, row: int) -> nftables.Exit:
        link = self._linux.peerings[row]
        if self._config.profile.exits[row].port is None and not self._linux.shares_its_interface(row):
            return nftables.Exit(link.interface)
        return nftables.Exit(link.interface, {4: link.next_hop, 6: link.next_hop6})

    def _take_counters(self, counters: counter_dump.Counted) -> None:
        column = counters.column - len(nftables.EXTRA_COLUMNS)
        self._counted[counters.row, column] = counters.bytes + ETHERNET_HEADER * counters.packets
        is_leaving = (column == nftables.LEAVING) & (counters.row < self._exits)
        self._buffers[counters.row[is_leaving]] = counters.packets[is_leaving]

    def _take_interfaces(self, router: int, interfaces: dict[str, Interface]) -> None:
        for row, peering in enumerate(self._linux.peerings):
            if peering.router != router:
                continue
            if peering.interface not in interfaces:
                warn_once(f"there is no interface {peering.interface}. Correct linux.peerings.{row}.interface.")
                self._notify(LinkChanged(peering.arc, up=False))
                continue
            link, qdisc = interfaces[peering.interface]
            is_up = "LOWER_UP" in link["flags"]
            if is_up and not has_a_queue(qdisc):
                warn_once(NO_QUEUE.format(peering.interface))
            self._notify(LinkChanged(peering.arc, is_up))
            self.ifindex[peering.interface] = link["ifindex"]
            self._received[row] = link["stats64"]["rx"]["bytes"]
            self._outputs[row] = Output.of(link, qdisc)
