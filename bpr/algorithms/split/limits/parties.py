"""Those who must not pay for a plan. One array has a figure for each *party*, in this order:

    the whole cluster; each AS as a receiver; each AS as a sender; each pair's traffic from outsiders;
    each link's other traffic; and the load from outside the model in each queue of a port.

Nobody says which outsider sent what, so that traffic has a floor for each destination and point of entry.
"""

from itertools import accumulate, pairwise, starmap

import numpy as np

from bpr.algorithms.split.model.cluster import Cluster
from bpr.algorithms.split.model.flow import Flow
from bpr.algorithms.split.model.gradient import Values
from bpr.algorithms.weighted import parameters
from bpr.arrays import Floats


class Parties:
    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        ases = cluster.ases
        self._outsiders = cluster.entering * cluster.from_outsiders
        self._own = cluster.entering - self._outsiders
        bounds = accumulate([0, 1, ases, ases, ases * ases, len(cluster.other), len(cluster.at_ports)])
        self._kinds = list(starmap(slice, pairwise(bounds)))
        self.floors = np.full(self._kinds[-1].stop, parameters.FLOOR)
        whole, _, _, _, other, _ = self._by_kind(self.floors)
        whole[:] = parameters.TOTAL_FLOOR
        other[cluster.is_learnt] = parameters.OUTSIDER_FLOOR

    def served_by(self, flow: Flow) -> Floats:
        return self.served(flow.survival, flow.passing, flow.port_passing)

    def served(self, survival: Floats | float, passing: Floats | float, port_passing: Floats | float) -> Floats:
        """The rate that gets through for each. The arguments are shares: by pair, by arc and by queue of a port."""
        cluster = self._cluster
        received = (cluster.entering * survival).reshape(-1, cluster.ases).sum(axis=0)
        sent = (self._own * survival).reshape(-1, cluster.ases).sum(axis=1)
        besides = self._outsiders * survival, cluster.other * passing, cluster.at_ports * port_passing
        return np.concatenate([[received.sum()], received, sent, *besides])

    def margin_for(self, own_luck: Floats, outsiders_luck: Floats) -> Floats:
        """By party, from shares by pair. A sender is seldom lucky everywhere, so its luck adds up as errors do."""
        cluster = self._cluster
        margin = np.zeros(len(self.floors))
        _, _, senders, outsiders, _, _ = self._by_kind(margin)
        senders[:] = np.linalg.norm((self._own * own_luck).reshape(-1, cluster.ases), axis=1)
        outsiders[:] = self._outsiders * outsiders_luck
        return margin

    def _by_kind(self, by_party: Floats) -> list[Floats]:
        return [by_party[kind] for kind in self._kinds]

    def values(self, premiums: Floats, base: float) -> Values:
        """Each byte is worth the `base`, plus the premium of each party to which it belongs."""
        whole, receivers, senders, outsiders, other, at_ports = self._by_kind(premiums)
        share = self._cluster.from_outsiders.reshape(len(senders), -1)
        of_senders = senders[:, None] + share * (outsiders.reshape(share.shape) - senders[:, None])
        return Values((base + whole + receivers + of_senders).ravel(), base + other, base + at_ports)
