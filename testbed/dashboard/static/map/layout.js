// Fits the ASes and their routers into a map of a given size. Each AS stays as near as it can to its home,
// which the server gives. That is where the reports put it too: see results/drawing/arrangement.py.
// An exchange counts as an AS here: see graph.js.
import { rem } from "../dom.js";
import { clamp, range, sum } from "../format.js";
import { gapBetween, heading, moved, passesThrough, segmentsCross } from "./geometry.js";
import { plateChoices } from "./plates.js";

const SWEEPS = 36;
const STEPS = [0.1, 0.2, 0.4, 0.8, 0.25, 0.08]; // In even spacings, by turns.
const DIRECTIONS = 10;
const MOST_UNTANGLED = 20_000; // ASes times pairs of neighbours. Beyond that it takes too long, and helps little.

// What a place costs an AS.
const ASTRAY = 2; // At one even spacing from home. It grows with the square.
const ASTRAY_IN_THE_WORLD = 9; // The audience knows where its cities are.
const OVERLAPPING = 1000;
const CRAMPED = 8;
const NEAR_A_LINK = 1.5; // The link will have to bend round it,
const ON_A_LINK = 6; // and may be unable to.
const CROSSING = 0.5;

// For each AS, the ASes that it has links to.
export function neighboursOf({ nodes, routers, lines }) {
  const neighbours = nodes.map(() => new Set());
  for (const arc of lines) {
    const [here, there] = [routers[arc.from].as, routers[arc.to].as];
    if (here !== there) neighbours[here].add(there);
  }
  return neighbours.map((set) => [...set]);
}

// Each pair of neighbours, once.
export function pairsOf(neighbours) {
  return neighbours.flatMap((others, a) => others.filter((b) => a < b).map((b) => [a, b]));
}

const partWay = ([low, high], share) => low + share * (high - low);

function obstruction(from, to, box) {
  if (!passesThrough(from, to, box, 0.5 * rem())) return 0;
  return passesThrough(from, to, box, -0.2 * rem()) ? ON_A_LINK : NEAR_A_LINK;
}

// Moves one AS at a time to the cheapest of a few places nearby.
class Search {
  constructor(shape, neighbours, plates, { width, height }) {
    this.neighbours = neighbours;
    this.pairs = pairsOf(neighbours);
    this.homesickness = shape.by_geography ? ASTRAY_IN_THE_WORLD : ASTRAY;
    this.spacing = Math.sqrt((width * height) / plates.length);
    // In a dense mesh, crossings cannot be helped, and must not outweigh all else.
    const sparseness = Math.min(1, (2 * plates.length) / this.pairs.length);
    this.tangleWeight = plates.length * this.pairs.length > MOST_UNTANGLED ? 0 : sparseness ** 2;

    // Labels need room at the edges, and they are wider than tall.
    const margin = clamp(0.08 * this.spacing, 0.5 * rem(), 1.6 * rem());
    const sideMargin = clamp(0.45 * this.spacing - 3 * rem(), 0.6 * rem(), 4.5 * rem());
    this.limits = plates.map(({ halfWidth, halfHeight }) => ({
      x: [halfWidth + sideMargin, width - halfWidth - sideMargin],
      y: [halfHeight + margin, height - halfHeight - margin],
    }));
    this.homes = shape.points.map(([x, y], as) => ({
      x: partWay(this.limits[as].x, x),
      y: partWay(this.limits[as].y, y),
    }));
    this.boxes = plates.map((plate, as) => this.boxAt(as, plate, this.homes[as]));
  }

  boxAt(as, { halfWidth, halfHeight }, { x, y }) {
    const limits = this.limits[as];
    return { x: clamp(x, ...limits.x), y: clamp(y, ...limits.y), halfWidth, halfHeight };
  }

  crowding(as, box) {
    let cost = 0;
    // Neighbours need more room, for the link between them to show.
    const farthest = 0.6 * this.spacing;
    this.boxes.forEach((other, index) => {
      const gap = gapBetween(box, other);
      if (index === as || gap > farthest) return;
      const wanted = this.neighbours[as].includes(index) ? farthest : farthest / 2;
      if (gap < wanted) cost += CRAMPED * (1 - gap / wanted) ** 2;
      if (gap < 0.2 * rem()) cost += this.strictness * OVERLAPPING;
    });
    return cost;
  }

  tangle(as, box) {
    const { boxes } = this;
    let cost = 0;
    for (const [a, b] of this.pairs) {
      if (a === as || b === as) continue;
      cost += obstruction(boxes[a], boxes[b], box);
      for (const end of this.neighbours[as]) {
        if (segmentsCross(box, boxes[end], boxes[a], boxes[b])) cost += CROSSING;
      }
    }
    for (const end of this.neighbours[as]) {
      boxes.forEach((other, index) => {
        const isAnEnd = index === as || index === end;
        if (!isAnEnd) cost += obstruction(box, boxes[end], other);
      });
    }
    return cost;
  }

  // It stops adding up once the cost is over `enough`.
  cost(as, box, enough = Infinity) {
    const home = this.homes[as];
    const astray = Math.hypot(box.x - home.x, box.y - home.y) / this.spacing;
    const cost = this.homesickness * astray ** 2 + this.crowding(as, box);
    return this.tangleWeight && cost < enough ? cost + this.tangleWeight * this.tangle(as, box) : cost;
  }

  improve(as, step, firstAngle) {
    const start = this.boxes[as];
    let least = this.cost(as, start);
    for (let turn = 0; turn < DIRECTIONS; turn++) {
      const direction = heading(firstAngle + (2 * Math.PI * turn) / DIRECTIONS);
      const box = this.boxAt(as, start, moved(start, direction, step));
      const cost = this.cost(as, box, least);
      if (cost < least) [least, this.boxes[as]] = [cost, box];
    }
  }

  run() {
    for (let sweep = 0; sweep < SWEEPS; sweep++) {
      // Overlap is cheap at first. Otherwise the first AS to move would flee a crowd, however far.
      this.strictness = (sweep / (SWEEPS - 1)) ** 8;
      const step = this.spacing * STEPS[sweep % STEPS.length];
      for (const as of this.boxes.keys()) this.improve(as, step, sweep);
    }
    return this.boxes;
  }
}

const anyOverlap = (boxes) => boxes.some((a, index) => boxes.slice(0, index).some((b) => gapBetween(a, b) < 0));

// Each AS's plate with its place: the largest plates that can all be kept apart.
export function layOut(ases, shape, neighbours, size) {
  let placed;
  for (const plates of plateChoices(ases, size.width * size.height)) {
    const boxes = new Search(shape, neighbours, plates, size).run();
    placed = plates.map((plate, as) => ({ ...plate, ...boxes[as] }));
    if (!anyOverlap(boxes)) break;
  }
  return placed;
}

// For each router, the direction in which the ASes that it links to lie, on the whole.
function anglesToNeighbours({ routers, lines }, centres) {
  const facing = routers.map(() => ({ x: 0, y: 0 }));
  for (const arc of lines) {
    const here = centres[routers[arc.from].as];
    const there = centres[routers[arc.to].as];
    facing[arc.from].x += there.x - here.x;
    facing[arc.from].y += there.y - here.y;
  }
  return facing.map(({ x, y }) => Math.atan2(y, x));
}

// For each router, a direction from its AS's centre.
// They go round evenly, in the order of the neighbours that they face.
export function bearings(graph, centres) {
  const { nodes, routers } = graph;
  const angles = anglesToNeighbours(graph, centres);
  for (const as of nodes.keys()) {
    const ring = range(routers.length).filter((router) => routers[router].as === as);
    ring.sort((a, b) => angles[a] - angles[b]);
    const step = (2 * Math.PI) / ring.length;
    // Turn the ring so that the routers stay as near as they can to the way they face.
    const start = sum(ring.map((router, index) => angles[router] - index * step)) / ring.length;
    ring.forEach((router, index) => {
      angles[router] = start + index * step;
    });
  }
  return angles;
}
