"""What a rule can cost a sender in an AS where DVR has several exits.

Under DVR each router takes its nearest exit, so one sender's traffic may have a good exit to itself. A rule shares
all traffic out alike. The controller does not know whose went where, so it allows for each sender's having been lucky.
"""

import numpy as np

from bpr.algorithms.split.model.flow import Flow, upstream
from bpr.algorithms.weighted import parameters
from bpr.arrays import Bools, Floats, add_up, ratio


class HotPotato:
    """Arrays are by pair."""

    def __init__(self, dvr: Flow, has_several_exits: Bools) -> None:
        self._dvr = dvr
        self._has_several_exits = has_several_exits
        entries = dvr.entries
        self._crossing = dvr.weight * dvr.passing[entries.arc]
        by_exit = dvr.passing[entries.arc] * (1 - entries.onward * (1 - dvr.survival[entries.head]))
        best = np.zeros_like(dvr.survival)
        np.maximum.at(best, entries.tail, by_exit)
        self._lead = (best - dvr.survival) * has_several_exits
        """Of the best exit's survival over the mean."""
        self.matters = bool(self._lead.max() > parameters.SLACK)

    def needing_rule(self, flow: Flow) -> Bools:
        """Where the weights are not DVR's. And where traffic comes by other links, and so would take other exits."""
        pairs, dvr = flow.cluster.pairs, self._dvr
        differs = pairs.leaving(abs(flow.weights - dvr.weights)) > 1e-9
        arrives_otherwise = pairs.arriving(abs(flow.offers - dvr.offers)) > parameters.MIN_WEIGHT * flow.traffic
        return (differs | (self._has_several_exits & arrives_otherwise)) & (flow.traffic > 0)

    def levelled(self, flow: Flow) -> Bools:
        """Where a rule may take an advantage away."""
        return self.needing_rule(flow) & (self._lead > 0)

    def luck(self, flow: Flow) -> tuple[Floats, Floats]:
        """How much more of what enters at each pair may survive under DVR than the mean, at the pairs with a rule.

        The first figure is for the AS's own traffic, and the second for outsiders'.
        """
        dvr, entries, cluster = self._dvr, self._dvr.entries, flow.cluster
        lead = self._lead * self.needing_rule(flow)
        passed_on = self._crossing * entries.onward
        arriving = dvr.traffic[entries.tail] * passed_on
        at_next_as = passed_on * lead[entries.head] * _may_differ(arriving, dvr.traffic[entries.head])
        at_next_as = add_up(entries.tail, at_next_as, len(lead))
        further_on = upstream(entries, passed_on, at_next_as, at_next_as)
        own = cluster.entering * (1 - cluster.from_outsiders)
        return further_on + lead * _may_differ(own, dvr.traffic), further_on + lead


def _may_differ(part: Floats, whole: Floats) -> Floats:
    """From 1 for a part that is half of the traffic or less, to 0 for all of it, which can only have the mean."""
    return np.clip(ratio(whole - part, part), 0, 1)
