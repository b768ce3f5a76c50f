// The top of the page: what is running, and its figures.
import { classes, find, show } from "./dom.js";
import { UNSCALED } from "./units.js";

const DVR_HEADINGS = { calculated: "DVR, simulated", track: "DVR's own run" };

export const hasFailed = (controller) => !["running", "none"].includes(controller);

export function drawTitle(outline) {
  document.title = `${outline.name}: BPR testbed`;
  show("#name", { text: outline.name });
  show("#dvr-heading", { text: DVR_HEADINGS[outline.dvr_figure] ?? "" });
  show("#dvr-figure", { hidden: !outline.dvr_figure });
  if (outline.routing === "bgp") {
    show("header .bgp", { hidden: false });
    find("header").classList.add("full-up");
  }
}

// The one place that gives the scale. Every other figure is the network's own.
export function drawEngine({ outline, units, frame }) {
  const emulated = outline.engine === "emulation";
  let packets = emulated ? "EMULATED: real packets" : "SIMULATED: no real packets";
  if (outline.scale !== 1) {
    packets += `${emulated ? "" : ", worked out"} at ${units.describeScale()}`;
    if (frame) packets += ` (${UNSCALED.rate(frame.offered_mbps, 2)} in all)`;
  }
  const facts = [packets];
  if (outline.routing === "bgp") facts.push(emulated ? "real BGP" : "no BGP");
  if (!outline.live) facts.push("replay");
  show("#engine", { text: facts.join(", ") });
}

// A timeline of an earlier release does not say how fast its queues emptied.
function isDraining({ offered_mbps: offered, delivered_mbps: delivered, draining_mbps: draining }, unit) {
  const excess = delivered - offered;
  const shows = excess > 0 && unit.number(delivered) !== unit.number(offered);
  return shows && (draining === undefined ? excess > 0.01 * offered : draining > excess / 2);
}

export function drawFigures({ units, frame }) {
  const unit = units.suiting(frame.offered_mbps || frame.delivered_mbps);
  show("#draining", { hidden: !isDraining(frame, unit) });
  const rate = (mbps) => (mbps == null ? "–" : unit.text(mbps));
  show("#algorithm", { text: frame.algorithm });
  show("#offered", { text: rate(frame.offered_mbps) });
  show("#delivered", { text: rate(frame.delivered_mbps) });
  show("#dvr", { text: rate(frame.dvr_mbps) });
  show("#dropped", { text: rate(frame.dropped_mbps) });
  show("#latency", { text: frame.latency_ms === null ? "–" : `${frame.latency_ms.toFixed(0)} ms` });
  show("#rule-count", { text: frame.rule_count });
  show("#rule-changes", { text: frame.rule_changes ?? "–" });
  show("#bgp-updates", { text: frame.bgp_updates ?? "–" }); // The simulator has none to count.
  show("#expired", { text: frame.ttl_expired, class: classes({ bad: frame.ttl_expired > 0 }) });
  show("#controller", { text: frame.controller, class: classes({ bad: hasFailed(frame.controller) }) });
}

// For as long as a process that was killed from outside stays dead.
export function drawDeaths({ frame }) {
  const deaths = frame.deaths ?? [];
  show("#deaths", { hidden: !deaths.length });
  show("#deaths p", { text: deaths.map((sentence) => sentence.replace(/\.?$/, ".")).join(" ") });
}
