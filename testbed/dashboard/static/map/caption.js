// The line above the map: what it shows, and the way to its other views.
import { show } from "../dom.js";
import { counted } from "../format.js";

const ORDINARY = { ecmp: "ecmp's routes", ucmp: "ucmp's routes", tuned: "The tuned routes" };

function describe({ outline, frame, chosen, exchange }, scene) {
  const { rules, routes } = frame.detail;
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
  show("#views", { hidden: chosen === null && exchange === null });
  show("#show-paths, #show-inside", { hidden: chosen === null });
  show("#map-box", { "data-view": scene.showsPaths ? "paths" : "loads" });
  if (chosen === null) return;
  show("#show-paths", { text: `Paths to ${outline.ases[chosen].name}`, "aria-pressed": String(focus === "paths") });
  show("#show-inside", { "aria-pressed": String(focus === "inside") });
  show(".key.route", { text: ORDINARY[frame.algorithm] ?? "DVR's routes" });
}
