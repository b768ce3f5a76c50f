"""Every sentence of the opening and the remarks, held against the tables of the same page.

Each has to match one of the patterns here, so a new sentence fails until it has a check.
"""

import re
from collections import Counter
from functools import partial

import pytest

from testbed.assessment.report.figures import IN_PLAIN_WORDS, Figures
from testbed.assessment.report.page import render
from testbed.assessment.report.tables import ases, capacity, money
from tests.support.assessing import assessed, drawn, passages
from topologies import scenario_from_dict

SEEDS = range(14)
MBPS = {"kbit/s": 1e-3, "Mbit/s": 1, "Gbit/s": 1e3, "Tbit/s": 1e6}
PARTS = {
    "RATE": r"([\d,.]+ \wbit/s)",
    "AGAINST": r"(about the same as|(?:over )?[\d,]+% (?:more|less) than)",
    "TODAYS": "(?:today's|the modelled)",
    "WHO": f"({'|'.join(IN_PLAIN_WORDS.values())}|this scheme)",
}
CLAIMS = {}
near = partial(pytest.approx, rel=0.011, abs=1e-9)  # Both sides have three digits.


def claim(pattern):
    for name, part in PARTS.items():
        pattern = pattern.replace(name, part)
    return partial(CLAIMS.setdefault, re.compile(pattern))


def number(text):
    return float(re.sub("[,%×]|under ", "", text))


def mbps(text):
    amount, unit = text.split()
    return number(amount) * MBPS[unit]


def holds(comparison, amount, reference):
    change = 0 if "same" in comparison else number(comparison.split()[-3]) / 100 * (-1 if "less" in comparison else 1)
    return 1 + change == pytest.approx(amount / reference, rel=0.02, abs=0.011)


class Tables:
    def __init__(self, assessment, network):
        self.found = assessment
        self.as_of = {router.name: network.ases[router.as_].name for router in network.routers}
        self.figures = figures = Figures.of(assessment)
        self.unit, self.link_unit = figures.unit.mbps, figures.link_unit.mbps
        self.growth = {name: cells for name, *cells in capacity.growth(figures)[1:]}
        self.carries = {name: number(cells[0]) * self.unit for name, cells in self.growth.items()}
        self.first_link, _, offered, full_at = capacity.bottlenecks(figures, network)[1]
        self.offered, self.full_at = number(offered.split()[0]), number(full_at) * self.unit
        heading, *rows = capacity.failures(figures)
        columns = [name.split("\n")[0] for name in heading[1:]]
        whole, *self.after = (
            {"name": name} | {key: number(cell) * self.unit for key, cell in zip(columns, cells, strict=True)}
            for name, *cells in rows
        )
        self.today = whole["To carry"]
        self.stranding = capacity.stranding(figures)[1:]

    def algorithm(self, words):
        return next((name for name, plain in IN_PLAIN_WORDS.items() if plain == words), self.found.featured)

    @property
    def featured(self):
        return self.carries[self.found.featured]


@claim(r"Only (.+)'s: all that starts in it, ends in it, or crosses it on today's routing\.")
def _(tables, name):
    return name == tables.found.viewpoint


@claim(r"(No|Next to none|Yes)\.")
def _(tables, verdict):
    lost, load = number(tables.growth["dvr"][4]), number(tables.growth["dvr"][1])
    if verdict == "Yes":
        return tables.offered >= 100 and load <= 1
    return lost <= 0.1 and load >= 1 and (tables.offered <= 100 if verdict == "No" else tables.offered >= 100)


@claim(r"The busiest link, (.+), is offered (?:up to )?([\d,]+)% of its capacity\.")
def _(tables, link, offered):
    return (f"1. {link}", number(offered)) == (tables.first_link, tables.offered)


@claim(r"(?:(.+%) of (?:all|.+'s) traffic|Some other traffic) is dropped(?: at (.+))?\.")
def _(tables, share, time):
    return (share or "0.0%").lower() == tables.growth["dvr"][4] and (not time or time == tables.growth["dvr"][5])


@claim(r"Today's routing \(dvr\).* carries RATE without loss, AGAINST TODAYS (?:peak of )?RATE\.")
def _(tables, carried, comparison, today):
    return (mbps(carried), mbps(today)) == near((tables.carries["dvr"], tables.today)) and holds(
        comparison, mbps(carried), tables.today
    )


@claim(r"With [^(]+ \((\w+)\).*, it carries RATE, AGAINST TODAYS traffic\.")
def _(tables, name, carried, comparison):
    return mbps(carried) == near(tables.carries[name]) and holds(comparison, tables.carries[name], tables.today)


@claim(
    r"(?:With only (\d+) of the (\d+) ASes taking part, it|It)"
    r" carries AGAINST today's routing(?:, and AGAINST retuning)?\."
)
def _(tables, members, count, over_dvr, over_tuned):
    assert int(count or 0) - int(members or 0) == len(tables.found.outsiders)
    assert not over_tuned or holds(over_tuned, tables.featured, tables.carries["tuned"])
    is_little = tables.featured < 1.04 * min(tables.carries["dvr"], tables.carries.get("tuned", 1e99))
    assert not is_little or any(text.startswith("So it adds") for text in passages(tables.found))
    return holds(over_dvr, tables.featured, tables.carries["dvr"])


@claim(r"So it adds (little|nothing) to WHO, because (.+)\.")
def _(tables, gain, rival, reason):
    carried = tables.carries[tables.algorithm(rival)]
    assert tables.featured / carried <= (1.06 if gain == "little" else 1.015)
    figure = re.search(PARTS["RATE"], reason)
    if reason.startswith("that already carries"):
        return carried >= 0.94 * tables.carries["limit"]
    if "policies" in reason:
        return mbps(figure[1]) == near(tables.carries["limit within policies"]) and mbps(figure[1]) <= 1.06 * carried
    if "too few" in reason:
        all_joined = number(ases.joining(tables.figures)[-1][1]) * tables.unit
        return mbps(figure[1]) == near(all_joined) and all_joined > 1.04 * carried
    full = tables.found.featured_run.full_links
    if "whose sender" in reason:
        assert all(tables.as_of[link.partition(" → ")[0]] in tables.found.outsiders for link in full)
    return full[0] in reason if full else reason == "it found no better routes that it may use"


@claim(r"With no loss at all, no routing could pass RATE\.")
def _(tables, limit):
    return mbps(limit) == near(tables.carries["limit"])


@claim(r"Failures were not assessed\.")
def _(tables):
    return not tables.after and not tables.stranding


@claim(r"A failure of (.+) leaves (?:up to )?RATE with no route\.")
def _(tables, names, most):
    more = re.search(r" or (\d+) more$", names)
    named = [name for name, *_ in tables.stranding[: 3 if more else None]]
    assert all(name in names for name in named) and len(named) + int(more[1] if more else 0) == len(
        tables.found.stranding
    )
    return mbps(most) == near(max(number(rate) for *_, rate in tables.stranding) * tables.link_unit)


def is_worst(tables, name, algorithm):
    loads = {row["name"]: row[algorithm] / row["To carry"] for row in tables.after}
    return loads[name] == near(min(loads.values()))


def is_left(row, algorithm, carried, verdict, outlasting):
    assert mbps(carried) == near(row[algorithm]) and (not outlasting or mbps(outlasting) == near(row["To carry"]))
    return row[algorithm] >= row["To carry"] if verdict == "enough" else row[algorithm] <= row["To carry"]


@claim(r"(Of the others, the|The) worst for today's routing is that of (.+)\.")
def _(tables, opening, name):
    return is_worst(tables, name, "dvr") and (opening == "The") == (not tables.stranding)


LEFT = r"RATE, which is (enough|too little) for (?:TODAYS traffic|the RATE that neither start nor end there)\."


@claim(f"It then carries {LEFT}")
def _(tables, *left):
    return is_left(tables.after[0], "dvr", *left)


@claim(rf"With WHO(?: or WHO)?, the worst(?: of the (\d+) worked out in full)? \((.+)\) leaves {LEFT}")
def _(tables, one, other, count, name, *left):
    assert int(count or tables.found.failures_tried - len(tables.found.stranding)) == len(tables.found.survived)
    (row,) = (row for row in tables.after if row["name"] == name)
    algorithms = map(tables.algorithm, filter(None, (one, other)))
    return all(is_worst(tables, name, algorithm) and is_left(row, algorithm, *left) for algorithm in algorithms)


@claim(r"With WHO(?: or WHO)?, the worst(?: of the \d+ worked out in full)? is the same\.")
def _(tables, *words):
    row = tables.after[0]
    algorithms = map(tables.algorithm, filter(None, words))
    return all(is_worst(tables, row["name"], name) and row[name] == row["dvr"] for name in algorithms)


@claim(r"To (carry .+ full|do so after any one failure), (.+)\.")
def _(tables, aim, needs):
    plans = [plan for plan in tables.found.purchases.plans if plan.with_failures == ("failure" in aim)]
    rows = money.upgrades(tables.figures, plans)[1:]
    if not rows:
        return needs == "nothing is needed"
    for column, words in zip((2, 4), needs.split("; "), strict=False):
        cells = [row[column].split(" × ") for row in rows if "×" in row[column]]
        listed = Counter()
        for count, speed in cells:
            listed[speed] += int(number(count))
        assert {speed: number(count) for count, speed in re.findall(rf"([\d,]+) × {PARTS['RATE']}", words)} == listed
        assert f" on {len(cells)} link" in words if cells else words.endswith("needs nothing")
    return True


@claim(r"With WHO, a link may run fuller than that, but the same margin is left before loss\.")
def _(tables, _):
    return tables.found.purchases.utilisation < 1


@claim(r"Traffic that is left with no route needs a new link, or another policy\.")
def _(tables):
    return bool(tables.stranding)


def paid(tables, column):
    return sum(number(row[column]) for row in money.bills_by_as(tables.figures)[1:])


@claim(r"(?:.+ pays|The links that have a price cost) ([\d,.]+) a month on today's routing\.")
def _(tables, amount):
    return number(amount) == near(paid(tables, 1))


@claim(r"With WHO that is ([\d,.]+), or (?:the same|([\d,.]+) (more|less))\.")
def _(tables, _, amount, change, direction):
    change = number(change or "0") * (-1 if direction == "less" else 1)
    return number(amount) == near(paid(tables, 2)) and change == near(paid(tables, 3), abs=1 + 1e-4 * paid(tables, 1))


@claim(r"Traffic that is dropped before a link is not billed there\.")
def _(tables):
    return tables.offered >= 100


@claim(r"The model does not match your counters: (\d+) of .+ puts RATE on (.+), where you measured RATE\. Check .+")
def _(tables, count, modelled, link, measured):
    rows = capacity.measured_loads(tables.figures)[1:]
    assert (rows[0][0], mbps(measured)) == (link, near(number(rows[0][2]) * tables.link_unit))
    assert any(mbps(modelled) == near(number(cell) * tables.link_unit) for cell in rows[0][3:-1])
    return sum(abs(number(row[-1])) > 10 for row in rows) == min(int(count), len(rows))


@claim(r"The model matches your counters: .+")
def _(tables):
    return all(abs(number(row[-1])) <= 10 for row in capacity.measured_loads(tables.figures)[1:])


@claim(r"While nothing has failed, (.+) carries at least 98% of what this scheme does, and needs no controller\.")
def _(tables, names):
    return all(tables.carries[name] >= 0.97 * tables.featured for name in re.findall(r"\((\w+)\)", names))


@claim(r"With (.+) shut down, today's routing carries RATE, and so more than with it\.")
def _(tables, link, carried):
    (failure,) = (failure for failure in tables.found.failures if failure.link == link)
    return mbps(carried) == near(failure.max_load["dvr"] * tables.today) and mbps(carried) > tables.carries["dvr"]


@claim(r"If (?:just )?(.+) took part(?: too)?, this scheme would carry RATE, AGAINST with .+\.")
def _(tables, names, carried, comparison):
    before, *steps = ases.joining(tables.figures)[1:]
    more = re.search(r"(\d+) more", names)
    _, rate, _ = steps[len(re.split(", | and ", names)) - 1 + (int(more[1]) - 1 if more else 0)]
    return mbps(carried) == near(number(rate) * tables.unit) and holds(comparison, number(rate), number(before[1]))


@claim(r"The routing policies cost no capacity: the limit is the same within them\.")
def _(tables):
    return tables.carries["limit within policies"] == near(tables.carries["limit"])


@claim(r"On the routes that the policies let the controller use, the limit falls from RATE to RATE\.")
def _(tables, before, after):
    return (mbps(before), mbps(after)) == near((tables.carries["limit"], tables.carries["limit within policies"]))


@claim(r"This scheme reaches only (\d+)% of the limit( within the policies)?\.")
def _(tables, share, within):
    limit = tables.carries["limit within policies" if within else "limit"]
    return int(share) == near(100 * tables.featured / limit, abs=1)


@claim(r"(.+) can pass the limit, which allows no loss, as .+")
def _(tables, names):
    return all(tables.carries[name] >= tables.carries["limit"] for name in re.findall(r"\((\w+)\)", names))


@claim(r"Although .+ \((\w+)\) carries (.+×) TODAYS traffic, it loses some at ([\d,.]+×).*")
def _(tables, name, most, load):
    lossy = [point.load for point in tables.found.run_of(name).curve if not point.carried]
    return most == tables.growth[name][1] and number(load) == near(lossy[0], abs=0.006)


@claim(r"On today's routing, (.+) already loses packets from RATE on\. At first .+")
def _(tables, link, start):
    return (f"1. {link}", mbps(start)) == (tables.first_link, near(tables.full_at)) and tables.full_at < tables.carries[
        "dvr"
    ]


@claim(r"When all traffic is RATE, (.+)\. When it is RATE, (.+)\.")
def _(tables, total, at_most, overload, in_overload):
    rows = ases.delivery(tables.figures)[1:]
    delivered = sum(number(row[2]) for row in rows) * tables.link_unit
    assert delivered <= 1.01 * mbps(total) and mbps(overload) == near(1.5 * mbps(total))
    if tables.found.featured_run.max_load >= 1 and not tables.found.viewpoint:
        assert delivered == near(mbps(total))
    for words, columns in ((at_most, (3, 7)), (in_overload, (4, 8))):
        worst = min([number(row[column]) for row in rows for column in columns if row[column] != "–"], default=0)
        stated = re.search(r"\(([\d.]+)% as a", words)
        assert -worst <= (number(stated[1]) if stated else 0) + 0.6
        assert tables.found.viewpoint or not stated or number(stated[1]) <= -worst + 0.6
    return True


@claim(
    r"At RATE, the most that WHO asks: (?:(.+) carries RATE more for others)?(?: and )?(?:traffic from .+ longer)?\."
)
def _(tables, _total, _who, carrier, more):
    rows = {name: (number(before), number(after)) for name, before, after, *_ in ases.paths(tables.figures)[1:]}
    if not carrier:
        return True
    before, after = rows[carrier]
    return mbps(more) / tables.link_unit == near(after - before, abs=0.011 * after)


def check(seed):
    data, options = drawn(seed)
    scenario = scenario_from_dict(data)
    assessment = assessed(scenario, **options)
    tables, page = Tables(assessment, scenario.network), render(Figures.of(assessment), scenario.network)
    assert not (scenario.has_model_traffic and re.search("oday(&#39;|')s (traffic|peak|[0-9])", page))
    for sentence in passages(assessment):
        matches = [(found, is_true) for pattern, is_true in CLAIMS.items() if (found := pattern.fullmatch(sentence))]
        assert len(matches) == 1, sentence
        ((found, is_true),) = matches
        assert is_true(tables, *found.groups()), sentence


@pytest.mark.parametrize("seed", SEEDS)
def test_every_sentence_agrees_with_the_tables(seed):
    check(seed)
