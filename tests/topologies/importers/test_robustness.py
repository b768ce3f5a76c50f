"""Whatever the files, the options and the disk, an import ends in a scenario or in a plain message."""

import gzip
import json
import os
import random
import re
import subprocess
import sys

import pytest

from testbed import assess, simulate
from tests.support import ROOT
from tests.support.advice import scenario_from
from tests.support.exports import TRIANGLE
from tests.support.files import workbook, written
from tests.topologies.exports import test_clocks as clocks
from tests.topologies.exports import test_counting as counting
from tests.topologies.importers.test_inventories import TABLES, merged
from tests.topologies.importers.test_network_files import CONTAINERLAB, REPETITA, SNDLIB, gml, yed
from tests.topologies.measured.test_outside_flows import TWO_ROUTERS
from topologies import InputError
from topologies.importers.graph.drawing import ROLES

FLOWS = counting.FLOWS + "".join(row for rows, _ in counting.SEEN.values() for row in rows)
RECORD = {"as_src": 64500, "as_dst": 64501, "stamp_inserted": "2025-05-06 10:00:00", "bytes": 9}
INVENTORY = "Device,Port,Peer,Peer Port,ifSpeed,Status,load,cost\nA,1,b.x.net,1,1e9,up,5%,3\nB,2,C,1,1e9,up,1G,4\n"
INPUTS = [
    [TRIANGLE, FLOWS],
    [TRIANGLE, counting.by_exporter(8, 2, more="peers")],
    [TRIANGLE, counting.totals("octetTotalCount", (0, 300, 8), (0, 600, 16))],
    [TRIANGLE, counting.readings("cumulative bytes", 1, 2, 4)],
    [TRIANGLE, clocks.export(clocks.night(*clocks.NIGHTS[0], 60)[0])],
    [TRIANGLE, clocks.export(clocks.night(*clocks.NIGHTS[-1], 60, f"{clocks.PLAIN},%Z")[0], "sas,das,ts,tz,ibyt")],
    [TRIANGLE, clocks.with_a_stray("1970-01-01 00:00:00", "1970-01-01 00:00:00", 80)],
    [TRIANGLE, clocks.as_csv(1), clocks.as_json(2), clocks.as_csv(3)],
    [TRIANGLE, json.dumps([RECORD, RECORD | {"stamp_inserted": "2025-05-06 10:05:00"}], indent=1)],
    [TRIANGLE, "from,64500,64501\nto,,\n64500,0,6G\n64501,1G,0\n"],
    [TRIANGLE, "from   to     direction  status  Mbps\n64500  64501  out        active  3\n"],
    [TWO_ROUTERS, "router,sas,das,in,out,sampling,ibyt,obyt,td\nme1,0,100,9,7,10,30,4,60\nme2,2,1,7,9,1,3,0,60\n"],
    [INVENTORY],
    [TABLES.replace("\t10\n", "\t10G\n").replace("\t3\t", "\t3G\t")],
    [merged([["from", "to", "Gbps"], ["A", "B", 1], [None, "C", 2]], "A2:A3"), workbook(S=[["A", "B", "1G"]])],
    [SNDLIB],
    [REPETITA, "DEMANDS 1\nlabel src dest bw\nd0 0 1 300\n"],
    [CONTAINERLAB],
    [gml('0 1 capacity 1e9 status "up"', "1 2", nodes=("asn 1", "asn 1", "lat 1 lon 2"))],
    [yed("AS64500")],
    ['{"nodes": [{"id": "A"}, {"id": "B"}], "links": [{"source": "A", "target": "B", "speed": "1G"}]}'],
]
ODD_CELLS = [
    "",
    "0",
    "-1",
    "1e18",
    "1e-300",
    "nan",
    "x",
    '"',
    "\0",
    "=1",
    "#",
    "Total",
    "9999-12-31 23:59",
    "0001-01-01",
]
ODD_CELLS += ["4294967295", "64500", "A", "{", "planned", "both", "Europe/Nowhere", "٣", "²", "99:59", "1" * 400]
COLUMN_ROLES = "from to rate reverse total unit direction status exporter sampling time date end duration zone to-peer"
OPTIONS = {
    "--unit": "Mbps GB bytes",
    "--speed-unit": "Gbps bps",
    "--delay-unit": "ms",
    "--load-unit": "percent Mbps",
    "--interval": "5min 1ms 1e9h",
    "--sampling": "1000 0.5 1e300",
    "--speedup": "1 1e-9 1e300",
    "--capacity": "1Gbps 1bps",
    "--time-zone": "UTC Europe/Berlin Mars/Olympus",
    "--own-as": "64500 1 A",
    "--exporter": "me1 r1=64500 =",
    "--rest-of-internet": "64502 2",
    "--metrics": "hops inverse-capacity",
    "--dates": "day-first",
    "--rows": "to",
    **dict.fromkeys(["--add-repeats", "--drop-repeats", "--leave-out", "--directed", "--undirected"], ""),
}


def damaged(content, chance):
    if isinstance(content, bytes):
        place = chance.randrange(len(content))
        return content[:place] + chance.randbytes(2) + content[place + 2 :]
    lines = content.splitlines(keepends=True)
    words = re.split(r"([,\t\n]| +)", content)
    match chance.randrange(8):
        case 0:
            return content[: chance.randrange(len(content))]
        case 1:
            return gzip.compress(content.encode(), mtime=0)[: chance.choice([-9, None])]
        case 2:
            lines[chance.randrange(len(lines))] = chance.choice(["", *lines])
            return "".join(lines)
        case 3:
            return "".join(lines[: chance.randint(1, 2)])
    for _ in range(chance.randint(1, 3)):
        words[chance.randrange(0, len(words), 2)] = chance.choice([*ODD_CELLS, *words])
    return "".join(words)


def wrong_options(contents, chance):
    options = []
    for _ in range(chance.choice([0, 0, 1, 1, 2, 3])):
        option = chance.choice([*OPTIONS, *["--column", "--attribute"] * 10])
        if option in OPTIONS:
            options += [option, *chance.sample(OPTIONS[option].split(), bool(OPTIONS[option]))]
        else:
            roles, content = (ROLES, contents[0]) if option == "--attribute" else (COLUMN_ROLES.split(), contents[-1])
            headings = re.findall(r"\w+", str(content))[:12]
            options += [option, f"{chance.choice(roles)}={chance.choice([*headings, 'none', 'misspelt'])}"]
    return options


def arguments_for(seed, folder):
    chance = random.Random(seed)
    contents = list(chance.choice(INPUTS))
    options = wrong_options(contents, chance)
    if not options or chance.random() < 0.3:
        which = chance.choice([0, -1, -1])
        contents[which] = damaged(contents[which], chance)
    if chance.random() < 0.03:
        contents.reverse()
    return [*(written(folder, text, f"f-20250506-10{5 * n:02}") for n, text in enumerate(contents)), *options]


@pytest.mark.parametrize("first_seed", range(0, 600, 150))
def test_damaged_files_and_wrong_options_end_in_a_scenario_that_opens_or_in_a_message(tmp_path, first_seed):
    refused = 0
    for seed in range(first_seed, first_seed + 150):
        try:
            scenario_from(*arguments_for(seed, tmp_path))
        except InputError as refusal:
            assert re.match(r".*f-20250506|--", str(refusal)), (seed, refusal)
            refused += 1
    assert 15 < refused < 135  # Both outcomes are tried.


def test_a_folder_is_no_file(tmp_path):
    with pytest.raises(InputError, match=r"this is a folder\. Give its files, as in .*/\*"):
        scenario_from(written(tmp_path, TRIANGLE), tmp_path)


def test_the_reports_repeat_an_imports_warning(tmp_path):
    files = written(tmp_path, TRIANGLE, "net.csv"), written(tmp_path, "from,to,Gbps\n64500,64501,8\n", "flows.csv")
    scenario, printed = scenario_from(*files)
    warning = printed.partition(". ")[0]
    assert warning.startswith("Warning: AS64500 sends 8Gbps")
    simulate(scenario, ["dvr"], out=tmp_path / "run")
    assess(scenario, ["dvr"], out=tmp_path / "assessment")
    assert warning in (tmp_path / "run" / "report.html").read_text()
    assert warning in (tmp_path / "assessment" / "report.html").read_text().partition('id="assumed"')[0]


def bpr_import(folder, *arguments, before="", **environment):
    command = ["sh", "-c", f'{before} exec "$@"', "sh", sys.executable, "-m", "testbed", "import", *map(str, arguments)]
    environment = os.environ | {"PYTHONPATH": str(ROOT)} | environment
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=False)


@pytest.mark.realtime
def test_the_same_input_gives_the_same_bytes(tmp_path):
    flows = FLOWS + "".join(counting.flow(0, 300, n, port=n, ends=f"6450{n % 3},6450{n // 3}") for n in range(9))
    files = written(tmp_path, TRIANGLE, "net.csv"), written(tmp_path, flows, "flows.csv"), "--leave-out", "-o", "s.yaml"
    # With no --force, the command refuses to replace a file by a different one.
    runs = [bpr_import(tmp_path, *files, PYTHONHASHSEED=seed) for seed in "123"]
    assert [(run.returncode, run.stdout) for run in runs] == [(0, runs[0].stdout)] * 3


@pytest.mark.realtime
def test_a_disk_that_takes_no_more_is_named_with_an_option_that_exists_and_nothing_is_lost(tmp_path):
    files = written(tmp_path, TRIANGLE, "net.csv"), written(tmp_path, FLOWS, "flows.csv"), "--force", "--leave-out"
    old = written(tmp_path, "old", "s.traffic.csv")
    full = bpr_import(tmp_path, *files, "-o", "s.yaml", before="ulimit -f 0;")
    assert full.returncode == 1
    assert re.fullmatch(r"error: s\.yaml: File too large\. .*choose another place with -o\.\n", full.stderr)
    assert old.read_text() == "old" and len(list(tmp_path.iterdir())) == 3
    assert re.fullmatch(
        r"error: net.csv/s.yaml: .* -o\.\n", bpr_import(tmp_path, *files, "-o", "net.csv/s.yaml").stderr
    )
