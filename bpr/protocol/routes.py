"""Translates an AS's own routes, and the controller's answer to them, to JSON and back."""

from collections.abc import Iterable

from bpr.messages import OwnRoutes, Refusal, RoutesBeyond
from bpr.protocol.codec import Codec
from bpr.protocol.wire import AtlasBody, AtlasLinkBody, LinkRoutesBody, OwnRoutesBody


def own_routes_body(codec: Codec, routes: OwnRoutes) -> OwnRoutesBody:
    links = [
        LinkRoutesBody(
            link=arc,
            up=arc not in routes.down,
            next_hop_for=_names(codec, sorted(destination for own, destination in routes.next_hops if own == arc)),
            paths=[_names(codec, path) for path in sorted(path for own, path in routes.paths if own == arc)],
        )
        for arc in codec.arcs
    ]
    return OwnRoutesBody(links=links, unknown=_names(codec, sorted(routes.unknown)), divided=routes.divided)


def own_routes(codec: Codec, body: OwnRoutesBody) -> OwnRoutes:
    _require_own_links(codec, [link.link for link in body.links])
    return OwnRoutes(
        next_hops=frozenset((link.link, as_) for link in body.links for as_ in codec.blocks(link.next_hop_for)),
        paths=frozenset((link.link, tuple(codec.blocks(path))) for link in body.links for path in link.paths),
        down=frozenset(link.link for link in body.links if not link.up),
        unknown=frozenset(codec.blocks(body.unknown)),
        divided=body.divided,
    )


def atlas_body(codec: Codec, beyond: RoutesBeyond) -> AtlasBody:
    names = codec.prefixes.names
    links = [
        AtlasLinkBody(link=arc, barred=_names(codec, barred), probed=_names(codec, probed))
        for arc, barred, probed in zip(codec.arcs, beyond.barred, beyond.probed, strict=True)
    ]
    hops = {
        names[destination]: [(names[tail], names[head]) for tail, head in own]
        for destination, own in enumerate(beyond.hops)
        if own
    }
    return AtlasBody(epoch=beyond.epoch, links=links, hops=hops)


def routes_beyond(codec: Codec, body: AtlasBody) -> RoutesBeyond | None:
    """None if the answer says only that nothing has changed."""
    if body.links is None:
        return None
    _require_own_links(codec, [link.link for link in body.links])
    hops: list[list[tuple[int, int]]] = [[] for _ in range(codec.prefixes.as_count)]
    for destination, own in body.hops.items():
        hops[codec.block(destination)] = [(codec.block(tail), codec.block(head)) for tail, head in own]
    return RoutesBeyond(
        epoch=body.epoch,
        barred=tuple(tuple(codec.blocks(link.barred)) for link in body.links),
        probed=tuple(tuple(codec.blocks(link.probed)) for link in body.links),
        hops=hops,
    )


def _names(codec: Codec, ases: Iterable[int]) -> list[str]:
    return [codec.prefixes.names[as_] for as_ in ases]


def _require_own_links(codec: Codec, arcs: list[int]) -> None:
    if arcs != codec.arcs:
        raise Refusal("malformed", f"list exactly this AS's links, in order: {codec.arcs}")
