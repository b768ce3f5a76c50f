// One rule: why it is there, what was measured when it was made, and how its router holds it.
import { loadWithOther, percent } from "../format.js";
import { kindOf } from "../kinds.js";
import { table } from "./blocks.js";
import { whySentence } from "./why.js";

// The paper's algorithms decide by backlogs. These do not, so a backlog would explain nothing.
const BY_LOADS = ["split", "lp", "local"];
const METHOD = "These are simulated means, for steady traffic and with the other rules in place.";

// One of the links over which a rule sends its traffic. What led to the rule may be missing from the frame.
function shareRow(share, { outline, units }, withBacklog) {
  const arc = outline.arcs[share.arc];
  const neighbour = outline.ases[outline.routers[arc.to].as];
  const load = share.load === undefined ? "–" : loadWithOther(share.load, share.other);
  const backlogs = withBacklog ? [units.bytes(share.backlog), units.bytes(share.forecast)] : [];
  return { cells: [`${arc.name} (${neighbour.name})`, percent(share.weight), load, ...backlogs] };
}

function asHeld(rule, outline) {
  if (outline.engine !== "emulation") return [{ p: "Simulated: there is no router to show it on." }];
  const router = outline.routers[outline.arcs[rule.via[0].arc].from].name;
  const heading = kindOf(outline.ases[rule.as]).introduce(router);
  return [{ p: heading }, { pre: rule.flows.join("\n") || "Not read from the router yet." }];
}

function explainDetour(rule) {
  if (!rule.mark) return [];
  const text = `It is a detour: it takes only packets with a mark below ${rule.mark}, and gives them that mark. `
    + "So no packet takes it twice.";
  return [{ p: text }];
}

function explainShares({ via }, outline, withBacklog) {
  const notes = ["Load is what the link was offered."];
  if (via.some(({ arc }) => outline.arcs[arc].ports)) {
    notes.push("Across an exchange, it is that of the fuller of the two ports, from all their peerings.");
  }
  if (via.some(({ other }) => other)) notes.push("It includes other traffic, which is in brackets.");
  if (withBacklog) notes.push("Backlog and forecast are the neighbour's.");
  return notes.join(" ");
}

function explainDecision(rule, { outline, units, frame }, withBacklog) {
  const { name } = outline.ases[rule.as];
  if (frame.algorithm === "local") return `${name}'s NCS made the rule by itself, from its own links' loads.`;
  const accepted = `${name}'s NCS accepted the proposal.`;
  if (!withBacklog) return accepted;
  return `${accepted} At ${rule.measured_at} s its backlog for ${rule.to} was ${units.bytes(rule.backlog)}.`;
}

export function inspect(rule, view) {
  const { outline, frame, choose } = view;
  const owner = outline.ases[rule.as].name;
  const backToList = {
    cells: [`‹ ${owner}'s rule for ${rule.to} (${rule.prefix})`, `${Math.ceil(rule.left)} s left`],
    pick: () => choose({ rule: null }),
  };
  const withBacklog = rule.backlog !== undefined && !BY_LOADS.includes(frame.algorithm);
  const shares = rule.via.map((share) => shareRow(share, view, withBacklog));
  const method = frame.why.unknown ? "" : `${METHOD} `;
  return [
    { rows: [backToList] },
    { p: whySentence(rule, frame.why, view), kind: "why" },
    { p: method + explainDecision(rule, view, withBacklog) },
    ...explainDetour(rule),
    ...asHeld(rule, outline),
    table(["Link (neighbour)", "Share", "Load", ...(withBacklog ? ["Backlog", "Forecast"] : [])], shares, "numbers"),
    { p: explainShares(rule, outline, withBacklog) },
  ];
}
