"""Translates between the messages and their JSON form."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from bpr.arrays import Bools, Floats
from bpr.messages import (
    OTHER_LOADS,
    Ledger,
    LinkLoads,
    LinkOffer,
    Membership,
    Proposals,
    Refusal,
    Report,
    Rules,
    Verdict,
)
from bpr.model.links import Tariff
from bpr.model.prefixes import Prefixes
from bpr.protocol import beyond_links, packing
from bpr.protocol.wire import (
    LedgerBody,
    LinkBody,
    MembershipBody,
    PackedReportBody,
    PackedTableBody,
    PerPrefix,
    ProposalsBody,
    ReportBody,
    RuleBody,
    VerdictBody,
)

PACKED_ABOVE = 50  # ASes. Up to here, messages stay in the form that a person can read.
SMALLEST_SENT = 0.5  # Less would round to 0, and messages leave zeros out.


class Codec:
    """Translates for one AS, whose peering arcs are `arcs`."""

    def __init__(self, prefixes: Prefixes, arcs: list[int]) -> None:
        self.prefixes, self.arcs = prefixes, arcs
        self.packs = prefixes.as_count > PACKED_ABOVE
        self._arc_array = np.array(arcs, dtype=np.intp)
        self._row = {arc: row for row, arc in enumerate(arcs)}

    def membership_body(self, membership: Membership) -> MembershipBody:
        return MembershipBody(
            links=list(map(_link_body, membership.links)),
            alarm_bytes=membership.alarm,
            accepting=membership.accepting,
            aggregates=membership.aggregates,
            deny=[self.prefixes.names[as_] for as_ in membership.deny],
            detours=membership.detours,
            overdue_s=membership.overdue,
            max_links=membership.max_links,
        )

    def membership(self, body: MembershipBody) -> Membership:
        return Membership(
            links=tuple(map(_link_offer, body.links)),
            alarm=body.alarm_bytes,
            accepting=body.accepting,
            aggregates=body.aggregates,
            deny=tuple(dict.fromkeys(self.blocks(body.deny))),
            detours=body.detours,
            overdue=body.overdue_s,
            max_links=body.max_links,
        )

    def report_body(self, report: Report, with_loads: bool = True) -> ReportBody:
        loads = report.loads if with_loads else None
        by_prefix = {"backlog_bytes": report.backlog, "forecast_bytes": report.forecast}
        by_link = {}
        if loads:
            by_link["offered_bps"] = 8 * loads.offered
            by_link["lost_bps"] = 8 * (loads.offered - loads.sent)
        links: list[dict[str, Any]] = [{"link": arc} for arc in self.arcs]
        for figure in OTHER_LOADS if loads and loads.has_other else ():
            for (row,), rate in _entries(8 * getattr(loads, figure)):
                links[row][f"{figure}_bps"] = rate
        if loads:
            beyond_links.add_to(links, report, self.prefixes.names)
        fields: dict[str, Any] = {
            "round": report.round,
            "epoch": report.epoch,
            "calm": report.calm,
            "links": links,
            "detours": [self.prefixes.names[as_] for as_ in report.detours],
            "with_loads": loads is not None,
        }
        if self.packs:
            fields["packed"] = _packed_report(by_prefix | by_link, report.held)
        else:
            for key, table in by_prefix.items():
                fields[key] = self._by_name(table)
            self._add_link_tables(links, by_link, report.held)
        if report.ledger:
            fields["ledger"] = _ledger_totals(report.ledger)
            _add_link_counters(links, report.ledger)
        return ReportBody.model_validate(fields)

    def _by_name(self, table: Floats) -> PerPrefix:
        names = self.prefixes.names
        return {names[target]: amount for (target,), amount in _entries(table)}

    def _add_link_tables(self, links: list[dict[str, Any]], tables: dict[str, Floats], held: Bools) -> None:
        names = self.prefixes.names
        for key, table in tables.items():
            for (row, as_), rate in _entries(table):
                links[row].setdefault(key, {})[names[as_]] = rate
        for row, as_ in np.argwhere(held).tolist():
            links[row].setdefault("held", []).append(names[as_])

    def report(self, body: ReportBody) -> Report:
        """An NCS may use the readable form, the packed one or both, whatever the cluster's size."""
        rows = len(self.arcs)
        ases = self.prefixes.as_count
        backlog = np.zeros(len(self.prefixes))
        forecast = np.zeros(len(self.prefixes))
        _add(backlog, body.backlog_bytes, self._targets)
        _add(forecast, body.forecast_bytes, self._targets)

        held = np.zeros((rows, ases), dtype=bool)
        load_shape = (rows, ases if body.with_loads else 0)
        offered = np.zeros(load_shape)
        lost = np.zeros(load_shape)
        counters = np.zeros((3, rows))
        other = np.zeros((len(OTHER_LOADS), rows))
        for link in body.links:
            row = self._row.get(link.link)
            if row is None:
                raise Refusal("malformed", f"link {link.link} is not one of this AS's links")
            counters[:, row] = link.sent_bytes, link.sent_in_transit_bytes, link.received_bytes
            other[:, row] = [getattr(link, f"{figure}_bps") for figure in OTHER_LOADS]
            if link.held:
                held[row, self.blocks(link.held)] = True
            if body.with_loads and (link.offered_bps or link.lost_bps):
                _add(offered[row], link.offered_bps, self.blocks)
                _add(lost[row], link.lost_bps, self.blocks)

        if body.packed:
            tables = {
                "backlog_bytes": backlog,
                "forecast_bytes": forecast,
                "offered_bps": offered,
                "lost_bps": lost,
            }
            _unpack_report_into(tables, held, body.packed)

        ledger = _ledger(body.ledger, counters) if body.ledger else None
        loads = None
        if body.with_loads:
            loads = LinkLoads(offered / 8, np.maximum(offered - lost, 0) / 8, *(other / 8 if other.any() else ()))
        detours = self._only_detours(body)
        by_row = [(self._row[link.link], link) for link in body.links if body.with_loads]
        probed = beyond_links.probed_in(by_row, held.shape, self.block)
        room = beyond_links.room_in(by_row, held.shape, self.block)
        return Report(body.round, body.epoch, backlog, forecast, held, body.calm, ledger, loads, detours, probed, room)

    def _only_detours(self, body: ReportBody) -> tuple[int, ...]:
        """The ASes for which nothing but a detour is held. A word on one prefix says nothing of the AS's others."""
        if not body.detours:
            return ()
        ases = dict.fromkeys(self.blocks(body.detours))
        named = set(self._targets(body.detours))
        held = {target for link in body.links for target in self._targets(link.held)}
        packed_held = body.packed is not None and body.packed.held is not None

        def covered(as_: int) -> bool:
            leaves = self.prefixes.leaves[as_]
            parts = set(range(leaves.start, leaves.stop))
            may_be_held = parts if packed_held or as_ in held else parts & held
            return may_be_held <= named

        return tuple(as_ for as_ in ases if as_ in named or covered(as_))

    def proposals_body(self, proposals: Proposals, packed: bool = False) -> ProposalsBody:
        fields: dict[str, Any] = {
            "round": proposals.round,
            "epoch": proposals.epoch,
            "lifetime_s": proposals.lifetime,
            "complete": proposals.complete,
            "marks": self._list_marks(proposals.rules),
        }
        if packed:
            fields["packed"] = self._pack_rules(proposals.rules)
        else:
            fields["rules"] = self._list_rules(proposals.rules)
        return ProposalsBody.model_validate(fields)

    def _list_marks(self, rules: Rules) -> dict[str, int]:
        rows = np.flatnonzero(rules.marks)
        marks = zip(rules.targets[rows].tolist(), rules.marks[rows].tolist(), strict=True)
        return {self.prefixes.names[target]: mark for target, mark in marks}

    def _pack_rules(self, rules: Rules) -> PackedTableBody:
        weights = np.zeros((len(self.arcs), len(self.prefixes)))
        rows = self._arc_array.searchsorted(rules.arcs)
        weights[rows, rules.targets] = rules.weights
        return _packed(weights, weights > 0)

    def _list_rules(self, rules: Rules) -> list[dict[str, Any]]:
        shares = zip(rules.arcs.tolist(), rules.targets.tolist(), rules.weights.tolist(), strict=True)
        by_target: dict[int, list[dict[str, float]]] = {}
        for arc, target, weight in shares:
            by_target.setdefault(target, []).append({"link": arc, "weight": weight})
        names = self.prefixes.names
        return [
            {"prefix": names[target], "covers": self._covered_by(target), "via": via}
            for target, via in by_target.items()
        ]

    def _covered_by(self, target: int) -> list[str]:
        """Empty where the target's name is a prefix, and so says it all. Also where the list would be too long."""
        if len(self.prefixes.real(target)) < 2 or self.prefixes.counts[target] == 1:
            return []
        return list(self.prefixes.names[self.prefixes.leaves[target]])

    def proposals(self, body: ProposalsBody) -> Proposals:
        rules = self._unpack_rules(body.packed) if body.packed else self._read_rules(body.rules)
        if body.marks:
            by_target = np.zeros(len(self.prefixes), dtype=np.intp)
            by_target[self.blocks(body.marks)] = list(body.marks.values())
            rules = replace(rules, marks=by_target[rules.targets])
        return Proposals(body.round, body.epoch, body.lifetime_s, rules, body.complete)

    def _unpack_rules(self, packed: PackedTableBody) -> Rules:
        weights = np.zeros((len(self.arcs), len(self.prefixes)))
        _unpack_into(weights, packed, "packed")
        rows, targets = weights.nonzero()
        return Rules(self._arc_array[rows], targets, weights[rows, targets])

    def _read_rules(self, listed: list[RuleBody]) -> Rules:
        # `Rules` has a row for each share, so a rule's prefix is repeated.
        shares = [share for rule in listed for share in rule.via]
        names = [rule.prefix for rule in listed for _ in rule.via]
        return Rules(
            arcs=np.array([share.link for share in shares], dtype=np.intp),
            targets=np.array(self._targets(names), dtype=np.intp),
            weights=np.array([share.weight for share in shares], dtype=float),
        )

    def verdict_body(self, verdict: Verdict) -> VerdictBody:
        rejected = {self.prefixes.names[target]: reason for target, reason in verdict.rejected.items()}
        return VerdictBody(round=verdict.round, rejected=rejected)

    def verdict(self, body: VerdictBody) -> Verdict:
        targets = self._targets(body.rejected)
        return Verdict(body.round, dict(zip(targets, body.rejected.values(), strict=True)))

    def _targets(self, names: Iterable[str]) -> list[int]:
        return [self._target(name) for name in names]

    def _target(self, name: str) -> int:
        target = self.prefixes.find(name)
        if target is None:
            raise _unknown(name)
        return target

    def blocks(self, names: Iterable[str]) -> list[int]:
        return [self.block(name) for name in names]

    def block(self, name: str) -> int:
        """Each of an AS's real prefixes stands for its block. A part of a block in the lab does not."""
        target = self._target(name)
        if target < self.prefixes.as_count:
            return target
        if not self.prefixes.real(target):
            raise _unknown(name)
        return int(self.prefixes.origin[target])


def _link_body(link: LinkOffer) -> LinkBody:
    tariff = {"price": link.tariff.price, "commit_bps": 8 * link.tariff.commit} if link.tariff else {}
    return LinkBody(
        link=link.arc,
        capacity_bps=8 * link.capacity,
        usable=link.usable,
        quota=link.quota,
        resets_marks=link.resets_marks,
        **tariff,
    )


def _link_offer(link: LinkBody) -> LinkOffer:
    tariff = None if link.price is None else Tariff(link.price, link.commit_bps / 8)
    return LinkOffer(link.link, link.capacity_bps / 8, link.usable, link.quota, tariff, link.resets_marks)


def _unknown(name: str) -> Refusal:
    return Refusal("malformed", f"{name[:60]!r} is not a prefix known here")


def _add(table: Floats, amounts: PerPrefix, columns_of: Callable[[Iterable[str]], list[int]]) -> None:
    """Several names can mean one column, and their amounts add up."""
    if amounts:
        np.add.at(table, columns_of(amounts), list(amounts.values()))


def _ledger_totals(ledger: Ledger) -> dict[str, int]:
    return {
        "entered_bytes": round(ledger.entered),
        "delivered_bytes": round(ledger.delivered),
        "queued_bytes": round(ledger.queued),
        "imbalance_bytes": round(ledger.imbalance),
    }


def _add_link_counters(links: list[dict[str, Any]], ledger: Ledger) -> None:
    counters = np.array([ledger.sent, ledger.sent_in_transit, ledger.received]).round()
    for link, (sent, sent_in_transit, received) in zip(links, counters.T.tolist(), strict=True):
        link["sent_bytes"] = sent
        link["sent_in_transit_bytes"] = sent_in_transit
        link["received_bytes"] = received


def _ledger(totals: LedgerBody, counters: Floats) -> Ledger:
    sent, sent_in_transit, received = counters
    return Ledger(
        totals.entered_bytes,
        totals.delivered_bytes,
        totals.queued_bytes,
        sent,
        sent_in_transit,
        received,
        totals.imbalance_bytes,
    )


def _entries(table: Floats) -> Iterable[tuple[list[int], float]]:
    """The position and the rounded value of each entry that does not round to nothing."""
    present = table >= SMALLEST_SENT
    return zip(np.argwhere(present).tolist(), table[present].round().tolist(), strict=True)


def _packed_report(tables: dict[str, Floats], held: Bools) -> dict[str, Any]:
    packed = {key: _packed(table, table >= SMALLEST_SENT) for key, table in tables.items()}
    return {**packed, "held": packing.pack_flags(held)}


def _unpack_report_into(tables: dict[str, Floats], held: Bools, packed: PackedReportBody) -> None:
    if packed.held is not None:
        held |= packing.flags("packed.held", packed.held, held.shape)
    for key, table in tables.items():
        entries = getattr(packed, key)
        # Without `with_loads`, the load tables have no columns, and any loads sent are ignored.
        if table.size and entries:
            _unpack_into(table, entries, f"packed.{key}")


def _packed(table: Floats, present: Bools) -> PackedTableBody:
    return PackedTableBody(present=packing.pack_flags(present), values=packing.pack_amounts(table[present]))


def _unpack_into(table: Floats, body: PackedTableBody, name: str) -> None:
    cells = np.flatnonzero(packing.flags(f"{name}.present", body.present, table.shape))
    table.put(cells, packing.amounts(f"{name}.values", body.values, len(cells)))
