// What the map's labels say, and where each may go.
// A label has its `text`, a CSS class as its `kind`, and the `spots` to try, the best first.
import { along, IDLE_LOAD } from "./bundles.js";
import { bytes, percent, rem, shorten } from "./format.js";

const LONGEST_AS_NAME = 18;
const LONGEST_ROUTER_NAME = 16;
const LONGEST_ARC_NAME = 24;
const LONGEST_RULE_TARGET = 14;
const ALL_TRAFFIC = 0.995; // A share from here up rounds to 100%.
const DATAPLANE_NAMES = { openflow: "OpenFlow", linux: "Linux" };

// Every share of the way along the bundle, at each distance to its right in turn.
function spotsBeside(bundle, sides, shares) {
  return sides.flatMap((side) => shares.map((share) => along(bundle, share, side)));
}

function trouble(frame, system) {
  if (system in frame.detail.flagged) return "⚑ evicted";
  if (frame.stopped.includes(system)) return "NCS down";
  if (frame.refusing.includes(system)) return "refusing";
  return "";
}

// Rows centred on each AS: its name, its kind of router, then any backlog and any trouble.
// All the names come first, so that one AS's state cannot crowd out another's name.
export function systemLabels(systems, frame, rowHeight) {
  const anyLinux = systems.some(({ dataplane }) => dataplane === "linux");
  const labels = systems.flatMap(({ x, y, index, name, dataplane, backlog }) => {
    const rows = [
      { kind: "name", text: shorten(name, LONGEST_AS_NAME) },
      { kind: "kind", text: anyLinux ? DATAPLANE_NAMES[dataplane] : "" },
      { kind: "state", text: backlog ? bytes(backlog) : "" },
      { kind: "state", text: trouble(frame, index) },
    ].filter(({ text }) => text);
    const middleRow = (rows.length - 1) / 2;
    return rows.map((label, row) => ({ ...label, spots: [{ x, y: y + (row - middleRow) * rowHeight }] }));
  });
  return ["name", "state", "kind"].flatMap((kind) => labels.filter((label) => label.kind === kind));
}

// The name goes outside the AS's circle, further out if need be.
export function routerLabel({ x, y, angle, router }) {
  const spots = [1, 2, 3].map((steps) => ({
    x: x + steps * 1.4 * rem() * Math.cos(angle),
    y: y + steps * 0.8 * rem() * Math.sin(angle),
  }));
  return { text: shorten(router.name, LONGEST_ROUTER_NAME), spots };
}

export function deservesLabel(bundle, chosen, crowded) {
  // A cut takes both directions down, and one label does for the two.
  if (!bundle.arcsUp) return bundle.fromAs < bundle.toAs;
  if (bundle.disputed) return true;
  if (bundle.dim) return false;
  if (crowded && bundle.fromAs !== chosen) return false;
  return bundle.highestLoad > IDLE_LOAD;
}

export function arcLabel(bundle, unit) {
  const sides = [0, -0.9, 0.9].map((side) => side * rem());
  const spots = spotsBeside(bundle, sides, [0.5, 0.4, 0.6, 0.3, 0.7]);
  if (!bundle.arcsUp) return { kind: "state", text: "✕ cut", spots };
  if (bundle.disputed) {
    // By name, as lines may cross or lie on one another.
    return { kind: "state", text: `⚑ ${shorten(bundle.disputed, LONGEST_ARC_NAME)} disputed`, spots };
  }
  const capacity = unit.text(bundle.capacity).replace(".0 ", " ");
  return { kind: "", text: `${unit.number(bundle.mbps)}/${capacity}`, spots };
}

function describeRules(weights) {
  if (weights.size > 1) return `${weights.size} rules`;
  const [[rule, weight]] = weights;
  const target = shorten(rule.to, LONGEST_RULE_TARGET);
  return weight < ALL_TRAFFIC ? `${percent(weight)} of ${target}` : `to ${target}`;
}

// `weights` maps each rule on the bundle to the share of its traffic that goes this way.
export function ruleLabel(bundle, weights, bow) {
  const secondsLeft = Math.ceil(d3.min([...weights.keys()], (rule) => rule.left));
  const sides = [1.25, 0.8, 2].map((bows) => bundle.offset + bows * bow);
  return {
    kind: "rule",
    text: `${describeRules(weights)} · ${secondsLeft} s`,
    spots: spotsBeside(bundle, sides, [0.5, 0.65, 0.35, 0.8]),
  };
}
