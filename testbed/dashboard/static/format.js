// Small helpers for sizes, numbers and elements, shared by the whole page.

export const linear = (domain, range) => d3.scaleLinear().domain(domain).range(range);

// Pixels in one rem. It follows the window, so sizes given in rem suit any screen.
export const rem = () => parseFloat(getComputedStyle(document.documentElement).fontSize);

export const percent = d3.format(".0%");

// A unit's `size` is in Mbit/s.
function unitFor(mbps) {
  if (mbps >= 10_000) return { name: "Gbit/s", size: 1000 };
  if (mbps >= 1 || !mbps) return { name: "Mbit/s", size: 1 };
  return { name: "kbit/s", size: 0.001 };
}

// The unit that suits a typical rate, so that rates shown together can share it.
export function rateUnit(typicalMbps) {
  const { name, size } = unitFor(typicalMbps);
  const number = (mbps) => {
    const value = mbps / size;
    return d3.format(value >= 100 ? ",.0f" : ".1f")(value);
  };
  const text = (mbps) => `${number(mbps)} ${name}`;
  return { name, size, number, text };
}

export function bytes(count) {
  if (count < 1000) return `${count} B`;
  const withPrefix = d3.format(".2~s")(count);
  return withPrefix.replace(/(\D)$/, " $1B"); // "1.5k" becomes "1.5 kB".
}

export function shorten(text, maxLength) {
  return text.length > maxLength ? `${text.slice(0, maxLength - 1)}…` : text;
}

// Keeps one child for each datum.
// Text only ever goes in through .text(), so a name can never become markup.
export function children(parent, tag, data, key) {
  const directChildren = parent.selectAll(function () {
    return [...this.children];
  });
  const existing = directChildren.data(data, key);
  existing.exit().remove();
  return existing.enter().append(tag).merge(existing).order();
}
