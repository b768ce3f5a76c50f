"""Counts the traffic of a Linux AS in the lab, where all its routers' ports pass through the NCS's namespace."""

import socket
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ncs_agents.backlog import Reading
from ryu_apps.ncs.config import NcsConfig
from ryu_apps.ncs.counters import Counters
from ryu_apps.ncs.dataplane import Event, LinkChanged
from ryu_apps.process import exit_on_error, in_background

RTMGRP_LINK = 1  # Linux's own, which the socket module lacks.


class LabMeter:
    def __init__(self, config: NcsConfig, notify: Callable[[Event], None]) -> None:
        self._counters = Counters(config, config.profile.prefixes)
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
                up = Path("/sys/class/net", queue.interface, "operstate").read_text().strip() == "up"
                if up != known[queue.arc]:
                    known[queue.arc] = up
                    self._notify(LinkChanged(queue.arc, up))
            with suppress(OSError):  # There was more news than the socket holds.
                news.recv(1)
