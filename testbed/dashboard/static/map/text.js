// Measures text before it is on the page, and makes it fit.

const context = document.createElement("canvas").getContext("2d");
const { fontFamily } = getComputedStyle(document.documentElement);
const MOST_REMEMBERED = 5000;
const LONGEST_WORD = 30;
const remembered = new Map();

// The width and height, in pixels. All digits count as 0, so that a figure keeps its size as it changes.
export function measure(text, fontSize, bold) {
  const font = `${bold ? 700 : 400} ${fontSize}px ${fontFamily}`;
  const shape = text.replace(/\d/g, "0");
  const key = `${font} ${shape}`;
  if (!remembered.has(key)) {
    if (remembered.size > MOST_REMEMBERED) remembered.clear();
    context.font = font;
    const { width, fontBoundingBoxAscent, fontBoundingBoxDescent } = context.measureText(shape);
    remembered.set(key, { width, height: fontBoundingBoxAscent + fontBoundingBoxDescent });
  }
  return remembered.get(key);
}

// The middle goes, as names that start alike often end differently.
export function shorten(text, maxLength) {
  const letters = [...text];
  if (letters.length <= maxLength) return text;
  const tail = Math.floor((maxLength - 1) / 2);
  return [...letters.slice(0, maxLength - 1 - tail), "…", ...letters.slice(-tail)].join("");
}

// Breaks after spaces and punctuation, and inside a word only if it is longer than LONGEST_WORD.
export function wrap(text, lineLength, mostLines) {
  if (mostLines === 1) return [shorten(text, lineLength)];
  const pieces = text.match(new RegExp(`[^\\s._/-]{1,${LONGEST_WORD}}[\\s._/-]?|[\\s._/-]`, "gu")) ?? [];
  const lines = [""];
  for (const piece of pieces) {
    const isFull = lines.at(-1) && (lines.at(-1) + piece).trimEnd().length > lineLength;
    if (isFull) lines.push(piece);
    else lines[lines.length - 1] += piece;
  }
  if (lines.length > mostLines) lines.push(shorten(lines.splice(mostLines - 1).join(""), lineLength));
  return lines.map((line) => line.trim());
}
