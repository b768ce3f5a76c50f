import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import yaml

from testbed import simulate
from topologies import scenario_from_dict

ROOT = Path(__file__).parents[2]
SCENARIOS = ROOT / "tests" / "scenarios"
FORK, TRIANGLE = SCENARIOS / "fork.yaml", SCENARIOS / "triangle.yaml"
BPR = [sys.executable, "-m", "testbed"]


def environment(**variables):
    return os.environ | {"PYTHONPATH": str(ROOT), "COLUMNS": "200"} | variables


def bpr(*arguments, status=0, cwd=None, stdin="", **variables):
    command = [*BPR, *map(str, arguments)]
    options = {"capture_output": True, "text": True, "timeout": 400}
    done = subprocess.run(command, cwd=cwd, input=stdin, env=environment(**variables), **options)
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done


@contextmanager
def started(*arguments, **variables):
    """A `bpr` command in the background, as a terminal's foreground job would be."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True, "start_new_session": True}
    with subprocess.Popen([*BPR, *map(str, arguments)], env=environment(**variables), **options) as process:
        try:
            yield process
        finally:
            process.kill()


def read_until(process, text):
    seen = []
    for line in process.stdout:
        if text in line:
            return line
        seen.append(line)
    raise AssertionError(f"never saw {text!r} in:\n{''.join(seen)}")


def wait_for(condition, seconds=30, pause=0.05):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(pause)
    return found


def data_of(path, **changes):
    return yaml.safe_load(path.read_text()) | changes


def changed(path, **changes):
    return scenario_from_dict(data_of(path, **changes))


def saved(folder, data):
    (path := folder / "scenario.yaml").write_text(yaml.safe_dump(data, allow_unicode=True, sort_keys=False))
    return path


def by_algorithm(results):
    return {run["algorithm"]: run for run in results["runs"]}


def results_in(folder):
    return json.loads((folder / "results.json").read_text())


def run_one(scenario, algorithm):
    return simulate(scenario, [algorithm])["runs"][0]


def document(links, traffic, **more):
    """From links like "A-B" or "A-B 5" (Mbit/s) and demands like "A>B 5". Each AS has one router, of its own name."""
    ends = [(*link.split()[0].split("-"), [*link.split(), "10"][1]) for link in links]
    ases = {name: {} for a, b, _ in ends for name in (a, b)} | more.pop("ases", {})
    demands = [(*demand.split()[0].split(">"), demand.split()[1]) for demand in traffic]
    return {
        "ases": ases,
        "links": [{"between": [a, b], "capacity": f"{rate}Mbps"} for a, b, rate in ends],
        "traffic": [{"from": a, "to": b, "rate": f"{rate}Mbps"} for a, b, rate in demands],
    } | more


def backbone(routers, links, traffic, **more):
    """Like `document`, with ASes such as {"Me": "a b"}. A link with no speed is uncapped, and "2x5" is a bundle."""
    data = document(links, traffic, **more)
    grouped = {name: {"routers": own.split()} for name, own in routers.items()}
    taken = {router for keys in grouped.values() for router in keys["routers"]}
    data["ases"] = grouped | {name: keys for name, keys in data["ases"].items() if name not in taken}
    for written, link in zip(links, data["links"], strict=True):
        if " " not in written:
            del link["capacity"]
    return data


def with_keys(data, keys):
    """`keys` are for links, by their ends, like {"A-B": {"metric": 5}}."""
    return data | {"links": [link | keys.get("-".join(link["between"]), {}) for link in data["links"]]}


def keyed(links, traffic, keys, **more):
    return scenario_from_dict(with_keys(document(links, traffic, **more), keys))


def small(links, traffic, **more):
    return scenario_from_dict(document(links, traffic, **more))


def bursty(links, traffic, keys, **more):
    """Like `small`, with these keys in each traffic entry."""
    data = document(links, traffic, **more)
    return scenario_from_dict(data | {"traffic": [entry | keys for entry in data["traffic"]]})
