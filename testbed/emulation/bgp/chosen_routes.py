"""Reads the routes that BGP has chosen, from each router's kernel."""

import json
import selectors
import socket
import sys
from collections.abc import Iterator
from ipaddress import IPv4Address, IPv4Network
from pathlib import Path

import numpy as np

from bpr.model.network import Network, reverse_arc
from bpr.model.prefixes import block
from bpr.routing.routes import NextHops
from testbed.emulation.bgp.bird_config import BIRD_METRIC
from testbed.emulation.network.layout import link_address
from testbed.emulation.sandbox.shell_out import network_of, run

# Linux's own, which the socket module lacks.
RTMGRP_IPV4_ROUTE = 0x40
TABLE_OFFSET, MAIN_TABLE = 20, 254


def _from_proc(address: str) -> IPv4Address:
    return IPv4Address(int(address, 16).to_bytes(4, sys.byteorder))


def _concerns_main_table(news: socket.socket) -> bool:
    """Takes all the waiting messages. Most are about rules, which have a table of their own."""
    found = False
    while True:
        try:
            found |= news.recv(TABLE_OFFSET + 1)[TABLE_OFFSET] == MAIN_TABLE
        except BlockingIOError:
            return found
        except OSError:  # Some were lost.
            found = True


class ChosenRoutes:
    def __init__(self, network: Network, namespaces: dict[int, int]) -> None:
        self._network = network
        self._namespaces = namespaces
        self._as_at = {block(as_).network_address: as_ for as_ in range(len(network.ases))}
        self._arc_to = {IPv4Address(link_address(reverse_arc(arc))): arc for arc in range(network.peering_arcs)}
        self._selector = selectors.DefaultSelector()
        self._rows: dict[int, set[tuple[int, int, int]]] = {}
        """By router: its rows of `next_hops`."""
        for router, pid in namespaces.items():
            with network_of(pid):
                news = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW | socket.SOCK_NONBLOCK, socket.NETLINK_ROUTE)
            news.bind((0, RTMGRP_IPV4_ROUTE))
            self._selector.register(news, selectors.EVENT_READ, (router, news))
            self._rows[router] = self._read(router)

    def next_hops(self) -> NextHops:
        return NextHops.of([np.array([row for rows in self._rows.values() for row in rows]).reshape(-1, 3)])

    def refresh(self) -> bool:
        """Read again the routers whose kernels have announced a change. Returns whether any exit differs."""
        changed = False
        for key, _ in self._selector.select(0):
            router, news = key.data
            if _concerns_main_table(news):
                rows = self._read(router)
                changed |= rows != self._rows[router]
                self._rows[router] = rows
        return changed

    def _read(self, router: int) -> set[tuple[int, int, int]]:
        listing = _all_gateways if self._network.routers[router].as_ in self._network.multipath else _first_gateways
        return {
            (router, self._as_at[destination], self._arc_to[gateway])
            for destination, gateway in listing(self._namespaces[router])
            if destination in self._as_at and gateway in self._arc_to
        }


def _first_gateways(pid: int) -> Iterator[tuple[IPv4Address, IPv4Address]]:
    """The destination and the gateway of each of BIRD's routes. It is quick, but shows only one for each route."""
    for line in Path(f"/proc/{pid}/net/route").read_text().splitlines()[1:]:
        _device, destination, gateway, _flags, _references, _uses, metric, *_ = line.split()
        if int(metric) == BIRD_METRIC:
            yield _from_proc(destination), _from_proc(gateway)


def _all_gateways(pid: int) -> Iterator[tuple[IPv4Address, IPv4Address]]:
    for route in json.loads(run(["ip", "-json", "route", "show", "metric", str(BIRD_METRIC)], pid)):
        for next_hop in route.get("nexthops", [route]):
            if "gateway" in next_hop:
                yield IPv4Network(route["dst"]).network_address, IPv4Address(next_hop["gateway"])
