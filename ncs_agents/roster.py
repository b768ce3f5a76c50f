"""The ASes that one agent acts for, with their tables side by side.

An NCS process acts for one AS. The simulator runs the same code for all at once, because NumPy calls for each AS
would take most of its time. No figure of one AS ever enters the decisions of another.
"""

from collections.abc import Sequence

import numpy as np

from bpr.arrays import Floats, add_up
from bpr.prefixes import Prefixes
from ncs_agents.member import Member
from ncs_agents.rules import RuleTable


class Roster:
    """`at` is a position among the members. A row is an exit: the first member's come first, and so on."""

    def __init__(self, members: Sequence[Member]) -> None:
        self.members, self.settings = list(members), members[0].settings
        self.prefixes = Prefixes(members[0].profile.prefix_counts)
        self.arcs = np.concatenate([member.arcs for member in members])
        counts = [len(member.arcs) for member in members]
        self.owner = np.repeat(np.arange(len(members)), counts)
        bounds = np.cumsum([0, *counts]).tolist()
        self.rows_of = list(map(slice, bounds, bounds[1:]))
        self.allowed = np.concatenate([member.allowed() for member in members])
        self.rules = RuleTable(self.owner, len(members), len(self.prefixes))

    def per_member(self, by_row: Floats) -> Floats:
        return add_up(self.owner, by_row, len(self.members))
