"""Gives an imported network its routing: the file's own metrics, OSPF's usual ones, or a count of hops."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from bpr.routing.inverse_capacity import inverse_capacity_metrics
from topologies.importers.draft import Draft, one_or_pair, rates_both_ways
from topologies.parsing.wording import counted


def with_metrics(draft: Draft, by_capacity: bool) -> Draft:
    """A network that has metrics gets multipath too, as routers share traffic among equal paths by default."""
    links = draft.data["links"]
    if by_capacity:
        metrics = inverse_capacity_metrics(np.array([_capacities(link, draft) for link in links]).ravel())
        pairs = map(one_or_pair, metrics[::2], metrics[1::2])
        links = [link | {"metric": pair} for link, pair in zip(links, pairs, strict=True)]
        notes = ["Assumed metrics in inverse proportion to capacity, as OSPF does, with multipath."]
    elif any("metric" in link for link in links):
        notes = ["Routes follow the metrics, with multipath."]
        if without := sum("metric" not in link for link in links):
            notes.append(f"A link with no metric counts 1. That holds for {counted(without, 'link')}.")
    else:
        note = "With no metrics, routes count hops. --metrics inverse-capacity gives OSPF's usual ones."
        return replace(draft, notes=[*draft.notes, note])

    # `multipath` goes above the long lists, where a reader sees it.
    heading = {key: value for key, value in draft.data.items() if not isinstance(value, dict | list)}
    data = heading | {"multipath": True} | draft.data | {"links": links}
    return replace(draft, data=data, notes=[*draft.notes, *notes])


def _capacities(link: dict[str, Any], draft: Draft) -> list[float]:
    """There and back. Across an exchange, the slower of the two ports counts."""
    if "via" in link:
        ports = draft.data["exchanges"][link["via"]]
        (near_out, near_in), (far_out, far_in) = (rates_both_ways(ports[end]) for end in link["between"])
        return [min(near_out, far_in), min(far_out, near_in)]
    return rates_both_ways(link["capacity"]) if "capacity" in link else [math.inf, math.inf]
