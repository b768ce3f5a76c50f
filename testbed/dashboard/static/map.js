// Draws the map. A closed AS is one circle. An open one shows its routers round its rim.
import { arcPath, bundleArcs, IDLE_LOAD, rulePath, rulesByBundle, visibleBundles } from "./bundles.js";
import { children, rateUnit, rem } from "./format.js";
import { arcLabel, deservesLabel, routerLabel, ruleLabel, systemLabels } from "./labels.js";
import { arrange, bearings, fit, placeLabels } from "./layout.js";

const FEW_ASES = 10;
const FEW_RULE_ARROWS = 14;
const FEW_ROUTER_NAMES = 40;
const MOST_ZOOM = 20;
const ROUTER_CLEARANCE_REM = 0.25; // Lines stop this far from a router's centre.

// The legend in index.html gives the same figures.
const BUSY_LOAD = 0.75;
const FULL_LOAD = 0.95;

// Sizes in rem, for a map of few ASes and for one of many.
const ROOMY = {
  asRadius: 2.5,
  layoutRadius: 2.9,
  routerRadius: 0.25,
  lane: 0.3,
  arrowhead: 0.6,
  ruleBow: 2.2,
  font: 0.88,
  rowHeight: 1.1,
};
const CROWDED = {
  asRadius: 1.45,
  layoutRadius: 1.45,
  routerRadius: 0.13,
  lane: 0.16,
  arrowhead: 0.35,
  ruleBow: 1,
  font: 0.78,
  rowHeight: 0.95,
};

function loadClass({ arcsUp, highestLoad }) {
  if (!arcsUp) return "down";
  if (highestLoad >= FULL_LOAD) return "full";
  if (highestLoad >= BUSY_LOAD) return "busy";
  if (highestLoad > IDLE_LOAD) return "light";
  return "idle";
}

export class NetworkMap {
  constructor(outline, onChoose) {
    this.outline = outline;
    this.onChoose = onChoose;
    this.positions = arrange(outline);
    this.crowded = outline.ases.length > FEW_ASES;
    this.sizes = this.crowded ? CROWDED : ROOMY;
    this.unit = rateUnit(d3.median(outline.arcs, (arc) => arc.mbps) * 2);
    this.svg = d3.select("#map").classed("crowded", this.crowded);
    this.defineRuleArrowhead();
    // Each layer covers those before it.
    this.layers = {};
    for (const name of ["arcs", "rules", "systems", "routers", "labels"]) {
      this.layers[name] = this.svg.append("g");
    }
    this.enableZoom();
  }

  defineRuleArrowhead() {
    const marker = this.svg.append("marker")
      .attr("id", "arrow")
      .attr("viewBox", "0 -5 10 10")
      .attr("refX", 8)
      .attr("orient", "auto")
      .attr("markerWidth", 5)
      .attr("markerHeight", 5);
    marker.append("path").attr("d", "M0,-5L10,0L0,5");
  }

  // Zooming redraws the map, so that text keeps its size and more labels find room.
  enableZoom() {
    this.zoom = d3.zoomIdentity;
    const zooming = d3.zoom().scaleExtent([1, MOST_ZOOM]).on("zoom", () => {
      this.zoom = d3.event.transform;
      this.redraw?.();
    });
    this.svg.call(zooming).on("dblclick.zoom", null);
  }

  draw(frame, chosen, allRouters) {
    this.redraw = () => this.draw(frame, chosen, allRouters);
    this.fitToWindow();
    const systems = this.systemNodes(frame, chosen, allRouters);
    const nodes = this.routerNodes(systems);
    const routers = nodes.filter((node) => node.router);

    const bundleBy = (ends) => bundleArcs(this.outline, frame, ends, chosen, this.sizes.lane);
    const bundles = bundleBy(nodes);
    // Where the map is crowded, one arrow and one label for each neighbour has to do,
    // even if the AS is open.
    const asIfClosed = this.outline.routers.map((router) => systems[router.as]);
    const labelled = this.crowded ? bundleBy(asIfClosed) : bundles;
    const arrows = this.ruleArrows(frame, labelled, chosen);

    this.drawArcs(bundles);
    this.drawRules(arrows);
    this.drawSystems(systems, chosen);
    this.drawRouters(routers);
    this.drawLabels(frame, systems, [
      ...this.arcLabels(labelled.filter((bundle) => bundle.disputed), chosen),
      ...this.routerLabels(routers),
      ...this.ruleLabels(arrows),
      ...this.arcLabels(labelled.filter((bundle) => !bundle.disputed), chosen),
    ]);
  }

  // The layout is slow, so it is worked out only when the size changes.
  fitToWindow() {
    const { width, height } = this.svg.node().getBoundingClientRect();
    if (width === this.width && height === this.height) return;
    this.width = width;
    this.height = height;
    this.centres = fit(this.positions, width, height, rem() * this.sizes.layoutRadius);
    this.angles = bearings(this.outline, this.centres);
  }

  systemNodes(frame, chosen, allRouters) {
    const { ases } = this.outline;
    const magnification = this.zoom.k;
    const evenSpacing = Math.sqrt((this.width * this.height) / ases.length);
    const closedRadius = Math.min(rem() * this.sizes.asRadius, 0.2 * evenSpacing * magnification);
    // A single open AS can take more room than each of them can when all are open.
    const growth = allRouters ? 1.15 * Math.sqrt(magnification) : 1.45;
    return this.centres.map((centre, index) => {
      const { name, member, dataplane } = ases[index];
      const [x, y] = this.zoom.apply([centre.x, centre.y]);
      const open = allRouters || index === chosen;
      const radius = open ? closedRadius * growth : closedRadius;
      const backlog = this.alarmingBacklog(frame, index);
      return { key: `as ${index}`, x, y, radius, index, name, member, dataplane, open, backlog };
    });
  }

  // Zero below the alarm level, and for an AS whose NCS is down and so reports nothing.
  alarmingBacklog(frame, system) {
    if (frame.stopped.includes(system)) return 0;
    const backlog = frame.detail.backlog[system];
    return backlog >= this.outline.ases[system].alarm ? backlog : 0;
  }

  // For each router, the circle at which its arcs end: its own, or its AS's if that is closed.
  routerNodes(systems) {
    return this.outline.routers.map((router, index) => {
      const system = systems[router.as];
      if (!system.open) return system;
      const angle = this.angles[index];
      const x = system.x + system.radius * Math.cos(angle);
      const y = system.y + system.radius * Math.sin(angle);
      return { key: index, x, y, radius: ROUTER_CLEARANCE_REM * rem(), router, angle };
    });
  }

  // The chosen AS's arrows. With none chosen, all of them, unless they would bury the map.
  ruleArrows(frame, bundles, chosen) {
    const byBundle = rulesByBundle(frame.detail.rules, bundles);
    const arrows = [...byBundle].map(([bundle, weights]) => ({ bundle, weights }));
    this.hiddenRules = chosen === null && arrows.length > FEW_RULE_ARROWS;
    if (this.hiddenRules) return [];
    return arrows.filter(({ bundle }) => chosen === null || bundle.fromAs === chosen);
  }

  drawArcs(bundles) {
    const headLength = rem() * this.sizes.arrowhead;
    children(this.layers.arcs, "path", visibleBundles(bundles))
      .attr("class", (bundle) => `arc ${loadClass(bundle)} ${bundle.dim ? "dim" : ""}`)
      .attr("d", (bundle) => arcPath(bundle, headLength));
  }

  drawRules(arrows) {
    const bow = rem() * this.sizes.ruleBow;
    children(this.layers.rules, "path", arrows)
      .attr("class", "rule")
      .attr("marker-end", "url(#arrow)")
      .attr("d", ({ bundle }) => rulePath(bundle, bow));
  }

  drawSystems(systems, chosen) {
    children(this.layers.systems, "circle", systems)
      .attr("cx", (system) => system.x)
      .attr("cy", (system) => system.y)
      .attr("r", (system) => system.radius)
      .attr("class", "system")
      .classed("linux", (system) => system.dataplane === "linux")
      .classed("open", (system) => system.open)
      .classed("congested", (system) => system.backlog > 0)
      .classed("outside", (system) => !system.member)
      .classed("chosen", (system) => system.index === chosen)
      .on("click", (system) => this.onChoose(system.index === chosen ? null : system.index))
      .each(function (system) {
        // The tooltip gives the whole name, which the label may cut short.
        children(d3.select(this), "title", [system.name]).text((name) => name);
      });
  }

  drawRouters(routers) {
    children(this.layers.routers, "circle", routers)
      .attr("class", "router")
      .attr("cx", (router) => router.x)
      .attr("cy", (router) => router.y)
      .attr("r", this.sizes.routerRadius * rem());
  }

  routerLabels(routers) {
    // The map's area, and so the room for names, grows with the square of the zoom.
    const mostNames = FEW_ROUTER_NAMES * this.zoom.k ** 2;
    return routers.length > mostNames ? [] : routers.map(routerLabel);
  }

  ruleLabels(arrows) {
    const bow = rem() * this.sizes.ruleBow;
    return arrows.map(({ bundle, weights }) => ruleLabel(bundle, weights, bow));
  }

  // The busiest first, since earlier labels get the room.
  arcLabels(bundles, chosen) {
    return visibleBundles(bundles)
      .filter((bundle) => deservesLabel(bundle, chosen, this.crowded))
      .reverse()
      .map((bundle) => arcLabel(bundle, this.unit));
  }

  // The ASes' own labels go on their circles. The others keep clear of both.
  drawLabels(frame, systems, others) {
    const { width, height } = this;
    const fontSize = rem() * this.sizes.font;
    const own = systemLabels(systems, frame, rem() * this.sizes.rowHeight);
    const placedOwn = placeLabels(own, [], fontSize * 0.95, width, height);
    const circles = systems.map(({ x, y, radius }) => {
      const halfSide = 0.8 * radius; // A square of about the circle's area.
      return { x, y, halfWidth: halfSide, halfHeight: halfSide };
    });
    const placedOthers = placeLabels(others, [...placedOwn, ...circles], fontSize, width, height);
    children(this.layers.labels, "text", [...placedOwn, ...placedOthers])
      .attr("class", (label) => label.kind)
      .attr("x", (label) => label.x)
      .attr("y", (label) => label.y)
      .text((label) => label.text);
  }
}
