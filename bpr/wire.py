"""The JSON form of the messages. It is sparse, names destinations by prefix, and gives rates in bit/s."""

from typing import Annotated

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from bpr.arrays import Floats
from bpr.messages import Ledger, LinkLoads, LinkOffer, Membership, Proposals, Refusal, Report, Rules, Verdict
from bpr.prefixes import MAX_PREFIXES_PER_AS, Prefixes

Amount = Annotated[float, Field(ge=0, le=1e18)]
Index = Annotated[int, Field(ge=0, le=2**40)]
PerPrefix = dict[str, Amount]


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, strict=True)

    def encode(self) -> bytes:
        return self.model_dump_json(exclude_defaults=True).encode()


class LinkBody(Body):
    link: Index
    capacity_bps: Amount = Field(description="0 while the link is down.")
    usable: bool = Field(description="Whether rules may use the link.")
    quota: int = Field(default=1, ge=1, le=MAX_PREFIXES_PER_AS, description="How many single-link rules it may carry.")


class MembershipBody(Body):
    links: list[LinkBody] = Field(description="All of the AS's outgoing peering links, by rising number.")
    alarm_bytes: Amount = Field(description="A smaller backlog asks for no rule.")
    accepting: bool = True
    aggregates: bool = Field(default=False, description="Whether the AS treats each other AS's prefixes as one.")
    deny: list[str] = Field(default=[], description="The blocks of the ASes that its traffic must not pass through.")


class TermsBody(Body):
    period_s: float
    origin: float | None = Field(description="The Unix time at which round 0 closes.")
    epoch: Index = Field(description="The version of the DVR routes.")
    needs_loads: bool = Field(description="Whether reports have to give the links' loads.")


class LinkReportBody(Body):
    link: Index
    held: list[str] = Field(
        default=[], description="The AS blocks for which a priority rule on this link may be in place."
    )
    offered_bps: PerPrefix = Field(default={}, description="By AS block. Only with `with_loads`.")
    lost_bps: PerPrefix = Field(default={}, description="The part of `offered_bps` that was not sent.")
    sent_bytes: Amount = 0
    sent_in_transit_bytes: Amount = Field(
        default=0, description="The part of `sent_bytes` that the neighbour passes on."
    )
    received_bytes: Amount = 0


class LedgerBody(Body):
    entered_bytes: Amount = Field(description="All that entered from outside the cluster in the period.")
    delivered_bytes: Amount = Field(description="All that ended in this AS in the period.")
    queued_bytes: Amount = Field(description="All that is queued at the end of the period.")


class ReportBody(Body):
    round: Index = Field(description="The period that this report closes, counted from the agreed origin.")
    epoch: Index = Field(description="The version of the DVR routes.")
    backlog_bytes: PerPrefix = Field(default={}, description="U(n,c): queued now, plus dropped in the period.")
    forecast_bytes: PerPrefix = Field(default={}, description="G(n,c): expected from outside in the next period.")
    links: list[LinkReportBody] = []
    ledger: LedgerBody | None = Field(default=None, description="Left out when the period's counts are incomplete.")
    with_loads: bool = False
    calm: bool = Field(default=False, description="The report stands until the next one, for a rule lifetime at most.")


class ShareBody(Body):
    link: Index
    weight: float = Field(gt=0, le=1)


class RuleBody(Body):
    prefix: str
    via: list[ShareBody]


class ProposalsBody(Body):
    round: Index
    epoch: Index
    lifetime_s: Index
    rules: list[RuleBody] = []
    complete: bool = Field(default=False, description="Whether these replace all of the AS's rules.")


class VerdictBody(Body):
    round: Index
    rejected: dict[str, Annotated[str, Field(max_length=200)]] = Field(default={}, description="The reason, by prefix.")


class Codec:
    """Translates for one AS, whose peering arcs are `arcs`."""

    def __init__(self, prefixes: Prefixes, arcs: list[int]) -> None:
        self.prefixes, self.arcs = prefixes, arcs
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
        ledger, loads, links = report.ledger, report.loads if with_loads else None, []
        for row, arc in enumerate(self.arcs):
            link = LinkReportBody(link=arc, held=[self.prefixes.names[d] for d in np.flatnonzero(report.held[row])])
            if loads:
                link.offered_bps = self._sparse(8 * loads.offered[row])
                link.lost_bps = self._sparse(8 * (loads.offered[row] - loads.sent[row]))
            if ledger:
                link.sent_bytes, link.received_bytes = round(ledger.sent[row]), round(ledger.received[row])
                link.sent_in_transit_bytes = round(ledger.sent_in_transit[row])
            links.append(link)
        return ReportBody(
            round=report.round,
            epoch=report.epoch,
            backlog_bytes=self._sparse(report.backlog),
            forecast_bytes=self._sparse(report.forecast),
            links=links,
            ledger=LedgerBody(
                entered_bytes=round(ledger.entered),
                delivered_bytes=round(ledger.delivered),
                queued_bytes=round(ledger.queued),
            )
            if ledger
            else None,
            with_loads=loads is not None,
            calm=report.calm,
        )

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
            if body.with_loads:
                offered[row], lost[row] = self._dense(link.offered_bps, systems), self._dense(link.lost_bps, systems)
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

    def proposals_body(self, proposals: Proposals) -> ProposalsBody:
        rules: dict[int, list[dict[str, float]]] = {}
        table = proposals.rules
        for arc, target, weight in zip(
            table.arcs.tolist(), table.targets.tolist(), table.weights.tolist(), strict=True
        ):
            rules.setdefault(target, []).append({"link": arc, "weight": weight})
        return ProposalsBody.model_validate(
            {
                "round": proposals.round,
                "epoch": proposals.epoch,
                "lifetime_s": proposals.lifetime,
                "rules": [{"prefix": self.prefixes.names[target], "via": via} for target, via in rules.items()],
                "complete": proposals.complete,
            }
        )

    def proposals(self, body: ProposalsBody) -> Proposals:
        shares = [share for rule in body.rules for share in rule.via]
        targets = self._targets([rule.prefix for rule in body.rules for _ in rule.via], len(self.prefixes))
        rules = Rules(
            np.array([share.link for share in shares], dtype=np.intp),
            np.array(targets, dtype=np.intp),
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
