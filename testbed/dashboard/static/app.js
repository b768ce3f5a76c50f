// Starts the page, asks the server for each frame, and redraws when the frame or the user's choice changes.
// The outline is what stays the same through a run. A frame is the state at one moment.
import { drawCaption } from "./map/caption.js";
import { drawCharts, drawLegend } from "./charts.js";
import { Controls } from "./controls.js";
import { classes, on, onResize, show } from "./dom.js";
import { drawDeaths, drawEngine, drawFigures, drawTitle } from "./header.js";
import { graphOf } from "./map/graph.js";
import { NetworkMap } from "./map/map.js";
import { hasSharedLinks } from "./panel/links.js";
import { drawPanel } from "./panel/panel.js";
import { speakerOf } from "./panel/told.js";
import { Playback } from "./playback.js";
import { Server } from "./server.js";
import { Units } from "./units.js";

const SILENCE_MS = 5000;
const COMPLAINT_MS = 8000;
const RETRY_MS = 1000;
const REPLAY_STEP_MS = 1000;
const MOST_POINTS = 300;

const server = new Server();
const outline = await server.get("outline");
const view = {
  outline,
  graph: graphOf(outline),
  units: new Units(outline.scale),
  frame: null,
  chosen: null, // The index of the AS picked on the map.
  focus: "paths", // What the map shows of it: the "paths" to it, or its "inside".
  exchange: null, // The node of the exchange picked on the map. It takes the place of a chosen AS.
  allRouters: false,
  rule: null, // The key of the rule picked in the panel.
  tab: "rules",
  moreRows: false,
  marks: [], // The events so far, numbered as on the chart.
  choose,
};
let series = []; // The charts' points.
let shownFor = null; // The choice for which `view.frame` was fetched.
let heardAt = Date.now();
let complaint = { text: "", until: 0 }; // Why the last event failed.
let status = { text: "", stale: false };

const map = new NetworkMap(view.graph, outline.arrangement, chooseNode, drawMap);
const controls = outline.token ? new Controls(view, send) : null;
const playback = outline.live ? null : new Playback(outline.tracks, { onSeek: refresh, onTrack: startTrack });

const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

// The server sends only the details that the choice calls for, so the page is redrawn once they are here.
function choose(change) {
  Object.assign(view, change);
  if (change.chosen != null) {
    view.exchange = null;
    controls?.pickAs(change.chosen);
  }
  refresh();
}

// An AS, an exchange, or null for the whole network.
function chooseNode(node) {
  const whole = { chosen: null, exchange: null, rule: null, focus: "paths" };
  if (node === null) choose(whole);
  else if (view.graph.nodes[node].isExchange) choose({ ...whole, exchange: node, tab: "links" });
  else choose({ chosen: node, rule: null });
}

function showAll() {
  map.zoom.reset();
  chooseNode(null);
}

function startTrack() {
  series = [];
  view.marks = [];
  refresh();
}

async function send(event) {
  const error = await server.send(event, outline.token);
  if (error) {
    complaint = { text: error, until: Date.now() + COMPLAINT_MS };
    notify(status.text, status);
  }
  return !error;
}

function explainWatching() {
  const text = server.secretIsOld
    ? "Watching only: the lab was restarted. For the controls, open the new address that it printed."
    : "Watching only. For the controls, open the address that the lab printed.";
  show("#watching", { text, hidden: false });
}

// A stale picture is greyed out.
function notify(text, { stale }) {
  status = { text, stale };
  const all = `${Date.now() < complaint.until ? complaint.text : ""} ${text}`.trim();
  show("#notice", { text: all, hidden: !all });
  show("body", { class: classes({ stale }) });
}

function warning(frame) {
  if (frame.machine_limited) {
    return "The machine, not the scenario, is limiting the traffic. Lower the load.";
  }
  return "";
}

// What the user wants to see, as a query.
function question() {
  const query = new URLSearchParams({
    to: view.chosen ?? "",
    as: view.tab === "told" ? speakerOf(view) : "",
    rule: view.rule ?? "",
  });
  if (playback) {
    query.set("track", playback.track);
    query.set("time", playback.time);
  }
  return query.toString();
}

const wholeChoice = () => String([question(), view.tab, view.focus, view.exchange, view.moreRows]);

function addPoints(points) {
  // Requests can overlap, and bring the same points.
  for (const point of points.filter(({ time }) => time > (series.at(-1)?.time ?? -1))) {
    heardAt = Date.now();
    series.push(point);
    if (point.events.length) {
      const number = (view.marks.at(-1)?.number ?? 0) + 1;
      view.marks.push({ time: point.time, text: point.events.join("; "), number });
    }
  }
  // A live run may never end, so its oldest points go.
  if (outline.live) {
    series = series.slice(-MOST_POINTS);
    view.marks = view.marks.slice(-MOST_POINTS);
  }
}

// With `wait`, the server holds its answer until there is a new frame.
async function refresh({ wait } = {}) {
  const choice = wholeChoice();
  const after = series.at(-1)?.time ?? -1;
  const state = await server.get(`state?${question()}&after=${after}${wait ? "&wait" : ""}`).catch(() => null);
  if (!state) {
    notify("Connection lost. This picture is no longer current. Trying again…", { stale: true });
    await pause(RETRY_MS);
  } else if (state.run !== outline.run) {
    location.reload(); // Another run's outline may differ.
    await pause(RETRY_MS);
  } else if (choice === wholeChoice()) {
    addPoints(state.series);
    showFrame(state.frame, choice);
  }
}

function showFrame(frame, choice) {
  if (!frame) {
    notify("Building the network…", { stale: true });
    return;
  }
  const isSilent = outline.live && Date.now() - heardAt > SILENCE_MS;
  notify(isSilent ? "The network has stopped reporting." : warning(frame), { stale: isSilent });
  if (choice === shownFor && frame.time <= view.frame.time) return;
  shownFor = choice;
  view.frame = frame;
  draw();
}

function drawMap() {
  if (view.frame) drawCaption(view, map.draw(view));
}

function draw() {
  const { frame } = view;
  drawEngine(view);
  if (!frame) return;
  drawFigures(view);
  drawDeaths(view);
  drawMap();
  drawCharts(view, series);
  drawPanel(view);
  controls?.show(frame);
  playback?.draw(frame, series);
}

function listen() {
  on("#tabs button", "click", ({ target }) => choose({ tab: target.dataset.tab }));
  on("#show-all", "click", showAll);
  on("#show-rules", "click", () => choose({ rule: null }));
  on("#show-paths", "click", () => choose({ focus: "paths", rule: null }));
  on("#show-inside", "click", () => choose({ focus: "inside", rule: null }));
  on("#show-routers", "change", ({ target }) => {
    view.allRouters = target.checked;
    drawMap();
  });
  addEventListener("keydown", ({ key }) => key === "Escape" && showAll());
  onResize("#map, #rates", draw);
}

drawTitle(outline);
drawLegend(outline);
show(".key.exchange", { hidden: !outline.exchanges.length });
show("[data-tab=links]", { hidden: !hasSharedLinks(outline) });
listen();
if (outline.live && !controls) explainWatching();
while (true) {
  await refresh({ wait: outline.live });
  if (playback) {
    await pause(REPLAY_STEP_MS);
    playback.step();
  }
}
