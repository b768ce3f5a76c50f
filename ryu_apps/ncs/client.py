"""An NCS's side of the controller's API. It carries messages, and knows nothing of the agent or the clock."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

from bpr.messages import Membership, OwnRoutes, Proposals, Refusal, Report, RoutesBeyond, Verdict
from bpr.model.prefixes import Prefixes
from bpr.protocol import overhead, routes
from bpr.protocol.codec import Codec
from bpr.protocol.wire import AtlasBody, Body, ProposalsBody, RoutesBody, TermsBody
from ryu_apps.ncs.config import Upstream
from ryu_apps.ncs.connection import Connection, Endpoint
from ryu_apps.process import emit, log, warn_once


class ControllerClient:
    def __init__(self, upstream: Upstream, prefixes: Prefixes, arcs: list[int], timeout: float) -> None:
        """Raises ConfigError."""
        self._endpoint = Endpoint(upstream, timeout)
        self._codec = Codec(prefixes, arcs)
        self._discloses_loads = upstream.disclose_loads
        self._loads_wanted = False
        self._joined_as: Membership | None = None
        self._last_trouble = ""
        self._routes_told: OwnRoutes | None = None
        self.beyond: RoutesBeyond | None = None
        """From the controller's last answer to the routes."""

    @property
    def may_send_loads(self) -> bool:
        """Whether the next report should hold the loads. They leave the AS only if the controller asks for them."""
        return self._discloses_loads and (self._loads_wanted or self._joined_as is None)

    def tell_routes(self, round_: int, epoch: int, own: OwnRoutes) -> bool:
        """`epoch` is that of the NCS's file. Returns whether a report may follow."""
        with self._connected() as connection:
            try:
                self._put_routes(connection, round_, epoch, own)
            except Refusal as refusal:
                if refusal.code == "not-joined":  # The controller has restarted.
                    self._put_routes(connection, round_, epoch, own)
                elif refusal.code == "not-found":
                    warn_once("the controller takes no routes, so its atlas has to be kept by hand. Upgrade it.")
                    self.beyond = None
                else:
                    raise
            return True
        return False

    def exchange(self, membership: Membership, report: Report) -> Proposals | None:
        """Send the report, and wait for the proposals. None if that fails."""
        with self._connected() as connection:
            try:
                self._submit(connection, membership, report)
            except Refusal as refusal:
                if refusal.code != "not-joined":
                    raise
                self._joined_as = None  # The controller has restarted.
                self._submit(connection, membership, report)
            query = "?packed=true" if self._codec.packs else ""
            body = connection.fetch(ProposalsBody, "GET", f"/v1/proposals/{report.round}{query}")
            proposals = self._codec.proposals(body)
            emit("overhead", reports=1, paper_bytes=overhead.report_bytes(report) + overhead.proposal_bytes(proposals))
            return proposals
        return None

    def send_verdict(self, verdict: Verdict) -> None:
        with self._connected() as connection:
            body = self._codec.verdict_body(verdict)
            connection.send("POST", "/v1/verdicts", body)
            _told("verdict", body)

    def _put_routes(self, connection: Connection, round_: int, epoch: int, own: OwnRoutes) -> None:
        told, self._routes_told = self._routes_told, None  # If no answer comes, the controller may hold either.
        body = RoutesBody(
            round=round_,
            epoch=epoch,
            current_epoch=self.beyond.epoch if self.beyond else None,
            routes=None if own == told else routes.own_routes_body(self._codec, own),
        )
        answer = connection.fetch(AtlasBody, "PUT", "/v1/routes", body)
        self.beyond = routes.routes_beyond(self._codec, answer) or self.beyond
        self._routes_told = own
        if body.routes:
            _told("routes", body)

    def _submit(self, connection: Connection, membership: Membership, report: Report) -> None:
        if membership != self._joined_as:
            self._join(connection, membership, report.epoch)
        body = self._codec.report_body(report, with_loads=self._loads_wanted)
        connection.send("POST", "/v1/reports", body)
        _told("report", body)

    def _join(self, connection: Connection, membership: Membership, epoch: int) -> None:
        self._joined_as = None  # If no answer comes, the controller may hold either membership.
        body = self._codec.membership_body(membership)
        terms = connection.fetch(TermsBody, "PUT", "/v1/membership", body)
        self._loads_wanted = terms.needs_loads
        # In another epoch, a reload is still to come. It may bring an algorithm that needs the next report's loads.
        if terms.epoch == epoch or self.beyond:
            self._joined_as = membership
        _told("membership", body)

    @contextmanager
    def _connected(self) -> Iterator[Connection]:
        """A refusal ends the exchange, and is logged unless it repeats the last."""
        with closing(Connection(self._endpoint)) as connection:
            try:
                yield connection
                self._last_trouble = ""
            except Refusal as refusal:
                if refusal.code != self._last_trouble:
                    log.warning("%s: %s", refusal.code, refusal)
                self._last_trouble = refusal.code
                emit("refused", code=refusal.code)
            emit("overhead", sent_bytes=connection.bytes_moved)


def _told(kind: str, body: Body) -> None:
    """The dashboard shows each message as it was sent."""
    emit("told", kind=kind, body=body.model_dump(exclude_defaults=True))
