// A bundle is one line on the map: one arc, or all the arcs from one closed AS to another.
// An arc is one direction of a link. A peering across an exchange has a bundle too, for the arrows of its routes and
// rules, but no line: its `legs` are the bundles of its two ports. Any other bundle is its own only leg.
import { linkOf } from "./graph.js";

// The legend in index.html gives the same figures.
const IDLE_LOAD = 0.01;
const BUSY_LOAD = 0.75;
const FULL_LOAD = 0.95;
const ROUNDING = 1e-6; // Of a link's capacity. The fluid model's sums leave such crumbs.

// From the back of the map to the front.
const STATES = ["idle", "light", "busy", "down", "full"];

// What is left of it, if some members of its link have failed.
export const capacityOf = (arc, index, frame) => frame.reduced_mbps?.[index] ?? arc.mbps ?? Infinity;

// The finding, by arc. Not every saved run has the key.
export const disputesIn = (frame) => frame.detail.disputed ?? {};

// A link that drops packets is full, whatever its rate reads.
export function isDropping(frame, index, capacity) {
  const { arc_dropped_mbps: dropped, arc_mbps: carried, arc_queued: queued } = frame.detail;
  if (dropped) return dropped[index] > ROUNDING * capacity;
  // An older timeline says only that some link dropped. It is taken to be any busy one with a queue.
  return frame.dropped_mbps > ROUNDING * capacity && queued[index] > 0 && carried[index] >= BUSY_LOAD * capacity;
}

function stateOf({ dropping, highestLoad }) {
  if (dropping || highestLoad >= FULL_LOAD) return "full";
  if (highestLoad >= BUSY_LOAD) return "busy";
  return highestLoad > IDLE_LOAD ? "light" : "idle";
}

// For each arc, the bundle that shows it.
// `nodes` has the box at which each router's arcs end: its own, or its AS's if that is closed.
export function bundleArcs(graph, frame, nodes) {
  const bundles = new Map();
  const linesBetween = new Map();
  const disputes = disputesIn(frame);
  const bundleOfArc = graph.arcs.map((arc, index) => {
    const from = nodes[arc.from];
    const to = nodes[arc.to];
    const ends = `${from.key}>${to.key}${arc.ports ? ` via ${arc.exchange}` : ""}`;
    const key = from.router || to.router ? `${ends} ${index}` : ends;
    if (!bundles.has(key)) {
      const lane = linesBetween.get(ends) ?? 0; // Parallel lines lie side by side.
      linesBetween.set(ends, lane + 1);
      bundles.set(key, {
        key,
        from,
        to,
        lane,
        fromAs: graph.routers[arc.from].as,
        toAs: graph.routers[arc.to].as,
        ports: arc.ports,
        peer: arc.ports && graph.nodes[graph.routers[arc.to].as].name, // The AS beyond the exchange.
        isPort: Boolean(arc.exchange && !arc.ports),
        working: [], // Each arc that is up, with its own `mbps`, `capacity` and `state`.
        arcsCut: 0,
        mbps: 0,
        otherMbps: 0, // Part of `mbps`.
        droppedMbps: 0,
        dropping: false,
        capacity: 0,
        reduced: false, // Whether some members of a link have failed.
        highestLoad: 0,
        disputed: "", // The name of an arc that is in dispute.
      });
    }
    const bundle = bundles.get(key);
    if (index in disputes) bundle.disputed = arc.name;
    if (frame.down.includes(linkOf(index))) bundle.arcsCut += 1;
    else addTraffic(bundle, frame, index, capacityOf(arc, index, frame));
    return bundle;
  });
  for (const bundle of bundles.values()) {
    bundle.state = bundle.working.length ? stateOf(bundle) : "down";
    bundle.legs = bundle.ports?.map((port) => bundleOfArc[port]) ?? [bundle];
  }
  return bundleOfArc;
}

function addTraffic(bundle, frame, index, capacity) {
  const mbps = frame.detail.arc_mbps[index];
  const dropping = isDropping(frame, index, capacity);
  bundle.working.push({ mbps, capacity, state: stateOf({ dropping, highestLoad: mbps / capacity }) });
  bundle.mbps += mbps;
  bundle.otherMbps += frame.detail.arc_other_mbps?.[index] ?? 0;
  bundle.capacity += capacity;
  bundle.reduced ||= index in (frame.reduced_mbps ?? {});
  bundle.highestLoad = Math.max(bundle.highestLoad, mbps / capacity);
  if (dropping) {
    bundle.dropping = true;
    bundle.droppedMbps += frame.detail.arc_dropped_mbps?.[index] ?? 0;
  }
}

// Each bundle once, the fullest last. Those inside a closed AS, or across an exchange, are left out.
// The order goes by state, not by load, so that it holds from one frame to the next.
export function visibleBundles(bundleOfArc) {
  return [...new Set(bundleOfArc)]
    .filter((bundle) => bundle.from !== bundle.to && !bundle.ports)
    .sort((a, b) => STATES.indexOf(a.state) - STATES.indexOf(b.state));
}
