"""The `import` command."""

from pathlib import Path
from typing import Annotated

import typer


def import_(
    sources: Annotated[
        list[str],
        typer.Argument(metavar="SOURCE...", help="A GraphML or GML file, topohub:GROUP/NAME, or CAIDA files."),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The scenario file to write.")],
    capacity: Annotated[
        str | None, typer.Option(metavar="RATE", help="For a graph's links that have no speed.")
    ] = None,
    ases: Annotated[
        int, typer.Option(min=2, max=1000, help="CAIDA: how many of the best connected ASes to keep.")
    ] = 25,
    region: Annotated[
        str | None, typer.Option(help="CAIDA ITDK: EU (the default), NA,SA, country:DE,FR or all.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace FILE if it exists.")] = False,
) -> None:
    """Make a scenario that runs as it is from a public topology."""
    from testbed.results.files import whole_file
    from topologies import InputError, scenario_from_dict, units
    from topologies.importers import Recipe, import_sources

    if output.is_dir() or any(output.resolve() == Path(source).resolve() for source in sources):
        raise InputError(f"{output}: this is a folder, or the source itself. Give -o a new file name.")
    try:
        if (rate := None if capacity is None else units.rate(capacity)) == 0:
            raise ValueError("it must be above 0")
    except ValueError as error:
        raise InputError(f"--capacity: {error}.") from None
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
