// The averaged beat at the cursor, its points, and the times of the reference and of exercise.

import { drawBeat, drawBeatGrid, moved, parseBeat, stLevel } from "../beats.js";
import { $, COLOUR, clamp, element, label, setText, signed, surface } from "../common.js";
import { when } from "./clock.js";
import { onClick } from "./keys.js";
import { onPress } from "./pointer.js";
import { analyseAgain } from "./shapes.js";
import { chooseLead, edit, latest, leadName, on, place, read, study } from "./state.js";
import { addTab, isShown } from "./tabs.js";

const INPUTS = { isoelectric_shift_ms: "isoelectric-shift", j_shift_ms: "j-shift" };

let row = {}, // of the table, with its beats
  saved = "",
  xOf,
  boxes = [];

const shifts = () => Object.fromEntries(Object.entries(INPUTS).map(([key, id]) => [key, Number($(id).value)]));
/** Beyond the points that the study was measured at. */
const further = () =>
  Object.fromEntries(Object.entries(shifts()).map(([key, ms]) => [key, ms - (row.shifted?.[key] ?? 0)]));
const isWanted = () => isShown("st") || (isShown("findings") && !$("verdict").hidden && !$("small-average").hidden);

const load = latest(async () => {
  if (!isWanted()) return;
  const answer = await read("average", { time_s: place.cursor_s }).catch(() => ({})),
    parse = (beat) => parseBeat(beat, study.about.leads);
  row = { ...answer, newest: parse(answer.newest), reference: parse(answer.reference) };
  paint();
});

function levelWords() {
  const [level_uv, change_uv] = [row.st_uv, row.deviation_uv].map((levels) => levels?.[place.lead] ?? null);
  if (level_uv === null) return "";
  const change = change_uv === null ? "" : `, change ${signed(change_uv)}`;
  return `${leadName()}: ST ${signed(level_uv)}${change} µV${row.estimated[place.lead] ? ", estimated" : ""}`;
}

function drawAverage(canvas, shift, large) {
  const { pen, width, height } = surface(canvas),
    [newest, reference] = [row.newest, row.reference].map((beat) => (shift ? moved(beat, shift) : beat)),
    x = drawBeat(
      pen,
      { left: 0, top: 0, width, height },
      place.lead,
      newest,
      reference,
      clamp(height / 1800, 0.04, 0.16),
      large,
    );
  const style = { colour: COLOUR.faint, halo: "#fff" },
    level_uv = stLevel(newest, place.lead);
  if (!Number.isFinite(level_uv))
    label(pen, "No averaged beat in this lead here", width / 2, height / 2, { ...style, align: "center" });
  else if (!large) label(pen, levelWords(), width - 4, 13, { bold: true, halo: "#fff", align: "right" });
  else if (Object.values(shift).some(Boolean)) {
    const words = `These points would move ST by about ${signed(level_uv - stLevel(row.newest, place.lead))} µV`;
    label(pen, words, 6, height - 20, { ...style, colour: COLOUR.mark, bold: true });
  }
  const [state, reason] = (large && row.panel) || [];
  if (state) label(pen, `Panel: ${state.replace("_", " ")}${reason && ` (${reason})`}`, 6, height - 6, style);
  return x;
}

function paint() {
  if (!isWanted()) return;
  if (!isShown("st")) return drawAverage($("finding-average"), null, false);
  xOf = drawAverage($("average"), further(), true);
  boxes = drawBeatGrid($("all-averages"), study.about, row, row.st_uv ? row : null, place.lead);
  setText("levels", levelWords());
  $("save-points").disabled = JSON.stringify(shifts()) === saved;
}

function timeRow(name, words, unset) {
  const [own_s, time_s] = study.times[name],
    set = (at_s) => edit({ set: name, time_s: at_s });
  return element(
    "div",
    { className: "row" },
    element(
      "span",
      { id: `${name}-at` },
      `${words}: ${time_s === null ? unset : when(time_s)}${own_s === null ? "" : " (yours)"}`,
    ),
    onClick(element("button", { id: `set-${name}`, title: "At the cursor" }, "Set here"), () =>
      set(Math.round(place.cursor_s * 10) / 10),
    ),
    onClick(element("button", { disabled: own_s === null }, "Clear"), () => set(null)),
  );
}

function show() {
  $("times").replaceChildren(
    ...(study.about.written_by ? [element("p", { className: "pad caution" }, ...analyseAgain("averaged beats"))] : []),
    timeRow("reference", `Reference, ${study.about.reference_period_s} s from`, "the machine's"),
    timeRow("exercise", "Exercise from", "not set"),
    timeRow("recovery", "Recovery from", "not set"),
  );
  load();
}

/** A move that has not been saved outlasts every other edit. */
function takePoints() {
  if (saved === (saved = JSON.stringify(study.points))) return;
  const { shift_ms } = study.about.limit;
  for (const [key, id] of Object.entries(INPUTS))
    Object.assign($(id), { min: -shift_ms, max: shift_ms, value: study.points[key] });
}

/** The nearer of the two points follows the pointer. */
function grab(x0) {
  const beat = moved(row.newest, further()),
    { shift_ms } = study.about.limit;
  if (!beat) return null;
  const key = x0 < xOf((beat.isoelectric_ms + beat.j_ms) / 2) ? "isoelectric_shift_ms" : "j_shift_ms",
    before_ms = shifts()[key];
  const drag = (x) => {
    $(INPUTS[key]).value = clamp(2 * Math.round((before_ms + (x - x0) / (xOf(1) - xOf(0))) / 2), -shift_ms, shift_ms);
    paint();
  };
  return { drag };
}

export function startSt() {
  addTab({ id: "st", label: "ST", show });
  on("analysis", () => (row = {}));
  on("study", takePoints);
  on("cursor chosen", load);
  on("lead", paint);
  for (const id of Object.values(INPUTS)) $(id).oninput = paint;
  for (const id of ["average", "finding-average"]) new ResizeObserver(paint).observe($(id));
  $("points").onsubmit = (event) => {
    event.preventDefault();
    if (!$("save-points").disabled) edit({ set: "points", ...shifts() });
    $("save-points").disabled = true;
  };
  onPress($("average"), grab);
  $("all-averages").onclick = ({ offsetX: x, offsetY: y }) =>
    chooseLead(
      boxes.findIndex(({ left, top, width, height }) => x >= left && x < left + width && y >= top && y < top + height),
    );
}
