"""The plain headings of a list of traffic. `topologies/tables/tools.py` translates each tool's own into these."""

import re

from topologies.tables.headings import ANY_TIME_UNIT, Like, Role

# Patterns for a heading's words, which are in lower case and without the unit.
FROM = "(?:from|source|src|origin|ingress|sender)"
TO = "(?:to|destination|dst|dest|target|egress|receiver)"
AS_NUMBER = "(?:asn?|as ?n(?:o|um|umber))"
PLACE = "(?:node|pop|router|site|device|city|name|network)"
PEER = "(?:peer|neighbou?r|adjacent|1st|first)"
INTERFACE = "(?:interface|iface|intf|if|snmp)(?: ?(?:name|index|idx|id))?"
NOT_A_PLACE = r"(?!.*\b(?:port|ip|addr|address|mac|mask|net|prefix|vlan|time|date|interface|if)\b)"
RATE = "(?:rate|demand|traffic|value|volume|bandwidth|bw|throughput|bit ?rate|load|amount|usage)"
NOT_A_RATE = (
    r"(?!.*(?:%|\b(?:id|no|nr|name|label|class|type|units?|pps|packets|pkts|percent|capacity|speed|sampling)\b))"
)
ANY_AMOUNT = ("", "rate", "volume", "unclear")
TIME = "(?:time ?stamp|date ?time|time|stamp)"
SPAN = "(?:interval|period|bin|bucket|slot)"
ZONE = "(?: utc| gmt| local)?"
SHORTEST_INTERVAL = 10.0
"""Seconds. Times that lie closer together are those of single flows."""


BY_AS_NUMBER = 1
"""The position, in the role of an end, of the headings for its AS."""


def _end(word: str) -> Role:
    return (
        Like(word),
        Like(f"(?:bgp ?)?{word} ?{AS_NUMBER}|{AS_NUMBER} ?{word}"),
        Like(f"{word} ?{PLACE}(?: ?name)?|{PLACE} ?{word}"),
        Like(f"{word} ?(?:{PLACE} ?)?id"),
        Like(f"{NOT_A_PLACE}{word} .*"),
        Like(f"peer ?(?:{word} ?as|as ?{word})"),
    )


# The roles. Each lists its headings from the surest to the least sure.
SENDER = _end(FROM)
RECEIVER = _end(TO)
RATES = (
    Like(f"(?:{RATE} ?){{0,2}}", ("rate",)),
    Like(f"(?:{RATE} ?){{1,2}}", ("", "unclear")),
    Like(f"{NOT_A_RATE}.*", ("rate",)),
    Like(f"{NOT_A_RATE}(?:.* )?{RATE}(?: .*)?", ("", "unclear")),
)
FORWARD = Like("forward", ("volume",))
RUNNING_TOTAL = Like(r"(?:.* )?(?:cumulative|running (?:total|sum)|counter)(?: .*)?", ("", "volume", "unclear"))
VOLUMES = (
    Like(f"(?:{RATE}|total|sum|in)?", ("volume",)),
    FORWARD,
    Like(f"{NOT_A_RATE}(?!{RUNNING_TOTAL.pattern}).*", ("volume",)),
    Like(f"{NOT_A_RATE}.*", ("volume",)),
)
BACK = "(?:reverse|rev|return|back(?:ward)?|reply|b ?to ?a)"
REVERSE = (
    Like(f"(?:{RATE} )?{BACK}(?: {RATE})?", ("rate", "volume")),
    Like(f"{RATE} {BACK}|{BACK} {RATE}", ANY_AMOUNT),
)
REVERSE_TOTAL = (Like(f"cumulative {BACK}", ("volume",)),)
OUT = Like("out", ("volume",))
ONE_WAY = rf"(?:in|out)(?:bound|going|coming|put)?|rx|tx|sent|received|rcvd|(?:up|down)(?:load|stream)?|{BACK}"
EITHER_WAY = (Like(f"{NOT_A_RATE}(?:.* )?(?:{ONE_WAY})(?: .*)?", ("rate", "volume")),)
DIRECTION = (Like("(?:flow |traffic )?dir(?:ection)?|flowdirection"),)
IN_AN_UNCLEAR_UNIT = (Like("", ("unclear",)),)
SHARES = (Like(f"(?:{RATE} )?(?:%|share|percent|pps)"),)
UNIT = (Like(f"(?:{RATE} ?)?units?(?: of measure)?|uom"),)
OF_TIME = f"(?:(?:{TIME}|{SPAN}|date|flow) ?)*"
START = (
    Like("start of bin"),
    Like(f"(?:ts|(?:date ?)?first ?seen|{OF_TIME}(?:start|begin) ?{TIME}?){ANY_TIME_UNIT}{ZONE}"),
    Like(f"{TIME}(?: ?(?:received|arrival|of day|slot|hh mm(?: ss)?))?{ANY_TIME_UNIT}{ZONE}"),
    Like(f"(?:{SPAN}|t|offset|step){ANY_TIME_UNIT}|hours?|minutes?"),
)
DATE = (Like(f"(?:date|day|month){ZONE}"),)
END = (Like(f"(?:te|(?:date ?)?last ?seen|{OF_TIME}(?:end|stop) ?{TIME}?){ANY_TIME_UNIT}{ZONE}"),)
DURATION = (Like(f"(?:flow ?)?duration{ANY_TIME_UNIT}|seconds|secs"),)
INTERVAL = (Like(f"{SPAN}(?: ?length)?{ANY_TIME_UNIT}"),)
SAMPLING = (Like("sampl(?:ing|e|er) ?(?:rate|interval|ratio|factor|probability)|sampling"),)
TIME_ZONE = (Like("time ?zone|tz|(?:utc|gmt|tz|zone) ?offset"),)
ANY_ZONE = (Like("zone"),)
OBSERVER = "(?:(?:flow ?)?exporter|sampler|agent|router|device|probe|sensor)"
EXPORTER = (Like(f"{OBSERVER}(?: ?(?:name|ip|addr|address|ipv[46] ?address))?"),)
ACTION = (Like("action"),)
ADDRESS = "(?:(?:ip(?:v[46])? ?)?addr(?:ess)?|ip(?:v[46])?|host|net|prefix)"
FLOW_FIELDS = (
    *(Like(f"(?:ipv?[46]? ?)?{end} ?{ADDRESS}") for end in ("(?:source|src)", "(?:destination|dst|dest)")),
    *(Like(f"{end} ?port|port ?{end}") for end in ("(?:source|src|s)", "(?:destination|dst|dest|d)")),
    Like("(?:ip ?)?proto(?:col)?"),
)
"""The source's and the destination's address, the same for the ports, and the protocol."""
ABOUT_A_LINK = re.compile(f"{PEER}|{INTERFACE}$")
OTHER_UNIT = re.compile(r"[kmgtb%]|[km]?pps|packets.*|pkts.*", re.IGNORECASE)
SIGN_OF_AN_EXPORT = re.compile(f".*(?:{FROM}|{TO}) ?{AS_NUMBER}|.*{AS_NUMBER} ?(?:{FROM}|{TO})|packets|i?pkts?|flows")
