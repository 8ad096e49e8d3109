// What is drawn over any picture that has a time axis: findings, noise, the selection, the cursor, and their labels.

import { COLOUR, label, line } from "../common.js";
import { place, study } from "./state.js";

export const AXIS = { size: 10, colour: COLOUR.faint };
export const CLASS_NAMES = { N: "normal", S: "supraventricular", V: "ventricular", P: "paced", Q: "unclassified" };
export const CLASS_COLOURS = { N: COLOUR.ink, S: "#c96a00", V: COLOUR.ischemia, P: COLOUR.rate, Q: "#7d8995" };
const KIND_COLOURS = {
  af: "#2a7fd4",
  flutter: "#2aa7d4",
  vt: CLASS_COLOURS.V,
  ventricular_run: "#b85c5c",
  svt: CLASS_COLOURS.S,
  bigeminy: "#d98f8f",
  trigeminy: "#d9ab8f",
  av_block: "#3d3d8f",
  paced: CLASS_COLOURS.P,
};
const GROUP_COLOURS = {
  episode: COLOUR.ischemia,
  alarm: COLOUR.rhythm,
  pause: COLOUR.ink,
  change: COLOUR.warning,
  resting: COLOUR.warning,
  diary: COLOUR.entry,
  rhythm: "#7f9c6a",
};

export const colourOf = ({ kind, group, accepted }) =>
  accepted === false ? "#c3cad2" : (KIND_COLOURS[kind] ?? GROUP_COLOURS[group] ?? COLOUR.rule);
export const isSt = ({ group }) => group === "episode" || group === "change";

/** The main findings that touch a window, the gravest last, so that they are drawn on top. */
export const findingsIn = (start_s, end_s) =>
  study.findings
    .filter((finding) => finding.group !== "other" && finding.start_s <= end_s && start_s <= finding.end_s)
    .sort((a, b) => (b.accepted === false) - (a.accepted === false) || b.rank - a.rank);

/** Writes labels between `left` and `right`. One that would touch another goes a line lower, or is left out. */
export function labeller(pen, left, right, top, lines = 1) {
  const taken = Array.from({ length: lines }, () => []);
  return (text, x, style = {}) => {
    pen.font = `${style.bold ? "600 " : ""}${style.size ?? 11}px system-ui, sans-serif`;
    const { width } = pen.measureText(text),
      from = Math.max(Math.min(style.align === "center" ? x - width / 2 : x, right - width), left);
    const row = taken.findIndex((spans) => spans.every(([a, b]) => from > b + 4 || from + width < a - 4));
    if (row < 0) return;
    taken[row].push([from, from + width]);
    label(pen, text, from, top + 13 * row, { ...style, align: "left" });
  };
}

export function band(pen, colour, alpha, left, right, top, height) {
  Object.assign(pen, { fillStyle: colour, globalAlpha: alpha });
  const from = Math.max(left, -10);
  pen.fillRect(from, top, Math.max(Math.min(right, 1e4) - from, 1.5), height);
  pen.globalAlpha = 1;
}

function dashed(pen, colour, x, top, bottom) {
  pen.setLineDash([4, 3]);
  line(pen, colour, 1, [x, top], [x, bottom]);
  pen.setLineDash([]);
}

/** Noise and gaps. `write` is a labeller. */
export function drawUnread(pen, x, [start_s, end_s], top, bottom, write) {
  const gaps = study.findings.filter(({ kind }) => kind === "gap").map((gap) => [gap.start_s, gap.end_s, gap.title]);
  for (const [from_s, to_s, name = "Noise"] of [...study.noise, ...gaps]) {
    if (from_s > end_s || to_s < start_s) continue;
    band(pen, "#55616e", 0.22, x(from_s), x(to_s), top, bottom - top);
    if (x(to_s) - x(from_s) > 30) write(name, x(from_s) + 4, { bold: true, colour: COLOUR.faint });
  }
}

/** The same, with the phases and the reference. */
export function drawSettings(pen, x, [start_s, end_s], top, bottom, write) {
  drawUnread(pen, x, [start_s, end_s], top, bottom, write);
  for (const [name, [own_s, time_s]] of Object.entries(study.times)) {
    if (time_s === null || time_s < start_s || time_s > end_s) continue;
    const colour = own_s === null ? COLOUR.faint : COLOUR.mark;
    dashed(pen, colour, x(time_s), top, bottom);
    write(name[0].toUpperCase() + name.slice(1), x(time_s) + 4, { size: 10, colour, halo: "#fff" });
  }
}

/** The selected stretch, or the start of one, and the cursor. */
export function drawPlace(pen, x, top, bottom) {
  const { selection, in_s, cursor_s } = place;
  if (selection?.stretch) band(pen, COLOUR.mark, 0.14, ...selection.stretch.map(x), top, bottom - top);
  if (in_s !== null) dashed(pen, COLOUR.mark, x(in_s), top, bottom);
  line(pen, "#1769c299", 1, [x(cursor_s), top], [x(cursor_s), bottom]);
}

/** The ends of the chosen finding, with the handles by which they are dragged. */
export function drawHandles(pen, x, ends_s, top, bottom) {
  for (const time_s of ends_s) {
    dashed(pen, colourOf(place.chosen), x(time_s), top, bottom);
    band(pen, colourOf(place.chosen), 1, x(time_s) - 3, x(time_s) + 3, top, 16);
  }
}

/**
 * A crowded curve, as a bar from the lowest to the highest value in each column of pixels. No peak is lost, and
 * bars cost a browser a small part of what a zigzag line does.
 */
export function drawColumns(pen, colour, count, x, yLow, yHigh) {
  const scale = devicePixelRatio;
  let column = NaN,
    top = Infinity,
    bottom = -Infinity,
    before = null;
  const flush = () => {
    if (top > bottom) return (before = null);
    const [a, b] = before ? [Math.min(top, before.bottom), Math.max(bottom, before.top)] : [top, bottom];
    const from = before ? before.column + 1 : column;
    pen.fillRect(from / scale, a - 0.55, (column + 1 - from) / scale, b - a + 1.1);
    before = { column, top, bottom };
  };
  pen.fillStyle = colour;
  for (let k = 0; k < count; k++) {
    const at = Math.floor(x(k) * scale),
      [high, low] = [yHigh(k), yLow(k)];
    if (at !== column) {
      flush();
      [column, top, bottom] = [at, Infinity, -Infinity];
    }
    if (high < top) top = high;
    if (low > bottom) bottom = low;
  }
  flush();
}
