// Finds, measures and updates elements.
// The page shares its machine with the lab, so these spare the browser whatever work they can.

const SVG = "http://www.w3.org/2000/svg";

export const find = (selector) => document.querySelector(selector);
export const findAll = (selector) => [...document.querySelectorAll(selector)];

export function on(selector, type, listener) {
  for (const element of findAll(selector)) element.addEventListener(type, listener);
}

// A click, or Enter or Space on what has the keyboard's focus. The listener gets the element.
export function onPick(element, listener) {
  element.addEventListener("click", ({ target }) => listener(target));
  element.addEventListener("keydown", (event) => {
    if (!["Enter", " "].includes(event.key) || event.target === element) return;
    event.preventDefault();
    listener(event.target);
  });
}

// Asking for a size makes the browser lay the page out, so sizes are remembered.
const sizes = new Map();
let pixelsPerRem = null;

// Pixels in one rem. It follows the window, so sizes given in rem suit any screen.
export function rem() {
  pixelsPerRem ??= parseFloat(getComputedStyle(document.documentElement).fontSize);
  return pixelsPerRem;
}

export function sizeOf(element) {
  if (!sizes.has(element)) sizes.set(element, element.getBoundingClientRect());
  return sizes.get(element);
}

export function onResize(selector, redraw) {
  const observer = new ResizeObserver(() => {
    sizes.clear();
    pixelsPerRem = null;
    redraw();
  });
  findAll(selector).forEach((element) => observer.observe(element));
}

// An element that `children` made stands for one item of a list. This has the item, its index and its key.
const bound = new WeakMap();
export const itemOf = (element) => bound.get(element)?.item;

// Sets attributes, and `text`, on one element or on each of several, but only those that differ.
// Each is a value, or a function of the element's item. Null and false remove an attribute.
// Text goes in as text, so a name can never become markup.
export function update(elements, values) {
  for (const element of [elements].flat()) {
    const { item, index } = bound.get(element) ?? {};
    for (const [name, given] of Object.entries(values)) {
      const value = typeof given === "function" ? given(item, index) : given;
      if (name === "text") {
        if (element.textContent !== String(value)) element.textContent = value;
      } else if ((value ?? false) === false) {
        element.removeAttribute(name);
      } else if (element.getAttribute(name) !== String(value)) {
        element.setAttribute(name, value);
      }
    }
  }
  return elements;
}

export const show = (selector, values) => update(findAll(selector), values);

// The class attribute that has each name whose value is true.
export const classes = (flags) => Object.keys(flags).filter((name) => flags[name]).join(" ");

export function append(parent, tag) {
  return parent.appendChild(document.createElementNS(tag === "svg" ? SVG : parent.namespaceURI, tag));
}

// Keeps one child for each item, in order. An item keeps the child that its key had before.
// `tag` may be a function of the item.
export function children(parent, tag, items, keyOf = (_, index) => index) {
  const spare = new Map([...parent.children].map((element) => [bound.get(element)?.key, element]));
  const elements = items.map((item, index) => {
    const key = keyOf(item, index);
    const element = spare.get(key) ?? append(parent, typeof tag === "function" ? tag(item) : tag);
    spare.delete(key);
    bound.set(element, { item, index, key });
    return element;
  });
  const wanted = new Set(elements);
  for (const element of [...parent.children]) {
    if (!wanted.has(element)) element.remove();
  }
  let next = parent.firstElementChild;
  for (const element of elements) {
    if (element === next) next = next.nextElementSibling;
    else parent.insertBefore(element, next);
  }
  return elements;
}

// In each element, the one child with this tag, made on first use. It stands for its parent's item.
export function child(parents, tag) {
  return parents.map((parent) => {
    const element = [...parent.children].find(({ localName }) => localName === tag) ?? append(parent, tag);
    bound.set(element, bound.get(parent));
    return element;
  });
}
