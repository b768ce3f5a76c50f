"""What a router's BIRD needs in order to take rules. The lab's routers include the same text as an operator's."""

from ipaddress import IPv4Address
from typing import Literal

from bpr.model.cidr import Cidr
from ryu_apps.ncs.config import NcsConfig
from ryu_apps.ncs.linux.feed import INTERFACE_COMMUNITY, OWN_NEXT_HOPS
from ryu_apps.ncs.linux.kernel import ip_rules
from ryu_apps.ncs.linux.orders import MAX_LINKS, steered
from ryu_apps.ncs.linux.watchdog import DETOUR_COMMUNITY, RULE_COMMUNITY
from ryu_apps.ncs.linux_config import DETOUR_TABLE, INJECTOR_PORT, NEXT_HOP_TABLE, RULE_TABLE, STAND_INS, Linux

SESSION = "bpr_injector"
RULE_PREFERENCE = 230  # Above BGP's and static routes'.

HEADER = """\
# Lets this router take backpressure rules from its NCS. Include it at the end of bird.conf (BIRD 2 or 3).
# The rules stay in tables of their own, so no neighbour is ever told of them.
#
# The kernel ignores them until you run these, in this order, after any ip rules of your own:
{commands}
# With them, any more specific route wins over a rule. `ip -4 rule flush protocol {protocol}` undoes them, as does -6.
#
# A killed BIRD leaves its routes behind. Have its service run these whenever it stops:
{flushes}
"""

COMMUNITIES = """
define BPR_RULE = [({as_number}, {rule}..{detour}, *)];  # The last number is the link's weight.
define BPR_DETOUR = [({as_number}, {detour}, *)];
define BPR_OURS = [({as_number}, {rule}..{interface}, *)];
"""

STAND_IN_ROUTES = f"""
# iBGP cannot say which link a link-local next hop is on. So a rule names a stand-in, whose route the NCS puts here.
ipv6 table bpr_stand_ins;
protocol kernel bpr_learn_stand_ins {{
  kernel table {NEXT_HOP_TABLE};
  learn;
  ipv6 {{ table bpr_stand_ins; import where net ~ [{STAND_INS}+]; export none; }};
}}
protocol pipe bpr_use_stand_ins {{ table bpr_stand_ins; peer table bpr6; import none; export all; }}
"""


def ip_commands(config: NcsConfig, router: int) -> list[tuple[int, str]]:
    """What `ip` has to be told, each with its IP version."""
    assert config.linux
    prefixes, inner = steered(config), config.linux.routers[router].inner_interfaces
    return [(version, str(rule)) for version in (4, 6) for rule in ip_rules.wanted(prefixes, version, inner)]


def bird_snippet(config: NcsConfig, router: int) -> str:
    """`router` is a position in `linux.routers`."""
    linux = config.linux
    assert linux
    as_number = linux.as_numbers[config.profile.as_]
    prefixes = steered(config)
    by_version = {version: [prefix for prefix in prefixes if prefix.version == version] for version in (4, 6)}
    versions = [version for version, listed in by_version.items() if listed] or [4]  # A session needs one.
    kinds = {"rule": RULE_COMMUNITY, "detour": DETOUR_COMMUNITY, "interface": INTERFACE_COMMUNITY}
    parts = [_header(config, router, versions), COMMUNITIES.format(as_number=as_number, **kinds)]
    for version in versions:
        parts += [_tables(version, by_version[version]), _feed_filter(version, as_number)]
        # An operator can turn detours on in the NCS's file alone.
        if config.profile.detours or not config.in_lab:
            parts.append(_detour_table(version))
    if 6 in versions:
        parts.append(STAND_IN_ROUTES)
    parts.append(_template(linux, router, as_number, config.settings.hold_time))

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


def _header(config: NcsConfig, router: int, versions: list[int]) -> str:
    commands = [f"#   ip -{version} {command}" for version, command in ip_commands(config, router)]
    tables = RULE_TABLE, DETOUR_TABLE
    flushes = [f"#   ip -{version} route flush table {table}" for table in tables for version in versions]
    return HEADER.format(commands="\n".join(commands), protocol=ip_rules.PROTOCOL, flushes="\n".join(flushes))


def _tables(version: int, prefixes: list[Cidr]) -> str:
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

# The routes to the next hops, and those that the NCS checks each rule against. None of them goes to the kernel.
protocol direct bpr_links{version} {{
  ipv{version} {{ table bpr{version}; }};
  check link on;
}}
protocol pipe bpr_feed{version} {{
  table master{version};
  peer table bpr{version};
  import none;
  export filter {{
    if net.len = 0 || (source = RTS_BGP && net !~ BPR_WITHIN{version}) then reject;
    bgp_large_community.delete(BPR_OURS);  # No neighbour may pass its route off as a rule.
    accept;
  }};
}}
{_to_the_kernel(f"bpr{version}", version, RULE_TABLE, "bgp_large_community ~ BPR_DETOUR")}"""


def _detour_table(version: int) -> str:
    return f"""
ipv{version} table bpr_detours{version};
protocol pipe bpr_pick_detours{version} {{
  table bpr{version};
  peer table bpr_detours{version};
  import none;
  export where bgp_large_community ~ BPR_DETOUR;
}}
{_to_the_kernel(f"bpr_detours{version}", version, DETOUR_TABLE, "bgp_large_community !~ BPR_DETOUR")}"""


def _to_the_kernel(table: str, version: int, kernel_table: int, belongs_elsewhere: str) -> str:
    return f"""\
protocol kernel {table}_to_kernel {{
  kernel table {kernel_table};
  merge paths on limit {MAX_LINKS};
  ipv{version} {{
    table {table};
    import none;
    export filter {{
      if bgp_large_community !~ BPR_RULE || {belongs_elsewhere} then reject;
      if dest = RTD_UNREACHABLE || dest = RTD_BLACKHOLE || dest = RTD_PROHIBIT then reject;  # Its next hop is lost.
      weight = filter(bgp_large_community, BPR_RULE).max.data2;
      accept;
    }};
  }};
}}
"""


def _feed_filter(version: int, as_number: int) -> str:
    link_local = f""" else if bgp_next_hop = :: || bgp_next_hop ~ fe80::/10 then {{
    bgp_next_hop = gw;
    bgp_large_community.add(({as_number}, {INTERFACE_COMMUNITY}, ifindex));
  }}"""
    return f"""
filter bpr_to_ncs{version} {{
  if net !~ BPR_WITHIN{version} || bgp_large_community ~ BPR_RULE then reject;
  if source != RTS_BGP || dest = RTD_BLACKHOLE || dest = RTD_PROHIBIT then {{
    bgp_next_hop = {OWN_NEXT_HOPS[version]};  # No rule may take over from it.
  }}{link_local if version == 6 else ""}
  accept;
}}
"""


def _template(linux: Linux, router: int, as_number: int, hold_time: int) -> str:
    password = f'\n  password "{linux.password.get_secret_value()}";' if linux.password else ""
    return f"""
template bgp bpr_session {{
  local {linux.routers[router].address} port {INJECTOR_PORT} as {as_number};{password}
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
        rules = f"where source = RTS_BGP && net ~ BPR_STEERED{version} && bgp_large_community ~ BPR_RULE"
        if brings == "rules":
            imports, exports, preference = rules, f"filter bpr_to_ncs{version}", RULE_PREFERENCE
        else:
            imports, exports, preference = "where bgp_large_community !~ BPR_RULE", rules, 1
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
