"""Sends made-up IPFIX (RFC 7011) and BMP (RFC 7854) to collectors on this machine, as fast as a large router would."""

import socket
import struct
from collections.abc import Iterable, Sequence
from ipaddress import IPv4Address

import numpy as np

from bpr.arrays import Ints

LOOPBACK = "127.0.0.1"
RECORD = np.dtype(
    [
        *(("source", ">u4"), ("destination", ">u4"), ("came_in", ">u4"), ("went_out", ">u4")),
        *(("bytes", ">u8"), ("packets", ">u8"), ("start_ms", ">u8"), ("end_ms", ">u8")),
    ]
)
ELEMENTS = (8, 12, 10, 14, 1, 2, 152, 153)
"""IANA's numbers for those fields."""
TEMPLATE, RECORDS_IN_A_PACKET = 256, 28
ROUTE_MONITORING, PEER_DOWN, PEER_UP, INITIATION = 0, 2, 3, 4
OPEN, UPDATE = 1, 2
POST_POLICY = 0x40


class FlowExporter:
    def __init__(self, port: int, source: str = LOOPBACK) -> None:
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.bind((source, 0))
        self._collector = LOOPBACK, port
        self._sequence = 0

    def send(self, destinations: Ints, went_out: Ints | int, packets: int, size: int, start: float, end: float) -> None:
        """A record for each destination, after the template."""
        records = np.zeros(len(destinations), RECORD)
        records["destination"], records["came_in"], records["went_out"] = destinations, 1000, went_out
        records["bytes"], records["packets"] = packets * size, packets
        records["start_ms"], records["end_ms"] = 1000 * start, 1000 * end
        fields = b"".join(struct.pack("!HH", number, RECORD[place].itemsize) for place, number in enumerate(ELEMENTS))
        self._send_set(2, struct.pack("!HH", TEMPLATE, len(ELEMENTS)) + fields, end)
        for first in range(0, len(records), RECORDS_IN_A_PACKET):
            self._send_set(TEMPLATE, records[first : first + RECORDS_IN_A_PACKET].tobytes(), end)
            self._sequence += min(RECORDS_IN_A_PACKET, len(records) - first)

    def send_bytes(self, packet: bytes) -> None:
        self._socket.sendto(packet, self._collector)

    def close(self) -> None:
        self._socket.close()

    def _send_set(self, kind: int, body: bytes, now: float) -> None:
        self.send_bytes(
            struct.pack("!HHIIIHH", 10, 20 + len(body), int(now), self._sequence, 1, kind, 4 + len(body)) + body
        )


class BmpSession:
    """Neighbours go by their address, and prefixes are /24s, by their first address."""

    def __init__(self, port: int, neighbours: dict[str, int], source: str = LOOPBACK) -> None:
        """Each neighbour has its AS number. Raises OSError."""
        self._neighbours = neighbours
        self.socket = socket.create_connection((LOOPBACK, port), source_address=(source, 0))
        self.socket.sendall(_bmp(INITIATION, struct.pack("!HH", 2, 4) + b"made"))
        for address, number in neighbours.items():
            four_byte_numbers = struct.pack("!BBBBBI", 8, 2, 6, 65, 4, number)
            opening = _bgp(OPEN, struct.pack("!BHH", 4, 23456, 90) + IPv4Address(address).packed + four_byte_numbers)
            self.socket.sendall(
                _bmp(PEER_UP, self._about(address) + bytes(16) + struct.pack("!HH", 179, 179) + 2 * opening)
            )

    def announce(self, neighbour: str, path: Sequence[int], prefixes: Iterable[int]) -> None:
        as_path = struct.pack(f"!BBBBB{len(path)}I", 0x40, 2, 2 + 4 * len(path), 2, len(path), *path)
        attributes = bytes([0x40, 1, 1, 0]) + as_path + bytes([0x40, 3, 4]) + IPv4Address(neighbour).packed
        reachable = b"".join(b"\x18" + (prefix >> 8).to_bytes(3) for prefix in prefixes)
        update = _bgp(UPDATE, struct.pack("!HH", 0, len(attributes)) + attributes + reachable)
        self.socket.sendall(_bmp(ROUTE_MONITORING, self._about(neighbour) + update))

    def lose(self, neighbour: str) -> None:
        self.socket.sendall(_bmp(PEER_DOWN, self._about(neighbour) + b"\x04"))

    def _about(self, neighbour: str) -> bytes:
        address = IPv4Address(neighbour).packed
        return (
            bytes([0, POST_POLICY]) + bytes(20) + address + self._neighbours[neighbour].to_bytes(4) + address + bytes(8)
        )


def _bmp(kind: int, body: bytes) -> bytes:
    return struct.pack("!BIB", 3, 6 + len(body), kind) + body


def _bgp(kind: int, body: bytes) -> bytes:
    return b"\xff" * 16 + struct.pack("!HB", 19 + len(body), kind) + body
