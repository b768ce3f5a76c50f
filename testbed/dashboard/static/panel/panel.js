// Draws the tabs below the charts. blocks.js says what a tab returns.
import { child, children, classes, find, findAll, itemOf, onPick, update } from "../dom.js";
import { asesTab } from "./ases.js";
import { table } from "./blocks.js";
import { linksTab } from "./links.js";
import { rulesTab } from "./rules.js";
import { toldTab } from "./told.js";

const TABS = { rules: rulesTab, ases: asesTab, links: linksTab, told: toldTab, events: eventsTab };

const panel = find("#panel");
let subject = null;

function eventsTab({ marks }) {
  if (!marks.length) return [{ p: "No events yet." }];
  const rows = marks.map((mark) => ({ cells: [mark.number, `${mark.time} s`, mark.text] }));
  return [table(["On the chart", "By", "Event"], rows.reverse(), "prose")];
}

// A table lies in a box of its own, which scrolls if the table is too wide.
function tagOf(block) {
  if (block.rows) return "div";
  return "pre" in block ? "pre" : "p";
}

function drawTable(box, { rows, kind }) {
  const [element] = update(child([box], "table"), { class: kind });
  const lines = update(children(element, "tr", rows), {
    class: (row) => classes({ pickable: row.pick }),
    tabindex: (row) => (row.pick ? 0 : null),
  });
  lines.forEach((line, index) => {
    update(children(line, index === 0 ? "th" : "td", rows[index].cells), { text: (cell) => cell });
  });
}

// One listener serves all the rows.
onPick(panel, (target) => itemOf(target.closest("tr"))?.pick?.());

function drawBlocks(blocks, tab) {
  // Elements are kept from one second to the next, so that clicks and scrolling are not lost.
  const key = (block, index) => `${tab} ${index} ${tagOf(block)}`;
  children(panel, tagOf, blocks, key).forEach((element, index) => {
    const block = blocks[index];
    if (block.rows) drawTable(element, block);
    else update(element, { class: block.kind, text: block.p ?? block.pre });
  });
}

export function drawPanel(view) {
  for (const button of findAll("#tabs button")) {
    update(button, { "aria-selected": String(button.dataset.tab === view.tab) });
  }
  const hadFocus = panel.contains(document.activeElement);
  drawBlocks(TABS[view.tab](view), view.tab);
  // The row that had the keyboard's focus may be gone.
  if (hadFocus && !panel.contains(document.activeElement)) {
    (panel.querySelector(".pickable") ?? panel).focus({ preventScroll: true });
  }
  // Another subject is read from its start.
  const newSubject = String([view.tab, view.rule, view.tab === "ases" ? null : view.chosen]);
  if (newSubject !== subject) panel.scrollTop = 0;
  subject = newSubject;
}
