// Starts the page, polls the server, and redraws when the frame or the user's choice changes.
// The outline is what stays the same through a run. A frame is the state at one moment.
import { drawCharts } from "./charts.js";
import { Controls } from "./controls.js";
import { children, rateUnit } from "./format.js";
import { NetworkMap } from "./map.js";
import { drawPanel } from "./panels.js";
import { Server } from "./server.js";

const POLL_MS = 400;
const SILENCE_MS = 5000;
const COMPLAINT_MS = 5000;
const REPLAY_STEP_MS = 1000;
const MOST_POINTS = 300;

const server = new Server();
const outline = await server.get("outline");
const view = {
  outline,
  frame: null,
  chosen: null, // The index of the AS picked on the map.
  rule: null, // The key of the rule picked in the panel.
  tab: "rules",
  marks: [], // The events so far, numbered as on the chart.
  choose,
};
const replay = { track: 0, index: 0, playing: true };
let series = []; // The charts' points.
let heardAt = Date.now();
let complaint = { text: "", until: 0 }; // Why the server refused the last event.
let latestRequest = 0;

const map = new NetworkMap(outline, (chosen) => choose({ chosen, rule: null }));
const controls = outline.token ? new Controls(outline, send) : null;

function choose(change) {
  Object.assign(view, change);
  if (change.chosen != null) d3.select("#pick-as").property("value", change.chosen);
  draw();
  // The server sends the messages of the chosen AS only, so ask again.
  refresh();
}

async function send(event) {
  const error = await server.send(event, outline.token);
  if (error) complaint = { text: error, until: Date.now() + COMPLAINT_MS };
}

function explainWatching() {
  const text = server.secretIsOld
    ? "Watching only: the lab was restarted. For the controls, open the new address that it printed."
    : "Watching only. For the controls, open the address that the lab printed.";
  d3.select("#watching").text(text).attr("hidden", null);
}

// A stale picture is greyed out.
function notify(text, { stale }) {
  d3.select("#notice").text(text).attr("hidden", text ? null : "");
  d3.select("body").classed("stale", stale);
}

function warning(frame) {
  if (Date.now() < complaint.until) return complaint.text;
  if (frame.machine_limited) {
    return "The machine, not the scenario, is limiting the traffic. Lower the load.";
  }
  return "";
}

function fetchState() {
  const query = new URLSearchParams({
    track: replay.track,
    after: series.at(-1)?.time ?? -1,
    as: view.chosen ?? "",
  });
  if (!outline.live) query.set("time", series[replay.index]?.time ?? 0);
  return server.get(`state?${query}`);
}

function addPoints(points) {
  if (points.length) heardAt = Date.now();
  for (const point of points) {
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

async function refresh() {
  const request = ++latestRequest;
  let state;
  try {
    state = await fetchState();
  } catch {
    notify("Connection lost. This picture is no longer current. Trying again…", { stale: true });
    return;
  }
  // Requests can overlap, and only the latest asked for what the user wants to see.
  if (request !== latestRequest) return;
  // Another run's outline may differ.
  if (state.run !== outline.run) {
    location.reload();
    return;
  }
  addPoints(state.series);
  showFrame(state.frame);
}

function showFrame(frame) {
  const changed = JSON.stringify(frame) !== JSON.stringify(view.frame);
  view.frame = frame;
  if (!frame) {
    notify("Building the network…", { stale: true });
  } else if (outline.live && Date.now() - heardAt > SILENCE_MS) {
    notify("The network has stopped reporting.", { stale: true });
  } else {
    notify(warning(frame), { stale: false });
    if (changed) draw();
  }
}

function draw() {
  const { frame } = view;
  if (!frame) return;
  drawFigures(frame);
  drawClock(frame);
  drawMap(frame);
  drawCharts(series, view.marks, outline.live ? null : frame.time);
  drawPanel(view);
  controls?.show(frame);
}

function drawTitle() {
  const emulated = outline.engine === "emulation";
  const facts = [emulated ? "EMULATED: real packets" : "SIMULATED: no real packets"];
  if (!outline.live) facts.push("replay");
  if (outline.scale !== 1) facts.push(`scale ×${outline.scale}`);
  if (outline.routing === "bgp") {
    facts.push(emulated ? "real BGP" : "no BGP");
    d3.selectAll("header .bgp").attr("hidden", null);
    d3.select("header").classed("full-up", true);
  }
  document.title = `${outline.name}: BPR testbed`;
  d3.select("#name").text(outline.name);
  d3.select("#engine").text(facts.join(", "));
}

function drawFigures(frame) {
  const unit = rateUnit(frame.offered_mbps);
  const latency = frame.latency_ms === null ? "–" : `${frame.latency_ms.toFixed(0)} ms`;
  const controllerFailed = !["running", "none"].includes(frame.controller);
  d3.select("#offered").text(unit.text(frame.offered_mbps));
  d3.select("#delivered").text(unit.text(frame.delivered_mbps));
  d3.select("#dropped").text(unit.text(frame.dropped_mbps));
  d3.select("#algorithm").text(frame.algorithm);
  d3.select("#latency").text(latency);
  d3.select("#rule-count").text(frame.rule_count);
  d3.select("#rule-changes").text(frame.rule_changes);
  d3.select("#bgp-updates").text(frame.bgp_updates ?? "–"); // The simulator has none to count.
  d3.select("#expired").text(frame.ttl_expired).classed("bad", frame.ttl_expired > 0);
  d3.select("#controller").text(frame.controller).classed("bad", controllerFailed);
}

function drawClock(frame) {
  const end = series.at(-1)?.time ?? 0;
  const lastIndex = Math.max(0, series.length - 1);
  d3.select("#clock").text(`${frame.time} s of ${end} s`);
  d3.select("#seek").attr("max", lastIndex).property("value", replay.index);
}

function drawMap(frame) {
  const showRouters = d3.select("#show-routers").property("checked");
  map.draw(frame, view.chosen, showRouters);

  const hidden = map.hiddenRules ? "its routers and its rules" : "its routers";
  let note = `Circles give each AS's backlog. Click one for ${hidden}.`;
  // A large run saves the map's detail for only some of its frames.
  if (frame.detail_time !== undefined && frame.detail_time !== frame.time) {
    note += ` Map as at ${frame.detail_time} s.`;
  }
  d3.select("#map-note").text(note);
}

function setPlaying(playing) {
  replay.playing = playing;
  d3.select("#pause").text(playing ? "Pause" : "Play");
}

function stepReplay() {
  if (!replay.playing || !series.length) return;
  if (replay.index < series.length - 1) replay.index += 1;
  else setPlaying(false);
}

function startReplay() {
  d3.select("#replay-controls").attr("hidden", null);
  children(d3.select("#pick-track"), "option", outline.tracks)
    .attr("value", (_, index) => index)
    .text((name) => name);
  d3.select("#pick-track").on("change", function () {
    series = [];
    view.marks = [];
    replay.track = Number(this.value);
    replay.index = 0;
    refresh();
  });
  d3.select("#pause").on("click", () => {
    if (replay.index >= series.length - 1) replay.index = 0;
    setPlaying(!replay.playing);
  });
  d3.select("#seek").on("input", function () {
    replay.index = Number(this.value);
    refresh();
  });
  setInterval(stepReplay, REPLAY_STEP_MS);
}

drawTitle();
d3.selectAll("#tabs button").on("click", function () {
  choose({ tab: this.dataset.tab });
});
d3.select("#show-routers").on("change", draw);
addEventListener("resize", draw);
if (!outline.live) startReplay();
else if (!controls) explainWatching();
while (true) {
  await refresh();
  await new Promise((resolve) => setTimeout(resolve, POLL_MS));
}
