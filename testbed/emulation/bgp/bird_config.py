"""One router's bird.conf. Its filters make BGP choose as `bpr.routing` describes.

Each step of that choice is one of BIRD's own, in the same order:

    local preference            local_pref
    distance, then the class    the MED, which is compared across all neighbours and passed on as a running sum
    IGP metric to the exit      the IGP metric of the next hop
    the order of the exits      the originator id, which stands in for the router id in BGP's last tie-break
"""

from collections.abc import Collection, Iterator, Mapping
from ipaddress import IPv4Address

import numpy as np

from bpr.model.network import Network, as_numbers, reverse_arc
from bpr.model.prefixes import block
from bpr.routing.exits import ExitChoice
from bpr.routing.islands import Islands
from bpr.routing.preference import DEFAULT_LOCAL_PREF, PER_DISTANCE, RouteClass, class_by_relation
from ryu_apps.ncs.openflow.tables import MAX_EXITS
from testbed.emulation.bgp.namespaces import Namespaces
from testbed.emulation.network.layout import interface, link_address

LINK_SESSION, IBGP_SESSION = "link_", "ibgp_"
BIRD_METRIC = 32  # Of its routes in the kernel.
MAX_MED = 2**32 - 1
MAX_PATHS = 255  # In one route.
COMMUNITIES = {RouteClass.PROVIDER: "FROM_PROVIDER", RouteClass.PEER: "FROM_PEER"}
"""The worse class comes first. A route can have both."""
NOT_A_CUSTOMERS = "FROM_PROVIDER ~ bgp_community || FROM_PEER ~ bgp_community"

PREAMBLE = """\
log stderr { info, remote, warning, error, fatal, bug };
timeformat protocol "%s.%3f";
define FROM_PEER = (65000, 1);  # A route with neither community is a customer's.
define FROM_PROVIDER = (65000, 2);
protocol device { }
"""

TEMPLATE = """\
template bgp any_peer {
  path metric off;  # The MED holds the sum of the metrics and prepends, which counts in place of the AS hops.
  med metric on;
  hold time 30;
  graceful restart off;
  connect delay time 1;
  connect retry time 1;
  error wait time 1, 1;
}
"""


def longest_distance(single_exit: bool) -> int:
    """The most that the MED can hold."""
    return MAX_MED // (PER_DISTANCE * (MAX_EXITS if single_exit else 1)) - 1


class BirdConfigs:
    """For the routers of one AS."""

    def __init__(self, namespaces: Namespaces, snippets: Mapping[int, str]) -> None:
        """`snippets` has, by router, what else its file needs, such as the session that brings it rules."""
        self.layout = namespaces.layout
        self.network = namespaces.network
        self.as_ = namespaces.as_
        self._snippets = snippets
        self._numbers = as_numbers(self.network.ases)
        self._namespaces = namespaces
        self._choice = ExitChoice(self.network, self.network.routers_of[self.as_])
        self._choice_at = dict.fromkeys(namespaces.routers, self._choice)
        """By router: that of its island."""
        self._med_step = MAX_EXITS if self._choice.single_exit else 1
        """With a single exit, the link's place has to count before the IGP metric does. So the MED holds that too."""

    def follow_igp(self, left: Network) -> None:
        """`left` is the network with its damage. The texts then have its IGP metrics and its islands."""
        islands = Islands(left)
        for island in np.flatnonzero(islands.as_of == self.as_):
            choice = ExitChoice(left, islands.routers_of[island])
            self._choice_at |= dict.fromkeys(choice.routers.tolist(), choice)

    def text(self, router: int, withdrawn: Collection[int]) -> str:
        """Nothing is announced over the `withdrawn` links."""
        parts = [f"router id {self.layout.router_address(router)};\n", PREAMBLE, self._next_hops(router)]
        if self.network.routing == "bgp":
            parts += [self._own_routes(router), TEMPLATE, *self._links(router, withdrawn), *self._ibgp_peers(router)]
        return "\n".join([*parts, self._snippets.get(router, "")])

    def _next_hops(self, router: int) -> str:
        """In place of an IGP. Every exit keeps its own next hop, so a route says by which link it leaves the AS."""
        routes = []
        choice = self._choice_at[router]
        own_row = choice.igp_metric[choice.routers.searchsorted(router)].astype(int)
        igp_metrics = dict(zip(choice.exits.tolist(), own_row.tolist(), strict=True))
        for arc in self._namespaces.exits:
            next_hop = link_address(reverse_arc(arc))
            via = f"via {next_hop} % '{self._namespaces.to_exit(router, arc)}' onlink"
            routes.append(f"  route {next_hop}/32 {via} {{ igp_metric = {igp_metrics.get(arc, 0)}; }};")
        return "\n".join(["protocol static exits {", "  ipv4;", *routes, "}\n"])

    def _own_routes(self, router: int) -> str:
        return f"""\
protocol static own {{
  ipv4;
  route {block(self.as_)} blackhole;
}}

protocol kernel {{
  metric {BIRD_METRIC};
  merge paths {f"on limit {MAX_PATHS}" if self._choice.multipath else "off"};
  netlink rx buffer 4000000;  # It hears of every change of a rule, too.
  ipv4 {{
    import none;
    export filter {{
      if source != RTS_BGP then reject;
      krt_prefsrc = {self.layout.router_address(router)};
      accept;
    }};
  }};
}}
"""

    def _links(self, router: int, withdrawn: Collection[int]) -> Iterator[str]:
        for position, arc in enumerate(self._namespaces.exits):
            if self.network.tail_router[arc] != router:
                continue
            neighbour = self.network.head.item(arc)
            imports = "\n      ".join(self._import_filter(router, position))
            exports = "none" if arc // 2 in withdrawn else self._export_filter(arc)
            yield f"""\
protocol bgp {LINK_SESSION}{arc // 2} from any_peer {{
  description "to {self.layout.bridges[self.network.head_router[arc]]}, on {interface(arc)}";
  local {link_address(arc)} as {self._numbers[self.as_]};
  neighbor {link_address(reverse_arc(arc))} as {self._numbers[neighbour]};
  passive {"on" if arc % 2 else "off"};
  check link on;
  ipv4 {{
    import filter {{
      {imports}
    }};
    export {exports};
  }};
}}
"""

    def _import_filter(self, router: int, position: int) -> Iterator[str]:
        arc = self._namespaces.exits[position]
        if denied := [str(self._numbers[as_]) for as_ in self.network.ases[self.as_].deny]:
            yield f"if bgp_path ~ [{', '.join(denied)}] then reject;"
        if (route_class := class_by_relation(self.network, arc)) in COMMUNITIES:
            yield f"bgp_community.add({COMMUNITIES[route_class]});"

        if (given := self.network.local_pref[arc]) is not None:
            yield f"bgp_local_pref = {given};"
        else:
            for route_class, community in COMMUNITIES.items():
                yield f"if {community} ~ bgp_community then bgp_local_pref = {DEFAULT_LOCAL_PREF[route_class]}; else"
            yield f"bgp_local_pref = {DEFAULT_LOCAL_PREF[RouteClass.CUSTOMER]};"

        yield f"bgp_med = (bgp_med + {self.network.cost[arc]}) * {PER_DISTANCE * self._med_step};"
        yield f"if {NOT_A_CUSTOMERS} then bgp_med = bgp_med + {self._med_step};"
        if self._choice.single_exit:
            yield f"bgp_med = bgp_med + {position};"
        yield self._tie_break(router, arc)
        yield "accept;"

    def _export_filter(self, arc: int) -> str:
        lines = ['if proto = "own" then { bgp_med = 0; accept; }', "if source != RTS_BGP then reject;"]
        if class_by_relation(self.network, arc) in COMMUNITIES:  # No valleys.
            lines.append(f"if {NOT_A_CUSTOMERS} then reject;")
        lines += [f"bgp_med = bgp_med / {PER_DISTANCE * self._med_step};", "accept;"]
        return "filter {" + "".join(f"\n      {line}" for line in lines) + "\n    }"

    def _tie_break(self, router: int, arc: int) -> str:
        choice = self._choice_at[router]
        place = choice.exits[choice.order[choice.routers.searchsorted(router)]].tolist().index(arc)
        return f"bgp_originator_id = {IPv4Address(place + 1)};"

    def _ibgp_peers(self, router: int) -> Iterator[str]:
        """A full iBGP mesh. With multipath, a router tells the others of all its exits, and not only of its best."""
        number = self._numbers[self.as_]
        for other in self._namespaces.routers:
            if other == router:
                continue
            choice = self._choice_at[router]
            tie_breaks = "".join(
                f"if bgp_next_hop = {link_address(reverse_arc(arc))} then {self._tie_break(router, arc)}\n      "
                for arc in choice.exits.tolist()
                if self.network.tail_router[arc] == other
            )
            # The sessions have a LAN of their own, and so outlast the failures that would end a real one.
            verdict = "accept" if other in choice.routers else "reject"
            yield f"""\
protocol bgp {IBGP_SESSION}{self.layout.bridges[other]} from any_peer {{
  local {self.layout.lan_address(router)} as {number};
  neighbor {self.layout.lan_address(other)} as {number};
  passive {"on" if other < router else "off"};
  ipv4 {{
    add paths {"on" if self._choice.multipath else "off"};
    import filter {{
      {tie_breaks}{verdict};
    }};
    export where source = RTS_BGP;
  }};
}}
"""
