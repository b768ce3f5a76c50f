// Finds each label a spot that covers no AS and no other label. One that has none is left out.
// A label has a `key`, its `text`, a CSS class as its `kind`, and `spots`: a function from its size to
// the points to try, the best first. It may lie on the lines of its own `group`.
import { clamp } from "../format.js";
import { gapBetween, isWithin } from "./geometry.js";
import { meets } from "./lines.js";
import { measure } from "./text.js";

// What a spot costs. Each place further down the label's list costs 1.
const HIDING_A_LINE = 12;
const MOVING = 10; // Labels that jump about are hard to read.

// On a narrow map a long label would often stick out at the side.
const slidIn = (x, halfWidth, width) => (x > 0 && x < width ? clamp(x, halfWidth, width - halfWidth) : x);

export class Placer {
  constructor() {
    this.situation = null;
    this.boxes = new Map(); // By key, with the index of the spot taken.
  }

  // Earlier labels win. `lines` are those to keep clear of if possible, each with its `group` and `points`.
  // `view` must change whenever the obstacles or the spots move.
  place(labels, { view, obstacles, lines, size, fontSize }) {
    const sizes = labels.map((label) => {
      const { width, height } = measure(label.text, fontSize, Boolean(label.kind));
      return { halfWidth: width / 2 + 0.15 * fontSize, halfHeight: height / 2 };
    });
    // From one frame to the next, mostly only digits change.
    const situation = JSON.stringify([view, labels.map(({ key }) => key), sizes, lines.map(({ group }) => group)]);
    if (situation !== this.situation) {
      this.situation = situation;
      const taken = [...obstacles];
      const boxes = new Map();
      labels.forEach((label, index) => {
        const isFree = (box) => isWithin(box, size) && taken.every((other) => gapBetween(box, other) > 0.15 * fontSize);
        const box = this.bestBox(label, sizes[index], isFree, lines, size);
        if (!box) return;
        taken.push(box);
        boxes.set(label.key, box);
      });
      this.boxes = boxes;
    }
    const placed = labels.filter(({ key }) => this.boxes.has(key));
    return placed.map((label) => ({ ...label, ...this.boxes.get(label.key) }));
  }

  bestBox(label, size, isFree, lines, map) {
    const lastSpot = this.boxes.get(label.key)?.spot;
    let best = null;
    let least = Infinity;
    label.spots(size).forEach(({ x, y }, spot) => {
      const box = { x: slidIn(x, size.halfWidth, map.width), y, ...size, spot };
      let cost = spot + (spot === lastSpot ? 0 : MOVING);
      if (cost >= least || !isFree(box)) return;
      cost += HIDING_A_LINE * lines.filter((line) => line.group !== label.group && meets(line.points, box)).length;
      if (cost < least) [least, best] = [cost, box];
    });
    return best;
  }
}
