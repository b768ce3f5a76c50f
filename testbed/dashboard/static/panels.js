// The tabs below the charts. Each returns blocks: {p}, {pre}, or {rows} with a heading row first.
import { bytes, children, percent, rateUnit } from "./format.js";

const MOST_ROWS = 150;
const ruleKey = (rule) => `${rule.as} ${rule.prefix}`;

function why(rule, { outline, choose }) {
  const name = (system) => outline.ases[system].name;
  const known = rule.backlog !== undefined;
  const via = rule.via.map((share) => {
    const neighbour = name(outline.routers[outline.arcs[share.arc].to].as);
    const figures = known ? [percent(share.load), bytes(share.backlog), bytes(share.forecast)] : ["–", "–", "–"];
    return { cells: [`${outline.arcs[share.arc].name} (${neighbour})`, percent(share.weight), ...figures] };
  });
  const flows = outline.engine === "emulation" ? rule.flows.join("\n") || "Not read from OVS yet." : "Simulated: there is no switch.";
  return [
    { rows: [{ cells: [`‹ ${name(rule.as)}'s rule for ${rule.to} (${rule.prefix})`, `${Math.ceil(rule.left)} s left`], pick: () => choose({ rule: null }) }] },
    { p: `${known ? `At ${rule.measured_at} s its backlog for ${rule.to} was ${bytes(rule.backlog)}. ` : ""}Its NCS accepted the proposal.` },
    { rows: [{ cells: ["Link (neighbour)", "Share", "Load", "Backlog", "Forecast"] }, ...via], kind: "numbers" },
    { p: "Load is what the link was offered. Backlog and forecast are the neighbour's." },
    { p: "The flow on the border router, as OVS holds it:" },
    { pre: flows },
  ];
}

function rules(view) {
  const { outline, frame, chosen, choose } = view;
  const picked = frame.detail.rules.find((rule) => ruleKey(rule) === view.rule);
  if (picked) return why(picked, view);
  const wanted = (item) => chosen === null || item.as === chosen;
  const rows = frame.detail.rules.filter(wanted).map((rule) => ({
    cells: [
      outline.ases[rule.as].name,
      rule.to,
      rule.via.length > 1 ? `${rule.via.length} links by weight` : outline.arcs[rule.via[0].arc].name,
      `${Math.ceil(rule.left)} s`,
    ],
    pick: () => choose({ rule: ruleKey(rule) }),
  }));
  rows.push(...frame.detail.rejected.filter(wanted).map((r) => ({ cells: [outline.ases[r.as].name, r.to, `Rejected: ${r.reason}`, ""] })));
  if (!rows.length) return [{ p: chosen === null ? "No priority rules: every packet follows the static routes." : "This AS has no priority rules." }];
  const more = rows.length > MOST_ROWS ? " Choose an AS on the map for the rest." : "";
  return [{ rows: [{ cells: ["AS", "Traffic to", "Leaves by", "Life left"] }, ...rows.slice(0, MOST_ROWS)] }, { p: `Click a rule to see why.${more}` }];
}

function ases({ outline, frame, choose }) {
  const unit = rateUnit(frame.offered_mbps);
  const pair = (key, index) => [frame.before ? unit.number(frame.before[key][index]) : "–", unit.number(frame[key][index])];
  const rows = outline.ases.map((system, index) => ({
    cells: [system.name, ...pair("as_forwarded_mbps", index), ...pair("as_received_mbps", index)],
    pick: () => choose({ chosen: index }),
  }));
  return [
    { rows: [{ cells: [unit.name, "Forwarded before", "now", "Received before", "now"] }, ...rows], kind: "numbers" },
    { p: frame.before ? `Before: under dvr, at ${frame.before.time} s.` : "Run dvr for a few seconds to have a 'before'." },
  ];
}

function told({ outline, frame, chosen }) {
  if (chosen === null) return [{ p: "Choose an AS on the map to see exactly what it has told the controller." }];
  const { name } = outline.ases[chosen];
  const messages = Object.entries(frame.detail.told).reverse();
  const finding = frame.detail.flagged[chosen];
  return [
    ...(finding ? [{ p: `⚑ ${name} was evicted: it ${finding}.` }] : []),
    ...messages.flatMap(([kind, body]) => [{ p: `${name}'s last ${kind}:` }, { pre: JSON.stringify(body).replace(/([,:])(?=["{[\d])/g, "$1 ") }]),
    { p: messages.length ? outline.ases.map((system) => `${system.block} is ${system.name}`).join("; ") : `${name} has told the controller nothing.` },
  ];
}

function events({ marks }) {
  const rows = marks.map((mark) => ({ cells: [mark.number, `${mark.time} s`, mark.text] })).reverse();
  return rows.length ? [{ rows: [{ cells: ["On the chart", "By", "Event"] }, ...rows], kind: "prose" }] : [{ p: "No events yet." }];
}

export function drawPanel(view) {
  d3.selectAll("#tabs button").attr("aria-selected", function () { return this.dataset.tab === view.tab; });
  const blocks = { rules, ases, told, events }[view.tab](view);
  const tag = (block) => (block.rows ? "table" : "pre" in block ? "pre" : "p");
  // Elements are kept from one second to the next, so that clicks and scrolling are not lost.
  const create = (block) => document.createElement(tag(block));
  children(d3.select("#panel"), create, blocks, (block, index) => `${view.tab} ${index} ${tag(block)}`)
    .each(function (block) {
      if (!block.rows) return d3.select(this).text(block.p ?? block.pre);
      children(d3.select(this).attr("class", block.kind), "tr", block.rows).classed("pickable", (row) => row.pick)
        .on("click", (row) => row.pick?.())
        .each(function (row, index) { children(d3.select(this), index ? "td" : "th", row.cells).text((cell) => cell); });
    });
}
