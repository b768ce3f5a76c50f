// An AS's plate is the box on the map that holds its name. The type is as large as the map has room for.
import { rem } from "../dom.js";
import { largest, sum } from "../format.js";
import { hasUsualKind, kindOf } from "../kinds.js";
import { measure, wrap } from "./text.js";

const KIND_FONT = 0.8; // In rem.
const DOT_RADIUS = 0.35;

// From the best to the last resort. `font` and `padding` are in rem, and `cover` is the most of the map
// that such plates may take.
const STYLES = [
  { font: 1.3, padding: 0.55, lineLength: 14, mostLines: 5, cover: 0.09 },
  { font: 1.1, padding: 0.3, lineLength: 14, mostLines: 5, cover: 0.12 },
  { font: 1, padding: 0.15, lineLength: 14, mostLines: 5, cover: 0.14 },
  { font: 0.9, padding: 0.12, lineLength: 14, mostLines: 5, cover: 0.18 },
  { font: 0.8, padding: 0.1, lineLength: 14, mostLines: 5, cover: 0.3 },
  { font: 0.8, padding: 0.1, lineLength: 14, mostLines: 2, cover: 0.3 },
  { font: 0.75, padding: 0.05, lineLength: 12, mostLines: 1, cover: 0.3 },
];

// Its size, and its rows of text with their offsets from the centre.
function plate(as, style, withKind) {
  const lines = wrap(as.name, style.lineLength, style.mostLines);
  const rows = lines.map((text) => ({ text, kind: "name", fontSize: style.font * rem() }));
  if (withKind && !as.isExchange) rows.push({ text: kindOf(as).name, kind: "kind", fontSize: KIND_FONT * rem() });
  const sizes = rows.map((row) => measure(row.text, row.fontSize, row.kind === "name"));
  const height = sum(sizes.map((size) => size.height));
  let top = -height / 2;
  rows.forEach((row, index) => {
    row.y = top + sizes[index].height / 2;
    top += sizes[index].height;
  });
  const halfHeight = height / 2 + style.padding * rem();
  const roundEnds = as.isExchange ? 0.4 * halfHeight : 0;
  const halfWidth = largest(sizes.map((size) => size.width)) / 2 + (style.padding + 0.15) * rem() + roundEnds;
  return { rows, halfWidth: Math.max(halfWidth, 0.9 * rem()), halfHeight };
}

// Each set of plates that is worth trying on a map of this area, the best first.
// The last are dots with no rows, whose names become labels that show where there is room.
export function* plateChoices(ases, area) {
  const withKinds = !ases.every(hasUsualKind);
  for (const style of STYLES) {
    const plates = ases.map((as) => plate(as, style, withKinds));
    if (sum(plates.map((each) => 4 * each.halfWidth * each.halfHeight)) <= style.cover * area) yield plates;
  }
  yield ases.map(() => ({ rows: [], halfWidth: DOT_RADIUS * rem(), halfHeight: DOT_RADIUS * rem() }));
}
