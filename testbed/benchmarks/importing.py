"""Imports of files as large as CAIDA's, generated here in their formats."""

import random
import tempfile
from collections.abc import Iterable
from pathlib import Path

from testbed.benchmarks.measuring import Table, whole_command

RELATIONS = 240_000
ITDK_LINES = 5_000_000
HIGHEST_NODE = 64_000_000
HIGHEST_AS = 56_000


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
