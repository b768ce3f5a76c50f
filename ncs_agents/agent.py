"""The NCS: it measures, reports, and has the last word on every rule."""

from collections.abc import Sequence

import numpy as np

from bpr.arrays import Bools
from bpr.messages import Proposals, Report, Verdict
from ncs_agents.backlog import Reading
from ncs_agents.member import Member
from ncs_agents.profile import LocalPolicy, Profile
from ncs_agents.reporter import Reporter
from ncs_agents.reviewer import Reviewer
from ncs_agents.roster import Roster


class Agent:
    """Takes events and `now` (seconds since the agreed origin). What the switches must do collects in `rules`.

    `at` is the position of the AS among the members: 0 in an NCS process, which has only one.
    """

    def __init__(self, members: Sequence[Member]) -> None:
        self.roster = roster = Roster(members)
        self.members, self.prefixes, self.rules = roster.members, roster.prefixes, roster.rules
        self.reporter, self._reviewer = Reporter(roster), Reviewer(roster)

    def reconfigure(self, profile: Profile, conduct: LocalPolicy, at: int = 0) -> None:
        """Follow a change of routes or of policy. The set of exits stays the same."""
        member = self.members[at]
        if profile.epoch != member.profile.epoch:
            self.rules.clear("DVR changed", at)
            member.disturbed, member.last_report = True, None
        member.adopt(profile, conduct)
        allowed = self.roster.allowed[self.roster.rows_of[at]] = member.allowed()
        if not conduct.accepting or conduct.shadow:
            self.rules.clear("the AS takes no rules", at)
        self._drop_rules_on(~allowed[:, self.prefixes.origin], "policy changed", at)

    def link_changed(self, arc: int, up: bool, now: float, at: int = 0) -> None:
        member = self.members[at]
        row = int(np.searchsorted(member.arcs, arc))
        member.disturbed |= up != member.links.up[row]
        member.links.set(row, up, now)
        if not up:
            self._drop_rules_on((member.arcs == arc)[:, None], "its link went down", at)

    def close_period(self, round_: int, reading: Reading) -> dict[int, Report]:
        """Withdraw the rules that are no longer needed, and return the reports that are due, by position."""
        self._reviewer.reading = reading
        return self.reporter.close_period(round_, reading)

    def review(self, mail: Sequence[tuple[int, Proposals]], now: float) -> list[Verdict]:
        """For each position and its proposals: accept or reject each rule, and install those accepted."""
        return self._reviewer.review(mail, now)

    def _drop_rules_on(self, unwelcome: Bools, reason: str, at: int) -> None:
        """`unwelcome` is by the AS's own exit and by target."""
        targets = np.flatnonzero((unwelcome & (self.rules.weights[self.roster.rows_of[at]] > 0)).any(axis=0))
        self.rules.remove(self.rules.flags(at * self.rules.targets + targets), reason)
