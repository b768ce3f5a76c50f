export const linear = (domain, range) => d3.scaleLinear().domain(domain).range(range);
export const rem = () => parseFloat(getComputedStyle(document.documentElement).fontSize);

export function rateUnit(mbps) {
  const [name, size] = mbps >= 1e4 ? ["Gbit/s", 1e3] : mbps >= 1 || !mbps ? ["Mbit/s", 1] : ["kbit/s", 1e-3];
  const number = (value) => d3.format(value / size >= 100 ? ",.0f" : ".1f")(value / size);
  return { name, size, number, text: (value) => `${number(value)} ${name}` };
}

export const bytes = (count) => (count < 1000 ? `${count} B` : d3.format(".2~s")(count).replace(/(\D)$/, " $1B"));
export const percent = d3.format(".0%");
export const shorten = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

// Keeps one child for each datum. Text only ever goes in through .text(), so a name can never become markup.
export function children(parent, tag, data, key) {
  const existing = parent.selectAll(function () { return [...this.children]; }).data(data, key);
  existing.exit().remove();
  return existing.enter().append(tag).merge(existing).order();
}
