import { drawCharts } from "./charts.js";
import { Controls } from "./controls.js";
import { children, rateUnit } from "./format.js";
import { NetworkMap } from "./map.js";
import { drawPanel } from "./panels.js";

const POLL_MS = 400;
const SILENCE_MS = 5000;
const MOST_POINTS = 300;

const outline = await (await fetch("api/outline")).json();
const view = { outline, frame: null, chosen: null, rule: null, tab: "rules", marks: [], choose };
const replay = { track: 0, index: 0, playing: true };
let series = [];
let heardAt = Date.now();
let complaint = { text: "", until: 0 };
let asked = 0;

const map = new NetworkMap(outline, (chosen) => choose({ chosen, rule: null }));
const controls = outline.live ? new Controls(outline, send) : null;

function choose(change) {
  Object.assign(view, change);
  if (change.chosen != null) d3.select("#pick-as").property("value", change.chosen);
  draw();
  refresh();
}

async function send(event) {
  const headers = { "Content-Type": "application/json", "X-Token": outline.token };
  const response = await fetch("api/events", { method: "POST", headers, body: JSON.stringify(event) }).catch(() => null);
  if (response?.status === 400) complaint = { text: (await response.json()).error, until: Date.now() + SILENCE_MS };
}

function notify(text, stale) {
  d3.select("#notice").text(text).attr("hidden", text ? null : "");
  d3.select("body").classed("stale", stale);
}

async function refresh() {
  const request = ++asked;
  const query = new URLSearchParams({ track: replay.track, after: series.at(-1)?.time ?? -1, as: view.chosen ?? "" });
  if (!outline.live) query.set("time", series[replay.index]?.time ?? 0);
  let state;
  try {
    state = await (await fetch(`api/state?${query}`, { signal: AbortSignal.timeout(SILENCE_MS) })).json();
  } catch {
    return notify("Connection lost. This picture is no longer current. Trying again…", true);
  }
  if (request !== asked) return;
  if (state.token !== outline.token) return location.reload();
  if (state.series.length) heardAt = Date.now();
  for (const point of state.series) {
    series.push(point);
    if (point.events.length) view.marks.push({ time: point.time, text: point.events.join("; "), number: (view.marks.at(-1)?.number ?? 0) + 1 });
  }
  if (outline.live) [series, view.marks] = [series.slice(-MOST_POINTS), view.marks.slice(-MOST_POINTS)];
  const changed = JSON.stringify(state.frame) !== JSON.stringify(view.frame);
  view.frame = state.frame;
  if (!state.frame) return notify("Building the network…", true);
  if (outline.live && Date.now() - heardAt > SILENCE_MS) return notify("The network has stopped reporting.", true);
  const limited = state.frame.machine_limited ? "The machine, not the scenario, is limiting the traffic. Lower the load." : "";
  notify(Date.now() < complaint.until ? complaint.text : limited, false);
  if (changed) draw();
}

function draw() {
  const { frame } = view;
  if (!frame) return;
  const unit = rateUnit(frame.offered_mbps);
  for (const key of ["offered", "delivered", "dropped"]) d3.select(`#${key}`).text(unit.text(frame[`${key}_mbps`]));
  d3.select("#algorithm").text(frame.algorithm);
  d3.select("#latency").text(frame.latency_ms === null ? "–" : `${frame.latency_ms.toFixed(0)} ms`);
  d3.select("#rule-count").text(frame.rule_count);
  d3.select("#expired").text(frame.ttl_expired).classed("bad", frame.ttl_expired > 0);
  d3.select("#controller").text(frame.controller).classed("bad", !["running", "none"].includes(frame.controller));
  d3.select("#clock").text(`${frame.time} s of ${series.at(-1)?.time ?? 0} s`);
  d3.select("#seek").attr("max", Math.max(0, series.length - 1)).property("value", replay.index);
  map.draw(frame, view.chosen, d3.select("#show-routers").property("checked"));
  const older = frame.detail_time !== undefined && frame.detail_time !== frame.time ? ` Map as at ${frame.detail_time} s.` : "";
  d3.select("#map-note").text(`Circles give each AS's backlog. Click one for its routers${map.hiddenRules ? " and its rules" : ""}.${older}`);
  drawCharts(series, view.marks, outline.live ? null : frame.time);
  drawPanel(view);
  controls?.show(frame);
}

function setPlaying(playing) {
  replay.playing = playing;
  d3.select("#pause").text(playing ? "Pause" : "Play");
}

function startReplay() {
  d3.select("#replay-controls").attr("hidden", null);
  children(d3.select("#pick-track"), "option", outline.tracks).attr("value", (_, index) => index).text((name) => name);
  d3.select("#pick-track").on("change", function () {
    [series, view.marks, replay.track, replay.index] = [[], [], Number(this.value), 0];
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
  setInterval(() => {
    if (!replay.playing || !series.length) return;
    if (replay.index < series.length - 1) replay.index += 1;
    else setPlaying(false);
  }, 1000);
}

const how = outline.engine === "emulation" ? "EMULATED: real packets" : "SIMULATED: no real packets";
document.title = `${outline.name}: BPR testbed`;
d3.select("#name").text(outline.name);
d3.select("#engine").text(`${how}${outline.live ? "" : ", replay"}${outline.scale === 1 ? "" : `, scale ×${outline.scale}`}`);
d3.selectAll("#tabs button").on("click", function () { choose({ tab: this.dataset.tab }); });
d3.select("#show-routers").on("change", draw);
addEventListener("resize", draw);
if (!outline.live) startReplay();
for (;;) {
  await refresh();
  await new Promise((resolve) => setTimeout(resolve, POLL_MS));
}
