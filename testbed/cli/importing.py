"""The `import` command."""

from pathlib import Path
from typing import Annotated

import typer

Sources = Annotated[
    list[str],
    typer.Argument(metavar="SOURCE...", help="A GraphML or GML file, topohub:GROUP/NAME, or CAIDA files."),
]
Output = Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The scenario file to write.")]
Capacity = Annotated[str | None, typer.Option(metavar="RATE", help="For a graph's links that have no speed.")]
Ases = Annotated[int, typer.Option(min=2, max=1000, help="CAIDA: how many of the best connected ASes to keep.")]
Region = Annotated[str | None, typer.Option(help="CAIDA ITDK: EU (the default), NA,SA, country:DE,FR or all.")]
Force = Annotated[bool, typer.Option("--force", help="Replace FILE if it exists.")]


def import_(
    sources: Sources,
    output: Output,
    capacity: Capacity = None,
    ases: Ases = 25,
    region: Region = None,
    force: Force = False,
) -> None:
    """Make a scenario that runs as it is from a public topology."""
    from testbed.results.files import whole_file
    from topologies import InputError, scenario_from_dict
    from topologies.importers import Recipe, import_sources

    if output.is_dir() or any(output.resolve() == Path(source).resolve() for source in sources):
        raise InputError(f"{output}: this is a folder, or the source itself. Give -o a new file name.")
    rate = None if capacity is None else _link_rate(capacity)
    draft = import_sources(sources, Recipe(ases, region), rate)
    try:
        counts = scenario_from_dict(draft.data).counts()
    except InputError as error:
        raise InputError(f"{sources[0]}: it makes no valid {error}") from None
    text = draft.text()
    if output.exists() and not force and output.read_bytes() != text.encode():
        raise InputError(f"{output}: the file exists. Choose another name, or add --force to replace it.")
    output.parent.mkdir(parents=True, exist_ok=True)
    with whole_file(output) as file:
        file.write(text)
    print(*draft.notes, sep="\n")
    print(
        f"Wrote {output}: {counts['ases']} ASes, {counts['routers']} routers, {counts['peering_links']} peering links."
    )


def _link_rate(capacity: str) -> float:
    from topologies import InputError, units

    try:
        rate = units.rate(capacity)
    except ValueError as error:
        raise InputError(f"--capacity: {error}.") from None
    if rate == 0:
        raise InputError("--capacity: it must be above 0.")
    return rate
