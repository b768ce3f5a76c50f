"""Counts the traffic of a Linux AS in the lab, where all its routers' ports pass through the NCS's namespace."""

import fcntl
import socket
import struct
import time
from collections.abc import Callable
from contextlib import suppress

from ncs_agents.backlog import Reading
from ryu_apps.ncs.config import NcsConfig
from ryu_apps.ncs.dataplane import Event, LinkChanged
from ryu_apps.ncs.meters.counters import Counters, inlets
from ryu_apps.process import exit_on_error, in_background

# Linux's own, which the socket module lacks.
RTMGRP_LINK = 1
SIOCGIFFLAGS = 0x8913
IFF_RUNNING = 0x40
FLAGS_REQUEST = struct.Struct("16sH22x")


def _is_up(interface: str, any_socket: socket.socket) -> bool:
    """Asked of a socket, as the NCS's /sys shows the interfaces of another namespace."""
    answer = fcntl.ioctl(any_socket, SIOCGIFFLAGS, FLAGS_REQUEST.pack(interface.encode(), 0))
    _, flags = FLAGS_REQUEST.unpack(answer)
    return bool(flags & IFF_RUNNING)


class LabMeter:
    def __init__(self, config: NcsConfig, notify: Callable[[Event], None]) -> None:
        self.is_current = True
        self.ifindex: dict[str, int] = {}
        self._counters = Counters(config, config.profile.prefixes, inlets(config))
        self._exits = config.queues[: len(config.profile.exits)]
        self._notify = notify
        in_background(exit_on_error(self._watch_links))

    def read(self) -> Reading:
        return self._counters.read(time.time(), connected=True)

    def _watch_links(self) -> None:
        known = dict.fromkeys((queue.arc for queue in self._exits), True)
        news = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE)
        news.bind((0, RTMGRP_LINK))
        while True:
            for queue in self._exits:
                up = _is_up(queue.interface, news)
                if up != known[queue.arc]:
                    known[queue.arc] = up
                    self._notify(LinkChanged(queue.arc, up))
            with suppress(OSError):  # There was more news than the socket holds.
                news.recv(1)
