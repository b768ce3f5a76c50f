// What the map's labels say, and where each may go. placing.js chooses among the spots.
import { rem } from "../dom.js";
import { counted, percent, sum, withDigits } from "../format.js";
import { heading, moved } from "./geometry.js";
import { shorten } from "./text.js";

const LONGEST_NAME = 20;
const LONGEST_ARC_NAME = 24;
const MOST_PARALLEL = 3; // Of links whose loads are given one by one.
export const ALL_TRAFFIC = 0.995; // A share from here up rounds to 100%.
const FROM_THE_MIDDLE = [0.5, 0.4, 0.6, 0.3, 0.7, 0.2, 0.8];
const FURTHER = [0, 0.6, 1.2, 1.9]; // In rem.
const CORNERS = [0.6, -0.6, 1, -1].flatMap((across) => [[across, 1], [across, -1]]);
// Below first, then above, to the sides, and at the corners.
const AROUND = [[0, 1], [0, -1], [1, 0], [-1, 0], ...CORNERS];

// How far a box reaches from its centre in a direction.
const reach = (size, { x, y }) => size.halfWidth * Math.abs(x) + size.halfHeight * Math.abs(y);

// On the line, if enough of it would still show. Then to its right, and then to its left.
// Among many lines, a label beside one could be taken for another's. So it goes there `onlyIfShort`.
// An `urgent` one goes further out rather than be left out.
function spotsAlong(track, { onlyIfShort, urgent }) {
  return (size) => {
    const aside = reach(size, track.right) + 0.3 * rem();
    const covered = 2 * Math.min(size.halfWidth / Math.abs(track.right.y), size.halfHeight / Math.abs(track.right.x));
    const distances = urgent ? FURTHER.map((extra) => aside + extra * rem()) : [aside];
    const beside = distances.flatMap((distance) => [distance, -distance]);
    const sides = covered > 0.55 * track.length ? beside : [0, ...(onlyIfShort ? [] : beside)];
    return sides.flatMap((side) => FROM_THE_MIDDLE.map((share) => moved(track.at(share), track.right, side)));
  };
}

function spotsAround(box) {
  const gap = 0.2 * rem();
  return (size) => AROUND.map(([across, down]) => ({
    x: box.x + across * (box.halfWidth + size.halfWidth + gap),
    y: box.y + down * (box.halfHeight + size.halfHeight + gap),
  }));
}

function besideAs(as, topic, kind, text) {
  return { key: `${topic} ${as.key}`, kind, text, spots: spotsAround(as.rim ?? as) };
}

function onLine(line, topic, kind, text, options = {}) {
  const spots = spotsAlong(line.track, { urgent: kind === "state", ...options });
  return { key: `${topic} ${line.key}`, group: line.group, kind, text, spots };
}

export const troubleLabel = (as) => besideAs(as, "trouble", "state", as.trouble);

// For an AS that is only a dot.
export const nameLabel = (as) => besideAs(as, "name", "name", shorten(as.name, LONGEST_NAME));

export function backlogLabel(as, units, crowded) {
  return besideAs(as, "backlog", "state", `${crowded ? "" : "backlog "}${units.bytes(as.backlog)}`);
}

// The name goes outside the AS's rim, further out or to one side if need be.
export function routerLabel(node) {
  const spots = (size) => [0.5, 1.3].flatMap((distance) => [0, 0.6, -0.6, 1.2, -1.2].map((turn) => {
    const direction = heading(node.angle + turn);
    return moved(node, direction, distance * rem() + reach(size, direction));
  }));
  return { key: `router ${node.key}`, kind: "", text: shorten(node.router.name, LONGEST_NAME), spots };
}

export function cutLabel(line) {
  const { working, arcsCut, isPort } = line.bundle;
  const whole = isPort ? "✕ port cut" : "✕ cut";
  return onLine(line, "cut", "state", working.length ? `✕ ${arcsCut} of ${arcsCut + working.length} cut` : whole);
}

export function reducedLabel(line, units) {
  return onLine(line, "cut", "state", `✕ ${units.rate(line.bundle.capacity)} left`);
}

// By name, as lines may cross or lie on one another.
export function disputeLabel(line) {
  return onLine(line, "dispute", "state", `⚑ ${shorten(line.bundle.disputed, LONGEST_ARC_NAME)} disputed`);
}

export function dropLabel(line, units) {
  return onLine(line, "drop", "state", `drops ${units.rate(line.bundle.droppedMbps, 2)}`);
}

function loadsOf(links, units) {
  const [first] = links;
  const unit = units.suiting(first.capacity === Infinity ? first.mbps : first.capacity);
  const outOf = ({ capacity }) => (capacity === Infinity ? "" : `/${withDigits(capacity / unit.size, 3)}`);
  return { unit, text: `${links.map((link) => unit.number(link.mbps) + outOf(link)).join(" + ")} ${unit.name}` };
}

// A line has the colour of its fullest link. So parallel links are summed only if they are all in one state.
function describeLoad(bundle, units) {
  const { working, state } = bundle;
  if (working.every((link) => link.state === state)) return loadsOf([bundle], units);
  if (working.length <= MOST_PARALLEL) return loadsOf(working, units);
  const fullest = working.filter((link) => link.state === state);
  const total = (key) => sum(fullest.map((link) => link[key]));
  const { unit, text } = loadsOf([{ mbps: total("mbps"), capacity: total("capacity") }], units);
  return { unit, text: `${text} on ${fullest.length} of ${working.length}` };
}

export function loadLabel(line, units, options) {
  const { otherMbps, state, working } = line.bundle;
  const urgent = state === "full" && working.length > 1; // The colour alone would mislead.
  const { unit, text } = describeLoad(line.bundle, units);
  const other = otherMbps ? ` (${unit.number(otherMbps)} other)` : "";
  return onLine(line, "load", "", text + other, { ...options, urgent });
}

// Ports lie close together at their exchange, so the label says whose it is, and which way the traffic goes.
export function portLabel(line, nodes, units) {
  const [from, to] = [nodes[line.bundle.fromAs], nodes[line.bundle.toAs]];
  const whose = to.isExchange ? `from ${shorten(from.name, LONGEST_NAME)}` : `to ${shorten(to.name, LONGEST_NAME)}`;
  return onLine(line, "load", "", `${whose} ${describeLoad(line.bundle, units).text}`, { urgent: true });
}

// What the picked rule gains and costs: beside its own AS, and beside the one that loses most.
export function worthLabels(rule, why, ases, units) {
  const signed = (mbps) => `${mbps > 0 ? "+" : "−"}${units.rate(Math.abs(mbps))}`;
  const { gain_mbps: gain, delay_ms: delay, to_providers_mbps: transit, loser } = why;
  const costs = [delay > 0 && `+${delay} ms`, transit > 0 && `${signed(transit)} transit`].filter(Boolean);
  return [
    gain && besideAs(ases[rule.as], "gain", gain > 0 ? "rule" : "state", `${signed(gain)} delivered`),
    costs.length && besideAs(ases[rule.as], "cost", "state", costs.join(", ")),
    loser && besideAs(ases[loser.as], "loss", "state", `${signed(-loser.mbps)} received`),
  ].filter(Boolean);
}

// A link inside a closed AS has no line, so its label goes beside the AS.
export function withoutLabel(line, { without_mbps: mbps, capacity_mbps: capacity }, units) {
  const text = `without it: ${loadsOf([{ mbps, capacity }], units).text}`;
  const { from, to } = line.bundle;
  return from === to ? besideAs(from, "without", "state", `inside, ${text}`) : onLine(line, "without", "state", text);
}

// Many arrows leave an exchange. So one that enters it names the peer that it goes on to, unless that is its target.
export const viaPeer = ({ peer }, target) => (peer && peer !== target ? ` via ${shorten(peer, LONGEST_NAME)}` : "");

export function routeLabel(arrow, destination) {
  return onLine(arrow, "route", "route", viaPeer(arrow.bundle, destination.name).trim());
}

function describeRules({ weights, bundle }) {
  if (weights.size > 1) return counted(weights.size, "rule") + viaPeer(bundle);
  const [[rule, weight]] = weights;
  const target = shorten(rule.to, LONGEST_NAME);
  return (weight < ALL_TRAFFIC ? `${percent(weight)} of ${target}` : `to ${target}`) + viaPeer(bundle, rule.to);
}

export function ruleLabel(arrow) {
  const secondsLeft = Math.ceil(Math.min(...[...arrow.weights.keys()].map((rule) => rule.left)));
  return onLine(arrow, "rule", "rule", `${describeRules(arrow)} · ${secondsLeft} s`);
}

// Among the paths to one destination, whose name need not be said.
function describeShare(weights, destination) {
  if (weights.size > 1) return counted(weights.size, "rule");
  const [[rule, weight]] = weights;
  const share = weight < 0.005 ? "<1%" : percent(weight);
  return rule.to === destination.name ? share : `${share} of ${rule.prefix}`;
}

export function shareLabel(arrow, destination) {
  const text = describeShare(arrow.weights, destination) + viaPeer(arrow.bundle, destination.name);
  // Several arrows can share a port, and their labels cannot all lie on it.
  return onLine(arrow, "share", "rule", text, { onlyIfShort: !arrow.bundle.peer });
}
