import { bytes, children, percent, rateUnit, rem, shorten } from "./format.js";
import { arrange, bearings, fit, placeLabels } from "./layout.js";

const FEW_ASES = 10;
const FEW_RULE_ARROWS = 14;

// The point `share` of the way from a to b, and `side` pixels to the right of it.
function along(a, b, share, side) {
  const [dx, dy] = [b.x - a.x, b.y - a.y];
  const length = Math.hypot(dx, dy) || 1;
  return { x: a.x + share * dx - (side * dy) / length, y: a.y + share * dy + (side * dx) / length };
}

const point = ({ x, y }) => `${x.toFixed(1)},${y.toFixed(1)}`;
const band = (load) => (load >= 0.95 ? "full" : load >= 0.75 ? "busy" : load > 0.01 ? "light" : "idle");

export class NetworkMap {
  constructor(outline, onChoose) {
    this.outline = outline;
    this.positions = arrange(outline);
    this.crowded = outline.ases.length > FEW_ASES;
    this.onChoose = onChoose;
    this.svg = d3.select("#map").classed("crowded", this.crowded);
    this.svg.append("marker").attr("id", "arrow").attr("viewBox", "0 -5 10 10").attr("refX", 8).attr("orient", "auto")
      .attr("markerWidth", 5).attr("markerHeight", 5).append("path").attr("d", "M0,-5L10,0L0,5");
    this.layers = Object.fromEntries(["arcs", "rules", "systems", "routers", "labels"].map((name) => [name, this.svg.append("g")]));
    this.zoom = d3.zoomIdentity;
    this.svg.call(d3.zoom().scaleExtent([1, 20]).on("zoom", () => {
      this.zoom = d3.event.transform;
      if (this.last) this.draw(...this.last);
    })).on("dblclick.zoom", null);
    this.unit = rateUnit(d3.median(outline.arcs, (arc) => arc.mbps) * 2);
  }

  draw(frame, chosen, allRouters) {
    this.last = [frame, chosen, allRouters];
    const { width, height } = this.svg.node().getBoundingClientRect();
    const count = this.outline.ases.length;
    const radius = Math.min(rem() * (this.crowded ? 1.45 : 2.5), 0.2 * Math.sqrt((width * height) / count) * this.zoom.k);
    if (this.size !== `${width} ${height}`) {
      this.size = `${width} ${height}`;
      this.centres = fit(this.positions, width, height, rem() * (this.crowded ? 1.45 : 2.9));
      this.angles = bearings(this.outline, this.centres);
    }
    const systems = this.centres.map((centre, index) => {
      const open = allRouters || index === chosen;
      const [x, y] = this.zoom.apply([centre.x, centre.y]);
      return { x, y, index, open, r: open ? radius * (allRouters ? 1.15 * Math.sqrt(this.zoom.k) : 1.45) : radius, key: `as ${index}` };
    });
    const routers = this.outline.routers.map((router, index) => {
      const { x, y, r, open } = systems[router.as];
      const angle = this.angles[index];
      return open ? { x: x + r * Math.cos(angle), y: y + r * Math.sin(angle), r: 0.25 * rem(), key: index, router, angle } : systems[router.as];
    });
    const bundles = this.bundles(frame, routers, chosen);
    // Where the map is crowded, one arrow and one label for each neighbour has to do, even if the AS is open.
    const labelled = this.crowded ? this.bundles(frame, this.outline.routers.map((router) => systems[router.as]), chosen) : bundles;
    this.drawArcs([...new Set(bundles)]);
    const labels = [...this.drawRules(frame, labelled, chosen), ...this.arcLabels([...new Set(labelled)], chosen)];
    const names = this.drawSystems(frame, systems, chosen);
    const shown = routers.filter((spot) => spot.router);
    children(this.layers.routers, "circle", shown).attr("class", "router").attr("cx", (d) => d.x).attr("cy", (d) => d.y)
      .attr("r", this.crowded ? 0.13 * rem() : 0.25 * rem());
    const routerNames = shown.length > 40 * this.zoom.k ** 2 ? [] : shown.map((spot) => ({
      text: shorten(spot.router.name, 16),
      spots: [1, 2, 3].map((far) => ({ x: spot.x + far * 1.4 * rem() * Math.cos(spot.angle), y: spot.y + far * 0.8 * rem() * Math.sin(spot.angle) })),
    }));
    const letter = rem() * (this.crowded ? 0.78 : 0.88);
    const placedNames = placeLabels(names, [], letter * 0.95, width, height);
    const taken = [...placedNames, ...systems.map(({ x, y, r }) => ({ x, y, w: 0.8 * r, h: 0.8 * r }))];
    const placed = [...placedNames, ...placeLabels([...routerNames, ...labels], taken, letter, width, height)];
    children(this.layers.labels, "text", placed).attr("class", (d) => d.kind).attr("x", (d) => d.x).attr("y", (d) => d.y).text((d) => d.text);
  }

  // For each arc, the line that shows it. Between closed ASes, one line stands for all the links in one direction.
  bundles(frame, routers, chosen) {
    const byEnds = new Map();
    const parallel = new Map();
    return this.outline.arcs.map((arc, index) => {
      const [from, to] = [routers[arc.from], routers[arc.to]];
      const ends = `${from.key}>${to.key}`;
      const key = from.router || to.router ? index : ends;
      if (!byEnds.has(key)) {
        parallel.set(ends, (parallel.get(ends) ?? -1) + 1);
        const systems = [arc.from, arc.to].map((router) => this.outline.routers[router].as);
        const side = rem() * (this.crowded ? 0.16 : 0.3) * (1 + 2 * parallel.get(ends));
        byEnds.set(key, { from, to, systems, side, mbps: 0, capacity: 0, busiest: 0, up: 0, dim: chosen !== null && !systems.includes(chosen) });
      }
      const bundle = byEnds.get(key);
      if (!frame.down.includes(index >> 1)) {
        bundle.up += 1;
        bundle.mbps += frame.detail.arc_mbps[index];
        bundle.capacity += arc.mbps ?? Infinity;
        bundle.busiest = Math.max(bundle.busiest, frame.detail.arc_mbps[index] / (arc.mbps ?? Infinity));
      }
      return bundle;
    });
  }

  // The shares of the way at which a line leaves one circle and reaches the other.
  span({ from, to }) {
    const length = Math.hypot(to.x - from.x, to.y - from.y) || 1;
    return [Math.min(0.45, from.r / length), 1 - Math.min(0.45, to.r / length), length];
  }

  drawArcs(all) {
    const bundles = all.filter((bundle) => bundle.from !== bundle.to).sort((a, b) => a.busiest - b.busiest);
    children(this.layers.arcs, "path", bundles)
      .attr("class", (d) => `arc ${d.up ? band(d.busiest) : "down"} ${d.dim ? "dim" : ""}`)
      .attr("d", (d) => {
        const [start, end, length] = this.span(d);
        const [head, tip] = [rem() * (this.crowded ? 0.35 : 0.6), start + 0.8 * (end - start)];
        const at = (share, side = 0) => point(along(d.from, d.to, share, d.side + side));
        return `M${at(start)}L${at(end)}M${at(tip)}L${at(tip - head / length, 0.55 * head)}L${at(tip - head / length)}Z`;
      });
  }

  arcLabels(all, chosen) {
    const bundles = all.filter((bundle) => bundle.from !== bundle.to).sort((a, b) => a.busiest - b.busiest);
    const worthALabel = (d) => (d.up ? d.busiest > 0.01 && !d.dim && (!this.crowded || d.systems[0] === chosen) : d.systems[0] < d.systems[1]);
    return bundles.filter(worthALabel).reverse().map((d) => ({
      kind: d.up ? "" : "state",
      text: d.up ? `${this.unit.number(d.mbps)}/${this.unit.text(d.capacity).replace(".0 ", " ")}` : "✕ cut",
      spots: [0, -0.9, 0.9].flatMap((side) => [0.5, 0.4, 0.6, 0.3, 0.7].map((share) => along(d.from, d.to, share, side * rem()))),
    }));
  }

  drawRules(frame, bundles, chosen) {
    const byBundle = new Map();
    for (const rule of frame.detail.rules) {
      for (const { arc, weight } of rule.via) {
        const rules = byBundle.get(bundles[arc]) ?? byBundle.set(bundles[arc], new Map()).get(bundles[arc]);
        rules.set(rule, (rules.get(rule) ?? 0) + weight);
      }
    }
    const few = byBundle.size <= FEW_RULE_ARROWS;
    const arrows = [...byBundle].filter(([bundle]) => (chosen === null ? few : bundle.systems[0] === chosen));
    this.hiddenRules = !few && chosen === null;
    const bow = rem() * (this.crowded ? 1 : 2.2);
    children(this.layers.rules, "path", arrows).attr("class", "rule").attr("marker-end", "url(#arrow)").attr("d", ([d]) => {
      const [start, end] = this.span(d);
      const at = (share, side) => point(along(d.from, d.to, share, d.side + side));
      return `M${at(start, 0.3 * bow)}Q${at(0.5, 1.5 * bow)} ${at(end, 0.3 * bow)}`;
    });
    return arrows.map(([d, rules]) => {
      const [[rule, weight]] = rules;
      const what = rules.size > 1 ? `${rules.size} rules` : `${weight < 0.995 ? `${percent(weight)} of ` : "to "}${shorten(rule.to, 14)}`;
      const left = Math.ceil(d3.min([...rules.keys()], (each) => each.left));
      const spots = [1.25, 0.8, 2].flatMap((side) => [0.5, 0.65, 0.35, 0.8].map((share) => along(d.from, d.to, share, d.side + side * bow)));
      return { kind: "rule", text: `${what} · ${left} s`, spots };
    });
  }

  drawSystems(frame, systems, chosen) {
    const { ases } = this.outline;
    const backlog = frame.detail.backlog.map((amount, index) => (amount >= ases[index].alarm && !frame.stopped.includes(index) ? amount : 0));
    children(this.layers.systems, "circle", systems).attr("cx", (d) => d.x).attr("cy", (d) => d.y).attr("r", (d) => d.r)
      .attr("class", "system").classed("open", (d) => d.open).classed("congested", (d) => backlog[d.index] > 0)
      .classed("outside", (d) => !ases[d.index].member).classed("chosen", (d) => d.index === chosen)
      .on("click", (d) => this.onChoose(d.index === chosen ? null : d.index))
      .each(function (d) { children(d3.select(this), "title", [ases[d.index].name]).text((name) => name); });
    const line = rem() * (this.crowded ? 0.95 : 1.1);
    const labels = systems.flatMap(({ x, y, index }) => {
      const state = index in frame.detail.flagged ? "⚑ evicted" : frame.stopped.includes(index) ? "NCS down" : frame.refusing.includes(index) ? "refusing" : "";
      const texts = [shorten(ases[index].name, 18), backlog[index] && bytes(backlog[index]), state].filter(Boolean);
      return texts.map((text, row) => ({ text, kind: row ? "state" : "name", spots: [{ x, y: y + (row - (texts.length - 1) / 2) * line }] }));
    });
    return labels.sort((a, b) => (a.kind === "name" ? 0 : 1) - (b.kind === "name" ? 0 : 1));
  }
}
