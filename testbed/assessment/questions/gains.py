"""What each AS gains or loses against DVR: as a sender, as a receiver, in transit, and in the length of its paths."""

from typing import NamedTuple

import numpy as np

from bpr.arrays import Floats, add_up, ratio
from testbed.assessment.findings import Gain, Gains, Share
from testbed.assessment.search.case import Case
from testbed.assessment.search.matrices import Matrices
from testbed.assessment.search.settled_runs import MEASURED_PERIODS, SETTLING_PERIODS
from testbed.simulation.engine import Simulation
from testbed.simulation.tracing import Tracer
from topologies.parsing.units import mbps

ROUNDING = 1e-9  # Of what an AS takes in.


class SettledTraffic(NamedTuple):
    """Tables are by source AS and destination AS. `hops` and `delay` are weighted by the rate that is sent."""

    delivered: Floats
    hops: Floats
    delay: Floats
    transit: Floats
    """By AS."""


def gains(case: Case, matrices: Matrices, algorithm: str, load: float, matrix: int) -> Gains:
    entering = matrices[matrix].entering
    sent = load * case.network.by_as(case.network.per_as(entering))
    dvr, featured = (_settled(case, name, entering, load) for name in ("dvr", algorithm))
    added_delay = ratio(featured.delay - dvr.delay, sent)
    ases = []
    for index, as_ in enumerate(case.network.ases):
        destinations = sent[index] > 0
        most_added = 1000 * float(added_delay[index, destinations].max()) if destinations.any() else None
        ases.append(
            Gain(
                name=as_.name,
                sends_mbps=mbps(float(sent[index].sum())),
                is_sent_mbps=mbps(float(sent[:, index].sum())),
                dvr=_share(dvr, sent, index),
                featured=_share(featured, sent, index),
                most_added_delay_ms=most_added,
            )
        )
    return Gains(load, matrix, ases)


def _share(outcome: SettledTraffic, sent: Floats, as_: int) -> Share:
    sends = float(sent[as_].sum())
    return Share(
        as_sender_mbps=mbps(float(outcome.delivered[as_].sum())),
        as_receiver_mbps=mbps(float(outcome.delivered[:, as_].sum())),
        transit_mbps=mbps(outcome.transit.item(as_)),
        as_hops=float(outcome.hops[as_].sum()) / sends if sends else None,
        delay_ms=1000 * float(outcome.delay[as_].sum()) / sends if sends else None,
    )


def _settled(case: Case, algorithm: str, entering: Floats, load: float) -> SettledTraffic:
    """The mean over several periods, as some algorithms never stop changing their rules."""
    simulation = case.simulation(algorithm, entering, load)
    simulation.advance(SETTLING_PERIODS * case.scenario.settings.period)
    rates = simulation.columns.spread(load * entering)
    periods = [_next_period(case, simulation, rates) for _ in range(MEASURED_PERIODS)]
    return SettledTraffic(*(np.mean(tables, axis=0) for tables in zip(*periods, strict=True)))


def _next_period(case: Case, simulation: Simulation, rates: Floats) -> SettledTraffic:
    """`rates` is by router and unmarked column."""
    network, fluid, period = case.network, simulation.fluid, case.scenario.settings.period
    before = fluid.arc_arrived.copy(), fluid.arc_sent.copy(), _handed_over(simulation), fluid.other_arrived()
    simulation.advance(simulation.time + period)
    offered = (fluid.arc_arrived - before[0]) / period
    carried = (fluid.arc_sent - before[1]) / period
    received = (_handed_over(simulation) - before[2]) / period
    other = (fluid.other_arrived() - before[3]) / period

    def by_pair(per_byte: Floats) -> Floats:
        return network.by_as(simulation.columns.per_as(rates * per_byte))

    is_peering = np.arange(len(carried)) < network.peering_arcs
    from_neighbours = add_up(network.head, (carried - other) * is_peering, len(network.ases))
    transit = from_neighbours - received
    tracer = Tracer(simulation.forwarding)
    return SettledTraffic(
        delivered=by_pair(tracer.delivered(passing=1 - ratio(np.maximum(offered - carried, 0), offered))),
        hops=by_pair(tracer.path_total(is_peering.astype(float))),
        delay=by_pair(tracer.path_total(network.delay)),
        transit=transit * (transit > ROUNDING * from_neighbours),
    )


def _handed_over(simulation: Simulation) -> Floats:
    """By AS: the bytes so far that its neighbours have brought it for its own addresses."""
    receivers, fluid = simulation.network.head[: simulation.network.peering_arcs], simulation.fluid
    (sent,) = fluid.by_target(fluid.sent)
    crossed = simulation.prefixes.per_as(sent[simulation.forwarding.links.last])
    return add_up(receivers, crossed[np.arange(len(receivers)), receivers], len(simulation.network.ases))
