"""Checks an operator's routers against their NCS's file, for `bpr doctor FILE`. It changes nothing."""

import json
import re
import time
from collections.abc import Iterator
from contextlib import closing
from ipaddress import ip_network
from typing import Any

from bpr.messages import Refusal
from ryu_apps.ncs.config import NcsConfig
from ryu_apps.ncs.connection import Connection, Endpoint
from ryu_apps.ncs.linux.kernel import ip_rules, read_back
from ryu_apps.ncs.linux.kernel.inspector import LIST_SETTINGS, strictly_filtered
from ryu_apps.ncs.linux.kernel.loss import has_a_queue
from ryu_apps.ncs.linux.kernel.mark_probe import probed_peerings
from ryu_apps.ncs.linux.kernel.shell import Shell
from ryu_apps.ncs.linux.orders import steered
from ryu_apps.ncs.linux.router_meter import NO_QUEUE, interfaces_of
from ryu_apps.ncs.linux_config import DETOUR_TABLE, NEXT_HOP_TABLE, RULE_TABLE, STAND_INS, Linux

Finding = tuple[str, str]
"""One of the next three, and a sentence."""
OK, NOTE, WRONG = "ok", "note", "WRONG"

PATIENCE = 10  # Seconds.
OLDEST_BIRD = 2, 0, 12
CLOCK_TOLERANCE = 0.1  # Of a period.
CLOCK_POLL = 0.02  # Seconds.


def findings(config: NcsConfig, linux: Linux) -> Iterator[Finding]:
    for position, router in enumerate(linux.routers):
        try:
            for level, text in _Router(config, linux, position).findings():
                yield level, f"{router.name}: {text}"
        except (OSError, ValueError) as error:
            yield WRONG, f"{router.name} cannot be read: {error}. It takes root, nft, tc and ip: see linux.routers."
    yield from _detours(config, linux)
    if config.controller:
        yield _clock(Endpoint(config.controller, PATIENCE), config.settings.period)


class _Router:
    def __init__(self, config: NcsConfig, linux: Linux, position: int) -> None:
        self._config = config
        self._linux = linux
        self._position = position
        self._shell = Shell(linux.routers[position])

    def findings(self) -> Iterator[Finding]:
        self._shell.run("nft list tables", PATIENCE)
        *rules, netconf = self._listed(LIST_SETTINGS)
        yield self._bird()
        yield from self._peerings()
        if strict := strictly_filtered(netconf, self._linux, self._position):
            remedy = f"Make it loose, as with `sysctl net/ipv4/conf/{strict[0]}/rp_filter=2`"
            yield WRONG, f"rp_filter is strict on {', '.join(strict)}, so a rule would drop inbound traffic. {remedy}."
        else:
            yield OK, "rp_filter is not strict on any peering"
        for version, listing in zip((4, 6), rules, strict=True):
            yield from self._ip_rules(version, listing)
        yield self._tables()

    def _listed(self, commands: list[str]) -> list[Any]:
        return list(map(json.loads, self._shell.run("\n".join(commands), PATIENCE)))

    def _bird(self) -> Finding:
        output = " ".join(self._shell.run("bird --version 2>&1 || true", PATIENCE))
        wanted = f"Install BIRD 3, or BIRD 2 from {'.'.join(map(str, OLDEST_BIRD))} on."
        if not (found := re.search(r"BIRD version v?(\d+(?:\.\d+)*)", output)):
            return WRONG, f"there is no `bird`. {wanted}"
        if tuple(map(int, found[1].split("."))) < OLDEST_BIRD:
            return WRONG, f"BIRD {found[1]} is too old. {wanted}"
        return OK, f"BIRD {found[1]}"

    def _peerings(self) -> Iterator[Finding]:
        interfaces = interfaces_of(self._shell, PATIENCE)
        for index, peering in enumerate(self._linux.peerings):
            if peering.router != self._position:
                continue
            key, name = f"linux.peerings.{index}", peering.interface
            if name not in interfaces:
                yield WRONG, f"there is no interface {name}. Correct {key}.interface."
                continue
            link, qdisc = interfaces[name]
            if "LOWER_UP" not in link["flags"]:
                yield NOTE, f"{name} is down, so its queue and its next hops are not checked."
                continue
            yield (OK, f"{name} has a queue") if has_a_queue(qdisc) else (WRONG, f"the NCS {NO_QUEUE.format(name)}.")
            for next_hop in (peering.next_hop, None if peering.is_link_local else peering.next_hop6):
                if next_hop and not self._is_on_link(str(next_hop), name):
                    yield WRONG, f"{next_hop} is no neighbour on {name} in the main table. Correct {key}."
            if self._linux.shares_its_interface(index) and self._config.profile.exits[index].port is None:
                remedy = "Write their links with 'via' in the scenario, or it may overfill the port"
                yield NOTE, f"the controller does not know that the peers on {name} share it. {remedy}."

    def _is_on_link(self, address: str, interface: str) -> bool:
        [routes] = self._listed([f"ip -json route get {address} 2>/dev/null || echo []"])
        return any(route.get("dev") == interface and "gateway" not in route for route in routes)

    def _ip_rules(self, version: int, listing: list[dict[str, Any]]) -> Iterator[Finding]:
        inner_interfaces = self._linux.routers[self._position].inner_interfaces
        if not (wanted := ip_rules.wanted(steered(self._config), version, inner_interfaces)):
            return
        theirs = [entry for entry in listing if not ip_rules.is_ours(entry)]
        if len(theirs) == len(listing):
            yield NOTE, f"the IPv{version} ip rules are not there yet. The snippet's first lines have the commands."
        elif ip_rules.are_as_wanted(listing, wanted):
            yield OK, f"the IPv{version} ip rules are the snippet's"
        else:
            tables = f"tables {RULE_TABLE} and {DETOUR_TABLE}"
            remedy = "Delete them, and run the commands that `bpr snippet` gives for this file"
            yield WRONG, f"the IPv{version} ip rules for {tables} are not the snippet's. {remedy}."
        for priority, problem in _in_the_way(listing):
            yield WRONG, f"the IPv{version} ip rule at priority {priority} {problem}."
        if not any(entry["priority"] == ip_rules.MAIN_PRIORITY for entry in theirs):
            yield WRONG, f"no IPv{version} ip rule has priority {ip_rules.MAIN_PRIORITY}. Put main's own back there."

    def _tables(self) -> Finding:
        tables = RULE_TABLE, DETOUR_TABLE, NEXT_HOP_TABLE
        held = read_back.held(self._shell.run("\n".join(read_back.list_routes(tables)), PATIENCE))
        for (table, prefix), route in held.items():
            is_stand_in = ":" in prefix and ip_network(prefix).network_address in STAND_INS
            if not (is_stand_in if table == NEXT_HOP_TABLE else f"proto {read_back.BIRD_PROTOCOL} " in route):
                remedy = "Move such routes to another table, or replace an older snippet"
                return WRONG, f"table {table} is in use, with a route for {prefix}. {remedy}."
        return OK, f"nothing else uses tables {', '.join(map(str, tables))}"


def _in_the_way(listing: list[dict[str, Any]]) -> Iterator[tuple[int, str]]:
    """The operator's own ip rules that ours would upset, each with the problem and the remedy."""
    is_after_ours = False
    for entry in listing:
        priority, rule = entry["priority"], ip_rules.IpRule.listed(entry)
        if ip_rules.is_ours(entry):
            is_after_ours |= priority == ip_rules.PRIORITY
            continue
        mask = int(entry.get("fwmask", "0xffffffff"), 0)
        if is_after_ours and priority == ip_rules.PRIORITY:
            yield priority, "comes after the snippet's, which would override it. Give it a lower number"
        if priority == ip_rules.MAIN_PRIORITY and entry != {"priority": priority, "src": "all", "table": "254"}:
            yield priority, "is not main's own. Give it a lower number"
        if rule.fwmark and any(ours & mask == rule.fwmark & mask for ours in ip_rules.FWMARKS):
            yield priority, "would match the NCS's fwmarks. Have it use only the lowest 16 bits"


def _detours(config: NcsConfig, linux: Linux) -> Iterator[Finding]:
    if not config.profile.detours:
        yield (
            NOTE,
            "the AS takes no detours. Set profile.detours to true if nothing in it or on its links rewrites DSCP.",
        )
    elif unprobed := [peering.name for peering in linux.peerings if peering not in probed_peerings(linux)]:
        yield NOTE, f"no probe can tell whether DSCP is kept beyond {', '.join(unprobed)}. Ask those neighbours."


def _clock(controller: Endpoint, period: float) -> Finding:
    """HTTP gives the time in whole seconds, so this waits for the controller's next second to begin."""
    try:
        with closing(Connection(controller)) as connection:
            first = theirs = connection.clock()
            for _ in range(round(1.5 / CLOCK_POLL)):
                if (theirs := connection.clock()) != first:
                    break
                time.sleep(CLOCK_POLL)
    except Refusal as refusal:
        return NOTE, f"the clock is not checked: {refusal}. Start the controller, or correct controller.url."
    ahead = time.time() - theirs
    if abs(ahead) > CLOCK_TOLERANCE * period + 2 * CLOCK_POLL:
        side = "ahead of" if ahead > 0 else "behind"
        return WRONG, f"this machine's clock is {abs(ahead):.1f} s {side} the controller's. Run NTP on both."
    return OK, "the clock agrees with the controller's"
