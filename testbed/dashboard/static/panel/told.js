// The tab that quotes an AS's last message of each kind.
import { asInTheLab, disputeNotes, outsiderNotes } from "./blocks.js";

// The AS that is quoted: the chosen one, or else the first member.
export function speakerOf({ outline, chosen }) {
  return chosen ?? Math.max(0, outline.ases.findIndex((as) => as.member !== false));
}

// A space after commas and colons gives the line somewhere to wrap.
function spacedJson(value) {
  return JSON.stringify(value).replace(/([,:])(?=["{[\d])/g, "$1 ");
}

// A timeline of an earlier release has no times.
function ageOf(kind, frame) {
  const sentAt = frame.detail.told_at[kind];
  return sentAt === undefined ? null : Math.max(0, Math.round((frame.detail_time ?? frame.time) - sentAt));
}

// The report comes first, as it is what gives anything away. The others follow from the newest.
function messagesIn(frame) {
  const messages = Object.entries(frame.detail.told).map(([kind, body]) => ({ kind, body, age: ageOf(kind, frame) }));
  return messages.sort((a, b) => (b.kind === "report") - (a.kind === "report") || a.age - b.age);
}

export function toldTab(view) {
  const { outline, frame, chosen } = view;
  const speaker = speakerOf(view);
  const { name } = outline.ases[speaker];
  const blocks = [...outsiderNotes(outline.ases[speaker])];
  const finding = frame.detail.flagged[speaker];
  if (finding) blocks.push({ p: `⚑ ${name} was evicted: it ${finding}${asInTheLab(outline)}.` });
  blocks.push(...disputeNotes({ outline, frame, chosen: speaker }));

  const messages = messagesIn(frame);
  for (const { kind, body, age } of messages) {
    const when = age === null ? "" : `, ${age} s ago`;
    blocks.push({ p: `${name}'s last ${kind}${when}${asInTheLab(outline)}:` }, { pre: spacedJson(body) });
  }
  if (messages.length) {
    // The messages name destinations by prefix, so say whose each is.
    const owners = outline.ases.map((as) => `${as.block} is ${as.name}`);
    blocks.push({ p: owners.join("; ") });
  } else {
    blocks.push({ p: `${name} has told the controller nothing.` });
  }
  return chosen === null ? [...blocks, { p: "Choose another AS on the map for its messages." }] : blocks;
}
