"""From a drawing to a graph of named nodes, and of links with speeds."""

from topologies.errors import InputError
from topologies.importers.graph.directions import joined_directions
from topologies.importers.graph.drawing import Drawing, GraphOptions
from topologies.importers.graph.edge_values import EdgeValues
from topologies.importers.graph.graph import Edge, Graph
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
    for drawn, speed, delay, metric in zip(drawing.edges, values.speeds, values.delays, values.metrics, strict=True):
        directed = drawn.directed if options.directed is None else options.directed
        (one_way if directed else two_way).append(Edge(drawn.a, drawn.b, speed, speed, delay, metric, metric))
    return Graph(drawing.name, nodes, two_way + joined_directions(one_way, notes), notes, is_list=drawing.is_table)
