"""The JSON form of the messages. It is sparse, names destinations by prefix, and gives rates in bit/s.

Where a table is by AS block, a request may also name an AS by its number, or by any of its real prefixes.
"""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from bpr.messages import MAX_MARK, MAX_OVERDUE, MAX_WAIT
from bpr.model.links import MAX_PRICE
from bpr.model.prefixes import MAX_PREFIXES_PER_AS
from bpr.protocol.packing import MAX_AMOUNT

MAX_INDEX = 2**40

Amount = Annotated[float, Field(ge=0, le=MAX_AMOUNT)]
SignedAmount = Annotated[float, Field(ge=-MAX_AMOUNT, le=MAX_AMOUNT)]
Index = Annotated[int, Field(ge=0, le=MAX_INDEX)]
PerPrefix = dict[str, Amount]
Packed = Annotated[str, Field(json_schema_extra={"contentEncoding": "base64"})]


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, strict=True)

    def encode(self) -> bytes:
        return self.model_dump_json(exclude_defaults=True).encode()


class LinkBody(Body):
    link: Index
    capacity_bps: Amount = Field(description="0 while the link is down.")
    usable: bool = Field(description="Whether rules may use the link.")
    quota: int = Field(default=1, ge=1, le=MAX_PREFIXES_PER_AS, description="How many single-link rules it may carry.")
    price: float | None = Field(
        default=None, ge=0, le=MAX_PRICE, description="If this AS pays for the link: money for each Mbit/s a month."
    )
    commit_bps: Amount = Field(default=0, description="With `price`: the rate that is paid for in any case.")
    resets_marks: bool = Field(default=False, description="Whether a probe shows that the neighbour lowers DSCP.")


class MembershipBody(Body):
    links: list[LinkBody] = Field(description="All of the AS's outgoing peering links, by rising number.")
    alarm_bytes: Amount = Field(description="A smaller backlog asks for no rule.")
    accepting: bool = True
    aggregates: bool = Field(default=False, description="Whether the AS treats each other AS's prefixes as one.")
    deny: list[str] = Field(
        default=[], description="The ASes that its traffic must not pass through, by block, real prefix or number."
    )
    detours: bool = Field(default=False, description="Whether it takes detours, and else leaves DSCP as it is.")
    overdue_s: float = Field(
        default=0, ge=0, le=MAX_OVERDUE, description="The most by which one of its rules can outlive `lifetime_s`."
    )
    max_links: int | None = Field(
        default=None, ge=1, le=MAX_INDEX, description="The most links that one rule may have. 1 if it cannot split."
    )


class TermsBody(Body):
    period_s: float
    origin: float | None = Field(description="The Unix time at which round 0 closes.")
    epoch: Index = Field(description="The version of the DVR routes.")
    needs_loads: bool = Field(description="Whether reports have to give the links' loads.")


class LinkRoutesBody(Body):
    link: Index
    up: bool = Field(default=True, description="False if it is down, or the neighbour announces nothing on it.")
    next_hop_for: list[str] = Field(
        default=[], description="The ASes for which some router leaves by it, with no rule."
    )
    paths: list[Annotated[list[str], Field(min_length=1)]] = Field(
        default=[], description="The AS paths that are announced on it, each from the neighbour to the destination."
    )


class OwnRoutesBody(Body):
    links: list[LinkRoutesBody] = Field(description="All of the AS's outgoing peering links, by rising number.")
    unknown: list[str] = Field(default=[], description="The ASes whose next hops it cannot tell.")
    divided: bool = Field(default=False, description="Whether a failure has cut the AS in two.")


class RoutesBody(Body):
    round: Index = Field(description="That of the report which follows.")
    epoch: Index = Field(description="That of the controller's file, as the terms give it.")
    current_epoch: Index | None = Field(default=None, description="That of the last answer.")
    routes: OwnRoutesBody | None = Field(default=None, description="Left out if they are as last told.")


class AtlasLinkBody(Body):
    link: Index
    barred: list[str] = Field(default=[], description="The ASes for which routes or policies allow no rule on it.")
    probed: list[str] = Field(default=[], description="Behind a link to an outsider: the ASes that are worth probing.")


class AtlasBody(Body):
    epoch: Index = Field(description="The current one, for the report that follows.")
    links: list[AtlasLinkBody] | None = Field(default=None, description="Left out, like `hops`, if nothing is new.")
    hops: dict[str, list[tuple[str, str]]] = Field(
        default={}, description="By destination AS: the steps that ordinary routes take from the AS's neighbours on."
    )


class ProbeBody(Body):
    loss: float = Field(default=0, ge=0, le=1, description="The share that was lost on the way there, in the period.")
    wait_s: float = Field(default=0, ge=0, le=MAX_WAIT, description="How long the latest were queued on the way there.")


class LinkReportBody(Body):
    link: Index
    held: list[str] = Field(
        default_factory=list,
        description="The AS blocks or real prefixes for which a rule on this link may be in place.",
    )
    offered_bps: PerPrefix = Field(
        default_factory=dict, description="By AS block or real prefix. Only with `with_loads`."
    )
    lost_bps: PerPrefix = Field(default_factory=dict, description="The part of `offered_bps` that was not sent.")
    other_bps: Amount = Field(default=0, description="Offered besides, for no AS of the cluster. No rule can move it.")
    other_received_bps: Amount = Field(default=0, description="Such traffic in the opposite direction.")
    other_at_port_bps: Amount = Field(
        default=0, description="Offered to the link's port at an exchange, for peers outside the cluster. Give it once."
    )
    port_received_bps: Amount = Field(
        default=0, description="All that this port takes in, if peers outside the cluster send to it. Give it once."
    )
    probed: dict[str, ProbeBody] = Field(
        default_factory=dict,
        description="By AS block or real prefix: the paths behind a link to an outsider.",
    )
    room_in_bps: dict[str, SignedAmount] = Field(
        default_factory=dict, description="By AS block or real prefix: how much more the AS can take in by this link."
    )
    room_out_bps: dict[str, SignedAmount] = Field(
        default_factory=dict, description="Likewise: how much more a rule can send out by it. Leave out for no limit."
    )
    sent_bytes: Amount = 0
    sent_in_transit_bytes: Amount = Field(
        default=0, description="The part of `sent_bytes` that the neighbour passes on."
    )
    received_bytes: Amount = 0


class PackedTableBody(Body):
    """A row is one of the AS's links, by rising number. A column is a prefix: the ASes' blocks, then their parts."""

    present: Packed = Field(description="A bit for each entry, row by row and high bit first: 1 if it is not zero.")
    values: Packed = Field(default="", description="The entries that are present, as little-endian float32.")


class PackedReportBody(Body):
    """In place of the fields of the same names. The first two have one row; the others only the blocks' columns."""

    backlog_bytes: PackedTableBody | None = None
    forecast_bytes: PackedTableBody | None = None
    offered_bps: PackedTableBody | None = None
    lost_bps: PackedTableBody | None = None
    held: Packed | None = Field(default=None, description="Bits by link and destination AS, as in `present`.")


class LedgerBody(Body):
    entered_bytes: Amount = Field(description="All that entered from outside the cluster in the period.")
    delivered_bytes: Amount = Field(description="All that ended in this AS in the period.")
    queued_bytes: Amount = Field(description="All that is queued at the end of the period.")
    imbalance_bytes: Amount = Field(default=0, description="How far beyond the audit's tolerance these counts are off.")


class ReportBody(Body):
    round: Index = Field(description="The period that this report closes, counted from the agreed origin.")
    epoch: Index = Field(description="The version of the DVR routes.")
    backlog_bytes: PerPrefix = Field(default={}, description="U(n,c): queued now, plus dropped in the period.")
    forecast_bytes: PerPrefix = Field(default={}, description="G(n,c): expected from outside in the next period.")
    links: list[LinkReportBody] = []
    detours: list[str] = Field(
        default=[], description="The AS blocks or real prefixes for which all that is `held` is a detour."
    )
    packed: PackedReportBody | None = Field(default=None, description="For large clusters.")
    ledger: LedgerBody | None = Field(default=None, description="Left out when the period's counts are incomplete.")
    with_loads: bool = False
    calm: bool = Field(default=False, description="The report stands until the next one, for a rule lifetime at most.")


class ShareBody(Body):
    link: Index
    weight: float = Field(gt=0, le=1)


class RuleBody(Body):
    prefix: str = Field(description="A prefix, or a name like AS64500 for the block of an AS with several real ones.")
    covers: list[str] = Field(default=[], description="Only with such a name: the prefixes that the rule is for.")
    via: list[ShareBody]


class ProposalsBody(Body):
    round: Index
    epoch: Index
    lifetime_s: Index
    rules: list[RuleBody] = []
    packed: PackedTableBody | None = Field(
        default=None, description="In place of `rules`, if the caller asked for it: the weights, by link and prefix."
    )
    marks: dict[str, Annotated[int, Field(ge=1, le=MAX_MARK)]] = Field(
        default={},
        description="By AS block, for the rules that are detours: take only lower DSCP values, and set this one.",
    )
    complete: bool = Field(default=False, description="Whether these replace all of the AS's rules.")


class VerdictBody(Body):
    round: Index
    rejected: dict[str, Annotated[str, Field(max_length=200)]] = Field(default={}, description="The reason, by prefix.")
