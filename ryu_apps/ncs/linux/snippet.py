"""What a router's BIRD needs in order to take rules. The lab's routers include the same text as an operator's."""

from ipaddress import IPv4Address
from typing import Literal

from bpr.model.cidr import Cidr
from ryu_apps.ncs.config import NcsConfig
from ryu_apps.ncs.linux.orders import MAX_LINKS, inside_others, steered
from ryu_apps.ncs.linux.watchdog import RULE_COMMUNITY
from ryu_apps.ncs.linux_config import INJECTOR_PORT, RULE_TABLE

SESSION = "bpr_injector"
RULE_PREFERENCE = 230  # Above BGP's and static routes'.

HEADER = f"""\
# Lets this router take backpressure rules from its NCS. Include it at the end of bird.conf (BIRD 2).
# The rules stay in tables of their own, so no neighbour is ever told of them.
#
# The kernel ignores them until you run:
#   ip -4 rule add priority {RULE_TABLE} table {RULE_TABLE}
#   ip -6 rule add priority {RULE_TABLE} table {RULE_TABLE}
# In an AS of several routers, add each rule once for each outward interface, with "iif NAME".
#
# A killed BIRD leaves its routes behind. Have its service run these whenever it stops:
#   ip -4 route flush table {RULE_TABLE}
#   ip -6 route flush table {RULE_TABLE}
"""

IS_RULE = """
define BPR_RULE = [({as_number}, {kind}, *)];  # The last number is the link's weight.
"""


def bird_snippet(config: NcsConfig, router: int) -> str:
    """`router` is a position in `linux.routers`."""
    linux = config.linux
    assert linux
    as_number = linux.as_numbers[config.profile.as_]
    prefixes = steered(config)
    inner = {prefix for listed in inside_others(config).values() for prefix in listed}
    by_version = {version: [prefix for prefix in prefixes if prefix.version == version] for version in (4, 6)}
    versions = [version for version, listed in by_version.items() if listed] or [4]  # A session needs one.
    parts = [HEADER, IS_RULE.format(as_number=as_number, kind=RULE_COMMUNITY)]
    parts += [_tables(version, by_version[version], inner) for version in versions]
    parts.append(_template(linux.routers[router].address, as_number, config.settings.hold_time))

    reflector, *clients = linux.routers
    if router > 0:
        parts.append(_session("bpr_reflector", reflector.address, as_number, "", "rules", versions))
        return "".join(parts)
    # ExaBGP would take minutes to send a large AS's rules to each of its routers. BIRD takes a moment.
    parts.append(_session(SESSION, linux.injector, as_number, "passive on;", "rules", versions))
    for number, client in enumerate(clients, start=2):
        parts.append(
            _session(f"bpr_router{number}", client.address, as_number, "passive on; rr client;", "feed", versions)
        )
    return "".join(parts)


def _tables(version: int, prefixes: list[Cidr], inner: set[Cidr]) -> str:
    """The `inner` prefixes lie inside another AS's."""
    outermost = ",\n  ".join(str(prefix) for prefix in prefixes if prefix not in inner)
    exactly = ",\n  ".join(map(str, prefixes))
    or_longer = ",\n  ".join(f"{prefix}+" for prefix in prefixes)
    return f"""
define BPR_STEERED{version} = [
  {exactly}
];
define BPR_OUTERMOST{version} = [  # Those that lie in no other AS's prefix.
  {outermost}
];
define BPR_WITHIN{version} = [
  {or_longer}
];
ipv{version} table bpr{version};

# The routes to the next hops, and the neighbours' routes, which the NCS checks each rule against.
protocol direct bpr_links{version} {{
  ipv{version} {{ table bpr{version}; }};
  check link on;
}}
protocol pipe bpr_feed{version} {{
  table master{version};
  peer table bpr{version};
  import none;
  export filter {{
    if source = RTS_BGP then {{
      bgp_large_community.delete(BPR_RULE);  # No neighbour may pass its route off as a rule.
      if net ~ BPR_WITHIN{version} then accept;
    }} else if net.len > 0 then accept;
    reject;
  }};
}}

protocol kernel bpr_kernel{version} {{
  kernel table {RULE_TABLE};
  merge paths on limit {MAX_LINKS};
  ipv{version} {{
    table bpr{version};
    import none;
    export filter {{
      if bgp_large_community ~ BPR_RULE then {{
        weight = filter(bgp_large_community, BPR_RULE).max.data2;
        accept;
      }}
      # A more specific route still wins over a rule.
      if net ~ BPR_WITHIN{version} && net !~ BPR_OUTERMOST{version} then accept;
      reject;
    }};
  }};
}}
"""


def _template(address: IPv4Address, as_number: int, hold_time: int) -> str:
    return f"""
template bgp bpr_session {{
  local {address} port {INJECTOR_PORT} as {as_number};
  strict bind on;
  hold time {hold_time};  # The rules of a frozen injector end with this timer.
  graceful restart off;  # It would keep them.
  long lived graceful restart off;
  connect delay time 1;
  connect retry time 1;
  error wait time 1, 1;
  path metric off;  # With these two off, all the links of a rule tie, and are merged.
  igp metric off;
}}
"""


def _session(
    name: str, peer: IPv4Address, as_number: int, options: str, brings: Literal["rules", "feed"], versions: list[int]
) -> str:
    """Rules go one way, from the injector on. The feed of the neighbours' routes goes the other."""
    lines = [
        f"\nprotocol bgp {name} from bpr_session {{",
        f"  neighbor {peer} port {INJECTOR_PORT} as {as_number}; {options}",
    ]
    for version in versions:
        is_steered = f"source = RTS_BGP && net ~ BPR_STEERED{version}"
        rules = f"where {is_steered} && bgp_large_community ~ BPR_RULE"
        feed = f"where {is_steered} && bgp_large_community !~ BPR_RULE"
        imports, exports, preference = (rules, feed, RULE_PREFERENCE) if brings == "rules" else (feed, rules, 1)
        lines.append(f"""\
  ipv{version} {{
    table bpr{version};
    igp table bpr{version};
    add paths on;
    preference {preference};
    import {imports};
    export {exports};
  }};""")
    return "\n".join([*lines, "}\n"])
