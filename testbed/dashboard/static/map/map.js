// Draws the map. An AS is a plate with its name. An open one also has a rim, with its routers on it.
// An exchange is a dark plate with round ends, and never opens.
import { append, child, children, classes, find, itemOf, onPick, rem, sizeOf, update } from "../dom.js";
import { coordinates, heading } from "./geometry.js";
import { peeringsCutAt } from "./graph.js";
import { bearings, layOut, neighboursOf, pairsOf } from "./layout.js";
import { barbedPath, bendRound, trackPath } from "./lines.js";
import { Placer } from "./placing.js";
import { Scene } from "./scene.js";
import { Zoom } from "./zoom.js";

const FEW_ASES = 10;
const FEW_LINKS = 15; // Counting parallel ones once.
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

// An event for all ASes names the outsiders too, but they have no NCS.
function trouble(frame, { index: as, member }) {
  if (member === false) return "";
  if (as in frame.detail.flagged) return "⚑ evicted";
  if (frame.stopped.includes(as)) return "NCS down";
  if (frame.refusing.includes(as)) return "refusing";
  return "";
}

export class NetworkMap {
  // `onChoose` gets a node's index, or null for the whole network.
  constructor(graph, shape, onChoose, redraw) {
    this.graph = graph;
    this.neighbours = neighboursOf(graph);
    this.shape = shape;
    const links = pairsOf(this.neighbours).length;
    this.crowded = graph.nodes.length > FEW_ASES || links > FEW_LINKS;
    this.sizes = this.crowded ? CROWDED : ROOMY;
    this.placer = new Placer();
    this.svg = find("#map");
    find("#map-box").classList.toggle("crowded", this.crowded);
    find("#map-box").classList.toggle("mesh", this.crowded && this.shape.is_mesh);
    // Each layer covers those before it.
    this.layers = {};
    for (const name of ["rims", "links", "arrows", "routers", "ases", "labels"]) {
      this.layers[name] = update(append(this.svg, "g"), { class: name });
    }
    // Zooming redraws the map, so that text keeps its size and more labels find room.
    this.zoom = new Zoom(this.svg, redraw);
    onPick(this.svg, (target) => {
      if (this.zoom.wasDragged) return;
      const clicked = itemOf(target.closest(".as, .exchange"));
      if (clicked) onChoose(clicked.index === this.chosen ? null : clicked.index);
      else if (target === this.svg) onChoose(null);
    });
  }

  // Gives the scene that it drew.
  draw(view) {
    this.chosen = view.chosen ?? view.exchange;
    this.fitToWindow();
    const ases = this.asNodes(view);
    const { sizes, crowded, bends } = this;
    const zoom = this.zoom.factor;
    const scene = new Scene(view, ases, this.routerNodes(ases), { sizes, crowded, bends, zoom });
    this.drawLinks(scene);
    this.drawArrows(scene);
    this.drawAses(scene, this.chosen);
    this.drawInsides(scene);
    this.drawLabels(scene);
    return scene;
  }

  // The layout is slow, so it is worked out only when the size changes.
  fitToWindow() {
    const { width, height } = sizeOf(this.svg);
    if (width === this.size?.width && height === this.size?.height) return;
    this.size = { width, height };
    this.zoom.keepWithin(this.size);
    this.plates = layOut(this.graph.nodes, this.shape, this.neighbours, this.size);
    this.angles = bearings(this.graph, this.plates);
    this.bends = this.plates.map(() => new Map());
    for (const [a, b] of pairsOf(this.neighbours)) {
      const bow = bendRound(this.plates[a], this.plates[b], this.plates, LINK_CLEARANCE * rem(), this.size);
      this.bends[a].set(b, bow);
      this.bends[b].set(a, -bow);
    }
  }

  asNodes({ frame, chosen, focus, allRouters }) {
    return this.plates.map((plate, index) => {
      const { x, y } = this.zoom.apply(plate);
      const as = { ...this.graph.nodes[index], ...plate, key: `as ${index}`, index, x, y };
      if (as.isExchange) return { ...as, trouble: peeringsCutAt(index, this.graph, frame) };
      // An AS whose NCS is down reports nothing, so its last backlog is out of date.
      const backlog = frame.stopped.includes(index) ? 0 : frame.detail.backlog[index];
      as.backlog = backlog >= as.alarm ? backlog : 0;
      as.trouble = trouble(frame, as);
      if (allRouters || (index === chosen && focus === "inside")) {
        // A single open AS can take more room than each of them can when all are open.
        const depth = rem() * this.sizes.rim * Math.sqrt(this.zoom.factor) * (allRouters ? 1 : 1.3);
        as.rim = { x, y, halfWidth: plate.halfWidth + 0.7 * depth, halfHeight: plate.halfHeight + depth };
      }
      return as;
    });
  }

  // For each router, the box at which its arcs end: its own, or its AS's if that is closed.
  routerNodes(ases) {
    const radius = this.sizes.routerRadius * rem();
    return this.graph.routers.map((router, index) => {
      const { rim } = ases[router.as];
      if (!rim) return ases[router.as];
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
      class: ({ dim, minor, state }) => classes({ arc: true, [state]: true, dim, minor }),
      d: (line) => barbedPath(line.track, hasHead(line) ? rem() * this.sizes.arrowhead : 0),
    });
  }

  drawArrows({ strokes }) {
    update(children(this.layers.arrows, "path", strokes, byKey), {
      class: ({ weights, minor }) => classes({ rule: weights, route: !weights, minor }),
      d: ({ track }) => trackPath(track),
    });
  }

  drawAses({ ases }, chosen) {
    const groups = update(children(this.layers.ases, "g", ases), {
      ...placed,
      tabindex: 0,
      role: "button",
      class: (as) => classes({
        as: !as.isExchange,
        exchange: as.isExchange,
        [as.dataplane]: !as.isExchange,
        open: as.rim,
        congested: as.backlog > 0,
        troubled: as.trouble,
        outside: as.member === false,
        chosen: as.index === chosen,
      }),
    });
    // The tooltip gives the whole name, which the plate may cut short.
    update(child(groups, "title"), { text: (as) => as.name });
    update(child(groups, "rect"), { ...outlined, rx: (as) => (as.isExchange ? as.halfHeight : null) });
    const rows = child(groups, "g").flatMap((group) => children(group, "text", itemOf(group).rows));
    update(rows, {
      class: (row) => row.kind,
      y: (row) => row.y,
      "font-size": (row) => row.fontSize,
      text: (row) => row.text,
    });
  }

  drawInsides({ ases, routers }) {
    const rims = ases.map(({ rim }) => rim).filter(Boolean);
    update(children(this.layers.rims, "rect", rims), { ...placed, ...outlined });
    const dots = children(this.layers.routers, "circle", routers);
    update(dots, { ...placed, class: "router", r: (node) => node.halfWidth });
  }

  drawLabels(scene) {
    const { ases, routers } = scene;
    const fontSize = rem() * this.sizes.font;
    const labels = this.placer.place(scene.labels(), {
      view: [this.size, this.zoom.factor, this.zoom.origin, scene.showsPaths, scene.rule?.as, routers.map(byKey)],
      obstacles: [...ases, ...routers],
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
