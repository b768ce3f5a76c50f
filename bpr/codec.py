"""Translates between the messages and their JSON form."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from bpr import packing
from bpr.arrays import Bools, Floats
from bpr.messages import Ledger, LinkLoads, LinkOffer, Membership, Proposals, Refusal, Report, Rules, Verdict
from bpr.prefixes import Prefixes
from bpr.wire import (
    LinkBody,
    MembershipBody,
    PackedTableBody,
    PerPrefix,
    ProposalsBody,
    ReportBody,
    VerdictBody,
)

PACKED_ABOVE = 50  # ASes. Up to here, messages stay in the form that a person can read.


class Codec:
    """Translates for one AS, whose peering arcs are `arcs`."""

    def __init__(self, prefixes: Prefixes, arcs: list[int]) -> None:
        self.prefixes, self.arcs = prefixes, arcs
        self.packs = prefixes.systems > PACKED_ABOVE
        self._arc_array = np.array(arcs, dtype=np.intp)
        self._row = {arc: row for row, arc in enumerate(arcs)}

    def membership_body(self, membership: Membership) -> MembershipBody:
        return MembershipBody(
            links=[
                LinkBody(link=link.arc, capacity_bps=8 * link.capacity, usable=link.usable, quota=link.quota)
                for link in membership.links
            ],
            alarm_bytes=membership.alarm,
            accepting=membership.accepting,
            aggregates=membership.aggregates,
            deny=[self.prefixes.names[system] for system in membership.deny],
        )

    def membership(self, body: MembershipBody) -> Membership:
        links = tuple(LinkOffer(link.link, link.capacity_bps / 8, link.usable, link.quota) for link in body.links)
        deny = tuple(self._targets(body.deny, self.prefixes.systems))
        return Membership(links, body.alarm_bytes, body.accepting, body.aggregates, deny)

    def report_body(self, report: Report, with_loads: bool = True) -> ReportBody:
        loads, names = report.loads if with_loads else None, self.prefixes.names
        by_prefix = {"backlog_bytes": report.backlog, "forecast_bytes": report.forecast}
        by_link = {"offered_bps": 8 * loads.offered, "lost_bps": 8 * (loads.offered - loads.sent)} if loads else {}
        links: list[dict[str, Any]] = [{"link": arc} for arc in self.arcs]
        fields: dict[str, Any] = {"round": report.round, "epoch": report.epoch, "calm": report.calm}
        if self.packs:
            fields["packed"] = {key: _packed(table, table >= 0.5) for key, table in (by_prefix | by_link).items()}
            fields["packed"]["held"] = packing.pack_flags(report.held)
        else:
            for key, table in by_prefix.items():
                fields[key] = {names[target]: amount for (target,), amount in _entries(table)}
            for key, table in by_link.items():
                for (row, system), rate in _entries(table):
                    links[row].setdefault(key, {})[names[system]] = rate
            for row, system in np.argwhere(report.held).tolist():
                links[row].setdefault("held", []).append(names[system])
        if ledger := report.ledger:
            fields["ledger"] = {
                f"{key}_bytes": round(getattr(ledger, key)) for key in ("entered", "delivered", "queued", "imbalance")
            }
            counts = np.array([ledger.sent, ledger.sent_in_transit, ledger.received]).round().T.tolist()
            for link, own in zip(links, counts, strict=True):
                link["sent_bytes"], link["sent_in_transit_bytes"], link["received_bytes"] = own
        return ReportBody.model_validate(fields | {"links": links, "with_loads": loads is not None})

    def report(self, body: ReportBody) -> Report:
        rows, systems = len(self.arcs), self.prefixes.systems
        held, counts = np.zeros((rows, systems), dtype=bool), np.zeros((3, rows))
        backlog, forecast = np.zeros((2, len(self.prefixes)))
        offered, lost = np.zeros((2, rows, systems if body.with_loads else 0))
        self._fill(backlog, body.backlog_bytes)
        self._fill(forecast, body.forecast_bytes)
        for link in body.links:
            if (row := self._row.get(link.link)) is None:
                raise Refusal("malformed", f"link {link.link} is not one of this AS's links")
            counts[:, row] = link.sent_bytes, link.sent_in_transit_bytes, link.received_bytes
            if link.held:
                held[row, self._targets(link.held, systems)] = True
            if body.with_loads and (link.offered_bps or link.lost_bps):
                self._fill(offered[row], link.offered_bps)
                self._fill(lost[row], link.lost_bps)
        if packed := body.packed:
            if packed.held is not None:
                held |= packing.flags("packed.held", packed.held, held.shape)
            tables = {"backlog_bytes": backlog, "forecast_bytes": forecast, "offered_bps": offered, "lost_bps": lost}
            for key, table in tables.items():
                if table.size and (entries := getattr(packed, key)):
                    _unpack_into(table, entries, f"packed.{key}")
        ledger = None
        if totals := body.ledger:
            ledger = Ledger(
                totals.entered_bytes,
                totals.delivered_bytes,
                totals.queued_bytes,
                counts[0],
                counts[1],
                counts[2],
                totals.imbalance_bytes,
            )
        loads = LinkLoads(offered / 8, np.maximum(offered - lost, 0) / 8) if body.with_loads else None
        return Report(body.round, body.epoch, backlog, forecast, held, body.calm, ledger, loads)

    def proposals_body(self, proposals: Proposals, packed: bool = False) -> ProposalsBody:
        table, rules = proposals.rules, dict[int, list[dict[str, float]]]()
        fields: dict[str, Any] = {
            "round": proposals.round,
            "epoch": proposals.epoch,
            "lifetime_s": proposals.lifetime,
            "complete": proposals.complete,
        }
        if packed:
            weights = np.zeros((len(self.arcs), len(self.prefixes)))
            weights[self._arc_array.searchsorted(table.arcs), table.targets] = table.weights
            fields["packed"] = _packed(weights, weights > 0)
        else:
            shares = zip(table.arcs.tolist(), table.targets.tolist(), table.weights.tolist(), strict=True)
            for arc, target, weight in shares:
                rules.setdefault(target, []).append({"link": arc, "weight": weight})
            fields["rules"] = [{"prefix": self.prefixes.names[target], "via": via} for target, via in rules.items()]
        return ProposalsBody.model_validate(fields)

    def proposals(self, body: ProposalsBody) -> Proposals:
        if body.packed:
            _unpack_into(weights := np.zeros((len(self.arcs), len(self.prefixes))), body.packed, "packed")
            rows, targets = weights.nonzero()
            rules = Rules(self._arc_array[rows], targets, weights[rows, targets])
        else:
            shares = [share for rule in body.rules for share in rule.via]
            names = [rule.prefix for rule in body.rules for _ in rule.via]
            rules = Rules(
                np.array([share.link for share in shares], dtype=np.intp),
                np.array(self._targets(names, len(self.prefixes)), dtype=np.intp),
                np.array([share.weight for share in shares], dtype=float),
            )
        return Proposals(body.round, body.epoch, body.lifetime_s, rules, body.complete)

    def verdict_body(self, verdict: Verdict) -> VerdictBody:
        rejected = {self.prefixes.names[target]: reason for target, reason in verdict.rejected.items()}
        return VerdictBody(round=verdict.round, rejected=rejected)

    def verdict(self, body: VerdictBody) -> Verdict:
        targets = self._targets(list(body.rejected), len(self.prefixes))
        return Verdict(body.round, dict(zip(targets, body.rejected.values(), strict=True)))

    def _fill(self, table: Floats, amounts: PerPrefix) -> None:
        if amounts:
            table[self._targets(list(amounts), len(table))] = list(amounts.values())

    def _targets(self, names: list[str], limit: int) -> list[int]:
        by_name = self.prefixes.by_name
        targets = [by_name.get(name, limit) for name in names]
        if targets and max(targets) >= limit:
            raise Refusal("malformed", f"{names[targets.index(max(targets))][:40]!r} is not a prefix known here")
        return targets


def _entries(table: Floats) -> Iterable[tuple[list[int], float]]:
    """The position and the rounded value of each entry that does not round to nothing."""
    present = table >= 0.5
    return zip(np.argwhere(present).tolist(), table[present].round().tolist(), strict=True)


def _packed(table: Floats, present: Bools) -> PackedTableBody:
    return PackedTableBody(present=packing.pack_flags(present), values=packing.pack_amounts(table[present]))


def _unpack_into(table: Floats, body: PackedTableBody, name: str) -> None:
    cells = np.flatnonzero(packing.flags(f"{name}.present", body.present, table.shape))
    table.put(cells, packing.amounts(f"{name}.values", body.values, len(cells)))
