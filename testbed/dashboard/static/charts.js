// The charts of traffic and latency over time.
import { children, linear, rateUnit, rem } from "./format.js";

const LIVE_SECONDS = 90;
const Y_AXIS_STRETCH = 1.12; // Keeps the highest line clear of the legend.
const LEGEND_ENTRY_REM = 6;

// Widths and dashes are in rem. A line with no name stays out of the legend.
const RATES = [
  { key: "offered_mbps", name: "offered", colour: "#e69f00", width: 0.42 },
  { key: "delivered_mbps", name: "delivered", colour: "#0072b2", width: 0.2 },
  { key: "dropped_mbps", name: "dropped", colour: "#b23a00", dash: [0.15, 0.2], width: 0.18 },
  { key: "optimum_mbps", name: "optimum", colour: "#000000", dash: [0.5, 0.3], width: 0.08 },
];
const LATENCY = [{ key: "latency_ms", name: "", colour: "#555555", width: 0.16 }];

// The group of this name, made on first use.
function layer(svg, name) {
  const found = svg.select(`g.${name}`);
  return found.empty() ? svg.append("g").attr("class", name) : found;
}

function stroke(selection) {
  selection
    .attr("class", "series")
    .attr("stroke", (line) => line.colour)
    .style("stroke-width", (line) => line.width * rem())
    .attr("stroke-dasharray", (line) => line.dash?.map((length) => length * rem()));
}

// The edges of the area inside the axes, and the scales from seconds and values to pixels.
function plotArea(svg, span, highest) {
  const { width, height } = svg.node().getBoundingClientRect();
  const left = 3.4 * rem();
  const right = width - 1.2 * rem();
  const top = 1.8 * rem();
  const bottom = height - 1.5 * rem();
  const x = linear(span, [left, right]);
  const y = linear([0, Y_AXIS_STRETCH * highest], [bottom, top]);
  return { svg, left, right, top, bottom, x, y };
}

function drawAxes({ svg, left, right, bottom, x, y }, yTicks) {
  const timeAxis = d3.axisBottom(x).ticks(6).tickFormat((time) => `${time} s`);
  // Ticks as long as the plot is wide serve as grid lines.
  const valueAxis = d3.axisLeft(y).ticks(yTicks).tickSize(left - right);
  layer(svg, "x").attr("transform", `translate(0,${bottom})`).call(timeAxis);
  layer(svg, "y").attr("transform", `translate(${left},0)`).call(valueAxis);
}

function drawLines({ svg, x, y }, lines, points, divisor) {
  const path = (line) => {
    const through = d3.line()
      .defined((point) => point[line.key] !== null)
      .x((point) => x(point.time))
      .y((point) => y(point[line.key] / divisor));
    return through(points);
  };
  children(layer(svg, "lines"), "path", lines).call(stroke).attr("d", path);
}

// The title on the left. On the right, a sample of each line and its name.
function drawLegend({ svg, right }, title, lines) {
  const sampleX = (index) => {
    const entriesToEdge = lines.length - index;
    return right - entriesToEdge * LEGEND_ENTRY_REM * rem() + 0.6 * rem();
  };
  children(layer(svg, "keys"), "path", lines)
    .call(stroke)
    .attr("d", (_, index) => `M${sampleX(index)},${0.85 * rem()}h${1.2 * rem()}`);

  const heading = { text: title, x: 0.6 * rem(), weight: 700 };
  const names = lines.map((line, index) => ({ text: line.name, x: sampleX(index) + 1.4 * rem() }));
  children(layer(svg, "titles"), "text", [heading, ...names])
    .text((label) => label.text)
    .attr("y", 1.15 * rem())
    .attr("x", (label) => label.x)
    .attr("font-weight", (label) => label.weight);
}

// A vertical line at each event. Its number refers to the Events tab.
function drawMarks({ svg, top, bottom, x }, marks, { numbered }) {
  children(layer(svg, "mark"), "line", marks)
    .attr("x1", (mark) => x(mark.time))
    .attr("x2", (mark) => x(mark.time))
    .attr("y1", top)
    .attr("y2", bottom);

  // The numbers take turns on three rows, so that those of close events stay legible.
  const middle = (top + bottom) / 2;
  const row = (mark) => (mark.number % 3) - 1;
  children(layer(svg, "numbers"), "text", numbered ? marks : [])
    .text((mark) => mark.number)
    .attr("font-weight", 700)
    .attr("x", (mark) => x(mark.time) + 2)
    .attr("y", (mark) => middle + row(mark) * rem());
}

function drawCursor({ svg, top, bottom, x }, cursor) {
  children(layer(svg, "cursor"), "path", cursor === null ? [] : [cursor])
    .attr("stroke", "black")
    .attr("d", (time) => `M${x(time)},${top}V${bottom}`);
}

function drawChart(svg, lines, { title, divisor, points, span, marks, cursor }) {
  const highest = d3.max(points, (point) => d3.max(lines, (line) => point[line.key]));
  // An empty or all-zero chart still needs a scale.
  const plot = plotArea(svg, span, highest / divisor || 1);
  const namedLines = lines.filter((line) => line.name);
  drawAxes(plot, lines.length > 1 ? 4 : 2);
  drawLines(plot, lines, points, divisor);
  drawLegend(plot, title, namedLines);
  drawMarks(plot, marks, { numbered: namedLines.length > 0 });
  drawCursor(plot, cursor);
}

// A replay shows the whole run, and a live chart scrolls.
function timeSpan(series, live) {
  const end = series.at(-1)?.time ?? 0;
  if (!live) return [0, end];
  return [Math.max(0, end - LIVE_SECONDS), Math.max(end, LIVE_SECONDS / 2)];
}

// `cursor` is the time being replayed, or null when live.
export function drawCharts(series, marks, cursor) {
  const span = timeSpan(series, cursor === null);
  const inSpan = (item) => item.time >= span[0];
  const points = series.filter(inSpan);
  const shared = { points, span, marks: marks.filter(inSpan), cursor };
  const unit = rateUnit(d3.max(points, (point) => point.offered_mbps));
  drawChart(d3.select("#rates"), RATES, { title: unit.name, divisor: unit.size, ...shared });
  drawChart(d3.select("#latencies"), LATENCY, { title: "Latency, ms", divisor: 1, ...shared });
}
