"""The `assess` command, its files, and its page in a real browser."""

import json
from itertools import combinations

import pytest
from distributed import LocalCluster

from testbed.assessment.assess import Assessor
from testbed.assessment.report.files import save
from testbed.assessment.scope import Scope
from tests.support import ROOT, bpr, document, read_until, saved, small, started
from tests.support.assessing import DIAMOND, assessed, rows_of
from tests.support.browser import page_at
from tests.support.on_the_page import UNREADABLE, on_each_screen, read_report
from tests.testbed.results.exchange import with_exchange
from topologies import load_scenario, scenario_from_dict
from topologies.generators.synthetic import paper_document

pytestmark = pytest.mark.realtime

HOSTILE, FORMULA = "<b>=A1", "=1+2"
COMMENT = "Assumed <script>alert(1)</script> for\n# two lines."
BOXES = """() => [...document.querySelectorAll("svg")].map((svg) =>
    [...svg.querySelectorAll(svg.matches(".any-map") ? "g:has(text)" : "text")]
        .map((label) => label.getBoundingClientRect().toJSON()))"""


@pytest.fixture(scope="module")
def command(tmp_path_factory):
    folder = tmp_path_factory.mktemp("assess")
    links = [link.replace("S", HOSTILE).replace("B", FORMULA) for link in DIAMOND]
    data = document(links, [], name=HOSTILE) | {"traffic": [{"from": HOSTILE, "to": "Z", "rate": "8Mbps"}]}
    data["links"][0] |= {"price": 2, "commit": "100Mbps", "measured_load": ["5Mbps", "0Mbps"]}
    path = saved(folder, data)
    path.write_text(f"# {COMMENT}\n{path.read_text()}")
    (out := folder / "out").mkdir()
    (out / "growth.csv").write_text("mine")
    return bpr("assess", path, "--algorithms", "ecmp,split", "--growth", "50%", "--out", out).stdout, out


def overlapping(page):
    return [
        (one, other)
        for _ in on_each_screen(page)
        for boxes in page.evaluate(BOXES)
        for one, other in combinations(boxes, 2)
        if min(one["right"], other["right"]) > max(one["left"], other["left"])
        and min(one["bottom"], other["bottom"]) > max(one["top"], other["top"])
    ]


def test_the_json_has_the_fixed_keys_and_the_runs_that_were_asked_for(command):
    found = json.loads((command[1] / "assessment.json").read_text())
    assert (found["format"], found["engine"], found["optimum_load"]) == (1, "simulation", pytest.approx(5))
    assert {run["algorithm"]: run["max_load"] for run in found["runs"]} == pytest.approx(
        {"ecmp": 2.5, "split": 5}, rel=0.01
    )
    assert found["dvr"]["max_load"] == pytest.approx(1.25, rel=0.002)


def test_the_terminal_says_first_how_long_it_takes_and_then_the_answer(command):
    printed, out = command
    assert printed.index("This will take about") < printed.index("simulated: the most traffic without loss")
    assert "carries 10.0 Mbit/s without loss, 25% more than today's 8.00 Mbit/s." in printed
    assert f"The busiest link, {HOSTILE} → A, is offered 80%" in printed
    assert (out / "earlier" / "growth.csv").read_text() == "mine"


def test_the_csv_files_hold_the_tables_and_no_formula(command):
    out = command[1]
    tables = {path.stem: rows_of(path) for path in out.glob("*.csv")}
    assert {name: len(rows) for name, rows in tables.items() if name != "curves"} == {
        "growth": 3,
        "failures": 6,
        "upgrades": 3,
        "bills": 2,
        "measured": 2,
        "bottlenecks": 2,
        "gains": 16,
        "joining": 4,
    }
    assert {row["as"] for row in tables["gains"]} == {HOSTILE, f"'{FORMULA}", "A", "Z"}
    cells = [cell for rows in tables.values() for row in rows for cell in row.values()]
    assert not [cell for cell in cells if cell.startswith("=")]
    assert float(tables["bottlenecks"][0]["add_mbps"]) == pytest.approx(30, rel=0.01)


def test_what_if_sets_two_assessments_side_by_side(command, tmp_path):
    wider = saved(tmp_path, document(["S-A 20", *DIAMOND[1:]], ["S>Z 8"]))
    bpr(
        "assess",
        wider,
        "--members",
        "a, Z",
        "--never",
        "B",
        "--as",
        "S",
        "--algorithms",
        "split",
        "--out",
        tmp_path / "b",
    )
    after = json.loads((tmp_path / "b" / "assessment.json").read_text())
    assert (after["outsiders"], after["viewpoint"]) == (["S", "B"], "S")
    assert [step["name"] for step in after["joining"]["steps"]] == ["S"]

    printed = bpr("what-if", command[1], tmp_path / "b" / "assessment.json", "--out", tmp_path / "both").stdout
    assert "different --as" in printed
    rows = {row.pop("simulated"): list(row.values()) for row in rows_of(tmp_path / "both" / "what-if.csv")}
    assert rows["Carried with today's routing (dvr)"] == ["10.0 Mbit/s", "20.0 Mbit/s", "'+100%"]
    assert rows["ASes that take part"] == ["4 of 4", "2 of 4", ""]
    assert rows["Monthly bills with today's routing (dvr)"] == ["200", "–", ""]
    with page_at((tmp_path / "both" / "what-if.html").as_uri()) as (page, problems):
        assert HOSTILE in page.locator("td").all_text_contents() and page.locator("b").count() == 0
        assert all(page.evaluate(UNREADABLE) == [] for _ in on_each_screen(page))
    assert not problems


def test_the_page_opens_with_the_warning_and_the_answers_keeps_names_as_text_and_prints(command):
    with page_at((command[1] / "report.html").as_uri()) as (page, problems):
        assert "does not match your counters" in page.locator("h1 + .warning").text_content()
        assert page.locator(".answer p").count() == 6
        assert page.locator("b, script, link[href^=http], img").count() == 0
        assert HOSTILE in page.locator(".map text").all_text_contents()
        assert "Assumed <script>alert(1)</script> for two lines." in page.locator("li").all_text_contents()
        assert not overlapping(page)
        assert page.pdf().startswith(b"%PDF")
    assert not problems
    assert HOSTILE in read_report(command[1] / "report.html")


@pytest.mark.parametrize("source", ["topohub:sndlib/geant", "cluster", "crowded"])
def test_no_label_covers_another_on_a_crowded_map(source, tmp_path):
    if source == "crowded":  # All in one place, with long names.
        names = [f"東京 exchange point {number}" for number in range(30)]
        ring = [{"between": [name, names[index - 1]], "capacity": "1Gbps"} for index, name in enumerate(names)]
        ases = {name: {"at": [35, 139]} for name in names}
        scenario = scenario_from_dict({"ases": ases, "links": ring, "traffic": [{"model": "even", "load": 1}]})
    else:
        scenario = load_scenario(source)
    save(assessed(scenario, "dvr,ecmp"), scenario.network, tmp_path)
    with page_at((tmp_path / "report.html").as_uri()) as (page, _):
        assert page.locator(".map .label:not(.exchange) text").count() == len(scenario.network.ases)
        assert page.locator(".map .badge").count() >= 5
        assert not overlapping(page)
        assert "Gbit/s" in page.locator(".answer").text_content()


def test_a_port_is_the_bottleneck_and_its_exchanges_name_stays_text(tmp_path):
    name = "=<b>IX"
    scenario = with_exchange(name=name, traffic=[{"from": "Me", "to": "P2", "rate": "7Mbps"}])
    assessment = assessed(scenario, "dvr")
    assert assessment.dvr.full_links == [f"Me → {name}"]  # Its one busy peering fills it alone.
    save(assessment, scenario.network, tmp_path)
    assert [row["link"] for row in rows_of(tmp_path / "bottlenecks.csv")] == [f"Me → {name}", f"'{name} → P2"]
    with page_at((tmp_path / "report.html").as_uri()) as (page, problems):
        assert page.locator(".map .exchange text").all_text_contents() == [name]
        assert page.locator("tbody tr").first.locator("td").all_text_contents()[2] == "90% (20%)"
        assert page.locator(".map .arrow").count() == 2 and page.locator("b").count() == 0
        assert not overlapping(page) and not problems


def test_a_large_network_says_first_how_to_narrow_the_work(tmp_path):
    with started("assess", saved(tmp_path, paper_document(ases=60)), "--out", tmp_path / "out") as process:
        read_until(process, "This will take about")
        assert "--failures" in read_until(process, "To narrow the work")
        process.terminate()
        assert "Traceback" not in process.communicate()[0]


def test_a_users_own_algorithm_is_assessed_on_a_dask_cluster():
    scope = Scope((f"{ROOT / 'examples' / 'own_algorithm.py'}:ByCapacity",), failures=0, joins=0)
    with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None, scheduler_port=0) as cluster:
        assessment = Assessor(small(["S-Z 10"], ["S>Z 4"]), scope, cluster.scheduler_address).assess()
    assert (assessment.featured, assessment.runs[0].max_load) == ("ByCapacity", pytest.approx(2.5, rel=0.01))
