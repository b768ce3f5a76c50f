"""A table of nodes, in the same file as a list of links."""

from topologies.importers.graph.drawing import Drawing
from topologies.importers.graph.node_values import ASN, LATITUDE, LONGITUDE
from topologies.parsing.wording import quoted
from topologies.tables import Table
from topologies.tables.headings import Columns, Like

NAME = (Like("(?:node|router|device|host)? ?(?:name)?"),)
ABOUT_A_NODE = {"asn": ASN, "latitude": (Like(LATITUDE),), "longitude": (Like(LONGITUDE),)}


def describe_nodes(table: Table, drawing: Drawing) -> None:
    """Gives the drawing's nodes their ASes and places."""
    heading, *rows = table.rows()
    columns = Columns(heading.cells, {}, lambda role, heading: "")
    names = columns.take_every("name", NAME)
    about = {role: column for role, likes in ABOUT_A_NODE.items() for column in columns.take_every(role, likes)}
    if not names:
        raise table.error(heading.line, "no column has the nodes' names. Head one 'name'")
    nodes = {node.casefold(): attributes for node, attributes in drawing.nodes.items()}
    for row in rows:
        if node := nodes.get(row.cell(names[0]).casefold()):
            node |= {role: row.cell(column) for role, column in about.items() if row.cell(column)}
    drawing.notes.append(f"Of {table.sheet!r}, took {quoted(columns.texts([names[0], *about.values()]))}.")
