"""From a drawing to a graph of named nodes, and of links with speeds."""

from topologies.errors import InputError
from topologies.importers.graph.directions import joined_directions
from topologies.importers.graph.drawing import Drawing, GraphOptions
from topologies.importers.graph.edge import Edge
from topologies.importers.graph.edge_values import EdgeValues
from topologies.importers.graph.graph import Graph
from topologies.importers.graph.node_values import read_nodes


def graph_of(drawing: Drawing, options: GraphOptions) -> Graph:
    for edge in drawing.edges:
        for end in (edge.a, edge.b):
            if end not in drawing.nodes:
                problem = f"an edge ends at node {end[:100]!r}, which is not listed. Add the node."
                raise InputError.at(drawing.source, edge.line, problem)
    notes = list(drawing.notes)
    try:
        nodes = read_nodes(drawing, options, notes)
    except ValueError as error:
        raise InputError.at(drawing.source, None, f"{str(error).rstrip('.')}.") from None
    values = EdgeValues(drawing, options)
    notes += values.notes

    one_way: list[Edge] = []
    two_way: list[Edge] = []
    for index, drawn in enumerate(drawing.edges):
        (one_way if options.is_directed(drawn) else two_way).append(values.edge(index))
    return Graph(drawing.name, nodes, two_way + joined_directions(one_way, notes), notes, is_list=drawing.is_table)
