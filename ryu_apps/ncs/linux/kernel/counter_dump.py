"""Reads the counters of an nftables table. Each is named for a cell, by its row and its column.

`nft` takes 16 microseconds to list a counter, and a large router has 20,000. On the router itself, the NCS therefore
asks the kernel, whose messages it can read all at once: the names have one length, so the messages have one layout.
"""

import json
import os
import socket
import struct
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bpr.arrays import Floats, Ints
from ryu_apps.ncs.linux.kernel.shell import Shell
from ryu_apps.ncs.linux.nftables import COLUMN, ROW

# From linux/netlink.h and linux/netfilter/nf_tables.h.
NETLINK_NETFILTER, NFPROTO_INET = 12, 1
GET_OBJECTS, DUMP_REQUEST = 10 << 8 | 19, 0x301
NLMSG_ERROR, NLMSG_DONE = 2, 3
OBJ_TABLE, OBJ_NAME, OBJ_DATA = 1, 2, 4
COUNTER_BYTES, COUNTER_PACKETS = 1, 2
HEADER = struct.Struct("IHH8xB3x")
"""A message's length, type and flags, and its address family."""
ATTRIBUTE = struct.Struct("HH")
"""Its length and type."""
TYPE_BITS = 0x3FFF
DONE_LENGTH = 20


class Counted(NamedTuple):
    """Parallel arrays."""

    row: Ints
    column: Ints
    bytes: Floats
    packets: Floats


def read(shell: Shell, table: str, seconds: float) -> Counted:
    """`table` is of the inet family. Raises OSError, also if there is no such table."""
    if shell.is_local:
        return _decoded(_dump(table))
    [listing] = shell.run(f"nft -j list counters table inet {table}", seconds)
    counters = [entry["counter"] for entry in json.loads(listing)["nftables"] if "counter" in entry]
    cells = (np.array([int(counter["name"][part]) for counter in counters], dtype=np.intp) for part in (ROW, COLUMN))
    totals = (np.array([counter[key] for counter in counters], dtype=float) for key in ("bytes", "packets"))
    return Counted._make([*cells, *totals])


def _dump(table: str) -> bytes:
    name = f"{table}\0".encode()
    attribute = ATTRIBUTE.pack(ATTRIBUTE.size + len(name), OBJ_TABLE) + name.ljust(_padded(len(name)), b"\0")
    parts = []
    with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, NETLINK_NETFILTER) as kernel:
        kernel.send(HEADER.pack(HEADER.size + len(attribute), GET_OBJECTS, DUMP_REQUEST, NFPROTO_INET) + attribute)
        while True:
            part = kernel.recv(1 << 16)
            length, kind, *_ = HEADER.unpack_from(part)
            if kind == NLMSG_ERROR:
                [code] = struct.unpack_from("16xi", part)
                raise OSError(-code, os.strerror(-code))
            # The message that ends the dump comes alone, or after the last counters.
            is_last = kind == NLMSG_DONE or len(part) % length > 0
            parts.append(part[:-DONE_LENGTH] if is_last else part)
            if is_last:
                break
    if not parts[0]:
        raise OSError(f"the nftables table {table} has gone")
    return b"".join(parts)


def _decoded(dump: bytes) -> Counted:
    length, *_ = HEADER.unpack_from(dump)
    attributes = _attributes(dump, slice(HEADER.size, length))
    counter = _attributes(dump, attributes[OBJ_DATA])
    messages = np.frombuffer(dump, dtype=np.uint8).reshape(-1, length)
    names = messages[:, attributes[OBJ_NAME]]
    totals = (messages[:, counter[kind]].copy().view(">u8").ravel() for kind in (COUNTER_BYTES, COUNTER_PACKETS))
    return Counted(_numbers(names[:, ROW]), _numbers(names[:, COLUMN]), *(total.astype(float) for total in totals))


def _attributes(message: bytes, within: slice) -> dict[int, slice]:
    """Where each one's value is, by its type."""
    found, start = {}, within.start
    while start < within.stop:
        length, kind = ATTRIBUTE.unpack_from(message, start)
        found[kind & TYPE_BITS] = slice(start + ATTRIBUTE.size, start + length)
        start += _padded(length)
    return found


def _padded(length: int) -> int:
    return length + -length % 4


def _numbers(digits: NDArray[np.uint8]) -> Ints:
    numbers: Ints = (digits - ord("0")) @ 10 ** np.arange(digits.shape[1])[::-1]
    return numbers
