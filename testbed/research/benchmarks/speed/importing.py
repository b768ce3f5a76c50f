"""Imports of large files, generated here in CAIDA's and the collectors' formats."""

import random
import tempfile
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from pathlib import Path

from testbed.research.benchmarks.measuring import Table, whole_command
from topologies.importers import Recipe, import_sources
from topologies.model.scenario import Daily
from topologies.parsing import units
from topologies.parsing.clock import DAY

RELATIONS = 240_000
ITDK_LINES = 5_000_000
HIGHEST_NODE = 64_000_000
HIGHEST_AS = 56_000

EXPORT_ROWS = 5_000_000
NETWORK = range(64_512, 64_562)
"""The AS numbers of the ring that an export is imported with."""
MIDNIGHT = datetime(2024, 1, 1)
ABILENE = "topohub:sndlib/abilene"
NFDUMP_HEADING = "ts,te,td,sa,da,sp,dp,pr,flg,fwd,stos,ipkt,ibyt,opkt,obyt,in,out,sas,das"
NFDUMP_REST = 29  # Its classic CSV has this many more columns.


def _write(path: Path, lines: Iterable[str]) -> str:
    with path.open("w") as file:
        file.writelines(f"{line}\n" for line in lines)
    return str(path)


def large_files() -> Table:
    chance = random.Random(0)
    lines_per_file = ITDK_LINES // 3
    nodes = range(0, HIGHEST_NODE, HIGHEST_NODE // lines_per_file)

    def some_as() -> int:
        return int(HIGHEST_AS ** chance.random())  # A few large ASes, and many small ones.

    # Generators, so that the lines are never all in memory.
    relation_lines = (f"{some_as()}|{some_as()}|{chance.choice((0, -1))}" for _ in range(RELATIONS))
    owner_lines = (f"node.AS N{n} {some_as()} election" for n in nodes)
    place_lines = (f"node.geo N{n}:\tEU\tDE\t\t\t{40 + n % 15}.5\t{n % 23}.25" for n in nodes)
    link_lines = (f"link L{n}:  N{chance.choice(nodes)}:192.0.2.1 N{chance.choice(nodes)}" for n in nodes)

    with tempfile.TemporaryDirectory() as scratch:
        relations = _write(Path(scratch, "as-rel.txt"), relation_lines)
        itdk = [
            _write(Path(scratch, "nodes.as"), owner_lines),
            _write(Path(scratch, "nodes.geo"), place_lines),
            _write(Path(scratch, "links"), link_lines),
        ]
        inputs = {
            f"Relationships, {RELATIONS:,} lines": [relations],
            f"With ITDK, {3 * len(nodes):,} lines": [relations, *itdk],
        }
        rows = [["Input", "Seconds", "Peak MB"]]
        for title, files in inputs.items():
            seconds, memory = whole_command("import", *files, "-o", f"{scratch}/{len(files)}.yaml")
            rows.append([title, f"{seconds:.1f}", f"{memory:.0f}"])
    return "The whole `bpr import` command", rows


def _some_pair(chance: random.Random) -> str:
    """A tenth of the flows come from ASes outside the network."""
    sender = chance.choice(NETWORK) if chance.random() < 0.9 else chance.randrange(HIGHEST_AS)
    return f"{sender},{chance.choice(NETWORK)}"


def _pmacct_lines(rows: int, chance: random.Random) -> Iterator[str]:
    yield "SRC_AS,DST_AS,SAMPLING_RATE,STAMP_INSERTED,STAMP_UPDATED,PACKETS,BYTES"
    for row in range(rows):
        start = MIDNIGHT + timedelta(seconds=DAY * row // EXPORT_ROWS // 300 * 300)
        yield f"{_some_pair(chance)},1000,{start},{start + timedelta(seconds=301)},9,{chance.randrange(10**7)}"


def _nfdump_lines(rows: int, chance: random.Random) -> Iterator[str]:
    yield NFDUMP_HEADING + "".join(f",more{column}" for column in range(NFDUMP_REST))
    for row in range(rows):
        start = MIDNIGHT + timedelta(milliseconds=1000 * DAY * row // EXPORT_ROWS)
        length = round(chance.expovariate(1 / 20), 3)
        times = f"{start},{start + timedelta(seconds=length)},{length}"
        flow = f"192.0.2.1,198.51.100.2,{chance.randrange(2**16)},443,TCP,...AP...,0,0,9,{chance.randrange(10**7)}"
        yield f"{times},{flow},0,0,1,2,{_some_pair(chance)}{',0' * NFDUMP_REST}"


def flow_exports() -> Table:
    """The whole of an export covers a day, and a tenth of it a tenth of the day."""
    exports = {"pmacct, by 5 minutes": _pmacct_lines, "nfdump, single flows, 48 columns": _nfdump_lines}
    rows = [["Export", "Rows", "File MB", "Seconds", "Peak MB"]]
    with tempfile.TemporaryDirectory() as scratch:
        ring = (f"{a},{b},100G" for a, b in zip(NETWORK, [*NETWORK[1:], NETWORK[0]], strict=True))
        links = _write(Path(scratch, "links.csv"), ["from,to,speed", *ring])
        export = Path(scratch, "export.csv")
        for title, lines in exports.items():
            for count in (EXPORT_ROWS // 10, EXPORT_ROWS):
                _write(export, lines(count, random.Random(0)))
                options = "-o", f"{scratch}/s.yaml", "--force", "--leave-out"
                seconds, memory = whole_command("import", links, str(export), *options)
                size = export.stat().st_size / 1e6
                rows.append([title, f"{count:,}", f"{size:.0f}", f"{seconds:.1f}", f"{memory:.0f}"])
    return f"The whole `bpr import` command, with {len(NETWORK)} ASes", rows


def _day_lines(chance: random.Random) -> Iterator[str]:
    """SNDlib's Abilene demands, with a daily cycle and noise, every five minutes."""
    demands = import_sources([ABILENE], Recipe()).data["traffic"]
    yield "time,from,to,rate (bit/s)"
    for start in range(0, DAY, 300):
        level = Daily(DAY, low=0.3).factor(start)
        for demand in demands:
            rate = 8 * units.rate(demand["rate"]) * level * chance.uniform(0.8, 1.2)
            yield f"{start},{demand['from']},{demand['to']},{rate:.0f}"


def a_day() -> Table:
    rows = [["Command", "Seconds", "Peak MB of\none process"]]
    with tempfile.TemporaryDirectory() as scratch:
        day = _write(Path(scratch, "day.csv"), _day_lines(random.Random(0)))
        scenario = f"{scratch}/day.yaml"
        for command in (
            ["import", ABILENE, day, "-o", scenario],
            ["simulate", scenario, "--algorithms", "dvr,split", "--out", f"{scratch}/out"],
        ):
            seconds, memory = whole_command(*command)
            rows.append([command[0], f"{seconds:.1f}", f"{memory:.0f}"])
    return "288 matrices on Abilene, at ten periods each, simulated under dvr and split", rows
