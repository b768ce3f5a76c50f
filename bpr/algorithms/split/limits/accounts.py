"""Finds the harm that the model did not foresee.

A plan is made for mean rates. Bursts, and whatever else the model lacks, can make a party lose by it all the same. So
each party has an account of how far it has fallen behind its floor, and pays it off with what it gets above that.
"""

import numpy as np

from bpr.algorithms.split.limits.last_period import LastPeriod
from bpr.algorithms.split.limits.parties import Parties
from bpr.algorithms.weighted import parameters
from bpr.arrays import Bools, Floats, ratio

NO_LOSS = 1e-3  # A link that loses a smaller share wrongs nobody.


class Accounts:
    """Arrays are by party."""

    def __init__(self) -> None:
        self._debt: Floats | float = 0.0
        """In bytes a second, added up over the periods."""
        self._usual: Floats | float = 0.0
        """The mean of what DVR would get through."""
        self._periods = 0

    def settle(self, period: LastPeriod) -> Bools:
        """Take in a period that had rules. Returns the arcs whose extra traffic has wronged a party for too long."""
        parties = Parties(period.cluster)
        if (period.link_passing < 1 - NO_LOSS).any():
            served, under_dvr = period.served(parties)
        else:
            served = under_dvr = parties.served(1.0, 1.0, 1.0)
        self._periods += 1
        self._usual += (under_dvr - self._usual) / min(self._periods, parameters.FORGET)
        shortfall = parties.floors * under_dvr - served
        tolerated = parameters.TOLERATED_DEBT * self._usual
        # No plan foresees a step in the traffic. That shows in two periods, so it takes a third to go too far.
        self._debt = np.maximum(self._debt + np.minimum(shortfall, tolerated / 2), 0)

        is_wronged = (shortfall > 0) & (self._debt > (1 + parameters.SLACK) * tolerated)
        if not is_wronged.any():
            return np.zeros(len(period.link_passing), dtype=bool)
        cuts_have_not_helped = is_wronged & (self._debt > parameters.LAST_RESORT * tolerated)
        values = parties.values(ratio(is_wronged.astype(float), under_dvr), base=0)
        return period.at_fault(values, widely=bool(cuts_have_not_helped.any()))
