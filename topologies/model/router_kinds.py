"""The kinds of router that a scenario can give an AS as its `dataplane`, and what each can do.

The simulator needs no more than this. The lab builds each kind from the folder of its name in
testbed/emulation/routers. docs/contributing.md shows how to add one.
"""

from dataclasses import dataclass

from bpr.model.network import Network


@dataclass(frozen=True)
class RouterKind:
    detours_by_default: bool = True
    has_injector: bool = False
    """Whether rules reach the routers over a BGP session. They then end with the NCS, but linger if that freezes."""
    faults: tuple[str, ...] = ()
    """The events that only such routers can suffer."""


ROUTER_KINDS = {
    "openflow": RouterKind(faults=("restart-ovs",)),
    "linux": RouterKind(detours_by_default=False, has_injector=True, faults=("freeze-injector",)),
}
DEFAULT_ROUTER_KIND = "openflow"


def router_kind(network: Network, as_: int) -> RouterKind:
    return ROUTER_KINDS[network.router_kinds[as_]]


def kinds_with_fault(action: str) -> list[str]:
    """Empty for an event that any AS can suffer."""
    return [name for name, kind in ROUTER_KINDS.items() if action in kind.faults]
