"""Answers a packet whose TTL ran out, as a router would, so that traceroute works."""

from scapy.layers.inet import ICMP, IP, UDP
from scapy.layers.l2 import Ether

from ryu_apps.ncs.openflow.tables import TRACEROUTE_PORTS, UNTAGGED

ECHO_REQUEST = 8


def answer_to_probe(frame: bytes, router_address: str) -> bytes | None:
    """The ICMP time-exceeded frame for a traceroute probe, or None for any other packet: that one has looped."""
    packet = Ether(frame).getlayer(IP)
    if packet is None:
        return None
    inner = packet.payload
    udp_probe = isinstance(inner, UDP) and inner.dport in TRACEROUTE_PORTS
    icmp_probe = isinstance(inner, ICMP) and inner.type == ECHO_REQUEST
    if not (udp_probe or icmp_probe):
        return None
    quoted = bytes(packet)[: 4 * packet.ihl + 8]  # The IP header and 8 bytes more, as RFC 792 asks.
    reply = IP(src=router_address, dst=packet.src, ttl=255) / ICMP(type="time-exceeded") / quoted
    return bytes(Ether(src=UNTAGGED, dst=UNTAGGED) / reply)
