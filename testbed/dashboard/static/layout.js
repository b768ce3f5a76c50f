// Where the ASes and their routers go on the map.
import { linear } from "./format.js";

function geographic(outline) {
  const places = outline.ases.map((_, index) => outline.routers.filter((r) => r.as === index && r.at).map((r) => r.at));
  if (places.filter((own) => own.length).length < 0.6 * places.length) return null;
  const squeeze = Math.cos((d3.mean(places.flat(), (at) => at[0]) * Math.PI) / 180);
  return places.map((own) => (own.length ? { x: 30 * squeeze * d3.mean(own, (at) => at[1]), y: -30 * d3.mean(own, (at) => at[0]) } : null));
}

// Positions in any unit: by coordinates where there are some, and by the pull of the links elsewhere.
export function arrange(outline) {
  const known = geographic(outline);
  const nodes = outline.ases.map((_, index) => (known?.[index] ? { fx: known[index].x, fy: known[index].y } : {}));
  const links = outline.arcs.map((arc) => ({ source: outline.routers[arc.from].as, target: outline.routers[arc.to].as }));
  const simulation = d3.forceSimulation(nodes).force("link", d3.forceLink(links.filter((l) => l.source < l.target)).distance(40));
  simulation.force("charge", d3.forceManyBody().strength(known ? -5 : -300)).stop().tick(300);
  return nodes.map(({ x, y }) => ({ x, y }));
}

// Stretches the positions over the map, then nudges them apart so that no label covers another.
export function fit(positions, width, height, radius) {
  const margin = 1.4 * radius;
  const x = linear(d3.extent(positions, (p) => p.x), [1.3 * margin, width - 1.3 * margin]);
  const y = linear(d3.extent(positions, (p) => p.y), [1.35 * margin, height - margin]);
  const nodes = positions.map((p) => ({ x: x(p.x), y: y(p.y), home: [x(p.x), y(p.y)] }));
  const room = Math.min(1.9 * radius, 0.36 * Math.sqrt((width * height) / nodes.length));
  const simulation = d3.forceSimulation(nodes).force("apart", d3.forceCollide(room).iterations(3)).stop();
  simulation.force("x", d3.forceX((n) => n.home[0]).strength(0.05)).force("y", d3.forceY((n) => n.home[1]).strength(0.05));
  for (let step = 0; step < 150; step++) {
    simulation.tick();
    for (const node of nodes) {
      node.x = Math.max(margin, Math.min(width - margin, node.x));
      node.y = Math.max(1.35 * margin, Math.min(height - margin, node.y));
    }
  }
  return nodes;
}

// For each router, a direction from its AS's centre. They go round in the order of the neighbours that they face.
export function bearings(outline, centres) {
  const facing = outline.routers.map(() => [0, 0]);
  for (const arc of outline.arcs) {
    const [here, there] = [arc.from, arc.to].map((router) => centres[outline.routers[router].as]);
    facing[arc.from][0] += there.x - here.x;
    facing[arc.from][1] += there.y - here.y;
  }
  const angles = facing.map(([x, y]) => Math.atan2(y, x));
  outline.ases.forEach((_, system) => {
    const own = d3.range(angles.length).filter((r) => outline.routers[r].as === system).sort((a, b) => angles[a] - angles[b]);
    const step = (2 * Math.PI) / own.length;
    const start = d3.mean(own, (router, index) => angles[router] - index * step);
    own.forEach((router, index) => (angles[router] = start + index * step));
  });
  return angles;
}

// Gives each label the first of its spots that nothing covers yet, and leaves out those that have none.
export function placeLabels(labels, taken, letter, width, height) {
  return labels.filter((label) => {
    const [w, h] = [0.29 * letter * label.text.length + 2, 0.6 * letter];
    const clear = (spot) => spot.x > w && spot.x < width - w && spot.y > h && spot.y < height - h &&
      taken.every((box) => Math.abs(box.x - spot.x) > box.w + w || Math.abs(box.y - spot.y) > box.h + h);
    const spot = label.spots.find(clear);
    if (spot) taken.push(Object.assign(label, spot, { w, h }));
    return spot;
  });
}
