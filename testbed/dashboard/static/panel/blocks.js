// What several tabs say. A tab returns blocks: {p}, {pre}, or {rows} with a heading row first.
// A row has its `cells`, and a `pick` function if it can be clicked. `kind` is a CSS class.
import { disputesIn } from "../map/bundles.js";

export function table(headings, rows, kind) {
  return { rows: [{ cells: headings }, ...rows], kind };
}

// What is quoted from the lab cannot be put in the network's own units.
export const asInTheLab = ({ scale }) => (scale === 1 ? "" : " (at the lab's scale)");

export function outsiderNotes({ name, member }) {
  if (member !== false) return [];
  return [{ p: `${name} is an outsider: it has not joined. It forwards as ever, reports nothing and holds no rules.` }];
}

// The disputes over the chosen AS's links, or over all links if none is chosen.
export function disputeNotes({ outline, frame, chosen }) {
  const notes = [];
  for (const [index, finding] of Object.entries(disputesIn(frame))) {
    const arc = outline.arcs[index];
    const ends = [outline.routers[arc.from].as, outline.routers[arc.to].as];
    if (chosen === null || ends.includes(chosen)) {
      notes.push({ p: `⚑ ${arc.name} is disputed, and takes no new rules: ${finding}${asInTheLab(outline)}.` });
    }
  }
  return notes;
}
