// The network as the map draws it. Its `nodes` are the ASes and then the exchanges: see results/drawing/graph.py.
// An exchange is like an AS with one router, its switch, at which the ports end. A router's `as` is its node.
// A peering across an exchange has `ports`, the two arcs that carry it, and is not among the `lines`.
import { shorten } from "./text.js";

const LONGEST_NAME = 14;

// Link n is arcs 2n and 2n + 1.
export const linkOf = (arcIndex) => Math.floor(arcIndex / 2);

export function graphOf({ ases, exchanges, routers, arcs, ends }) {
  const switches = exchanges.map((name, index) => ({ name, as: ases.length + index }));
  const drawn = arcs.map((arc, index) => {
    const [a, b] = ends[linkOf(index)] ?? [];
    if (arc.ports) return arc;
    return index % 2 ? { ...arc, from: b, to: a } : { ...arc, from: a, to: b };
  });
  return {
    nodes: [...ases, ...exchanges.map((name) => ({ name, isExchange: true }))],
    routers: [...routers, ...switches],
    arcs: drawn,
    lines: drawn.filter(({ ports }) => !ports),
  };
}

// One arc of each peering across an exchange that is down while its ports work. No line can show that.
export function cutPeerings({ arcs }, { down }) {
  const hasItsPorts = ({ ports }) => ports?.every((port) => !down.includes(linkOf(port)));
  return down.map((link) => arcs[2 * link]).filter(hasItsPorts);
}

// In words, or nothing if there are none.
export function peeringsCutAt(node, graph, frame) {
  const { nodes, routers } = graph;
  const cut = cutPeerings(graph, frame).filter(({ exchange }) => exchange === nodes[node].name);
  if (cut.length !== 1) return cut.length ? `✕ ${cut.length} peerings cut` : "";
  const [a, b] = [cut[0].from, cut[0].to].map((router) => shorten(nodes[routers[router].as].name, LONGEST_NAME));
  return `✕ ${a} – ${b} cut`;
}
