"""What a router's BIRD needs in order to take rules. The lab's routers include the same text as an operator's."""

from bpr.cidr import Cidr
from ryu_apps.ncs.config import NcsConfig
from ryu_apps.ncs.linux.config import INJECTOR_PORT, RULE_TABLE
from ryu_apps.ncs.linux.orders import MAX_LINKS, addresses

SESSION = "bpr_injector"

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


def bird_snippet(config: NcsConfig, router: int) -> str:
    """`router` is a position in `linux.routers`."""
    linux, prefixes = config.linux, config.profile.prefixes
    assert linux
    as_number = linux.as_numbers[config.profile.system]
    targets = [target for target in range(len(prefixes)) if prefixes.origin[target] != config.profile.system]
    steered = dict.fromkeys(prefix for target in targets for prefix in addresses(config, target))
    by_version = {version: [prefix for prefix in steered if prefix.version == version] for version in (4, 6)}
    versions = [version for version, listed in by_version.items() if listed]
    tables = "".join(_tables(version, by_version[version], as_number) for version in versions)
    return f"""{HEADER}{tables}
protocol bgp {SESSION} {{
  local {linux.routers[router].address} port {INJECTOR_PORT} as {as_number};
  neighbor {linux.injector} as {as_number};
  strict bind on;
  passive on;
  hold time {config.settings.hold_time};  # The rules of a frozen injector end with this timer.
  graceful restart off;  # It would keep them.
  long lived graceful restart off;
  error wait time 1, 1;
  path metric off;  # With these two off, all the links of a rule tie, and are merged.
  igp metric off;
{"".join(map(_channel, versions))}}}
"""


def _tables(version: int, prefixes: list[Cidr], as_number: int) -> str:
    exactly = ",\n  ".join(map(str, prefixes))
    or_longer = ",\n  ".join(f"{prefix}+" for prefix in prefixes)
    return f"""
define BPR_STEERED{version} = [
  {exactly}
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
  export where net ~ BPR_WITHIN{version} || (source != RTS_BGP && net.len > 0);
}}

protocol kernel bpr_kernel{version} {{
  kernel table {RULE_TABLE};
  merge paths on limit {MAX_LINKS};
  ipv{version} {{
    table bpr{version};
    import none;
    export filter {{
      if proto = "{SESSION}" then {{
        weight = filter(bgp_large_community, [({as_number}, 1, *)]).max.data2;
        accept;
      }}
      # A more specific route still wins over a rule.
      if net ~ BPR_WITHIN{version} && net !~ BPR_STEERED{version} then accept;
      reject;
    }};
  }};
}}
"""


def _channel(version: int) -> str:
    return f"""\
  ipv{version} {{
    table bpr{version};
    igp table bpr{version};
    add paths on;
    preference 230;
    import where net ~ BPR_STEERED{version};
    export where source = RTS_BGP && net ~ BPR_STEERED{version};
  }};
"""
