// The line above the map: what it shows, and the way to its other views.
import { show } from "../dom.js";
import { counted } from "../format.js";

const ORDINARY = { ecmp: "ecmp's routes", ucmp: "ucmp's routes", tuned: "The tuned routes" };
const FULL = { now: "full or dropping", full: "would overfill" };

function describe({ outline, frame, chosen, exchange }, scene) {
  const { rules, routes } = frame.detail;
  const { rule } = scene;
  if (rule) return `${outline.ases[rule.as].name}'s traffic for ${rule.to}, with and without the rule.`;
  if (scene.showsPaths) {
    if (!routes) return "Rules only: the routes were not recorded.";
    if (rules.length < frame.rule_count && (frame.detail_time ?? frame.time) === frame.time) {
      return `Only the first ${counted(rules.length, "rule")} are known here.`;
    }
    return scene.manyShares ? "Faint: under 25%." : "";
  }
  if (chosen !== null) return "";
  if (exchange !== null) return "Each line is a port, shared by an AS's peerings. Figures are for its busier direction.";
  const notes = [`Click an AS for the paths to it${outline.exchanges.length ? ", or an exchange for its ports" : ""}.`];
  const hasOutsiders = outline.ases.some(({ member }) => member === false);
  if (hasOutsiders) notes.push("Dashed ASes are outsiders: they have not joined.");
  if (scene.manyFull) notes.push("Red links are thick only where they drop the most.");
  const shown = scene.arrows.length;
  if (scene.hiddenArrows) notes.push(`Rules use ${shown + scene.hiddenArrows} links; the main ${shown} have arrows.`);
  return notes.join(" ");
}

export function drawCaption(view, scene) {
  const { outline, frame, chosen, exchange, focus } = view;
  // A large run saves the map's detail for only some of its frames.
  const isOld = (frame.detail_time ?? frame.time) !== frame.time;
  show("#map-note", { text: `${isOld ? `As at ${frame.detail_time} s. ` : ""}${describe(view, scene)}` });
  const { rule, showsPaths } = scene;
  show("#views", { hidden: chosen === null && exchange === null && !rule });
  show("#show-all", { hidden: Boolean(rule) });
  show("#show-rules", { hidden: !rule });
  show("#show-paths, #show-inside", { hidden: chosen === null || Boolean(rule) });
  show("#map-box", { "data-view": showsPaths ? "paths" : "loads" });
  show(".key.route", { text: rule ? "without the rule" : ORDINARY[frame.algorithm] ?? "DVR's routes" });
  const band = rule ? scene.relieved?.state : "now";
  show(".for-paths .key.full", { hidden: !(band in FULL), text: FULL[band] ?? "" });
  show(".key.relieved", { hidden: band !== "relieved" });
  if (chosen === null) return;
  show("#show-paths", { text: `Paths to ${outline.ases[chosen].name}`, "aria-pressed": String(focus === "paths") });
  show("#show-inside", { "aria-pressed": String(focus === "inside") });
}
