"""What a researcher's script can do. tests/lab/commands/test_scripts.py has what needs root."""

import json
import subprocess
import sys
import threading

import pytest
from joblib import parallel_config

import testbed
from bpr.algorithms import Algorithm
from bpr.messages import Rules
from ryu_apps.controller.plugins import make_algorithm
from testbed.comparison.algorithms import checked_algorithms
from testbed.comparison.handover import as_plugin
from tests.support import ROOT, by_algorithm, environment, small
from topologies import InputError

SQUARE = ["S-A 10", "S-B 30", "A-Z 100", "B-Z 100"]
S_TO_A, S_TO_B, Z = 0, 2, 3


class Share(Algorithm):
    """Sends a fixed share of the traffic for Z by way of B."""

    complete = True

    def __init__(self, via_b=0.75):
        self.via_b = via_b
        self.decisions = 0

    def decide(self, snapshot):
        self.decisions += 1
        return Rules([S_TO_A, S_TO_B], [Z, Z], [1 - self.via_b, self.via_b])


class NeedsAnArgument(Share):
    def __init__(self, via_b):
        super().__init__(via_b)


def named(name):
    algorithm = Share()
    algorithm.name = name
    return algorithm


def delivered(algorithms, **options):
    runs = by_algorithm(testbed.simulate(small(SQUARE, ["S>Z 40"]), algorithms, **options))
    return {name: round(run["delivered_mbps"]) for name, run in runs.items()}


def test_classes_and_objects_run_beside_names_each_with_its_own_parameters(tmp_path):
    half = Share(0.5)
    found = delivered(["dvr", Share, half, Share(0.25), named("p=0.75"), named("dvr")], out=tmp_path)
    assert found == {"dvr": 10, "Share": 40, "Share-2": 30, "Share-3": 20, "p=0.75": 40, "dvr-2": 40}
    assert half.decisions == 0
    assert {path.stem for path in (tmp_path / "timelines").iterdir()} == found.keys()


@pytest.mark.parametrize(("alone", "name"), [("ucmp", "ucmp"), (Share, "Share"), (Share(), "Share")])
def test_one_algorithm_needs_no_list(alone, name):
    assert delivered(alone) == {name: 40}


def test_a_file_can_hold_an_object(tmp_path):
    (tmp_path / "mine.py").write_text(f"from {__name__} import Share\nhalf = Share(0.5)\n")
    assert delivered([f"{tmp_path}/mine.py:half"]) == {"half": 30}


@pytest.mark.parametrize(
    ("given", "error"),
    [
        (dict, "no subclass of bpr.algorithms.Algorithm"),
        (None, "no subclass of bpr.algorithms.Algorithm"),
        (Algorithm, "no method `decide`"),
        (NeedsAnArgument, "missing 1 required positional argument"),
        (named("../up"), "give it a `name` of up to 60"),
    ],
)
def test_what_is_no_algorithm_is_refused_before_anything_is_written(tmp_path, given, error):
    with pytest.raises(InputError, match=error):
        delivered(["dvr", given], out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.realtime
def test_an_object_goes_to_the_lab_without_the_module_that_it_came_from(tmp_path):
    [scripted] = checked_algorithms([named("p=0.75")])
    plugin = as_plugin(scripted, tmp_path)
    assert make_algorithm(plugin).via_b == 0.75
    check = f"sys.modules['tests'] = None; print(make_algorithm({plugin!r}).decide(None).weights)"
    command = [sys.executable, "-c", f"import sys; from ryu_apps.controller.plugins import make_algorithm; {check}"]
    assert subprocess.check_output(command, env=environment(), text=True) == "[0.25 0.75]\n"

    scripted.algorithm.lock = threading.Lock()
    with pytest.raises(InputError, match="cannot be sent to the lab"):
        as_plugin(scripted, tmp_path)


@pytest.mark.realtime
def test_assess_returns_what_its_file_holds_and_prints_nothing(tmp_path, capfd):
    """The object has to travel to the workers, which are other processes."""
    assessment = testbed.assess(small(SQUARE, ["S>Z 8"]), ["ecmp", Share(2 / 3)], tmp_path)
    assert capfd.readouterr() == ("", "")
    assert assessment == json.loads((tmp_path / "assessment.json").read_text())
    assert assessment["featured"] == "Share" and type(assessment["featured"]) is str
    carried = {run["algorithm"]: 8 * run["max_load"] for run in [assessment["dvr"], *assessment["runs"]]}
    assert carried == pytest.approx({"dvr": 10, "ecmp": 20, "Share": 30}, rel=0.01)
    assert (tmp_path / "report.html").exists()


def test_assess_needs_only_a_scenario(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with parallel_config(backend="sequential"):
        assessment = testbed.assess(small(["S-Z 10"], ["S>Z 5"]))
    assert [run["algorithm"] for run in assessment["runs"]] == ["dvr", "ecmp", "ucmp", "local", "tuned", "lp", "split"]
    assert assessment["optimum_load"] == pytest.approx(2) and list(tmp_path.iterdir()) == []


@pytest.mark.realtime
def test_lab_python_runs_a_script_from_any_folder_with_its_arguments_and_its_exit_status(tmp_path):
    (tmp_path / "beside.py").write_text("STATUS = 7\n")
    script = "import sys, beside, testbed\nprint(testbed.assess.__name__, sys.argv[1:])\nsys.exit(beside.STATUS)\n"
    (tmp_path / "script.py").write_text(script)
    command = [ROOT / "lab", "python", "script.py", "--help", "two words"]
    done = subprocess.run(command, cwd=tmp_path, env=environment(PYTHONPATH=""), capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (7, "assess ['--help', 'two words']\n")


def test_an_algorithm_may_use_the_names_of_the_first_release():
    class FirstNames(Share):
        def decide(self, snapshot):
            atlas = snapshot.atlas
            assert [system.name for system in atlas.systems] == list("SABZ") and atlas.prefixes.systems == 4
            assert atlas.prefixes.per_system(snapshot.backlog).shape == (4, 4)
            assert not (atlas.arcs[0].climbs or atlas.arcs[0].descends)
            return super().decide(snapshot)

    assert delivered([FirstNames]) == {"FirstNames": 40}
