"""IPv4 and IPv6 prefixes, in the forms that operators write."""

from functools import lru_cache
from ipaddress import IPv4Network, IPv6Network, ip_address
from typing import TypeAlias

Cidr: TypeAlias = IPv4Network | IPv6Network

EXAMPLES = "Write it like 192.0.2.0/24 or 2001:db8::/32"


@lru_cache(maxsize=2**18)  # Every AS's profile lists the same ones.
def parse_prefix(text: str) -> Cidr:
    """Raises ValueError with a remedy. `str` of the result is the one spelling that we write."""
    written = text.strip()
    shown = repr(written[:60])
    address_text, slash, length = written.partition("/")
    if "%" in written:
        raise ValueError(f"{shown} has a zone id, which means nothing outside one host. Remove the % and the zone")
    if written.count("/") > 1:
        raise ValueError(f"{shown} is not one prefix. List several like [192.0.2.0/24, 2001:db8::/32]")
    try:
        address = ip_address(address_text)
    except ValueError:
        raise ValueError(f"{shown} is not an IPv4 or IPv6 prefix. {EXAMPLES}") from None
    if not slash:
        raise ValueError(f"{shown} has no length. {EXAMPLES}")
    longest = address.max_prefixlen
    if not (length.isascii() and length.isdecimal() and len(length) <= 3 and int(length) <= longest):
        raise ValueError(f"{shown} has a bad length. Give a number from 0 to {longest} after the slash")
    kind = IPv4Network if address.version == 4 else IPv6Network
    prefix = kind((int(address), int(length)), strict=False)
    if prefix.network_address != address:
        raise ValueError(f"{shown} has host bits set. Write {prefix}, or a greater length")
    return prefix
