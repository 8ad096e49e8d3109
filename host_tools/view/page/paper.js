// ECG paper, and where each lead lies on it.

import { COLOUR, label, line } from "./common.js";

export const PX_PER_MM = 96 / 25.4; // the CSS millimetre; the grid is true to the trace on any screen
export const PAPER = "#fffbfa";
export const MARKS_PX = 16; // above the first row, for beat marks
const HEADROOM_PX = 16; // the first row has none above it to reach into
const MARGIN_PX = 30; // left of each column, for the calibration pulse
const MONITORING_LEADS = ["II", "V2", "V5"];

/** `layout` is "grid" (two columns for more than six leads), "stack", "three" or "one". */
export function arrange(leads, layout, width, height) {
  let shown = leads.map((_, index) => index);
  if (layout === "three") {
    const usual = shown.filter((index) => MONITORING_LEADS.includes(leads[index]));
    shown = usual.length === 3 ? usual : shown.slice(0, 3);
  }
  if (layout === "one") shown = [Math.max(leads.indexOf("II"), 0)];
  const columns = layout === "grid" && shown.length > 6 ? 2 : 1,
    rows = Math.ceil(shown.length / columns);
  const lefts = Array.from({ length: columns }, (_, column) => Math.round((column * width) / columns) + MARGIN_PX);
  const rowHeight = (height - MARKS_PX - HEADROOM_PX - 12) / rows;
  const cells = shown.map((lead, k) => ({
    lead,
    left: lefts[Math.floor(k / rows)],
    baseline: MARKS_PX + HEADROOM_PX + ((k % rows) + 0.62) * rowHeight,
  }));
  return { cells, lefts, width: Math.floor(width / columns) - MARGIN_PX - 2 };
}

/** Small squares are 40 ms wide and 1 mm high. `start_s` is the time at the left edge of each column. */
export function drawPaper(pen, width, height, plan, leads, pxPerS, pxPerUv, start_s = 0) {
  pen.fillStyle = PAPER;
  pen.fillRect(0, 0, width, height);
  for (const [every, colour] of [
    [1, "#fae9e7"],
    [5, "#f0c4bf"],
  ]) {
    const step_s = 0.04 * every,
      small = step_s * pxPerS < 3;
    if (small && every === 1) continue;
    pen.fillStyle = colour;
    const crisp = (at) => Math.round(at * devicePixelRatio) / devicePixelRatio,
      hair = 1 / devicePixelRatio;
    for (const left of plan.lefts) {
      for (let y = 0; y < height; y += every * PX_PER_MM) pen.fillRect(left, crisp(y), plan.width, hair);
      for (let k = Math.ceil(start_s / step_s); !small && (k * step_s - start_s) * pxPerS < plan.width; k++) {
        pen.fillRect(crisp(left + (k * step_s - start_s) * pxPerS), 0, hair, height);
      }
    }
  }
  for (const { lead, left, baseline } of plan.cells) {
    label(pen, leads[lead].slice(0, 14), left - 27, baseline + 4, { bold: true, size: 12, halo: PAPER });
  }
  for (const left of leads.length ? plan.lefts : []) {
    const [a, b, low] = [left - 20, left - 10, plan.cells.at(-1).baseline - 14],
      top = low - 1000 * pxPerUv;
    line(pen, COLOUR.reference, 1, [a - 4, low], [a, low], [a, top], [b, top], [b, low], [b + 4, low]); // 1 mV
  }
}

/** A normal beat gets a tick, and any other its class. */
export function drawBeatMark(pen, x, beatClass) {
  if (beatClass === "N") line(pen, COLOUR.mark, 1.5, [x, 4], [x, 12]);
  else label(pen, beatClass, x, 13, { align: "center", bold: true, size: 12, colour: COLOUR.ischemia });
}
