// The ECG on its paper, with the beats' classes and intervals, and the calipers.

import { COLOUR, RATE_HZ, clamp, clipped, curve, label, line, median, signed, surface } from "../common.js";
import { PAPER, PX_PER_MM, arrange, drawPaper } from "../paper.js";
import { axisTicks } from "./clock.js";
import { AXIS, CLASS_COLOURS, band, colourOf, drawColumns, drawHandles } from "./marks.js";
import { drawPlace, drawSettings, findingsIn, labeller } from "./marks.js";
import { place, study } from "./state.js";

const ZERO_SAMPLES = 401; // enough to find a lead's baseline
const CROWDED_SAMPLES = 8; // to a pixel; 25 mm/s has five
const BEATS_PX = 18; // the band of classes and intervals
const USUAL_LEADS = ["II", "V1", "V5"]; // where P waves and ST depression show best

/** Of three leads, the chosen one is always one. */
function shownLeads(layout) {
  const { leads } = study.about,
    all = [...leads.keys()];
  if (layout !== "three") return all;
  const wanted = new Set([place.lead, ...USUAL_LEADS.map((name) => leads.indexOf(name)).filter((k) => k >= 0), ...all]);
  return [...wanted].slice(0, 3).sort((a, b) => a - b);
}

function planOf(canvas, layout) {
  const shown = shownLeads(layout),
    plan = arrange(shown, layout === "grid" ? "grid" : "stack", canvas.clientWidth, canvas.clientHeight);
  return { ...plan, cells: plan.cells.map((cell) => ({ ...cell, lead: shown[cell.lead] })) };
}

export const columnWidth = (canvas, layout) => planOf(canvas, layout).width;

function drawBeats(pen, beats, x) {
  beats.forEach(([time_s, beatClass], k) => {
    const at = x(time_s),
      before = k ? x(beats[k - 1][0]) : NaN,
      chosen = Math.abs(time_s - place.selection?.beat_s) < 0.001,
      normal = beatClass === "N";
    if (chosen) band(pen, COLOUR.mark, 1, at - 7, at + 7, 1, BEATS_PX - 2);
    const colour = chosen ? "#fff" : normal ? COLOUR.faint : CLASS_COLOURS[beatClass];
    label(pen, beatClass, at, 13, { align: "center", bold: !normal, size: at - before < 12 ? 8 : 12, colour });
    if (at - before > 38)
      label(pen, `${Math.round(1000 * (time_s - beats[k - 1][0]))}`, (at + before) / 2, 13, {
        size: 9,
        colour: "#8d99a6",
        align: "center",
      });
  });
}

function drawTrace(pen, values, firstSample, x, baseline, pxPerUv) {
  const count = Math.min(values.length, ZERO_SAMPLES),
    zero_uv = median(Array.from({ length: count }, (_, k) => values[Math.floor((k * values.length) / count)]));
  const y = (k) => baseline - (values[k] - zero_uv) * pxPerUv,
    at = (k) => x((firstSample + k) / RATE_HZ);
  if (at(CROWDED_SAMPLES) - at(0) < 1) drawColumns(pen, COLOUR.ink, values.length, at, y, y);
  else curve(pen, COLOUR.ink, 1.1, 0, values.length - 1, at, y);
}

/** Both columns show the same time. `timeAt` reads an x in the column where a drag began, if it is given that. */
export function drawEcg(canvas, signal, layout, mmPerMv, handles_s) {
  const { pen, width, height } = surface(canvas),
    { start_s, end_s } = signal,
    plan = planOf(canvas, layout);
  const pxPerS = plan.width / (end_s - start_s),
    pxPerUv = (mmPerMv * PX_PER_MM) / 1000,
    findings = findingsIn(start_s, end_s);
  const xIn = (column) => (time_s) => (plan.lefts[column] ?? plan.lefts[0]) + (time_s - start_s) * pxPerS;
  drawPaper(pen, width, height, plan, study.about.leads, pxPerS, pxPerUv, start_s);
  band(pen, "#fff", 1, 0, width, 0, BEATS_PX);
  plan.lefts.forEach((left, column) => {
    const x = xIn(column),
      right = left + plan.width;
    clipped(pen, left, BEATS_PX, plan.width, height, () => {
      const write = labeller(pen, left + 4, right, BEATS_PX + 28, 3),
        below = labeller(pen, left, right, height - 3);
      for (const { lead, baseline } of plan.cells.filter((cell) => cell.left === left))
        drawTrace(pen, signal.values[lead], signal.first_sample, x, baseline, pxPerUv);
      for (const finding of findings)
        band(pen, colourOf(finding), 1, x(finding.start_s), x(finding.end_s), BEATS_PX, 4);
      for (const { title, group, detail, start_s: from_s, accepted } of findings.toReversed()) {
        const words = group === "diary" && detail ? detail.slice(0, 40) : title;
        write(accepted === false ? `${words} (rejected)` : words, x(from_s) + 6, { bold: true, halo: PAPER });
      }
      drawSettings(pen, x, [start_s, end_s], BEATS_PX, height, write);
      drawHandles(pen, x, handles_s, BEATS_PX, height);
      drawPlace(pen, x, BEATS_PX, height);
      for (const [time_s, text] of axisTicks(start_s, end_s, plan.width))
        if (x(time_s) < right - 50) below(text, x(time_s) + 2, { ...AXIS, halo: PAPER });
    });
    clipped(pen, left, 0, plan.width, BEATS_PX, () => drawBeats(pen, signal.beats, x));
  });
  const columnAt = (at) =>
    Math.max(
      plan.lefts.findLastIndex((left) => left <= at),
      0,
    );
  const timeAt = (at, from = at) => start_s + clamp(at - plan.lefts[columnAt(from)], 0, plan.width) / pxPerS;
  const scale = `${Number((pxPerS / PX_PER_MM).toPrecision(3))} mm/s, ${mmPerMv} mm/mV`;
  return { timeAt, columnAt, xIn, pxPerS, pxPerUv, handleTop: BEATS_PX, scale };
}

/**
 * Calipers hold times and microvolts, so no new size or zoom changes what they read, which is returned in words.
 * The steps of the same length to each side are for marching out a rhythm.
 */
export function drawCalipers(canvas, { column, from_s, to_s, level, rise_uv }, { xIn, columnAt, pxPerUv }) {
  const pen = canvas.getContext("2d"),
    time_ms = 1000 * Math.abs(to_s - from_s);
  const [x0, x1] = [from_s, to_s].map(xIn(column)),
    y0 = level * canvas.clientHeight,
    y1 = y0 - rise_uv * pxPerUv;
  for (const x of [x0, x1]) line(pen, COLOUR.mark, 1.5, [x, Math.min(y0, y1) - 24], [x, Math.max(y0, y1) + 24]);
  for (const y of [y0, y1]) line(pen, COLOUR.mark, 1.5, [x0, y], [x1, y]);
  for (const x of time_ms >= 200 ? [-2, -1, 2, 3].map((step) => x0 + step * (x1 - x0)) : []) {
    if (columnAt(x) === columnAt(x0)) line(pen, COLOUR.mark, 1, [x, y0 - 8], [x, y0 + 8]);
  }
  const rate = time_ms >= 200 ? ` (${Math.round(60000 / time_ms)}/min)` : "",
    words = `${Math.round(time_ms)} ms${rate}, ${signed(rise_uv)} µV`,
    style = { align: "center", bold: true, size: 13, colour: COLOUR.mark, halo: "#fff" };
  label(pen, words, (x0 + x1) / 2, Math.max(Math.min(y0, y1) - 28, 12), style);
  return words;
}
