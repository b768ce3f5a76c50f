// Small helpers for sizes and elements, shared by the whole page.
// The page shares its machine with the lab, so these spare the browser whatever work they can.

export const linear = (domain, range) => d3.scaleLinear().domain(domain).range(range);
export const clamp = (value, low, high) => Math.max(low, Math.min(high, value));
export const percent = d3.format(".0%");
export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

// Asking for a size makes the browser lay the page out, so sizes are remembered.
const sizes = new Map();
let pixelsPerRem = null;

// Pixels in one rem. It follows the window, so sizes given in rem suit any screen.
export function rem() {
  pixelsPerRem ??= parseFloat(getComputedStyle(document.documentElement).fontSize);
  return pixelsPerRem;
}

export function sizeOf(selection) {
  const element = selection.node();
  if (!sizes.has(element)) sizes.set(element, element.getBoundingClientRect());
  return sizes.get(element);
}

export function onResize(selection, redraw) {
  const observer = new ResizeObserver(() => {
    sizes.clear();
    pixelsPerRem = null;
    redraw();
  });
  selection.nodes().forEach((element) => observer.observe(element));
}

// Sets attributes, and `text`, but only those that differ. Each is a value, or a function of the datum.
// Null and false remove an attribute. Text goes in as text, so a name can never become markup.
export function update(selection, values) {
  const entries = Object.entries(values);
  return selection.each(function (datum, index) {
    for (const [name, given] of entries) {
      const value = typeof given === "function" ? given(datum, index) : given;
      if (name === "text") {
        if (this.textContent !== String(value)) this.textContent = value;
      } else if ((value ?? false) === false) {
        this.removeAttribute(name);
      } else if (this.getAttribute(name) !== String(value)) {
        this.setAttribute(name, value);
      }
    }
  });
}

export const show = (selector, values) => update(d3.select(selector), values);

// The class attribute that has each name whose value is true.
export const classes = (flags) => Object.keys(flags).filter((name) => flags[name]).join(" ");

// Keeps one child for each datum.
export function children(parent, tag, data, key) {
  const directChildren = parent.selectAll(function () {
    return [...this.children];
  });
  const existing = directChildren.data(data, key);
  existing.exit().remove();
  return existing.enter().append(tag).merge(existing).order();
}

// In each element, the one child with this tag, made on first use. It gets its parent's datum.
export function child(parents, tag) {
  return parents.select(function () {
    const found = [...this.children].find((element) => element.localName === tag);
    return found ?? d3.select(this).append(tag).node();
  });
}
