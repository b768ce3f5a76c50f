// The tabs below the charts. Each returns blocks: {p}, {pre}, or {rows} with a heading row first.
// A row has its `cells`, and a `pick` function if it can be clicked.
import { disputesIn } from "./map/bundles.js";
import { children, classes, find, itemOf, on, update } from "./dom.js";
import { largest, loadWithOther, percent } from "./format.js";
import { kindOf } from "./kinds.js";
import { linksTab } from "./links.js";

const FIRST_ROWS = 20; // Each row counts down, which costs the browser time even out of sight.
const MOST_ROWS = 150;
const TABS = { rules: rulesTab, ases: asesTab, links: linksTab, told: toldTab, events: eventsTab };

const ruleKey = (rule) => `${rule.as} ${rule.prefix}`;

// `kind` is a CSS class.
function table(headings, rows, kind) {
  return { rows: [{ cells: headings }, ...rows], kind };
}

// What is quoted from the lab cannot be put in the network's own units.
const asInTheLab = ({ scale }) => (scale === 1 ? "" : " (at the lab's scale)");

// One of the links over which a rule sends its traffic.
function shareRow(share, { outline, units }, measured) {
  const arc = outline.arcs[share.arc];
  const neighbour = outline.ases[outline.routers[arc.to].as];
  const figures = measured
    ? [loadWithOther(share.load, share.other), units.bytes(share.backlog), units.bytes(share.forecast)]
    : ["–", "–", "–"];
  return { cells: [`${arc.name} (${neighbour.name})`, percent(share.weight), ...figures] };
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

function explainShares({ via }, outline) {
  const notes = ["Load is what the link was offered."];
  if (via.some(({ arc }) => outline.arcs[arc].ports)) {
    notes.push("Across an exchange, it is that of the fuller of the two ports, from all their peerings.");
  }
  if (via.some(({ other }) => other)) notes.push("It includes other traffic, which is in brackets.");
  return [...notes, "Backlog and forecast are the neighbour's."].join(" ");
}

function explainRule(rule, view) {
  const { outline, units, frame, choose } = view;
  const owner = outline.ases[rule.as].name;
  const backToList = {
    cells: [`‹ ${owner}'s rule for ${rule.to} (${rule.prefix})`, `${Math.ceil(rule.left)} s left`],
    pick: () => choose({ rule: null }),
  };
  // The measurements that led to the rule may be missing from the frame.
  const measured = rule.backlog !== undefined;
  const cause = measured
    ? `At ${rule.measured_at} s its backlog for ${rule.to} was ${units.bytes(rule.backlog)}. `
    : "";
  const decision = frame.algorithm === "local"
    ? "Its NCS made the rule by itself, from its own links' loads."
    : "Its NCS accepted the proposal.";
  const shares = rule.via.map((share) => shareRow(share, view, measured));
  return [
    { rows: [backToList] },
    { p: cause + decision },
    ...explainDetour(rule),
    ...asHeld(rule, outline),
    table(["Link (neighbour)", "Share", "Load", "Backlog", "Forecast"], shares, "numbers"),
    { p: explainShares(rule, outline) },
  ];
}

function ruleRow(rule, { outline, choose }) {
  const leavesBy = rule.via.length > 1
    ? `${rule.via.length} links`
    : outline.arcs[rule.via[0].arc].name;
  const detour = rule.mark ? ` (detour, mark ${rule.mark})` : "";
  return {
    cells: [outline.ases[rule.as].name, rule.to, leavesBy + detour, `${Math.ceil(rule.left)} s`],
    pick: () => choose({ rule: ruleKey(rule) }),
  };
}

function rejectionRow(rejection, { outline }) {
  const { name } = outline.ases[rejection.as];
  return { cells: [name, rejection.to, `Rejected: ${rejection.reason}`, ""] };
}

// The disputes over the chosen AS's links, or over all links if none is chosen.
function disputeNotes({ outline, frame, chosen }) {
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

function rulesTab(view) {
  return [...ruleBlocks(view), ...disputeNotes(view)];
}

function ruleBlocks(view) {
  const { outline, frame, chosen, focus } = view;
  const { rules, rejected } = frame.detail;
  const picked = rules.find((rule) => ruleKey(rule) === view.rule);
  if (picked) return explainRule(picked, view);

  // The list follows the map: the rules toward the chosen AS, or those that it holds.
  const wanted = (item) => chosen === null || (focus === "paths" ? item.destination : item.as) === chosen;
  const rows = [
    ...rules.filter(wanted).map((rule) => ruleRow(rule, view)),
    ...rejected.filter(wanted).map((rejection) => rejectionRow(rejection, view)),
  ];
  if (!rows.length) {
    if (chosen === null) return [{ p: "No priority rules: every packet follows the ordinary routes." }];
    const { name } = outline.ases[chosen];
    return [{ p: focus === "paths" ? `No AS has a priority rule for ${name}.` : `${name} has no priority rules.` }];
  }
  const shown = rows.slice(0, view.moreRows ? MOST_ROWS : FIRST_ROWS);
  const blocks = [table(["AS", "Traffic to", "Leaves by", "Life"], shown, "rule-list")];
  if (shown.length === rows.length) return [...blocks, { p: "Click a rule to see why." }];
  const rest = `${rows.length - shown.length} more`;
  if (view.moreRows) return [...blocks, { p: `Choose an AS on the map for ${rest}.` }];
  return [...blocks, { rows: [{ cells: [`${rest} ›`], pick: () => view.choose({ moreRows: true }) }], kind: "prose" }];
}

function asesTab({ outline, units, frame, choose }) {
  const unit = units.suiting(largest([...frame.as_forwarded_mbps, ...frame.as_received_mbps]));
  const beforeAndNow = (key, index) => [
    frame.before ? unit.number(frame.before[key][index]) : "–",
    unit.number(frame[key][index]),
  ];
  const rows = outline.ases.map((as, index) => ({
    cells: [
      as.name,
      ...beforeAndNow("as_forwarded_mbps", index),
      ...beforeAndNow("as_received_mbps", index),
    ],
    pick: () => choose({ chosen: index }),
  }));
  const note = frame.before
    ? `Before: under dvr, at ${frame.before.time} s.`
    : "Run dvr for a few seconds to have a 'before'.";
  return [
    table([unit.name, "Forwarded before", "now", "Received before", "now"], rows, "numbers"),
    { p: note },
  ];
}

// A space after commas and colons gives the line somewhere to wrap.
function spacedJson(value) {
  return JSON.stringify(value).replace(/([,:])(?=["{[\d])/g, "$1 ");
}

function toldTab({ outline, frame, chosen }) {
  if (chosen === null) {
    return [{ p: "Choose an AS on the map to see exactly what it has told the controller." }];
  }
  const { name } = outline.ases[chosen];
  const blocks = [];
  const finding = frame.detail.flagged[chosen];
  if (finding) blocks.push({ p: `⚑ ${name} was evicted: it ${finding}${asInTheLab(outline)}.` });
  blocks.push(...disputeNotes({ outline, frame, chosen }));

  const messages = Object.entries(frame.detail.told).reverse();
  for (const [kind, body] of messages) {
    blocks.push({ p: `${name}'s last ${kind}${asInTheLab(outline)}:` }, { pre: spacedJson(body) });
  }
  if (messages.length) {
    // The messages name destinations by prefix, so say whose each is.
    const owners = outline.ases.map((as) => `${as.block} is ${as.name}`);
    blocks.push({ p: owners.join("; ") });
  } else {
    blocks.push({ p: `${name} has told the controller nothing.` });
  }
  return blocks;
}

function eventsTab({ marks }) {
  if (!marks.length) return [{ p: "No events yet." }];
  const rows = marks.map((mark) => ({ cells: [mark.number, `${mark.time} s`, mark.text] }));
  return [table(["On the chart", "By", "Event"], rows.reverse(), "prose")];
}

function tagOf(block) {
  if (block.rows) return "table";
  return "pre" in block ? "pre" : "p";
}

function drawTable(element, { rows, kind }) {
  update(element, { class: kind });
  const lines = update(children(element, "tr", rows), { class: (row) => classes({ pickable: row.pick }) });
  lines.forEach((line, index) => {
    update(children(line, index === 0 ? "th" : "td", rows[index].cells), { text: (cell) => cell });
  });
}

// One listener serves all the rows.
on("#panel", "click", ({ target }) => itemOf(target.closest("tr"))?.pick?.());

export function drawPanel(view) {
  for (const button of document.querySelectorAll("#tabs button")) {
    update(button, { "aria-selected": String(button.dataset.tab === view.tab) });
  }
  const blocks = TABS[view.tab](view);
  // Elements are kept from one second to the next, so that clicks and scrolling are not lost.
  const key = (block, index) => `${view.tab} ${index} ${tagOf(block)}`;
  children(find("#panel"), tagOf, blocks, key).forEach((element, index) => {
    const block = blocks[index];
    if (block.rows) drawTable(element, block);
    else update(element, { text: block.p ?? block.pre });
  });
}
