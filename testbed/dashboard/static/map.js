// Draws the map. An AS is a plate with its name. An open one also has a rim, with its routers on it.
import { arrange, neighboursOf, pairsOf } from "./arrange.js";
import { child, children, classes, rem, sizeOf, update } from "./format.js";
import { coordinates, heading } from "./geometry.js";
import { bearings, layOut } from "./layout.js";
import { barbedPath, bendRound, trackPath } from "./lines.js";
import { Placer } from "./placing.js";
import { Scene } from "./scene.js";

const FEW_ASES = 10;
const FEW_LINKS = 15; // Counting parallel ones once.
const MOST_ZOOM = 20;
const LINK_CLEARANCE = 0.7; // In rem, between a link and an AS that it passes.

// Sizes in rem, for a map of few ASes and links, and for one of many.
const ROOMY = { rim: 1.1, routerRadius: 0.25, lane: 0.3, arrowhead: 0.6, ruleBow: 1.6, font: 1 };
const CROWDED = { rim: 0.5, routerRadius: 0.14, lane: 0.17, arrowhead: 0.5, ruleBow: 0.3, font: 0.9 };

const byKey = (item) => item.key;
const placed = { transform: (box) => `translate(${coordinates(box)})` };
const outlined = {
  x: (box) => -box.halfWidth,
  y: (box) => -box.halfHeight,
  width: (box) => 2 * box.halfWidth,
  height: (box) => 2 * box.halfHeight,
};

function trouble(frame, system) {
  if (system in frame.detail.flagged) return "⚑ evicted";
  if (frame.stopped.includes(system)) return "NCS down";
  if (frame.refusing.includes(system)) return "refusing";
  return "";
}

export class NetworkMap {
  // `onChoose` gets an AS's index, or null for the whole network.
  constructor(outline, onChoose, redraw) {
    this.outline = outline;
    this.onChoose = onChoose;
    this.neighbours = neighboursOf(outline);
    this.shape = arrange(outline, this.neighbours);
    const links = pairsOf(this.neighbours).length;
    this.crowded = outline.ases.length > FEW_ASES || links > FEW_LINKS;
    this.sizes = this.crowded ? CROWDED : ROOMY;
    this.placer = new Placer();
    this.svg = d3.select("#map");
    d3.select("#map-box").classed("crowded", this.crowded).classed("mesh", this.crowded && this.shape.isMesh);
    // Each layer covers those before it.
    this.layers = {};
    for (const name of ["rims", "links", "arrows", "routers", "systems", "labels"]) {
      this.layers[name] = this.svg.append("g").attr("class", name);
    }
    this.svg.on("click", () => d3.event.target === this.svg.node() && onChoose(null));
    this.enableZoom(redraw);
  }

  // Zooming redraws the map, so that text keeps its size and more labels find room.
  enableZoom(redraw) {
    this.zoom = d3.zoomIdentity;
    this.zooming = d3.zoom().scaleExtent([1, MOST_ZOOM]).clickDistance(5).on("zoom", () => {
      this.zoom = d3.event.transform;
      redraw();
    });
    this.svg.call(this.zooming).on("dblclick.zoom", null);
  }

  // Gives the scene that it drew.
  draw(view) {
    this.fitToWindow();
    const systems = this.systemNodes(view);
    const { sizes, crowded, bends } = this;
    const scene = new Scene(view, systems, this.routerNodes(systems), { sizes, crowded, bends, zoom: this.zoom.k });
    this.drawLinks(scene);
    this.drawArrows(scene);
    this.drawSystems(scene, view.chosen);
    this.drawInsides(scene);
    this.drawLabels(scene);
    return scene;
  }

  // The layout is slow, so it is worked out only when the size changes.
  fitToWindow() {
    const { width, height } = sizeOf(this.svg);
    if (width === this.size?.width && height === this.size?.height) return;
    this.size = { width, height };
    this.plates = layOut(this.outline.ases, this.shape, this.neighbours, this.size);
    this.angles = bearings(this.outline, this.plates);
    this.bends = this.plates.map(() => new Map());
    for (const [a, b] of pairsOf(this.neighbours)) {
      const bow = bendRound(this.plates[a], this.plates[b], this.plates, LINK_CLEARANCE * rem(), this.size);
      this.bends[a].set(b, bow);
      this.bends[b].set(a, -bow);
    }
    this.zooming.translateExtent([[0, 0], [width, height]]);
  }

  systemNodes({ frame, chosen, focus, allRouters }) {
    return this.plates.map((plate, index) => {
      const [x, y] = this.zoom.apply([plate.x, plate.y]);
      const system = { ...this.outline.ases[index], ...plate, key: `as ${index}`, index, x, y };
      // An AS whose NCS is down reports nothing, so its last backlog is out of date.
      const backlog = frame.stopped.includes(index) ? 0 : frame.detail.backlog[index];
      system.backlog = backlog >= system.alarm ? backlog : 0;
      system.trouble = trouble(frame, index);
      if (allRouters || (index === chosen && focus === "inside")) {
        // A single open AS can take more room than each of them can when all are open.
        const depth = rem() * this.sizes.rim * Math.sqrt(this.zoom.k) * (allRouters ? 1 : 1.3);
        system.rim = { x, y, halfWidth: plate.halfWidth + 0.7 * depth, halfHeight: plate.halfHeight + depth };
      }
      return system;
    });
  }

  // For each router, the box at which its arcs end: its own, or its AS's if that is closed.
  routerNodes(systems) {
    const radius = this.sizes.routerRadius * rem();
    return this.outline.routers.map((router, index) => {
      const { rim } = systems[router.as];
      if (!rim) return systems[router.as];
      const angle = this.angles[index];
      const direction = heading(angle);
      const toEdge = 1 / Math.max(Math.abs(direction.x), Math.abs(direction.y));
      const x = rim.x + rim.halfWidth * direction.x * toEdge;
      const y = rim.y + rim.halfHeight * direction.y * toEdge;
      return { key: index, x, y, halfWidth: radius, halfHeight: radius, router, angle };
    });
  }

  drawLinks({ links, showsPaths }) {
    // Links that recede have no arrowheads, and nor have those under a path's arrow.
    const quiet = this.crowded ? ["idle", "light", "down"] : ["down"];
    const hasHead = ({ dim, minor, bundle }) => !dim && !minor && !showsPaths && !quiet.includes(bundle.state);
    update(children(this.layers.links, "path", links, byKey), {
      class: ({ dim, minor, bundle }) => classes({ arc: true, [bundle.state]: true, dim, minor }),
      d: (line) => barbedPath(line.track, hasHead(line) ? rem() * this.sizes.arrowhead : 0),
    });
  }

  drawArrows({ arrows }) {
    update(children(this.layers.arrows, "path", arrows, byKey), {
      class: ({ weights, minor }) => classes({ rule: weights, route: !weights, minor }),
      d: ({ track }) => trackPath(track),
    });
  }

  drawSystems({ systems }, chosen) {
    const groups = update(children(this.layers.systems, "g", systems), {
      ...placed,
      class: (system) => classes({
        system: true,
        linux: system.dataplane === "linux",
        open: system.rim,
        congested: system.backlog > 0,
        troubled: system.trouble,
        outside: !system.member,
        chosen: system.index === chosen,
      }),
    });
    groups.on("click", ({ index }) => this.onChoose(index === chosen ? null : index));
    // The tooltip gives the whole name, which the plate may cut short.
    update(child(groups, "title"), { text: (system) => system.name });
    update(child(groups, "rect"), outlined);
    update(children(child(groups, "g"), "text", (system) => system.rows), {
      class: (row) => row.kind,
      y: (row) => row.y,
      "font-size": (row) => row.fontSize,
      text: (row) => row.text,
    });
  }

  drawInsides({ systems, routers }) {
    const rims = systems.map(({ rim }) => rim).filter(Boolean);
    update(children(this.layers.rims, "rect", rims), { ...placed, ...outlined });
    const dots = children(this.layers.routers, "circle", routers);
    update(dots, { ...placed, class: "router", r: (node) => node.halfWidth });
  }

  drawLabels(scene) {
    const { systems, routers } = scene;
    const fontSize = rem() * this.sizes.font;
    const labels = this.placer.place(scene.labels(), {
      view: [this.size, this.zoom, scene.showsPaths, routers.map(byKey)],
      obstacles: [...systems, ...routers],
      lines: scene.prominent(),
      size: this.size,
      fontSize,
    });
    update(this.layers.labels, { "font-size": fontSize });
    const groups = update(children(this.layers.labels, "g", labels, byKey), placed);
    update(child(groups, "rect"), outlined);
    update(child(groups, "text"), { class: (label) => label.kind, text: (label) => label.text });
  }
}
