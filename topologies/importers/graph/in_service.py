"""Leaves out the links that an inventory lists, but that carry nothing: planned, switched off or down."""

from collections import Counter

from topologies.errors import InputError
from topologies.importers.graph.attributes import AttributeTable
from topologies.importers.graph.directions import all_have_opposites
from topologies.importers.graph.drawing import Drawing, DrawnEdge, GraphOptions, attribute_advice
from topologies.parsing.wording import WARNING, counted, quoted
from topologies.tables.status import STATUS, is_in_use


def keep_those_in_service(drawing: Drawing, options: GraphOptions) -> None:
    """Takes the status off the edges' attributes too. Raises InputError, or ValueError with a remedy."""
    table = AttributeTable((edge.attributes for edge in drawing.edges), drawing, options)
    columns = table.columns.take_every("status", STATUS)
    if not columns:
        return
    keep_all = f"{attribute_advice('status', 'none')} to keep every link."
    out_of_service: set[int] = set()
    for column in columns:
        name, cells = table.name(column), table.values(column)
        verdicts = {cell: is_in_use(cell, table.columns.headings[column]) for cell in dict.fromkeys(cells)}
        out = [index for index, cell in enumerate(cells) if verdicts[cell] is False]
        out_of_service.update(out)
        if out:
            rows = counted(len(out), "row" if drawing.is_table else "edge")
            which = f"{rows} whose {name!r} is {quoted((cells[index] for index in out), most=5)}"
            if len(out_of_service) == len(cells):
                raise InputError.at(drawing.source, None, f"no link is in service: it has {which}. {keep_all}")
            drawing.notes.append(f"Left out {which}. {keep_all}")
        if unknown := [cell for cell, verdict in verdicts.items() if verdict is None]:
            doubt = f"Kept the links whose {name!r} is {quoted(unknown, most=5)}, which may not mean 'in service'"
            drawing.notes.append(f"{WARNING}{doubt}. Remove any that carry no traffic.")
        elif not out:
            drawing.notes.append(f"Took {name!r} as the status: every link is in service.")

    # A link is down even if only one of its ends says so. The ports show which rows are its ends, if the list does not.
    ends = Counter((edge.a, edge.b) for edge in drawing.edges)
    is_plain = len(ends) > 2 and max(ends.values()) == 1 and all_have_opposites(ends)
    down = (drawing.edges[index] for index in out_of_service)
    ports_down = {_ports(edge) for edge in down if is_plain or all(edge.interfaces)}
    names = {table.name(column).lower() for column in columns}
    drawing.edges = [
        edge._replace(attributes={name: value for name, value in edge.attributes.items() if name.lower() not in names})
        for index, edge in enumerate(drawing.edges)
        if index not in out_of_service and _ports(edge)[::-1] not in ports_down
    ]


def _ports(edge: DrawnEdge) -> tuple[tuple[str, tuple[str, ...]], ...]:
    return tuple(zip((edge.a, edge.b), edge.interfaces, strict=True))
