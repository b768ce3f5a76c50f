"""The documentation agrees with the code. tests/lab/commands/test_pages.py has what needs root."""

import re
from dataclasses import fields
from operator import attrgetter

import pytest

from bpr.algorithms import Snapshot
from bpr.algorithms.weighted import parameters
from bpr.safety import vetting
from tests.support import ROOT, by_algorithm, document, results_in, saved
from tests.support.cluster import Cluster
from tests.support.pages import FENCE, typed, with_contributions
from topologies import load_scenario

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def prose_of(page):
    return FENCE.sub("", page.read_text())


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", prose_of(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def first_column(heading):
    """The names in the first column of the table under this heading of docs/scripting.md."""
    section = (ROOT / "docs" / "scripting.md").read_text().partition(f"## {heading}\n")[2].partition("\n## ")[0]
    cells = re.findall(r"^\| (`.*?) \|", section, re.MULTILINE)
    return {name.partition("(")[0] for cell in cells for name in re.findall(r"`(.*?)`", cell)}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_and_every_path_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^#)]*)#?([^)]*)\)", prose_of(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors_of(target), f"{path}#{anchor}"
    named = re.findall(r"`((?:bpr|ncs_agents|ryu_apps|topologies|testbed|tests|vagrant)/[\w/.-]+)`", prose_of(page))
    assert [name for name in named if not (ROOT / name).exists()] == []


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in PAGES[0].read_text()] == []


def test_the_scripting_page_lists_all_that_an_algorithm_is_given_and_every_reason():
    assert first_column("`Snapshot`") == {field.name for field in fields(Snapshot)} | {"standing"}
    atlas = Cluster("split", ["A-B"]).atlas
    assert len([attrgetter(name)(atlas) for name in first_column("`Atlas`")]) > 15
    reasons = {value for name, value in vars(vetting).items() if name.isupper() and isinstance(value, str)}
    assert first_column("Rules that are withheld") == reasons


def test_the_method_gives_each_parameter_that_it_names_its_true_value():
    method, _, table = (ROOT / "docs" / "split.md").read_text().partition("## Parameters")
    named = set(re.findall(r"\b[A-Z_]{4,}\b", method)) - {"CUBIC"}
    listed = {name: float(value) for name, value in re.findall(r"\b([A-Z_]{4,}) ([\d.]+)", table)}
    assert listed == {name: getattr(parameters, name) for name in named}


@pytest.mark.realtime
def test_an_algorithm_a_kind_of_router_and_a_format_each_take_one_line_to_register(tmp_path):
    clone = with_contributions(tmp_path)
    assert "widest" in typed("./lab simulate --help", clone)
    data = document(["S-A 10", "S-B 30", "A-Z 100", "B-Z 100"], ["S>Z 20"], ases={"S": {"dataplane": "userspace"}})
    typed(f"./lab simulate {saved(tmp_path, data)} --algorithms dvr,widest --out out", clone)
    runs = by_algorithm(results_in(clone / "out"))
    assert runs["widest"]["delivered_mbps"] > 1.5 * runs["dvr"]["delivered_mbps"]

    (clone / "ring.lgl").write_text("# Home\nAway 10G\nSide 1G\n# Side\nAway 1G\n")
    typed("./lab import ring.lgl -o ring.yaml", clone)
    network = load_scenario(clone / "ring.yaml").network
    assert dict(zip(network.arc_names, 8 * network.capacity, strict=True))["Home → Away"] == 10e9
