"""A column that says whether a link is in service, or whether a flow was forwarded."""

import re

from topologies.tables.headings import Heading, Like, Role

OF_WHAT = "(?:link|cable|circuit|port|interface|if|line|device|oper(?:ational)?|admin|side|end|local|remote|[abz])"
YES_OR_NO = "(?:is ?)?(?:active|enabled|connected|up|live|in ?service)"
STATUS: Role = (
    Like(f"(?:{OF_WHAT} ?)*(?:status|state|life ?cycle)(?: {OF_WHAT})?|(?:snmp|forwarding|fwd) ?status|{YES_OR_NO}"),
)
NO = "no|n|false|0"
OUT = re.compile(
    r"\b(?:plan\w*|propos\w*|future|forecast\w*|order\w*|pending|staged|reserved|construction|(?:de)?provisioning"
    r"|decom\w*|retired|removed|cancel\w*|terminated|ceased|disconnected|offline|inactive|disabled|shut ?down|failed"
    r"|(?:admin|lower ?layer)?down|not ?(?:connect\w*|present|in (?:use|service)|active|installed)|out of service"
    r"|drop\w*|den(?:y|ied)|block\w*|reject\w*|discard\w*)\b"
)
IN = re.compile(
    r"(?:(?:up|active|connected|enabled|live|online|ok|operational|production|installed|existing|current|provisioned"
    r"|in (?:use|service|production)|measured|forward\w*|allow\w*|accept\w*|permit\w*|yes|y|true|1|x) ?)*"
)
SNMP_OUT = ("2", "6", "7")  # Down, not present, and down at a lower layer, in RFC 2863.
DROPPED = range(128, 192)  # In IPFIX's forwardingStatus, by RFC 7270.


def is_in_use(cell: str, heading: Heading) -> bool | None:
    """None if the word is not known. An empty cell says nothing against it.

    >>> [is_in_use(cell, Heading.of("Status")) for cell in ("Connected", "up/down", "Planned", "", "geplant")]
    [True, False, False, True, None]
    """
    words = " ".join(re.findall(r"[^\W_]+", cell[:100].lower().removesuffix(".0")))
    if words.isdecimal() and heading.words.startswith(("forwarding", "fwd")):
        return int(words) not in DROPPED
    if words.isdecimal() and heading.words.startswith("snmp"):
        return words not in SNMP_OUT
    if OUT.search(words) or (re.fullmatch(NO, words) and re.fullmatch(YES_OR_NO, heading.words)):
        return False
    return True if IN.fullmatch(words) else None
