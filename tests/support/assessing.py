"""What the tests of `bpr assess` share. Rates are in Mbit/s."""

import csv
import random
from copy import deepcopy

from joblib import parallel_config

from testbed.assessment.assess import Assessor
from testbed.assessment.questions.growth import whole_network
from testbed.assessment.questions.limits import limit
from testbed.assessment.report import opening
from testbed.assessment.report.figures import Figures
from testbed.assessment.report.remarks import remarks
from testbed.assessment.report.tables.money import as_capacity
from testbed.assessment.scope import Scope, Target
from testbed.assessment.search.case import Case
from testbed.assessment.search.matrices import Matrices
from testbed.assessment.search.trials import full_trial
from testbed.research.benchmarks.gain.mixed_networks import mixed_network
from topologies import scenario_from_dict
from topologies.parsing.units import format_rate

DIAMOND = ["S-A 10", "S-B 30", "A-Z 100", "B-Z 100"]
TRIANGLE = ["S-Z 10", "S-A 10", "A-Z 10"]


def assessed(scenario, algorithms="dvr,split", failures=0, joins=0, **more):
    with parallel_config(backend="sequential"):  # Starting the workers would take longer than the work.
        scope = Scope(tuple(algorithms.split(",")), failures, joins, **more)
        return Assessor(scenario, scope, show_progress=False).assess()


def passages(assessment):
    """The warning, the opening's sentences and the remarks."""
    figures = Figures.of(assessment)
    sentences = [sentence for answer in opening.answers(figures) for sentence in answer.sentences]
    return list(filter(None, [opening.mismatch(assessment), *sentences, *remarks(figures)]))


def said(assessment):
    return " ".join(passages(assessment))


def drawn(seed):
    """A scenario file's keys with every feature that an assessment speaks of, and the options to assess it with."""
    chance, data = random.Random(f"assess {seed}"), mixed_network(seed)
    for link in (link for link in data["links"] if "capacity" in link):
        speed = float(link["capacity"].removesuffix("Gbps"))
        if chance.random() < 0.15:
            link["capacity"] = f"2x{speed / 2}Gbps"
        if chance.random() < 0.2:
            link["risks"] = [chance.choice(["duct", "bridge"])]
        if seed % 3 == 0 and chance.random() < 0.2:
            link["measured_load"] = f"{chance.choice([0, 0.05, 0.5]) * speed}Gbps"
    scale = chance.choice([0.1, 0.3, 1])
    for demand in data["traffic"]:
        demand["rate"] = f"{scale * float(demand['rate'].removesuffix('Gbps'))}Gbps"
        if seed % 4 == 1:
            demand |= chance.choice([{"stop": "20s"}, {"start": "20s"}, {}])
    if seed % 7 == 2:
        data["traffic"] = [{"model": "even", "load": chance.choice([0.5, 1.5])}]
    senders = sorted({demand.source for demand in scenario_from_dict(data).demands})
    options = {
        "algorithms": chance.choice(["dvr,split", "ecmp,split", "local,lp,split", "tuned,split", "ucmp", "dvr"]),
        "failures": chance.choice([None, None, 0, 1, 3]),
        "joins": chance.choice([None, 0, 2]),
        "target": Target(chance.choice([1, 1.5]), chance.choice([1, 0.8])),
        "viewpoint": chance.choice([None, None, None, chance.choice(senders)]),
    }
    return data, options


def upgraded(data, plan):
    """The scenario file, as a planner would edit it."""
    data, scenario = deepcopy(data), scenario_from_dict(data)
    network = scenario.network
    if scenario.traffic_follows_capacity:
        data["traffic"] = [{"model": "even", "total": format_rate(sum(one.rate for one in scenario.demands))}]
    entries = [entry for entry in data["links"] if not _is_inside(entry, network)]
    entries += [entry for entry in data["links"] if _is_inside(entry, network)]
    names = [network.link_name(link) for link in range(len(network.links))]
    for upgrade in plan.upgrades:
        link = network.links[number := names.index(upgrade.link)]
        if number < len(entries):
            entries[number]["capacity"] = as_capacity(upgrade)
        else:
            data["exchanges"][link.exchange][network.routers[link.a].name] = as_capacity(upgrade)
    return data


def _is_inside(entry, network):
    return len({router.as_ for router in network.routers if router.name in entry["between"]}) == 1


def rows_of(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def carries(scenario, algorithm, load):
    return full_trial(Case(scenario), algorithm)(Matrices.of(scenario)[0], load).passed


def max_load(scenario, algorithm):
    case, matrices = Case(scenario), Matrices.of(scenario)
    return whole_network(case, matrices, algorithm, limit(case, matrices, first=0).load).last.load
