"""Translates between the messages and their JSON form."""

from typing import Any

import numpy as np

from bpr import packing
from bpr.arrays import Floats
from bpr.messages import Ledger, LinkLoads, LinkOffer, Membership, Proposals, Refusal, Report, Rules, Verdict
from bpr.packing import AMOUNT, INDEX, pack
from bpr.prefixes import Prefixes
from bpr.wire import (
    LinkBody,
    MembershipBody,
    PackedRulesBody,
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
        links: list[dict[str, Any]] = [{"link": arc} for arc in self.arcs]
        fields = {
            "round": report.round,
            "epoch": report.epoch,
            "backlog_bytes": self._sparse(report.backlog),
            "forecast_bytes": self._sparse(report.forecast),
            "links": links,
            "with_loads": loads is not None,
            "calm": report.calm,
        }
        rates = {"offered_bps": 8 * loads.offered, "lost_bps": 8 * (loads.offered - loads.sent)} if loads else {}
        if self.packs:
            loaded = np.flatnonzero(rates.get("offered_bps", np.zeros(0)) >= 0.5)
            tables = {key: pack(np.maximum(table.take(loaded), 0), AMOUNT) for key, table in rates.items()}
            fields["packed"] = {
                "held": pack(np.flatnonzero(report.held), INDEX),
                "loaded": pack(loaded, INDEX),
            } | tables
        else:
            for row, system in np.argwhere(report.held).tolist():
                links[row].setdefault("held", []).append(names[system])
            for key, table in rates.items():
                present = table >= 0.5
                for (row, system), rate in zip(
                    np.argwhere(present).tolist(), table[present].round().tolist(), strict=True
                ):
                    links[row].setdefault(key, {})[names[system]] = rate
        if ledger := report.ledger:
            totals = {
                "entered_bytes": ledger.entered,
                "delivered_bytes": ledger.delivered,
                "queued_bytes": ledger.queued,
            }
            fields["ledger"] = {key: round(amount) for key, amount in totals.items()}
            counts = np.array([ledger.sent, ledger.sent_in_transit, ledger.received]).round().T.tolist()
            for link, own in zip(links, counts, strict=True):
                link["sent_bytes"], link["sent_in_transit_bytes"], link["received_bytes"] = own
        return ReportBody.model_validate(fields)

    def report(self, body: ReportBody) -> Report:
        rows, systems = len(self.arcs), self.prefixes.systems
        held, counts = np.zeros((rows, systems), dtype=bool), np.zeros((3, rows))
        offered, lost = np.zeros((2, rows, systems if body.with_loads else 0))
        for link in body.links:
            if link.link not in self._row:
                raise Refusal("malformed", f"link {link.link} is not one of this AS's links")
            row = self._row[link.link]
            counts[:, row] = link.sent_bytes, link.sent_in_transit_bytes, link.received_bytes
            if link.held:
                held[row, self._targets(link.held, systems)] = True
            if body.with_loads and (link.offered_bps or link.lost_bps):
                offered[row], lost[row] = self._dense(link.offered_bps, systems), self._dense(link.lost_bps, systems)
        if packed := body.packed:
            held.put(packing.indices("packed.held", packed.held, held.size), True)
            if body.with_loads:
                loaded = packing.indices("packed.loaded", packed.loaded, held.size)
                offered.put(loaded, packing.amounts("packed.offered_bps", packed.offered_bps, len(loaded)))
                lost.put(loaded, packing.amounts("packed.lost_bps", packed.lost_bps, len(loaded)))
        return Report(
            body.round,
            body.epoch,
            self._dense(body.backlog_bytes, len(self.prefixes)),
            self._dense(body.forecast_bytes, len(self.prefixes)),
            held,
            body.calm,
            Ledger(body.ledger.entered_bytes, body.ledger.delivered_bytes, body.ledger.queued_bytes, *counts)
            if body.ledger
            else None,
            LinkLoads(offered / 8, np.maximum(offered - lost, 0) / 8) if body.with_loads else None,
        )

    def proposals_body(self, proposals: Proposals, packed: bool = False) -> ProposalsBody:
        table, rules = proposals.rules, dict[int, list[dict[str, float]]]()
        fields: dict[str, Any] = {
            "round": proposals.round,
            "epoch": proposals.epoch,
            "lifetime_s": proposals.lifetime,
            "complete": proposals.complete,
        }
        if packed:
            fields["packed"] = PackedRulesBody(
                links=pack(table.arcs, INDEX), prefixes=pack(table.targets, INDEX), weights=pack(table.weights, AMOUNT)
            )
        else:
            shares = zip(table.arcs.tolist(), table.targets.tolist(), table.weights.tolist(), strict=True)
            for arc, target, weight in shares:
                rules.setdefault(target, []).append({"link": arc, "weight": weight})
            fields["rules"] = [{"prefix": self.prefixes.names[target], "via": via} for target, via in rules.items()]
        return ProposalsBody.model_validate(fields)

    def proposals(self, body: ProposalsBody) -> Proposals:
        if packed := body.packed:
            arcs = packing.indices("packed.links", packed.links, 2**32)
            targets = packing.indices("packed.prefixes", packed.prefixes, len(self.prefixes))
            if len(targets) != len(arcs):
                raise Refusal("malformed", "packed.prefixes: it has to be as long as packed.links")
            rules = Rules(arcs, targets, packing.amounts("packed.weights", packed.weights, len(arcs)))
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

    def _sparse(self, amounts: Floats) -> PerPrefix:
        present = np.flatnonzero(amounts >= 0.5)
        return dict(
            zip([self.prefixes.names[i] for i in present.tolist()], amounts[present].round().tolist(), strict=True)
        )

    def _dense(self, amounts: PerPrefix, size: int) -> Floats:
        dense = np.zeros(size)
        dense[self._targets(list(amounts), size)] = list(amounts.values())
        return dense

    def _targets(self, names: list[str], limit: int) -> list[int]:
        by_name = self.prefixes.by_name
        targets = [by_name.get(name, limit) for name in names]
        if targets and max(targets) >= limit:
            raise Refusal("malformed", f"{names[targets.index(max(targets))][:40]!r} is not a prefix known here")
        return targets
