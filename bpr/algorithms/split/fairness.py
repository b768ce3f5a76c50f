"""The limits that keep a plan from serving some ASes at the cost of others, and the prices that hold a search to them.

There are two limits. Each *receiver*, which is a destination AS or the other traffic on one link or port, gets what
DVR would give it. And an unreported or blind bundle, which may be full of others' traffic, is offered hardly
more for any destination than its *allowance*: what DVR would offer it, plus any room that it is seen to have.

Each limit has a dual price, or Lagrange multiplier, which rises for as long as the limit is missed. The prices also
answer each step of the search at once, or they and the weights would chase each other for ever. A search nears its aim
from the wrong side, so each aim is stricter than the limit that is enforced.
"""

from typing import NamedTuple

import numpy as np

from bpr.algorithms.split.flow import Flow
from bpr.algorithms.weighted.bundles import Bundles
from bpr.arrays import Floats, ratio

# What a destination AS receives, as a share of what DVR would deliver.
AIM, FLOOR = 0.995, 0.98
VALUE_GAIN = 10.0  # A shortfall of 1% raises an AS's value by this many percent, within the bounds below.
MAX_FALL, MAX_RISE = 0.2, 0.7  # Of the value's logarithm, at a time.
MAX_VALUE = 100.0
STIFFNESS = 40.0  # Until the next repricing, a shortfall of 1% raises the value by this many percent.

# What an unreported bundle is offered: a multiple of its allowance, plus a share of the smallest link.
OFFER_AIM, OFFER_CEILING = 1.012, 1.02
EXTRA_AIM, EXTRA_CEILING = 0.012, 0.02
PRICE_GAIN = 10.0  # An excess of 1% raises the link price by this many percent of a byte's value...
LEAST_OFFER = 0.5  # ...where the 1% is of the allowance, or of this share of the smallest link if that is more.


class Prices(NamedTuple):
    values: Floats
    """By receiver: what a byte is worth on arrival, when that receiver gets its aim."""
    aims: Floats
    """By receiver: `AIM`, less what the search's soft queues lose and real ones would not."""
    link_prices: Floats
    """By bundle and destination AS: the share of its value that a byte pays there, when the offer equals the aim."""

    @property
    def of_ases(self) -> Floats:
        """The values of the receivers that are ASes."""
        return self.values[: self.link_prices.shape[1]]


class Limits:
    def __init__(self, bundles: Bundles, dvr_delivered: Floats, allowance: Floats, smallest_link: float) -> None:
        """`dvr_delivered` is by receiver, and `allowance` by bundle and destination AS."""
        self._dvr_delivered = dvr_delivered
        self._smallest_link = smallest_link
        self._unreported = np.flatnonzero(bundles.limited)
        self._all_reported = not len(self._unreported)
        """The usual case, in which there are no link prices to work out."""
        self._allowance = allowance[self._unreported]
        # What is a trickle for a link can be all the traffic of a small AS.
        to_ases = dvr_delivered[: bundles.ases]
        part_of_link = np.minimum(smallest_link / bundles.ases, to_ases)
        self._aim = OFFER_AIM * self._allowance + EXTRA_AIM * part_of_link
        least_offer = np.clip(to_ases, 1e-6 * smallest_link, LEAST_OFFER * smallest_link)
        self._price_per_byte = PRICE_GAIN / np.maximum(self._allowance, least_offer)

    def first_prices(self, soft: Flow, real: Flow) -> Prices:
        """The two flows have the same weights, here and in `repriced`."""
        return Prices(np.ones_like(soft.delivered), self._soft_aims(soft, real), np.zeros_like(soft.weights))

    def values(self, flow: Flow, prices: Prices) -> Floats:
        """By receiver. They grow with the shortfall, so that the search does not overshoot."""
        shortfall = prices.aims - ratio(flow.delivered, self._dvr_delivered)
        return np.maximum(prices.values * (1 + STIFFNESS * shortfall), 1)

    def link_prices(self, flow: Flow, prices: Prices) -> Floats:
        """By bundle and destination AS. Likewise, they grow with the offer."""
        if self._all_reported:
            return prices.link_prices
        link_prices = np.zeros_like(prices.link_prices)
        link_prices[self._unreported] = self._unreported_prices(flow, prices)
        return link_prices

    def score(self, flow: Flow, prices: Prices) -> float:
        """The augmented Lagrangian: what is delivered, less the hops' cost and the price of pressing on the limits.

        Its slopes are `values` and `link_prices`.
        """
        premiums = self.values(flow, prices) - 1
        for_shortfalls = self._dvr_delivered * premiums**2 / (2 * STIFFNESS * prices.values)
        return float((flow.delivered - for_shortfalls - self._for_offers(flow, prices)).sum() - flow.cost)

    def repriced(self, soft: Flow, real: Flow, prices: Prices) -> Prices:
        change = np.clip(VALUE_GAIN * (AIM - self._received(real)), -MAX_FALL, MAX_RISE)
        values = np.clip(prices.values * np.exp(change), 1, MAX_VALUE)
        return Prices(values, self._soft_aims(soft, real), self.link_prices(real, prices))

    def breach(self, flow: Flow) -> float:
        """By how much the worst limit is missed, as a share of an AS's traffic or of the smallest link."""
        shortfall = FLOOR - self._received(flow)
        extra = self._extra(flow).sum(axis=1)
        excess = extra / self._smallest_link - EXTRA_CEILING
        return float(max(shortfall.max(), excess.max(initial=0)))

    def _soft_aims(self, soft: Flow, real: Flow) -> Floats:
        shortfall = AIM - self._received(real)
        return ratio(soft.delivered, self._dvr_delivered) + shortfall

    def _received(self, flow: Flow) -> Floats:
        """By receiver, as a share of what DVR would deliver. What is beyond an allowance counts as lost."""
        at_risk = self._by_receiver(self._extra(flow).sum(axis=0))
        return 1 + ratio(flow.delivered - at_risk - self._dvr_delivered, self._dvr_delivered)

    def _extra(self, flow: Flow) -> Floats:
        """By unreported bundle and destination AS: what is offered beyond the ceiling's multiple of the allowance."""
        return np.maximum(flow.offered(self._unreported) - OFFER_CEILING * self._allowance, 0)

    def _for_offers(self, flow: Flow, prices: Prices) -> Floats | float:
        """By receiver: the price of pressing on the allowances."""
        if self._all_reported:
            return 0.0
        by_bundle = self._unreported_prices(flow, prices) ** 2 / (2 * self._price_per_byte)
        return self._by_receiver(prices.of_ases * by_bundle.sum(axis=0))

    def _by_receiver(self, by_as: Floats) -> Floats:
        return np.append(by_as, np.zeros(len(self._dvr_delivered) - len(by_as)))

    def _unreported_prices(self, flow: Flow, prices: Prices) -> Floats:
        excess = flow.offered(self._unreported) - self._aim
        return np.maximum(prices.link_prices[self._unreported] + self._price_per_byte * excess, 0)
