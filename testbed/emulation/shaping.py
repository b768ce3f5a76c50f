"""Caps each link with a real queue.

The queue sits on an ifb device that the port redirects its egress to. On the port itself it would fill the one
send socket that all of a userspace OVS's ports share, and so slow unrelated links; with the kernel datapath it
would hold up the sender.
"""

import json
from collections.abc import Iterator
from typing import NamedTuple

from ryu_apps.ncs.openflow.queues import action_index
from testbed.emulation.layout import Layout, interface, queue_device
from testbed.emulation.shell_out import run
from testbed.errors import LabError
from testbed.running.engine import FRAME_BYTES

BURST_SECONDS = 0.01  # Lets a link catch up after its timer fires late.
MIN_FRAMES = 2


class QueueState(NamedTuple):
    sent_bytes: int
    dropped_packets: int
    queued_bytes: int
    queued_packets: int


def shape(layout: Layout, system: int, pid: int, netem: bool) -> None:
    arcs = layout.queues_of[system]
    run(["ip", "-batch", "-"], pid, [f"link add name {queue_device(arc)} up type ifb" for arc in arcs])
    run(["tc", "-batch", "-"], pid, (line for n, arc in enumerate(arcs) for line in _commands(layout, n, arc, netem)))
    applied = {qdisc["dev"]: qdisc["options"]["rate"] for qdisc in _qdiscs(pid) if qdisc["kind"] == "tbf"}
    for arc in arcs:
        if (
            abs(applied.get(queue_device(arc), 0) - layout.network.capacity[arc])
            > 1 + layout.network.capacity[arc] / 1000
        ):
            raise LabError(f"the kernel did not apply the capacity of {layout.network.arc_names[arc]}. Try --scale.")


def _commands(layout: Layout, queue: int, arc: int, netem: bool) -> Iterator[str]:
    network, prefixes, port, device = layout.network, layout.prefixes, interface(arc), queue_device(arc)
    rate, least = network.capacity[arc], MIN_FRAMES * FRAME_BYTES
    burst, limit = min(max(rate * BURST_SECONDS, least), 2**30), min(max(network.buffer[arc], least), 2**31)
    yield f"qdisc add dev {device} root tbf rate {max(8, 8 * rate):.0f}bit burst {burst:.0f} limit {limit:.0f}"
    if netem and network.delay[arc]:
        yield f"qdisc add dev {port} root netem delay {network.delay[arc] * 1e6:.0f}us limit 1000000"
    yield f"qdisc add dev {port} clsact"
    for target, prefix in enumerate(prefixes.names):
        yield (
            f"filter add dev {port} egress protocol ip prio {2 if target < prefixes.systems else 1} u32 match ip dst"
            f" {prefix} action mirred egress redirect index {action_index(queue, target, len(prefixes))} dev {device}"
        )


def _qdiscs(pid: int) -> list[dict]:
    qdiscs: list[dict] = json.loads(run(["tc", "-s", "-j", "qdisc", "show"], pid))
    return qdiscs


def queue_states(pid: int) -> dict[str, QueueState]:
    """By device: the link queues of one AS, and its delay lines."""
    return {
        qdisc["dev"]: QueueState(qdisc["bytes"], qdisc["drops"], qdisc["backlog"], qdisc["qlen"])
        for qdisc in _qdiscs(pid)
        if qdisc["kind"] in ("tbf", "netem")
    }
