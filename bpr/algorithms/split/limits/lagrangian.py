"""The limits that keep a plan from serving some at the cost of others, and the prices that hold a search to them.

There are two kinds. Each party (parties.py) has a *floor*, which is nearly what DVR would get through for it. And an
entry may have an *allowance* (allowances.py), which is the most that it may be offered.

Each limit has a dual price, or Lagrange multiplier, which rises for as long as the limit is missed. The prices also
answer each step of the search at once, or they and the weights would chase each other for ever.
"""

from typing import NamedTuple

import numpy as np

from bpr.algorithms.split.limits.hot_potato import HotPotato
from bpr.algorithms.split.limits.parties import Parties
from bpr.algorithms.split.model.flow import Flow, surviving
from bpr.algorithms.split.model.gradient import Gradient
from bpr.algorithms.weighted import parameters
from bpr.arrays import Floats, ratio


class Prices(NamedTuple):
    values: Floats
    """By party: what its bytes are worth, when it gets its aim."""
    aims: Floats
    """By party: the share of DVR's that the search aims at. Its soft queues lose what real ones would not."""
    of_entries: Floats
    """By arc and destination AS: what a byte pays there, when the offer equals the allowance."""


class Standing(NamedTuple):
    """How a plan stands toward the limits."""

    shares: Floats
    """By party: what is sure to get through, as a share of what would under DVR."""
    over_allowance: Floats
    """By entry that has an allowance, as a share of it."""
    breach: float
    """The sum of the shares by which limits are missed."""


class Score(NamedTuple):
    flow: Flow
    total: float
    premiums: Floats
    """By party: what its bytes are worth beyond others'. This and the next are the score's slopes."""
    entry_prices: Floats
    """By entry that has an allowance."""


class Limits:
    def __init__(self, dvr: Flow, hot_potato: HotPotato, most_extra: Floats) -> None:
        """`most_extra` is by arc and destination AS: what it may be offered beyond DVR's offer."""
        cluster = dvr.cluster
        self._dvr = dvr
        self._hot_potato = hot_potato
        self._parties = Parties(cluster)
        self._under_dvr = self._parties.served_by(dvr)
        self._per_dvr = ratio(np.ones_like(self._under_dvr), self._under_dvr)
        self._aims = 1 - parameters.AIM * (1 - self._parties.floors)

        self._shape = most_extra.shape
        self._limited = np.flatnonzero(np.isfinite(most_extra))
        self._allowance = dvr.offers.take(self._limited) + most_extra.take(self._limited).clip(min=0)
        # What is a trickle for a link can be all the traffic of a small AS.
        to_ases = cluster.entering.reshape(-1, cluster.ases).sum(axis=0)
        least = np.clip(to_ases, 1e-6 * cluster.smallest_link, cluster.smallest_link) / cluster.ases
        self._scale = np.maximum(self._allowance, least[self._limited % cluster.ases])

    def standing(self, real: Flow) -> Standing:
        assured = self._shares(real, self._sure_survival(real))
        if self._hot_potato.matters and real.lost.any():
            assured -= self._parties.margin_for(*self._hot_potato.luck(real)) * self._per_dvr
        over = self._over_allowance(real)
        breach = (self._parties.floors - assured).clip(min=0).sum() + (over - parameters.SLACK).clip(min=0).sum()
        return Standing(assured, over, float(breach))

    def first_prices(self, soft: Flow, standing: Standing) -> Prices:
        """The standing is that of the same weights, with real queues."""
        return Prices(np.ones_like(self._aims), self._aims_for(soft, standing), np.zeros(self._shape))

    def repriced(self, prices: Prices, soft: Flow, standing: Standing) -> Prices:
        change = np.clip(parameters.VALUE_GAIN * (self._aims - standing.shares), *parameters.VALUE_STEP)
        values = np.clip(prices.values * np.exp(change), 1, parameters.MAX_VALUE)
        of_entries = np.minimum(self._entry_prices(prices, standing.over_allowance), parameters.MAX_VALUE)
        return Prices(values, self._aims_for(soft, standing), self._as_table(of_entries))

    def score(self, flow: Flow, prices: Prices) -> Score:
        """The augmented Lagrangian: the objective, less the price of pressing on the limits."""
        shortfall = prices.aims - self._shares(flow, flow.survival)
        premiums = np.maximum(prices.values * (1 + parameters.STIFFNESS * shortfall) - 1, 0) * (self._under_dvr > 0)
        entry_prices = self._entry_prices(prices, self._over_allowance(flow))
        for_floors = self._under_dvr @ (premiums**2 / prices.values) / (2 * parameters.STIFFNESS)
        for_allowances = self._scale @ entry_prices**2 / (2 * parameters.VALUE_GAIN)
        return Score(flow, -float(flow.burden.sum() + for_floors + for_allowances), premiums, entry_prices)

    def gradient(self, score: Score, like: Gradient | None) -> Gradient:
        values = self._parties.values(score.premiums, base=1)
        return Gradient(score.flow, values, self._as_table(score.entry_prices), like)

    def gradient_of_breaches(self, soft: Flow, standing: Standing) -> Gradient:
        """Of the sum of the shares by which limits are missed, negated."""
        values = self._parties.values((standing.shares < self._parties.floors) * self._per_dvr, base=0)
        prices = self._as_table((standing.over_allowance > parameters.SLACK) / self._scale)
        return Gradient(soft, values, prices, None, base=0)

    def _aims_for(self, soft: Flow, standing: Standing) -> Floats:
        return self._aims + self._shares(soft, soft.survival) - standing.shares

    def _sure_survival(self, real: Flow) -> Floats:
        """The speed of an outsider's link is a guess, so no floor counts on what relieving it would save."""
        passing = np.where(real.cluster.is_learnt, np.minimum(real.passing, self._dvr.passing), real.passing)
        if np.array_equal(passing, real.passing):
            return real.survival
        return surviving(real.entries, real.weight * passing[real.entries.arc], real.survival)

    def _shares(self, flow: Flow, survival: Floats) -> Floats:
        served = self._parties.served(survival, flow.passing, flow.port_passing)
        return 1 + (served - self._under_dvr) * self._per_dvr

    def _over_allowance(self, flow: Flow) -> Floats:
        if not len(self._limited):
            return self._allowance
        return (flow.offers.take(self._limited) - self._allowance) / self._scale

    def _entry_prices(self, prices: Prices, over_allowance: Floats) -> Floats:
        return np.maximum(prices.of_entries.take(self._limited) + parameters.VALUE_GAIN * over_allowance, 0)

    def _as_table(self, by_limited_entry: Floats) -> Floats:
        table = np.zeros(self._shape)
        table.put(self._limited, by_limited_entry)
        return table
