// The tab that explains the links' loads. It lists ports, and never the peerings across an exchange that share them.
import { largest, loadWithOther } from "../format.js";
import { capacityOf, isDropping } from "../map/bundles.js";
import { cutPeerings, linkOf } from "../map/graph.js";

const MOST_ROWS = 40;

// Without exchanges or other traffic, the map says all that there is to say of a link.
export const hasSharedLinks = ({ arcs }) => arcs.some((arc) => arc.exchange || arc.other_mbps);

function measured(arc, index, frame) {
  const { arc_mbps: carried, arc_other_mbps: other, arc_dropped_mbps: dropped } = frame.detail;
  const capacity = capacityOf(arc, index, frame);
  return {
    ...arc,
    capacity,
    isDown: frame.down.includes(linkOf(index)),
    load: carried[index] / capacity,
    other: (other?.[index] ?? 0) / capacity,
    dropped: isDropping(frame, index, capacity) ? dropped[index] : 0,
  };
}

// By whole percents, so that rows do not change places at every frame.
const worstFirst = (a, b) => b.isDown - a.isDown || Math.round(100 * b.load) - Math.round(100 * a.load);

function row(arc, unit) {
  const load = arc.isDown ? "down" : loadWithOther(arc.load, arc.other);
  return { cells: [arc.name, unit.number(arc.capacity), load, arc.dropped ? unit.number(arc.dropped) : "–"] };
}

export function linksTab({ graph, units, frame, chosen, exchange }) {
  const picked = chosen ?? exchange;
  const endsThere = ({ from, to }) => picked === null || [from, to].some((end) => graph.routers[end].as === picked);
  const all = graph.arcs.map((arc, index) => measured(arc, index, frame));
  const arcs = all.filter((arc) => !arc.ports && arc.mbps !== null && endsThere(arc)).sort(worstFirst);
  const shown = arcs.slice(0, MOST_ROWS);
  const unit = units.suiting(largest(shown.map(({ capacity }) => capacity)));
  const hasOther = shown.some((arc) => arc.other_mbps);
  const headings = { cells: [unit.name, "Capacity", hasOther ? "Load (other)" : "Load", "Dropped"] };

  const isWanted = (arc) => endsThere(arc) || endsThere(graph.arcs[arc.ports[0]]);
  const cut = cutPeerings(graph, frame).filter(isWanted);
  const notes = [];
  if (shown.length < arcs.length) notes.push(`Choose a part of the map for ${arcs.length - shown.length} more.`);
  if (shown.some((arc) => arc.exchange)) notes.push("All of an AS's peerings at an exchange share its port there.");
  if (hasOther) {
    notes.push("Loads and drops include other traffic, whose own share of the capacity is in brackets.");
    notes.push("No rule can move it, it is not in the figures at the top, and it vanishes with its link.");
  }
  return [
    ...cut.map(({ name }) => ({ p: `✕ ${name.replace(" → ", " – ")} is cut. Both ports work.` })),
    { rows: [headings, ...shown.map((arc) => row(arc, unit))], kind: "numbers" },
    { p: notes.join(" ") },
  ];
}
