// Small helpers for numbers, shared by the whole page.

export const clamp = (value, low, high) => Math.max(low, Math.min(high, value));
export const range = (count) => [...Array(count).keys()];
export const sum = (values) => values.reduce((total, value) => total + value, 0);
// Of figures that are never negative. Missing ones are passed over.
export const largest = (values) => values.reduce((most, value) => (value > most ? value : most), 0);

export const percent = (share) => `${Math.round(100 * share)}%`;
// Both are shares of a link's capacity, and the first includes the second.
export const loadWithOther = (load, other) => (other ? `${percent(load)} (${percent(other)})` : percent(load));
export const listed = (items) => [items.slice(0, -1).join(", "), items.at(-1)].filter(Boolean).join(" and ");
export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

// With commas between the thousands, whatever the browser's language. `options` are Intl.NumberFormat's.
const formats = new Map(); // Each is slow to make.
function grouped(value, options) {
  const key = JSON.stringify(options);
  if (!formats.has(key)) formats.set(key, new Intl.NumberFormat("en-US", options));
  return formats.get(key).format(value);
}

export const withDecimals = (value, count) =>
  grouped(value, { minimumFractionDigits: count, maximumFractionDigits: count });
export const withDigits = (value, count) => grouped(value, { maximumSignificantDigits: count });
