"""The nftables table that picks the packets for each detour, and marks them.

A detour's routes are in a table of their own, which only a packet with the right fwmark can see. That fwmark is given
here, and turned into the DSCP value once the packet has been routed. So no packet takes a detour without getting its
mark. The addresses time out in the kernel, which ends a detour whatever has become of the NCS, its injector or BIRD.
"""

import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

from bpr.model.marks import taken_by
from ryu_apps.ncs.config import NcsConfig
from ryu_apps.ncs.linux.kernel.ip_rules import DETOURED, DETOURED_MASK, fwmark_for
from ryu_apps.ncs.linux.kernel.shell import Shell
from ryu_apps.ncs.linux.orders import addresses
from ryu_apps.ncs.linux_config import KernelRouter, Linux
from ryu_apps.ncs.owners import FAMILIES, Span, spans_by_owner
from ryu_apps.process import in_background

TABLE = "inet bpr_detours"
REMOVE = [f"table {TABLE}", f"delete table {TABLE}"]  # To delete one that is not there would fail.


class Detours:
    def __init__(self, config: NcsConfig, linux: Linux) -> None:
        self._config = config
        self._routers = linux.routers
        self._in_force: dict[int, tuple[int, float]] = {}
        """By target: the mark, and when it ends by the monotonic clock."""
        self._applied: dict[int, tuple[int, float]] = {}

    @property
    def targets(self) -> list[int]:
        return list(self._in_force)

    def put(self, target: int, mark: int, until: float) -> None:
        """An ordinary rule, whose mark is 0, replaces a detour."""
        self.remove(target)
        if mark:
            self._in_force[target] = mark, until

    def remove(self, target: int) -> None:
        self._in_force.pop(target, None)

    def apply(self) -> None:
        """Tell the routers of any change. Raises OSError."""
        if self._in_force != self._applied:
            self._applied = dict(self._in_force)
            for answer in [in_background(self._apply_on, router) for router in self._routers]:
                answer.result()

    @cached_property
    def _spans(self) -> dict[int, list[Span]]:
        """By AS, as a detour is for a whole block. Another AS's prefix inside it is left out."""
        ases = range(self._config.profile.prefixes.as_count)
        return spans_by_owner({prefix: as_ for as_ in ases for prefix in addresses(self._config, as_)})

    def _apply_on(self, router: KernelRouter) -> None:
        Shell(router).nft("\n".join(self._ruleset(router)), self._config.settings.period)

    def _ruleset(self, router: KernelRouter) -> Iterator[str]:
        """It replaces the last one in a single step."""
        elements = defaultdict(list)
        for target, (mark, until) in self._applied.items():
            milliseconds = int(1000 * (until - time.monotonic()))
            for span in self._spans.get(target, ()) if milliseconds > 0 else ():  # A timeout of 0 would mean for ever.
                elements[span.version, mark].append(f"{span} timeout {milliseconds}ms")
        yield from REMOVE
        if not elements:
            return
        yield f"table {TABLE} {{"
        for (version, mark), own in elements.items():
            yield f"set to{version}_{mark} {{ type ipv{version}_addr; flags interval, timeout;"
            yield f"elements = {{ {', '.join(own)} }}; }}"
        yield from _choosing(elements, router.inner_interfaces)
        yield from _marking(elements)
        yield "}"


def _choosing(kinds: Iterable[tuple[int, int]], inner_interfaces: Sequence[str]) -> Iterator[str]:
    yield "chain choose { type filter hook prerouting priority 1000;"  # After the operator's marks and NAT.
    # A VRF's packets come here twice, and only the second time shows whose they are.
    yield f'meta iifkind "vrf" meta mark & {DETOURED_MASK:#x} == {DETOURED:#x} meta mark set 0 accept'
    yield 'meta iifkind "vrf" accept'
    yield "meta mark != 0 accept"  # The operator has plans for it.
    yield from (f'iifname "{interface}" accept' for interface in inner_interfaces)
    for version, mark in kinds:
        protocol, _ = FAMILIES[version]
        values = ", ".join(map(str, taken_by(mark)))
        yield f"{protocol} daddr @to{version}_{mark} {protocol} dscp {{ {values} }} meta mark set {fwmark_for(mark)}"
    yield "}"


def _marking(kinds: Iterable[tuple[int, int]]) -> Iterator[str]:
    yield "chain set_dscp { type filter hook forward priority -1000;"  # The operator's firewall sees no fwmark of ours.
    for version, mark in kinds:
        protocol, _ = FAMILIES[version]
        yield f"meta mark {fwmark_for(mark)} {protocol} dscp set {mark} meta mark set 0"
    yield "}"
