// The network's shape: where each AS would like to be, from 0 to 1 across and down.
import { between, heading, segmentsCross } from "./geometry.js";

const LEAST_SHARE_LOCATED = 0.6; // With fewer ASes located, the map ignores geography.
const EVENNESS = 0.7; // How far crowded regions are stretched, from not at all to evenly spaced.
const MOST_CROSSINGS = 2; // For each link. With more, geography explains too little of the network.
const STRESS_ROUNDS = 40;

// For each AS, the ASes that it has links to.
export function neighboursOf({ ases, routers, arcs }) {
  const neighbours = ases.map(() => new Set());
  for (const arc of arcs) {
    const [here, there] = [routers[arc.from].as, routers[arc.to].as];
    if (here !== there) neighbours[here].add(there);
  }
  return neighbours.map((set) => [...set]);
}

// Each pair of neighbours, once.
export function pairsOf(neighbours) {
  return neighbours.flatMap((others, a) => others.filter((b) => a < b).map((b) => [a, b]));
}

function hopsFrom(source, neighbours) {
  const hops = new Map([[source, 0]]);
  // A Map's iterator also visits what is added on the way, so this is a breadth-first search.
  for (const [system, count] of hops) {
    for (const next of neighbours[system]) {
      if (!hops.has(next)) hops.set(next, count + 1);
    }
  }
  return hops;
}

const centreOf = (points) => ({ x: d3.mean(points, ({ x }) => x), y: d3.mean(points, ({ y }) => y) });

// Each AS at the mean of its routers' coordinates, or among its neighbours if it has none.
// Null if too few have any. The map is stretched anyway, so degrees serve as they are.
function geographic({ ases, routers }, neighbours) {
  const located = ases.map((_, system) => {
    const places = routers.filter((router) => router.as === system && router.at);
    const points = places.map(({ at: [latitude, longitude] }) => ({ x: longitude, y: -latitude }));
    return points.length ? centreOf(points) : null;
  });
  const known = located.filter(Boolean);
  if (known.length < LEAST_SHARE_LOCATED * ases.length) return null;
  return located.map((point, system) => {
    if (point) return point;
    const near = neighbours[system].map((other) => located[other]).filter(Boolean);
    return centreOf(near.length ? near : known);
  });
}

// Makes distances on the map follow distances in hops, by stochastic gradient descent on the stress.
// Springs along the links alone would leave a ring twisted.
function byHops(neighbours) {
  const hops = neighbours.map((_, system) => hopsFrom(system, neighbours));
  const diameter = d3.max(hops, (row) => d3.max([...row.values()])) || 1;
  const pairs = hops.flatMap((row, a) => d3.range(a).map((b) => ({ a, b, wanted: row.get(b) ?? diameter })));
  // A fixed sequence, so that a network always looks the same.
  let seed = 1;
  const random = () => (seed = (seed * 48271) % 2147483647) / 2147483647;
  const points = neighbours.map(() => ({ x: random(), y: random() }));
  const shuffled = pairs.map((pair) => ({ ...pair, order: random() })).sort((p, q) => p.order - q.order);
  const stepSize = d3.scaleLog().domain([diameter ** 2, 0.01]).range([0, STRESS_ROUNDS - 1]).invert;
  for (let round = 0; round < STRESS_ROUNDS; round++) {
    const step = stepSize(round);
    for (const { a, b, wanted } of shuffled) {
      const distance = Math.hypot(points[a].x - points[b].x, points[a].y - points[b].y) || wanted;
      const share = (Math.min(1, step / wanted ** 2) * (distance - wanted)) / distance / 2;
      [points[a], points[b]] = [between(points[a], points[b], share), between(points[b], points[a], share)];
    }
  }
  return lengthwise(points);
}

// Turned so that the network's long side lies across the screen.
function lengthwise(points) {
  const centre = centreOf(points);
  const offsets = points.map(({ x, y }) => ({ x: x - centre.x, y: y - centre.y }));
  const angle = Math.atan2(d3.sum(offsets, ({ x, y }) => 2 * x * y), d3.sum(offsets, ({ x, y }) => x * x - y * y));
  const axis = heading(angle / 2);
  return offsets.map(({ x, y }) => ({ x: x * axis.x + y * axis.y, y: y * axis.x - x * axis.y }));
}

// From 0 to 1, in the same order. Without some evenness, one far-off AS squeezes the others into a corner.
function stretched(values, evenness) {
  const distinct = [...new Set(values)].sort(d3.ascending);
  if (distinct.length === 1) return values.map(() => 0.5);
  return values.map((value) => {
    const byRank = d3.bisectLeft(distinct, value) / (distinct.length - 1);
    const inProportion = (value - distinct[0]) / (distinct.at(-1) - distinct[0]);
    return evenness * byRank + (1 - evenness) * inProportion;
  });
}

function isTangled(points, neighbours) {
  const links = pairsOf(neighbours).map(([a, b]) => [points[a], points[b]]);
  const crossedBy = (link, index) => links.slice(0, index).filter((other) => segmentsCross(...link, ...other)).length;
  return d3.sum(links, crossedBy) > MOST_CROSSINGS * links.length;
}

// Gives the `points`, whether they follow geography, and whether the network is a dense mesh.
export function arrange(outline, neighbours) {
  const located = geographic(outline, neighbours);
  const byGeography = located !== null && !isTangled(located, neighbours);
  const points = byGeography ? located : byHops(neighbours);
  // A ring or a grid is best left in shape, but the hubs of a mesh huddle in the middle.
  const isMesh = pairsOf(neighbours).length > 2 * points.length;
  const evenness = byGeography || isMesh ? EVENNESS : 0;
  const across = stretched(points.map(({ x }) => x), evenness);
  const down = stretched(points.map(({ y }) => y), evenness);
  return { byGeography, isMesh, points: d3.zip(across, down).map(([x, y]) => ({ x, y })) };
}
