import { children, linear, rateUnit, rem } from "./format.js";

const LIVE_SECONDS = 90;
const RATES = [
  { key: "offered_mbps", name: "offered", colour: "#e69f00", width: 0.42 },
  { key: "delivered_mbps", name: "delivered", colour: "#0072b2", width: 0.2 },
  { key: "dropped_mbps", name: "dropped", colour: "#b23a00", dash: [0.15, 0.2], width: 0.18 },
  { key: "optimum_mbps", name: "optimum", colour: "#000000", dash: [0.5, 0.3], width: 0.08 },
];
const LATENCY = [{ key: "latency_ms", name: "", colour: "#555555", width: 0.16 }];

function layer(svg, name) {
  const found = svg.select(`g.${name}`);
  return found.empty() ? svg.append("g").attr("class", name) : found;
}

function stroke(selection) {
  selection.attr("class", "series").attr("stroke", (line) => line.colour).style("stroke-width", (line) => line.width * rem())
    .attr("stroke-dasharray", (line) => line.dash?.map((length) => length * rem()));
}

function chart(svg, lines, points, { title, divisor, span, marks, cursor }) {
  const { width, height } = svg.node().getBoundingClientRect();
  const [left, right, top, bottom] = [3.4 * rem(), width - 1.2 * rem(), 1.8 * rem(), height - 1.5 * rem()];
  const highest = d3.max(points, (point) => d3.max(lines, (line) => point[line.key])) / divisor || 1;
  const x = linear(span, [left, right]);
  const y = linear([0, 1.12 * highest], [bottom, top]);
  layer(svg, "x").attr("transform", `translate(0,${bottom})`).call(d3.axisBottom(x).ticks(6).tickFormat((t) => `${t} s`));
  layer(svg, "y").attr("transform", `translate(${left},0)`).call(d3.axisLeft(y).ticks(lines.length > 1 ? 4 : 2).tickSize(left - right));
  const path = (line) => d3.line().defined((p) => p[line.key] !== null).x((p) => x(p.time)).y((p) => y(p[line.key] / divisor))(points);
  children(layer(svg, "lines"), "path", lines).call(stroke).attr("d", path);

  const keyAt = (index) => right - (lines.length - index) * 6 * rem() + 0.6 * rem();
  const named = lines.filter((line) => line.name);
  children(layer(svg, "keys"), "path", named).call(stroke).attr("d", (_, index) => `M${keyAt(index)},${0.85 * rem()}h${1.2 * rem()}`);
  children(layer(svg, "titles"), "text", [{ name: title }, ...named]).text((line) => line.name).attr("y", 1.15 * rem())
    .attr("x", (_, index) => (index ? keyAt(index - 1) + 1.4 * rem() : 0.6 * rem())).attr("font-weight", (_, index) => (index ? null : 700));

  const shown = marks.filter((mark) => mark.time >= span[0]);
  children(layer(svg, "mark"), "line", shown).attr("x1", (m) => x(m.time)).attr("x2", (m) => x(m.time)).attr("y1", top).attr("y2", bottom);
  children(layer(svg, "numbers"), "text", named.length ? shown : []).text((mark) => mark.number).attr("font-weight", 700)
    .attr("x", (mark) => x(mark.time) + 2).attr("y", (mark) => (top + bottom) / 2 + ((mark.number % 3) - 1) * rem());
  children(layer(svg, "cursor"), "path", cursor === null ? [] : [cursor]).attr("stroke", "black").attr("d", (t) => `M${x(t)},${top}V${bottom}`);
}

// `cursor` is the time being replayed, or null when live.
export function drawCharts(series, marks, cursor) {
  const end = series.at(-1)?.time ?? 0;
  const span = cursor === null ? [Math.max(0, end - LIVE_SECONDS), Math.max(end, LIVE_SECONDS / 2)] : [0, end];
  const points = series.filter((point) => point.time >= span[0]);
  const unit = rateUnit(d3.max(points, (point) => point.offered_mbps));
  chart(d3.select("#rates"), RATES, points, { title: unit.name, divisor: unit.size, span, marks, cursor });
  chart(d3.select("#latencies"), LATENCY, points, { title: "Latency, ms", divisor: 1, span, marks, cursor });
}
