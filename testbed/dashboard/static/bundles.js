// A bundle is one line on the map: one arc, or all the arcs from one closed AS to another.
// An arc is one direction of a link.
import { rem } from "./format.js";

export const IDLE_LOAD = 0.01;
const MOST_SHARE_COVERED = 0.45; // A little of a line is left even where its two circles overlap.

// Link n is arcs 2n and 2n + 1.
const linkOf = (arcIndex) => Math.floor(arcIndex / 2);

// The finding, by arc. Not every saved run has the key.
export const disputesIn = (frame) => frame.detail.disputed ?? {};

// For each arc, the bundle that shows it.
// `nodes` has the circle at which each router's arcs end: its own, or its AS's if that is closed.
// `lane` is how far, in rem, a line keeps to the right, clear of the one that comes back.
export function bundleArcs(outline, frame, nodes, chosen, lane) {
  const bundles = new Map();
  const linesBetween = new Map();
  return outline.arcs.map((arc, index) => {
    const from = nodes[arc.from];
    const to = nodes[arc.to];
    const ends = `${from.key}>${to.key}`;
    const key = from.router || to.router ? index : ends;
    if (!bundles.has(key)) {
      const earlierLines = linesBetween.get(ends) ?? 0;
      linesBetween.set(ends, earlierLines + 1);
      const fromAs = outline.routers[arc.from].as;
      const toAs = outline.routers[arc.to].as;
      bundles.set(key, {
        from,
        to,
        fromAs,
        toAs,
        offset: rem() * lane * (1 + 2 * earlierLines), // Parallel lines lie side by side.
        dim: chosen !== null && fromAs !== chosen && toAs !== chosen,
        arcsUp: 0,
        mbps: 0,
        capacity: 0,
        highestLoad: 0,
        disputed: "", // The name of an arc that is in dispute.
      });
    }
    const bundle = bundles.get(key);
    if (index in disputesIn(frame)) bundle.disputed = arc.name;
    if (!frame.down.includes(linkOf(index))) {
      addTraffic(bundle, frame.detail.arc_mbps[index], arc.mbps ?? Infinity);
    }
    return bundle;
  });
}

function addTraffic(bundle, mbps, capacity) {
  bundle.arcsUp += 1;
  bundle.mbps += mbps;
  bundle.capacity += capacity;
  bundle.highestLoad = Math.max(bundle.highestLoad, mbps / capacity);
}

// Each bundle once, the busiest last. Those inside a closed AS are left out.
export function visibleBundles(bundleOfArc) {
  return [...new Set(bundleOfArc)]
    .filter((bundle) => bundle.from !== bundle.to)
    .sort((a, b) => a.highestLoad - b.highestLoad);
}

// For each bundle that rules send traffic over, a Map from each such rule to the share it sends.
export function rulesByBundle(rules, bundleOfArc) {
  const byBundle = new Map();
  for (const rule of rules) {
    for (const { arc, weight } of rule.via) {
      const bundle = bundleOfArc[arc];
      if (!byBundle.has(bundle)) byBundle.set(bundle, new Map());
      const weights = byBundle.get(bundle);
      weights.set(rule, (weights.get(rule) ?? 0) + weight);
    }
  }
  return byBundle;
}

// The point `share` of the way from one centre to the other, and `side` pixels to the right.
export function along({ from, to }, share, side) {
  const dx = to.x - from.x;
  const dy = to.y - from.y;
  const length = Math.hypot(dx, dy) || 1;
  return {
    x: from.x + share * dx - (side * dy) / length,
    y: from.y + share * dy + (side * dx) / length,
  };
}

// The shares of the way at which a line leaves one circle and reaches the other.
function span({ from, to }) {
  const length = Math.hypot(to.x - from.x, to.y - from.y) || 1;
  const start = Math.min(MOST_SHARE_COVERED, from.radius / length);
  const end = 1 - Math.min(MOST_SHARE_COVERED, to.radius / length);
  return { start, end, length };
}

// A point on the bundle's line, or `side` pixels beside it, as SVG path text.
function pathPoint(bundle, share, side = 0) {
  const { x, y } = along(bundle, share, bundle.offset + side);
  return `${x.toFixed(1)},${y.toFixed(1)}`;
}

// A straight line with half an arrowhead, on the side away from the line that comes back.
export function arcPath(bundle, headLength) {
  const { start, end, length } = span(bundle);
  const tipShare = start + 0.8 * (end - start);
  const baseShare = tipShare - headLength / length;
  const tip = pathPoint(bundle, tipShare);
  const barb = pathPoint(bundle, baseShare, 0.55 * headLength);
  const base = pathPoint(bundle, baseShare);
  const line = `M${pathPoint(bundle, start)}L${pathPoint(bundle, end)}`;
  return `${line}M${tip}L${barb}L${base}Z`;
}

// A curve beside the line, which bows out by about `bow` pixels.
export function rulePath(bundle, bow) {
  const { start, end } = span(bundle);
  const first = pathPoint(bundle, start, 0.3 * bow);
  const control = pathPoint(bundle, 0.5, 1.5 * bow);
  const last = pathPoint(bundle, end, 0.3 * bow);
  return `M${first}Q${control} ${last}`;
}
