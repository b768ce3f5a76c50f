"""Imports of files as large as CAIDA's, generated here in their formats."""

import random
import tempfile
from collections.abc import Iterable
from pathlib import Path

from testbed.benchmarks.measuring import Table, whole_command

RELATIONS, ITDK_LINES, HIGHEST_NODE = 240_000, 5_000_000, 64_000_000


def large_files() -> Table:
    chance = random.Random(0)

    def some_as() -> int:
        return int(56_000 ** chance.random())  # A few large ASes, and many small ones.

    nodes = range(0, HIGHEST_NODE, HIGHEST_NODE // (ITDK_LINES // 3))
    with tempfile.TemporaryDirectory() as scratch:

        def write(name: str, lines: Iterable[str]) -> str:
            with (path := Path(scratch, name)).open("w") as file:
                file.writelines(f"{line}\n" for line in lines)
            return str(path)

        relations = write("as-rel.txt", (f"{some_as()}|{some_as()}|{chance.choice((0, -1))}" for _ in range(RELATIONS)))
        itdk = [
            write("nodes.as", (f"node.AS N{node} {some_as()} election" for node in nodes)),
            write("nodes.geo", (f"node.geo N{n}:\tEU\tDE\t\t\t{40 + n % 15}.5\t{n % 23}.25" for n in nodes)),
            write("links", (f"link L{n}:  N{chance.choice(nodes)}:192.0.2.1 N{chance.choice(nodes)}" for n in nodes)),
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
