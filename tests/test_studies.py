import csv

from distributed import LocalCluster

from testbed.studies import paper_runs, reproduce
from testbed.studies.batch import run_all
from testbed.studies.paper_runs import STUDIES, Run, measure, scenario_of
from tests.support import bpr


def test_a_study_writes_its_plot_and_csv_and_resumes(tmp_path):
    arguments = ("reproduce", "--studies", "size", "--draws", 2, "--out", tmp_path)
    assert "Gain with 25 ASes" in bpr(*arguments).stdout
    first = (tmp_path / "size.csv").read_text()
    rows = list(csv.DictReader(first.splitlines()))
    assert all(float(row["min"]) <= float(row["mean"]) <= float(row["max"]) for row in rows)
    assert any(row["min"] != row["max"] for row in rows) and (tmp_path / "size.png").read_bytes()[1:4] == b"PNG"
    journal = tmp_path / "runs.jsonl"
    journal.write_bytes(journal.read_bytes()[:-20])
    assert "1 runs to go" in bpr(*arguments).stderr
    assert (tmp_path / "size.csv").read_text() == first


def test_every_study_makes_its_files_and_claims(tmp_path, monkeypatch):
    def stand_in(function, runs, *_):
        """The full studies take minutes, so each run gets made-up figures that depend on its algorithm."""
        figures = ("carried", "delivered", "dropped", "latency", "overhead", "overhead_sent")
        sizes = [1.0 if run.algorithm == "dvr" else 1.5 for run in runs]
        return [dict.fromkeys(figures, size) | {"forwarded": list(range(1, 26))} for size in sizes]

    monkeypatch.setattr(reproduce, "run_all", stand_in)
    table = {row[0]: row[2:] for row in reproduce.reproduce(list(STUDIES), 1, False, tmp_path, None)}
    assert table["fbpr-nhops on dvr, carried"] == ["+50%"] * 4
    assert table["Correlation of AS shares, skewed"] == ["1.00"] * 4
    assert {path.name for path in tmp_path.glob("*.png")} == {f"{study}.png" for study in STUDIES}


def test_the_full_study_is_the_papers():
    runs = list(paper_runs.runs_of("fairness", 100, full=True))
    assert len({run.draw for run in runs}) == 100 and len({run.hot for run in runs}) == 1 + 25
    scenario = scenario_of(runs[0])
    assert (scenario.duration, scenario.router_memory, scenario.settings.lifetime) == (3600, 4e9, 10)


def test_a_dask_cluster_gives_the_same_results():
    runs = [Run(algorithm, "single", 32.0, 0, False, ases=5) for algorithm in ("dvr", "fbpr-nhops")]
    with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None, scheduler_port=0) as cluster:
        assert run_all(measure, runs, "Simulating", dask=cluster.scheduler_address) == [measure(run) for run in runs]
