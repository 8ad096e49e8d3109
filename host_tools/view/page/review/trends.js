// The time line of the whole recording, and the trends of a stretch. Each gives back its axes.

import { COLOUR, clipped, curve, label, line, signed, surface, unpack } from "../common.js";
import { axisTicks } from "./clock.js";
import { AXIS, CLASS_COLOURS, band, colourOf, drawColumns, drawHandles } from "./marks.js";
import { drawPlace, drawSettings, findingsIn, isSt, labeller } from "./marks.js";
import { read, study } from "./state.js";

const LEFT_PX = 52,
  READING_S = 5;
const NAMED_PX = 110; // a rhythm this wide has its name on it

/** Columns are the rate, each lead's change, and each lead's level. */
export async function readTrend(start_s, end_s, width) {
  const columns = 1 + 2 * study.about.leads.length,
    trend = await read("trend", { start_s, end_s, bins: Math.min(Math.max(width - LEFT_PX - 8, 100), 4000) });
  return { ...trend, start_s, end_s, low: unpack(trend.low, columns), high: unpack(trend.high, columns) };
}

function range(trend, columns, low, high) {
  for (const column of columns) {
    trend.low[column].forEach((value) => value < low && (low = value));
    trend.high[column].forEach((value) => value > high && (high = value));
  }
  return [low, high];
}

function axesOf({ start_s, end_s }, width) {
  const pxPerS = (width - LEFT_PX - 8) / (end_s - start_s);
  return {
    pxPerS,
    x: (time_s) => LEFT_PX + (time_s - start_s) * pxPerS,
    timeAt: (at) => start_s + (at - LEFT_PX) / pxPerS,
  };
}

function drawEnvelope(pen, trend, [low, high], x, y, colour) {
  const at = (k) => x(trend.time_s[k]);
  if (x(READING_S) - x(0) > 1.5) {
    for (const edge of [low, high]) curve(pen, colour, 1, 0, low.length - 1, at, (k) => y(edge[k]));
  } else
    drawColumns(
      pen,
      colour,
      low.length,
      at,
      (k) => y(low[k]),
      (k) => y(high[k]),
    );
}

const edges = (trend, column) => [trend.low[column], trend.high[column]];

function outermost(columns, outer) {
  return columns.reduce((a, b) => a.map((value, k) => (Number.isNaN(value) || outer(b[k], value) ? b[k] : value)));
}

/** Fills in a lead's trend where it is large enough for an episode. */
function drawExcess(pen, trend, column, x, y) {
  const width = Math.max(Math.ceil(x(READING_S) - x(0)), 1);
  pen.fillStyle = "#aab3bd";
  trend.time_s.forEach((time_s, k) => {
    for (const uv of [trend.low[column][k], trend.high[column][k]]) {
      if (Math.abs(uv) >= study.about.episode_uv)
        pen.fillRect(Math.floor(x(time_s) - width / 2), y(0), width + 1, y(uv) - y(0));
    }
  });
}

/** Three lanes, 32 pixels in all: ectopic beats, rhythms with the diary, and what the panel showed. */
function drawLanes(pen, trend, findings, x, top) {
  const { V, S } = trend.ectopy,
    step = (x(trend.end_s) - LEFT_PX) / V.length,
    most = Math.max(...V.map((count, k) => count + S[k]), 3);
  V.forEach((count, k) => {
    const [v, s] = [count, S[k]].map((own) => own && Math.max((11 * own) / most, 1.5));
    if (v) Object.assign(pen, { fillStyle: CLASS_COLOURS.V }).fillRect(LEFT_PX + k * step, top + 12, step, -v);
    if (s) Object.assign(pen, { fillStyle: CLASS_COLOURS.S }).fillRect(LEFT_PX + k * step, top + 12 - v, step, -s);
  });
  const rhythms = findings.filter((finding) => !isSt(finding));
  for (const finding of rhythms) band(pen, colourOf(finding), 1, x(finding.start_s), x(finding.end_s), top + 14, 11);
  const named = []; // where a graver rhythm lies on top, a name would be taken for its own
  for (const { title, start_s, end_s } of rhythms.toReversed()) {
    const [left, right] = [x(Math.max(start_s, trend.start_s)), x(Math.min(end_s, trend.end_s))];
    if (right - left < NAMED_PX || named.some(([a, b]) => a < left + NAMED_PX && left < b)) continue;
    named.push([left, right]);
    const style = { size: 10, bold: true, colour: "#fff" };
    clipped(pen, left, top, right - left, 30, () => label(pen, title, left + 4, top + 23, style));
  }
  trend.states.forEach(([time_s, state], k) => {
    const left = Math.floor(x(time_s));
    pen.fillStyle = COLOUR[study.about.states[state]];
    pen.fillRect(left, top + 27, Math.max(Math.floor(x(trend.states[k + 1]?.[0] ?? time_s + 1)) - left, 1), 5);
  });
}

function nameLanes(pen, top) {
  ["Ectopy", "Rhythm", "Panel"].forEach((name, k) => label(pen, name, 6, top + 11 + 11.5 * k, AXIS));
}

function drawStBands(pen, findings, x, top, height) {
  for (const finding of findings.filter(isSt)) {
    const [left, right] = [x(finding.start_s), x(finding.end_s)];
    band(pen, colourOf(finding), right - left > 4 ? 0.18 : 0.6, left, right, top, height);
  }
}

export function drawTimeline(canvas, whole) {
  const { pen, width, height } = surface(canvas),
    { about } = study,
    axes = axesOf(whole, width),
    { x } = axes;
  const findings = findingsIn(0, about.duration_s),
    changes = about.leads.map((_, lead) => 1 + lead),
    lanes = height - 46;
  const [slow, fast] = range(whole, [0], 60, 100),
    [low, high] = range(whole, changes, -about.episode_uv, about.episode_uv);
  drawStBands(pen, findings, x, 24, lanes - 24);
  drawEnvelope(pen, whole, edges(whole, 0), x, (bpm) => 23 - ((bpm - slow) / (fast - slow)) * 20, COLOUR.rate);
  const outer = [
    outermost(
      changes.map((column) => whole.low[column]),
      (a, b) => a < b,
    ),
    outermost(
      changes.map((column) => whole.high[column]),
      (a, b) => a > b,
    ),
  ];
  drawEnvelope(pen, whole, outer, x, (uv) => lanes - 1 - ((uv - low) / (high - low)) * (lanes - 26), COLOUR.faint);
  drawLanes(pen, whole, findings, x, lanes);
  drawSettings(pen, x, [0, about.duration_s], 0, lanes, labeller(pen, LEFT_PX, width, 11, 3));
  label(pen, "Rate", 6, 17, { ...AXIS, colour: COLOUR.rate });
  label(pen, "ST", 6, 39, AXIS);
  nameLanes(pen, lanes);
  const write = labeller(pen, 0, width - 2, height - 3);
  for (const [time_s, text] of axisTicks(0, about.duration_s, width - LEFT_PX))
    write(text, x(time_s), { ...AXIS, align: "center" });
  return axes;
}

export function drawTrends(canvas, trend, quantity, handles_s) {
  const { pen, width, height } = surface(canvas),
    { about } = study,
    { start_s, end_s } = trend,
    axes = axesOf(trend, width),
    { x } = axes;
  const columns = about.leads.map((_, lead) => 1 + lead + (quantity === "level" ? about.leads.length : 0)),
    findings = findingsIn(start_s, end_s);
  const bottom = height - 48,
    lane = bottom / (columns.length + 1.5),
    rateBottom = 1.5 * lane;
  const [slow, fast] = range(trend, [0], 60, 100).map(Math.round);
  const [low, high] = range(trend, columns, -1.2 * about.episode_uv, 1.2 * about.episode_uv);
  const write = labeller(pen, 0, width - 2, height - 3);
  for (const [time_s, text] of axisTicks(start_s, end_s, width - LEFT_PX)) {
    line(pen, "#edf0f2", 1, [x(time_s), 0], [x(time_s), bottom]);
    write(text, x(time_s), { ...AXIS, align: "center" });
  }
  clipped(pen, LEFT_PX, 0, width - LEFT_PX - 8, height, () => {
    drawStBands(pen, findings, x, rateBottom, bottom - rateBottom);
    const rateY = (bpm) => rateBottom - 4 - ((bpm - slow) / (fast - slow)) * (rateBottom - 12);
    drawEnvelope(pen, trend, edges(trend, 0), x, rateY, COLOUR.rate);
    columns.forEach((column, lead) => {
      const y = (uv) => rateBottom + (lead + 1) * lane - ((uv - low) / (high - low)) * lane;
      line(pen, COLOUR.rule, 1, [LEFT_PX, y(0)], [width, y(0)]);
      for (const uv of lane > 60 ? [-about.episode_uv, about.episode_uv] : []) {
        line(pen, "#f0c4bf", 1, [LEFT_PX, y(uv)], [width, y(uv)]);
        label(pen, signed(uv), LEFT_PX + 2, y(uv) - 2, AXIS);
      }
      if (quantity === "change") drawExcess(pen, trend, column, x, y);
      drawEnvelope(pen, trend, edges(trend, column), x, y, COLOUR.ink);
    });
    drawLanes(pen, trend, findings, x, bottom);
    drawSettings(pen, x, [start_s, end_s], 0, bottom, labeller(pen, LEFT_PX, width - 8, 28, 3));
    drawHandles(pen, x, handles_s, 0, bottom);
    drawPlace(pen, x, 0, bottom + 32);
  });
  label(pen, "Rate", 6, rateBottom / 2 + 4, { bold: true, colour: COLOUR.rate });
  about.leads.forEach((name, lead) => {
    label(pen, name.slice(0, 6), 6, rateBottom + (lead + high / (high - low)) * lane + 4, { bold: true, size: 12 });
  });
  nameLanes(pen, bottom);
  return {
    ...axes,
    handleTop: 0,
    scale: `rate ${slow} to ${fast} beats/min; each lead ${signed(low)} to ${signed(high)} µV`,
  };
}
