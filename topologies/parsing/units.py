"""Quantities with units. Each parser raises ValueError with a remedy."""

import math
import re
import unicodedata
from typing import NamedTuple

from bpr.settings import Size

PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}
SECONDS = {"us": 1e-6, "μs": 1e-6, "ms": 1e-3, "s": 1.0, "sec": 1.0, "min": 60.0, "h": 3600.0}
BYTES = {f"{prefix}b": factor for prefix, factor in PREFIXES.items()} | {"kib": 2**10, "mib": 2**20, "gib": 2**30}
QUANTITY = re.compile(r"([-+]?[\d.,]+(?:[eE][-+]?\d+)?)\s*(\D*)")
BUNDLE = re.compile(r"(\d+)\s*[xX×*]\s*(.+)")
MAX_MEMBERS = 256


def number(text: str) -> float:
    """A number with a decimal point or a decimal comma."""
    # 1,500 is 1500 in English, and 1.5 in much of Europe.
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text):
        raise ValueError(f"{text!r} is ambiguous. Write {text.replace(',', '')} or {text.replace(',', '.')}")
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        raise ValueError(f"{text[:40]!r} is not a number. Write it like 1500 or 2.5") from None
    if not math.isfinite(value) or not 0 <= value <= 1e18:
        raise ValueError(f"{text[:40]!r} is out of range. Use a number from 0 to 1e18")
    return value


def _split(value: object, example: str) -> tuple[float, str]:
    text = unicodedata.normalize("NFKC", str(value)).strip()
    if not (match := QUANTITY.fullmatch(text[:100])):
        raise ValueError(f"{text[:40]!r} is not a number with a unit. Write it like {example}")
    digits, unit = match.groups()
    amount = number(digits)
    if amount and not unit:  # Zero is the same in every unit.
        raise ValueError(f"{text!r} has no unit. Write it like {example}")
    return amount, unit


def rate_unit(unit: str) -> float:
    """Bytes per second for one of `unit`."""
    if match := re.fullmatch(r"([kKMGT]?)B/s", unit):
        return PREFIXES[match[1].lower()]
    if re.fullmatch(r"[kKMGT]?Bps", unit):
        prefix = unit.removesuffix("Bps")
        raise ValueError(f"{unit!r} could mean bits or bytes. Write {prefix}bps for bits or {prefix}B/s for bytes")
    if match := re.fullmatch(r"([kmgt]?)(?:bps|b/s|bits?(?:/s|/sec)?)", unit.lower()):
        return PREFIXES[match[1]] / 8
    raise ValueError(f"{unit[:40]!r} is not a unit of rate. Use kbps, Mbps, Gbps or Tbps")


def rate(value: object) -> float:
    """Bytes per second.

    >>> rate("10 Mbit/s")
    1250000.0
    """
    amount, unit = _split(value, "10Mbps")
    return amount * rate_unit(unit) if unit else 0.0


class Capacity(NamedTuple):
    rate: float
    """Bytes per second, of all the members together."""
    members: int


def capacity(value: object) -> Capacity:
    """A rate, or a bundle of equal links.

    >>> capacity("4x10Mbps")
    Capacity(rate=5000000.0, members=4)
    """
    if not (bundle := BUNDLE.fullmatch(unicodedata.normalize("NFKC", str(value)).strip()[:100])):
        return Capacity(rate(value), 1)
    members = int(bundle[1])
    if not 1 <= members <= MAX_MEMBERS:
        raise ValueError(f"{bundle[0][:40]!r} has {members} members. Give a bundle 1 to {MAX_MEMBERS}, like 4x100Gbps")
    return Capacity(members * rate(bundle[2]), members)


def seconds(value: object) -> float:
    amount, unit = _split(value, "30s")
    if unit and unit.lower() not in SECONDS:
        raise ValueError(f"{unit[:40]!r} is not a unit of time. Use ms, s, min or h")
    return amount * SECONDS.get(unit.lower(), 0.0)


def size(value: object) -> Size:
    amount, unit = _split(value, "400ms or 500kB")
    if not unit or unit.lower() in SECONDS:
        return Size(seconds=seconds(value))
    means_bits = unit in ("Mb", "Gb", "Tb")
    if unit.lower() not in BYTES or means_bits:
        raise ValueError(f"{unit[:40]!r} is not a unit of time or of bytes. Use ms, s, B, kB, MB or GB")
    return Size(bytes=amount * BYTES[unit.lower()])


def format_rate(bytes_per_second: float) -> str:
    """The inverse of `rate`, to six digits."""
    bits = 8 * bytes_per_second
    prefix = _prefix_for(bits)
    return f"{bits / PREFIXES[prefix.lower()]:.6g}{prefix}bps"


def rate_in_words(bytes_per_second: float) -> str:
    """
    >>> rate_in_words(rate("75Gbps")), rate_in_words(rate("999.9999Mbps")), rate_in_words(rate("0.123456Mbps"))
    ('75 Gbit/s', '1 Gbit/s', '123.5 kbit/s')
    """
    bits = float(f"{8 * bytes_per_second:.4g}")
    prefix = _prefix_for(bits)
    return f"{bits / PREFIXES[prefix.lower()]:g} {prefix}bit/s"


def _prefix_for(bits: float) -> str:
    return next((prefix for prefix in "TGMk" if bits >= PREFIXES[prefix.lower()]), "")


def mbps(bytes_per_second: float) -> float:
    return bytes_per_second * 8e-6
