"""From a drawing to a graph of named nodes, and of links with speeds."""

from topologies.errors import InputError
from topologies.importers.graph.directions import joined_directions
from topologies.importers.graph.drawing import MAX_EDGES, Drawing, GraphOptions, too_many_edges
from topologies.importers.graph.edge import Edge
from topologies.importers.graph.edge_values import EdgeValues
from topologies.importers.graph.graph import Graph
from topologies.importers.graph.in_service import keep_those_in_service
from topologies.importers.graph.node_values import read_nodes
from topologies.importers.graph.spellings import doubts_about


def graph_of(drawing: Drawing, options: GraphOptions) -> Graph:
    """Raises InputError."""
    if len(drawing.edges) > MAX_EDGES:
        raise too_many_edges(drawing.source, None)
    for edge in drawing.edges:
        for end in (edge.a, edge.b):
            if end not in drawing.nodes:
                problem = f"an edge ends at node {end[:100]!r}, which is not listed. Add the node."
                raise InputError.at(drawing.source, edge.line, problem)
    try:
        if not drawing.is_table:  # A list's reader has done so, to tell whether the rest are directed.
            keep_those_in_service(drawing, options)
        notes = list(drawing.notes)
        nodes = read_nodes(drawing, options, notes)
    except ValueError as error:
        raise InputError.at(drawing.source, None, f"{str(error).rstrip('.')}.") from None
    notes += doubts_about((node.label for node in nodes.values()), with_slips=drawing.is_table)
    values = EdgeValues(drawing, options)
    notes += values.notes

    one_way: list[Edge] = []
    two_way: list[Edge] = []
    for index, drawn in enumerate(drawing.edges):
        (one_way if options.is_directed(drawn) else two_way).append(values.edge(index))
    edges = two_way + joined_directions(one_way, notes)
    return Graph(drawing.name, nodes, edges, notes, traffic=drawing.traffic, is_list=drawing.is_table)
