// Where the ASes, their routers and the labels go on the map.
import { linear } from "./format.js";

const LEAST_SHARE_LOCATED = 0.6; // With fewer ASes located, the map ignores geography.
const UNITS_PER_DEGREE = 30;
const LINK_LENGTH = 40; // In the same units.
const ARRANGE_STEPS = 300;
const FIT_STEPS = 150;
const PULL_HOME = 0.05;

const latitude = (place) => place[0];
const longitude = (place) => place[1];
const clamp = (value, low, high) => Math.max(low, Math.min(high, value));

// Each AS at the mean of its routers' coordinates, or null if it has none.
// Null altogether if too few have any.
function geographic({ ases, routers }) {
  const placesByAs = ases.map((_, system) => {
    const located = routers.filter((router) => router.as === system && router.at);
    return located.map((router) => router.at);
  });
  const locatedCount = placesByAs.filter((places) => places.length).length;
  if (locatedCount < LEAST_SHARE_LOCATED * ases.length) return null;

  // A degree of longitude gets shorter towards the poles.
  const meanLatitude = d3.mean(placesByAs.flat(), latitude);
  const squeeze = Math.cos((meanLatitude * Math.PI) / 180);
  return placesByAs.map((places) => {
    if (!places.length) return null;
    return {
      x: UNITS_PER_DEGREE * squeeze * d3.mean(places, longitude),
      y: -UNITS_PER_DEGREE * d3.mean(places, latitude), // On a screen, y grows downwards.
    };
  });
}

// Positions in any unit: by coordinates where there are some,
// and by the pull of the links elsewhere.
export function arrange(outline) {
  const { ases, routers, arcs } = outline;
  const known = geographic(outline);
  const nodes = ases.map((_, system) => {
    const position = known?.[system];
    // d3 does not move a node that has fx and fy.
    return position ? { fx: position.x, fy: position.y } : {};
  });
  const peerings = arcs
    .map((arc) => ({ source: routers[arc.from].as, target: routers[arc.to].as }))
    .filter((link) => link.source < link.target);
  // Among fixed nodes, a strong repulsion would push the free ones far outside.
  const repulsion = known ? 5 : 300;
  d3.forceSimulation(nodes)
    .force("link", d3.forceLink(peerings).distance(LINK_LENGTH))
    .force("charge", d3.forceManyBody().strength(-repulsion))
    .stop()
    .tick(ARRANGE_STEPS);
  return nodes.map(({ x, y }) => ({ x, y }));
}

// Stretches the positions over the map, then nudges them apart so that no label covers another.
export function fit(positions, width, height, radius) {
  const margin = 1.4 * radius;
  const sideMargin = 1.3 * margin;
  const topMargin = 1.35 * margin; // The map's note is up there.
  const scaleX = linear(d3.extent(positions, ({ x }) => x), [sideMargin, width - sideMargin]);
  const scaleY = linear(d3.extent(positions, ({ y }) => y), [topMargin, height - margin]);
  const nodes = positions.map(({ x, y }) => {
    const home = { x: scaleX(x), y: scaleY(y) };
    return { ...home, home };
  });

  const evenSpacing = Math.sqrt((width * height) / nodes.length);
  const room = Math.min(1.9 * radius, 0.36 * evenSpacing);
  const simulation = d3.forceSimulation(nodes)
    .force("apart", d3.forceCollide(room).iterations(3))
    .force("x", d3.forceX((node) => node.home.x).strength(PULL_HOME))
    .force("y", d3.forceY((node) => node.home.y).strength(PULL_HOME))
    .stop();
  for (let step = 0; step < FIT_STEPS; step++) {
    simulation.tick();
    for (const node of nodes) {
      node.x = clamp(node.x, margin, width - margin);
      node.y = clamp(node.y, topMargin, height - margin);
    }
  }
  return nodes;
}

// For each router, the direction in which the ASes that it links to lie, on the whole.
function anglesToNeighbours({ routers, arcs }, centres) {
  const facing = routers.map(() => ({ x: 0, y: 0 }));
  for (const arc of arcs) {
    const here = centres[routers[arc.from].as];
    const there = centres[routers[arc.to].as];
    facing[arc.from].x += there.x - here.x;
    facing[arc.from].y += there.y - here.y;
  }
  return facing.map(({ x, y }) => Math.atan2(y, x));
}

// For each router, a direction from its AS's centre.
// They go round evenly, in the order of the neighbours that they face.
export function bearings(outline, centres) {
  const { ases, routers } = outline;
  const angles = anglesToNeighbours(outline, centres);
  for (const system of ases.keys()) {
    const ring = d3.range(routers.length).filter((router) => routers[router].as === system);
    ring.sort((a, b) => angles[a] - angles[b]);
    const step = (2 * Math.PI) / ring.length;
    // Turn the ring so that the routers stay as near as they can to the way they face.
    const start = d3.mean(ring, (router, index) => angles[router] - index * step);
    ring.forEach((router, index) => {
      angles[router] = start + index * step;
    });
  }
  return angles;
}

// A box is its centre, x and y, with its halfWidth and halfHeight.
function isOnMap(box, width, height) {
  const fitsAcross = box.x > box.halfWidth && box.x < width - box.halfWidth;
  const fitsDown = box.y > box.halfHeight && box.y < height - box.halfHeight;
  return fitsAcross && fitsDown;
}

function areApart(a, b) {
  const apartAcross = Math.abs(a.x - b.x) > a.halfWidth + b.halfWidth;
  const apartDown = Math.abs(a.y - b.y) > a.halfHeight + b.halfHeight;
  return apartAcross || apartDown;
}

// Gives each label the first of its spots that nothing covers yet,
// and leaves out those that have none. So earlier labels win.
export function placeLabels(labels, obstacles, fontSize, width, height) {
  const taken = [...obstacles];
  const isFree = (box) => taken.every((other) => areApart(other, box));
  const placed = [];
  for (const label of labels) {
    // An estimate, since the text is not on the page yet.
    const halfWidth = 0.29 * fontSize * label.text.length + 2;
    const halfHeight = 0.6 * fontSize;
    const boxes = label.spots.map(({ x, y }) => ({ x, y, halfWidth, halfHeight }));
    const box = boxes.find((each) => isOnMap(each, width, height) && isFree(each));
    if (box) {
      taken.push(box);
      placed.push({ ...label, ...box });
    }
  }
  return placed;
}
