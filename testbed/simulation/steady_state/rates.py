"""Where steady traffic ends up if the routes and rules stay as they are. That takes one step, not a simulation."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bpr.arrays import Bools, Floats
from bpr.model.links import INTACT, Damage
from ncs_agents.rules import RuleTable
from testbed.run.engine import Routing
from testbed.simulation.columns import Columns
from testbed.simulation.fluid import Fluid
from testbed.simulation.forwarding import Forwarding
from testbed.simulation.in_force import InForce, LoopFinder

FOR_EVER = 1e12  # Seconds, beside which no buffer counts.


def static_forwarding(routing: Routing, damage: Damage = INTACT, tables: Sequence[RuleTable] = ()) -> Forwarding:
    """`damage` is any inside the ASes that the routes do not avoid. `tables` are by AS, if any has rules."""
    network = routing.network
    columns = Columns(routing.atlas.prefixes, network)
    in_force = InForce.of(routing, tables, columns)
    looping = LoopFinder(routing.atlas, columns).find(in_force) if tables else None
    forwarding = Forwarding(network, columns, damage)
    forwarding.set_dvr(routing.routes.next_hops)
    forwarding.set_rules(in_force, switches_down=np.zeros(len(network.ases), dtype=bool), looping=looping)
    return forwarding


def settled_fluid(forwarding: Forwarding, at_entries: Floats, up: Bools) -> Fluid:
    """Its totals are those of `FOR_EVER`."""
    fluid = Fluid(forwarding.network, forwarding, router_memory=None)
    fluid.connect(forwarding, at_entries, up)
    fluid.step(FOR_EVER)
    return fluid


class SteadyRates(NamedTuple):
    delivered: Floats
    """By destination AS."""
    offered: Floats
    """By arc, as are the next two."""
    carried: Floats
    other_arrived: Floats


def steady_rates(forwarding: Forwarding, entering: Floats, other: Floats, up: Bools) -> SteadyRates:
    """`entering` is by router and destination. The `other` traffic and `up` are by arc."""
    fluid = settled_fluid(forwarding, forwarding.at_entries(entering, other, forwarding.columns.of_destination), up)
    totals = fluid.delivered, fluid.arc_arrived, fluid.arc_sent, fluid.other_arrived()
    return SteadyRates(*(total / FOR_EVER for total in totals))
