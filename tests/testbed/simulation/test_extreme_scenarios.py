"""Long paths, links and demands of very different sizes, and traffic that changes all the time."""

from dataclasses import replace
from itertools import pairwise

import pytest

from testbed import simulate
from testbed.drill.faults import drill_scenario
from testbed.optimum.flow_bounds import total_bound
from testbed.optimum.flow_problem import FlowProblem
from testbed.optimum.over_time import Optimum
from testbed.results.outline import outline
from testbed.simulation import fluid
from testbed.simulation.runner import simulation
from testbed.timetable.schedule import Schedule, always_on
from tests.support import document, run_one, small
from topologies import scenario_from_dict
from topologies.model.matrices import entering
from topologies.model.scenario import Demand
from topologies.parsing.units import mbps

HUGE = 100_000_000  # In Mbit/s, like all rates here: 100 Tbit/s.


def line(links):
    return [f"N{number}-N{number + 1}" for number in range(links)]


def starting_late(data, start="8s"):
    data["traffic"][0]["start"] = start
    return scenario_from_dict(data | {"duration": "12s"})


def played(scenario, algorithm="dvr"):
    """The frames, and the counters at the end."""
    runner = simulation(scenario, algorithm, Optimum(scenario))
    return list(runner.frames(detail_every=0)), runner.engine.counters()


def assert_books_balance(counters):
    accounted_for = counters.delivered.sum() + counters.dropped + counters.queued.sum()
    assert accounted_for == pytest.approx(counters.offered, rel=1e-9)


def test_traffic_that_starts_late_arrives_at_once():
    run = run_one(starting_late(document(line(4), ["N0>N4 8"])), "dvr")
    assert (run["offered_mbps"], run["delivered_mbps"], run["dropped_mbps"]) == pytest.approx((4, 4, 0))


@pytest.mark.parametrize("algorithm", ["dvr", "ecmp", "split"])
def test_all_arrives_at_the_end_of_a_long_line(algorithm):
    run = run_one(small(line(50), ["N0>N50 5"], duration="6s"), algorithm)
    assert (run["delivered_mbps"], run["dropped_mbps"], run["latency_ms"]) == pytest.approx((5, 0, 0))
    assert not run["flagged"] and not run["flagged_links"]


def test_capped_intra_as_links_take_no_time_either():
    routers = [f"b{number}" for number in range(30)]
    data = document(["A-b0", *map("-".join, pairwise(routers)), "b29-C"], ["A>C 8"])
    data["ases"] = {"A": {}, "B": {"routers": routers}, "C": {}}
    assert run_one(starting_late(data), "dvr")["delivered_mbps"] == pytest.approx(4)


def test_a_detour_takes_no_time_either():
    """The step is small enough for the room that the plan leaves on the direct link."""
    events = [{"at": "15s", "do": "load", "factor": 1.05}]
    frames, counters = played(small([*line(6), "N0-N6"], ["N0>N6 16"], duration="16s", events=events), "split")
    assert frames[-2]["delivered_mbps"] == pytest.approx(16)
    assert frames[-1]["delivered_mbps"] == pytest.approx(16.8, rel=0.001)
    assert_books_balance(counters)


def test_a_bottleneck_far_down_a_line_is_busy_from_the_start():
    frames, counters = played(small([*line(20), "N20-Z 4"], ["N0>Z 8"], buffer="500ms", duration="2s"))
    assert [frame["delivered_mbps"] for frame in frames] == pytest.approx([4, 4])
    assert [frame["dropped_mbps"] for frame in frames] == pytest.approx([2, 4])
    assert frames[1]["latency_ms"] == pytest.approx(500)
    assert_books_balance(counters)


def test_traffic_from_afar_gets_its_share_of_a_full_link():
    scenario = small([*line(9), "N9-M", "M-Y", "M-Z"], ["N0>Y 10", "N9>Z 10"], duration="1s", warmup=0)
    (frame,), _ = played(scenario)
    assert frame["as_received_mbps"][-2:] == pytest.approx([5, 5])


def test_delay_counts_in_the_latency_and_puts_off_no_arrival():
    data = document(line(4), ["N0>N4 8"])
    for link in data["links"]:
        link["delay"] = "50ms"
    run = run_one(starting_late(data), "dvr")
    assert (run["delivered_mbps"], run["latency_ms"]) == pytest.approx((4, 200))


@pytest.mark.parametrize("sweeps_per_router", [fluid.SWEEPS_PER_ROUTER, 1], ids=["settled", "shares held"])
def test_the_books_balance_where_queues_feed_each_other_in_a_ring(sweeps_per_router, monkeypatch):
    monkeypatch.setattr(fluid, "SWEEPS_PER_ROUTER", sweeps_per_router)
    traffic = [f"N{number}>N{(number + 4) % 9} {3 + number}" for number in range(9)]
    _, counters = played(small([*line(8), "N8-N0"], traffic, duration="3s"))
    assert counters.dropped > 0
    assert_books_balance(counters)


@pytest.mark.parametrize("queues", ["link", "router"])
def test_a_flood_into_a_slow_link_delivers_its_rate_with_the_whole_paths_delay(queues):
    data = document([f"A-B {HUGE}", f"B-C {HUGE}", "C-D 1"], [f"A>D {HUGE // 2}"], queues=queues, memory="50kB")
    data["links"][0]["delay"] = "30ms"
    run = run_one(scenario_from_dict(data | {"duration": "6s"}), "dvr")
    assert (run["delivered_mbps"], run["latency_ms"]) == pytest.approx((1, 430))


def test_the_optimum_is_that_of_the_slow_link():
    results = simulate(small(["A-B 1", f"B-C {HUGE}"], ["A>C 2"], duration="6s"), ["dvr"])
    assert results["optimum_exact"]
    assert (results["optimum_mbps"], results["runs"][0]["delivered_mbps"]) == pytest.approx((1, 1))


@pytest.mark.parametrize(
    ("links", "traffic", "total", "factor"),
    [
        (["A-B 1", f"B-C {HUGE}"], ["A>C 2"], 1, 0.5),
        (["A-B 1", f"B-C {HUGE}"], [f"A>C {HUGE}"], 1, 1 / HUGE),
        (["A-B 1", f"B-C {HUGE}"], ["B>C 0.001"], 0.001, 1000 * HUGE),
        (["A-B 1", f"B-C {HUGE}"], ["A>C 2", f"B>C {HUGE // 2}"], HUGE // 2 + 1, 0.5),
        (["A-B 0.128", "B-C 100000"], ["A>C 0.032", "B>C 199999.968"], 100_000, 0.5),
        (["A-B 0.001", "A-B 0.002", f"B-C {HUGE}"], ["A>C 0.012", f"B>C {HUGE}"], HUGE, 0.25),
        (["A-B 1", "A-X 1", "X-B 1", f"B-C {HUGE}"], [f"A>B {HUGE}", "A>C 5", "C>B 3"], 5, 2 / (HUGE + 5)),
    ],
)
def test_the_optimum_of_any_mixture_of_sizes(links, traffic, total, factor):
    scenario = small(links, traffic)
    problem = FlowProblem.of(scenario.network, entering(scenario.demands, scenario.network))
    assert mbps(problem.solve()) == pytest.approx(total, rel=1e-10)
    assert problem.solve(in_proportion=True) == pytest.approx(factor, rel=1e-6, abs=0)
    assert total * (1 - 1e-9) <= mbps(total_bound(problem)) <= 1.05 * total


def test_a_demand_with_no_path_adds_nothing_and_allows_no_factor():
    scenario = small(["A-B", "B-C"], [f"A>C {HUGE}", "B>C 2"])
    problem = FlowProblem.of(scenario.network, entering(scenario.demands, scenario.network), down=frozenset({0}))
    assert (mbps(problem.solve()), problem.solve(in_proportion=True)) == pytest.approx((2, 0))


sizes = pytest.mark.parametrize(("slow", "fast"), [(0.128, 100_000), (1, HUGE)])


def share_received(links, traffic, algorithm):
    """The least that any AS gets of what is sent to it, once the algorithm has settled."""
    scenario = small(links, traffic, duration="24s", warmup="20s")
    sent = entering(scenario.demands, scenario.network).sum(axis=0)
    run = run_one(scenario, algorithm)
    assert not run["flagged"] and not run["flagged_links"]
    return min(got / mbps(rate) for got, rate in zip(run["as_received_mbps"], sent, strict=True) if rate)


@sizes
@pytest.mark.parametrize("algorithm", ["ecmp", "ucmp", "local", "split"])
def test_slow_exits_are_shared_beside_a_busy_fast_one(slow, fast, algorithm):
    links = [*(f"{ends} {slow}" for ends in ("S-X", "X-D", "S-Y", "Y-D")), f"S-H {fast}"]
    assert share_received(links, [f"S>D {1.8 * slow}", f"S>H {fast / 2}"], algorithm) == pytest.approx(1, abs=0.01)


@sizes
def test_split_takes_a_trickle_the_long_way_beside_a_torrent(slow, fast):
    links = [f"S-D {slow}", f"S-X {slow}", f"X-D {slow}", f"D-H {fast}"]
    assert share_received(links, [f"S>D {1.8 * slow}", f"D>H {fast / 2}"], "split") == pytest.approx(1, abs=0.01)


@sizes
def test_split_takes_a_torrent_round_slow_shortcuts(slow, fast):
    links = [f"S-D {slow}", f"S-A {slow}", *(f"{ends} {fast}" for ends in ("S-B", "B-A", "A-C", "C-D"))]
    assert share_received(links, [f"S>D {0.9 * fast}"], "split") == pytest.approx(1, abs=0.01)


def series(rates, seconds):
    """A matrix for each rate, from A to B over a link of 10 with next to no buffer."""
    scenario = small(["A-B"], ["A>B 1"], buffer="1ms", warmup=0)
    (one,) = scenario.demands
    demands = [
        replace(one, rate=rate * one.rate, start=number * seconds, stop=(number + 1) * seconds)
        for number, rate in enumerate(rates)
    ]
    return replace(scenario, demands=tuple(demands), duration=len(rates) * seconds)


@pytest.mark.parametrize(
    ("seconds", "offered", "optimum"),
    [(0.25, [10], [7]), (0.75, [8.5, 15, 6.5], [5.5, 9, 6.5])],
    ids=["several matrices a frame", "out of step"],
)
def test_a_frames_figures_are_means_over_the_matrices_in_it(seconds, offered, optimum):
    frames, _ = played(series([4, 22, 8, 6], seconds))
    assert [frame["offered_mbps"] for frame in frames] == pytest.approx(offered)
    assert [frame["optimum_mbps"] for frame in frames] == pytest.approx(optimum)
    assert [frame["delivered_mbps"] for frame in frames] == pytest.approx(optimum, abs=0.05)


def test_the_schedule_keeps_the_order_of_demands_that_overlap():
    windows = [(0, 5), (2, 3), (0, 5), (3, float("inf"))]
    demands = [Demand(0, (0,), 1, rate, start=start, stop=stop) for rate, (start, stop) in enumerate(windows)]
    schedule = Schedule(demands)
    rates = [[demand.rate for demand in schedule.at(time)] for time in (0, 2, 3, 5)]
    assert rates == [[0, 2], [0, 1, 2], [0, 2, 3], [3]]


def test_held_steady_a_series_sends_its_peak_and_not_its_sum():
    scenario = series([4, 22, 8, 6], seconds=5)
    assert [mbps(demand.rate) for demand in drill_scenario(scenario, [])[0].demands] == [22]
    assert outline(scenario, "simulation")["crowd_mbps"] == 11
    together = small(["A-B"], ["A>B 1", "A>B 2", "B>A 3"]).demands
    assert always_on(together) == together
