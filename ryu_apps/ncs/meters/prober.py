"""Sends small UDP probes out of each link to an outsider, to a reflector in every destination AS behind it."""

import socket
import struct
import time
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from bpr.messages import MAX_WAIT, Probed
from ncs_agents.path_record import PROBES_A_PERIOD, Answer, PathRecord
from ncs_agents.profile import Profile
from ryu_apps.ncs.config import Probing

PAYLOAD = struct.Struct("!IIId")
"""The path's number, the probe's, a count and a time. The reflector fills in its count, and the time on the way."""
FIRST, LAST = 0.4, 0.9  # How far into a period probes go. Before, rules change. After, the answer would come too late.
IP_PKTINFO = 8  # Linux's own, which the socket module lacks.
PACKET_INFO = struct.Struct("i8x")


class Path(NamedTuple):
    exit: int
    destination: int
    address: str
    record: PathRecord


class Prober:
    """It never blocks. The control loop calls `tick` several times a period."""

    def __init__(self, probing: Probing, profile: Profile) -> None:
        self._probing = probing
        self._shape = profile.probed.shape
        # In this order, one destination's probes leave by all the links before the next one's.
        self._paths = [
            Path(exit_, destination, address, PathRecord(probing.longest_delay))
            for destination, exit_ in np.argwhere(profile.probed.T).tolist()
            for address in probing.reflectors[destination]
        ]
        self._sent = self._sent_before_period = 0
        # A new port, so that the reflectors count afresh, and no answer to an earlier prober comes here.
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self._socket.bind((probing.source, 0))

    def close(self) -> None:
        self._socket.close()

    def tick(self, share_of_period: float) -> None:
        """Sends the probes that are due. They are spread out, so that they make no queue themselves."""
        progress = np.clip((share_of_period - FIRST) / (LAST - FIRST), 0, 1)
        while self._sent < self._sent_before_period + round(progress * PROBES_A_PERIOD * len(self._paths)):
            number, index = divmod(self._sent, len(self._paths))
            self._send(index, number + 1)
            self._sent += 1
        self._take_answers()

    def read(self) -> Probed | None:
        """Closes the period. Where an AS has several reflectors, the worst counts."""
        self._take_answers()
        was_probing, self._sent_before_period = self._sent > self._sent_before_period, self._sent
        if not was_probing:
            return None
        tables = np.full((2, *self._shape), np.nan)
        for path in self._paths:
            if figures := path.record.close_period():
                tables[:, path.exit, path.destination] = np.fmax(tables[:, path.exit, path.destination], figures)
        return Probed(tables[0], np.minimum(tables[1], MAX_WAIT))

    def _send(self, index: int, number: int) -> None:
        path = self._paths[index]
        with suppress(OSError):  # The link is down. That probe is lost.
            device = PACKET_INFO.pack(socket.if_nametoindex(self._probing.devices[path.exit]))
            payload = PAYLOAD.pack(index, number, 0, time.time())
            reflector = path.address, self._probing.port
            self._socket.sendmsg([payload], [(socket.IPPROTO_IP, IP_PKTINFO, device)], 0, reflector)

    def _take_answers(self) -> None:
        with suppress(OSError):  # There are no more.
            while True:
                payload = self._socket.recv(PAYLOAD.size + 1)
                if len(payload) != PAYLOAD.size:
                    continue
                index, *answer = PAYLOAD.unpack(payload)
                if index < len(self._paths) and np.isfinite(answer[-1]):
                    self._paths[index].record.answered(Answer(*answer))
