"""Builds a ring of ASes from Python, and compares three algorithms on it in the simulator."""

from testbed import simulate
from topologies import scenario_from_dict

names = ["North", "East", "South", "West"]
scenario = scenario_from_dict(
    {
        "name": "ring",
        "ases": {name: {} for name in names},
        "links": [{"between": [names[index - 1], name], "capacity": "10Mbps"} for index, name in enumerate(names)],
        "traffic": [{"from": "North", "to": "South", "rate": "18Mbps"}],
    }
)

# `from testbed import emulate` takes the same arguments, and sends real packets.
results = simulate(scenario, ["dvr", "fbpr-nhops", "split"])
for run in results["runs"]:
    print(f"{run['algorithm']}: {run['delivered_mbps']:.1f} Mbit/s (simulated)")
