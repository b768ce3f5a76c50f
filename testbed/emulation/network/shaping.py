"""Caps each link with a real queue.

The queue sits on an ifb device that the port redirects its egress to. On the port itself it would fill the one
send socket that all of a userspace OVS's ports share, and so slow unrelated links; with the kernel datapath it
would hold up the sender.
"""

import json
import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bpr.arrays import Floats
from bpr.model.network import Network
from ryu_apps.ncs.meters.queues import action_index
from ryu_apps.ncs.meters.tc import COMMAND, Tc
from testbed.emulation.network.layout import OTHER_RANGE, Layout, interface, queue_device
from testbed.emulation.sandbox.shell_out import inside, run
from testbed.errors import LabError
from testbed.run.engine import FRAME_BYTES

BURST_SECONDS = 0.01  # Lets a link catch up after its timer fires late.
MIN_FRAMES = 2
EVERY_PACKET = "u32 0 0"  # As a match.
# tc holds sizes in 32 bits, and rates in whole bytes a second.
MAX_BURST_BYTES = 2**30
MAX_QUEUE_BYTES = 2**31
MIN_BITS_PER_SECOND = 8


class QueueState(NamedTuple):
    sent_bytes: int
    dropped_packets: int
    queued_bytes: int
    queued_packets: int


def shape(layout: Layout, as_: int, pid: int, netem: bool) -> None:
    """The queues of any ports at exchanges must be in place."""
    network, arcs = layout.network, layout.queues_of[as_]
    add_queues(network, list(filter(network.has_own_queue, arcs)), pid)
    commands: list[str] = []
    for queue, arc in enumerate(arcs):
        commands += _qdisc_commands(network, arc, netem)
        commands += _filter_commands(layout, queue, arc)
    run(["tc", "-batch", "-"], pid, commands)


def add_queues(network: Network, arcs: Sequence[int], pid: int) -> None:
    run(["ip", "-batch", "-"], pid, [f"link add name {queue_device(arc)} up type ifb" for arc in arcs])
    run(["tc", "-batch", "-"], pid, [f"qdisc add {_token_bucket(network, arc)}" for arc in arcs])
    _check_rates(network, arcs, pid)


def to_queue(device: str, priority: int, addresses: object, queue: str, index: int | None = None) -> str:
    """A filter for what leaves `device` for these addresses. BGP's own packets match none, and so never wait."""
    return _redirecting_filter(device, "egress", priority, f"ip dst {addresses}", queue, index)


def past_queue(device: str, source: str) -> str:
    """A filter that comes before those that lead to the queue, and lets this address's packets go straight out."""
    return f"filter add dev {device} egress protocol ip prio 1 u32 match ip src {source} flowid 1:1"


def redirect(source: str, priority: int, match: str, goal: str, index: int | None = None) -> str:
    """A filter that sends what arrives on `source` out of `goal`."""
    return _redirecting_filter(source, "ingress", priority, match, goal, index)


def _redirecting_filter(device: str, hook: str, priority: int, match: str, goal: str, index: int | None) -> str:
    """`index` numbers its action, so that an NCS can find the action's counter."""
    numbered = "" if index is None else f"index {index} "
    action = f"action mirred egress redirect {numbered}dev {goal}"
    return f"filter add dev {device} {hook} protocol ip prio {priority} u32 match {match} {action}"


def reshape(network: Network, arc: int, pid: int) -> None:
    """Give an arc's queue the capacity and the buffer that it has in this network."""
    run(["tc", "-batch", "-"], pid, [f"qdisc change {_token_bucket(network, arc)}"])


def _token_bucket(network: Network, arc: int) -> str:
    rate = network.capacity[arc]
    bits = max(MIN_BITS_PER_SECOND, 8 * rate)
    least = MIN_FRAMES * FRAME_BYTES
    burst = min(max(rate * BURST_SECONDS, least), MAX_BURST_BYTES)
    limit = min(max(network.buffer[arc], least), MAX_QUEUE_BYTES)
    return f"dev {queue_device(arc)} root tbf rate {bits:.0f}bit burst {burst:.0f} limit {limit:.0f}"


def _qdisc_commands(network: Network, arc: int, netem: bool) -> Iterator[str]:
    if netem and network.delay[arc]:
        yield f"qdisc add dev {interface(arc)} root netem delay {network.delay[arc] * 1e6:.0f}us limit 1000000"
    yield f"qdisc add dev {interface(arc)} clsact"


def _filter_commands(layout: Layout, queue: int, arc: int) -> Iterator[str]:
    """All lead to the same queue. There is one for each target, so that the NCS can read a counter for each."""
    prefixes = layout.prefixes
    # With or without other traffic, its action's number has to be taken. The kernel would give it to another action.
    for target, addresses in enumerate([*map(prefixes.network, range(len(prefixes))), OTHER_RANGE]):
        priority = 3 if target < prefixes.as_count else 2  # A sub-prefix is tried before its AS's block.
        index = action_index(queue, target, len(prefixes))
        yield to_queue(interface(arc), priority, addresses, layout.first_queue(arc), index)


def _check_rates(network: Network, arcs: Sequence[int], pid: int) -> None:
    qdiscs = json.loads(run(["tc", "-json", "qdisc", "show"], pid))
    applied = {qdisc["dev"]: qdisc["options"]["rate"] for qdisc in qdiscs if qdisc["kind"] == "tbf"}
    for arc in arcs:
        wanted = network.capacity[arc]
        rounding = 1 + wanted / 1000
        if abs(applied.get(queue_device(arc), 0) - wanted) > rounding:
            raise LabError(f"the kernel did not apply the capacity of {network.arc_names[arc]}. Try --scale.")


class QueueGauge:
    """Reads the link queues of all ASes and exchanges, and their delay lines."""

    def __init__(self, pids: list[int]) -> None:
        """Takes the namespace of each arc's queue, by a process id."""
        self._pids = pids
        self._readers = {pid: Tc(inside(pid, COMMAND)) for pid in pids}

    def read(self) -> tuple[dict[str, QueueState], Floats]:
        """Every queue by its device, and by arc the clock's time at which it was read."""
        states, times = {}, {}
        for pid, tc in self._readers.items():
            [qdiscs] = tc.ask("qdisc show")
            times[pid] = time.time()
            for qdisc in qdiscs:
                if qdisc["kind"] in ("tbf", "netem"):
                    states[qdisc["dev"]] = QueueState(qdisc["bytes"], qdisc["drops"], qdisc["backlog"], qdisc["qlen"])
        return states, np.array([times[pid] for pid in self._pids])
