"""Counts the traffic at each receiving host by the AS that sent it. That costs a packet one lookup in a hash table."""

import json
from collections.abc import Sequence

import numpy as np

from bpr.arrays import Floats
from bpr.model.prefixes import block
from ncs_agents.backlog import ETHERNET_HEADER
from testbed.emulation.network.layout import IPERF_PORT
from testbed.emulation.sandbox.shell_out import each, run


class Arrivals:
    def __init__(self, receivers: Sequence[int]) -> None:
        """Takes each AS's receiving host, by its process id."""
        self._receivers = receivers
        self._as_of = {str(block(as_).network_address): as_ for as_ in range(len(receivers))}
        # The probes go to another port.
        rules = f"""
table ip arrivals {{
  set sources {{ type ipv4_addr; counter; elements = {{ {", ".join(self._as_of)} }}; }}
  chain input {{
    type filter hook input priority filter;
    th dport {IPERF_PORT} ip saddr & {block(0).netmask} @sources
  }}
}}"""
        each(lambda pid: run(["nft", "-f", "-"], pid, [rules]), receivers)

    def read(self) -> Floats:
        """Bytes by source AS and destination AS. It starts a process for each host, so call it seldom."""
        return np.column_stack(each(self._read_host, self._receivers))

    def _read_host(self, pid: int) -> Floats:
        listing = json.loads(run("nft --json list set ip arrivals sources".split(), pid))
        [sources] = [item["set"] for item in listing["nftables"] if "set" in item]
        arrived = np.zeros(len(self._receivers))
        for element in sources["elem"]:
            address, counter = element["elem"]["val"], element["elem"]["counter"]
            arrived[self._as_of[address]] = counter["bytes"] + ETHERNET_HEADER * counter["packets"]
        return arrived
