// Lets the wheel, a pinch or the keys enlarge the map, and a drag or the arrow keys move it.
import { on, show, sizeOf, update } from "../dom.js";
import { clamp } from "../format.js";
import { between } from "./geometry.js";

const MOST_ZOOM = 20;
const CLICK_DISTANCE = 5; // In pixels. A pointer that goes further is dragging.
const DOUBLINGS_PER_STEP = [0.002, 0.05, 1]; // For a wheel that counts in pixels, in lines, and in pages.
const KEY_FACTORS = { "+": 1.5, "=": 1.5, "-": 1 / 1.5, 0: 0 };
const KEY_SHIFTS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
const KEY_STEP = 0.15; // Of the map's box.

const distance = (a, b) => Math.hypot(a.x - b.x, a.y - b.y);

export class Zoom {
  constructor(element, redraw) {
    this.element = element;
    this.redraw = redraw;
    this.factor = 1;
    this.origin = { x: 0, y: 0 }; // Where the map's top left corner now is.
    this.pointers = new Map(); // Where each one that is down was last.
    this.travelled = 0;
    element.addEventListener("wheel", (event) => this.turnWheel(event), { passive: false });
    element.addEventListener("pointerdown", (event) => this.press(event));
    element.addEventListener("keydown", (event) => this.pressKey(event));
    on("#reset-zoom", "click", () => {
      this.reset();
      element.focus(); // The button is gone.
    });
    addEventListener("pointermove", (event) => this.drag(event));
    for (const type of ["pointerup", "pointercancel"]) {
      addEventListener(type, ({ pointerId }) => this.pointers.delete(pointerId));
    }
  }

  // The click that ends a drag is not a choice.
  get wasDragged() {
    return this.travelled > CLICK_DISTANCE;
  }

  // From the whole map to the screen.
  apply({ x, y }) {
    return { x: this.origin.x + this.factor * x, y: this.origin.y + this.factor * y };
  }

  pointOf({ clientX, clientY }) {
    const { left, top } = this.element.getBoundingClientRect();
    return { x: clientX - left, y: clientY - top };
  }

  turnWheel(event) {
    event.preventDefault();
    const speed = event.ctrlKey ? 10 : 1; // That is how a touchpad's pinch arrives, in small steps.
    const point = this.pointOf(event);
    this.move(point, point, 2 ** (-event.deltaY * DOUBLINGS_PER_STEP[event.deltaMode] * speed));
  }

  pressKey(event) {
    this.travelled = 0;
    const { key, ctrlKey, metaKey, altKey } = event;
    const pans = key in KEY_SHIFTS && this.factor > 1;
    const isTheBrowsers = ctrlKey || metaKey || altKey;
    if (isTheBrowsers || !(key in KEY_FACTORS || pans)) return;
    event.preventDefault();
    const { width, height } = sizeOf(this.element);
    const [across, down] = KEY_SHIFTS[key] ?? [0, 0];
    const centre = { x: width / 2, y: height / 2 };
    const shifted = { x: centre.x + KEY_STEP * width * across, y: centre.y + KEY_STEP * height * down };
    this.move(centre, shifted, KEY_FACTORS[key] ?? 1);
  }

  reset() {
    this.move(this.origin, this.origin, 0);
  }

  press(event) {
    if (event.button !== 0) return;
    if (!this.pointers.size) this.travelled = 0;
    this.pointers.set(event.pointerId, this.pointOf(event));
  }

  drag(event) {
    const from = this.pointers.get(event.pointerId);
    if (!from) return;
    const to = this.pointOf(event);
    this.pointers.set(event.pointerId, to);
    this.travelled += distance(from, to);
    const other = [...this.pointers.values()].find((point) => point !== to);
    if (!other) return this.move(from, to, 1);
    const spread = distance(to, other) / (distance(from, other) || 1);
    this.move(between(from, other, 0.5), between(to, other, 0.5), spread);
  }

  // Enlarges the map `by` so much, and brings what was at `from` to `to`, as far as the map still fills its box.
  move(from, to, by) {
    const factor = clamp(this.factor * by, 1, MOST_ZOOM);
    const growth = factor / this.factor;
    this.origin = { x: to.x - growth * (from.x - this.origin.x), y: to.y - growth * (from.y - this.origin.y) };
    this.factor = factor;
    this.keepWithin(sizeOf(this.element));
    show("#reset-zoom", { hidden: factor === 1 });
    update(this.element, { class: factor === 1 ? null : "zoomed" });
    this.redraw();
  }

  keepWithin({ width, height }) {
    const { origin, factor } = this;
    this.origin = { x: clamp(origin.x, width * (1 - factor), 0), y: clamp(origin.y, height * (1 - factor), 0) };
  }
}
