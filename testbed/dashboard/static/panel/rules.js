// The tab that lists the rules in force, and the proposals that were rejected.
import { disputeNotes, outsiderNotes, table } from "./blocks.js";
import { inspect } from "./inspector.js";
import { pickedRule, ruleKey } from "../picked.js";

const FIRST_ROWS = 20; // Each row counts down, which costs the browser time even out of sight.
const MOST_ROWS = 150;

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

export function rulesTab(view) {
  const outsider = view.chosen === null ? [] : outsiderNotes(view.outline.ases[view.chosen]);
  const picked = pickedRule(view);
  return [...(picked ? inspect(picked, view) : [...outsider, ...ruleList(view)]), ...disputeNotes(view)];
}

function ruleList(view) {
  const { outline, frame, chosen, focus } = view;
  const { rules, rejected } = frame.detail;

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
  const more = { cells: [`${rest} ›`], pick: () => view.choose({ moreRows: true }) };
  return [...blocks, { rows: [more], kind: "prose" }];
}
