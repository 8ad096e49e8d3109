// The stretch of the recording that is on the screen, and the cursor in it.

import { $, clamp, setText, toast, unpack } from "../common.js";
import { PX_PER_MM } from "../paper.js";
import { bothTimes } from "./clock.js";
import { columnWidth, drawCalipers, drawEcg } from "./ecg.js";
import { addKeys } from "./keys.js";
import { change, chooseLead, latest, on, place, read, study, tell } from "./state.js";
import { drawTimeline, drawTrends, readTrend } from "./trends.js";

const LEAST_SPAN_S = 0.4;
const MARGIN = 0.08; // of the window; the cursor comes no nearer to its edge before it moves
const SEEN_PX = 8; // on a trend, a finding narrower than this cannot be judged

export const view = {
  middle_s: 0,
  span_s: 10,
  width: 0, // of a column of the ECG, when the span was set
  calipers: null,
  dragged_s: null, // the ends of the chosen finding, while one is dragged
  loaded: null,

  get start_s() {
    return this.middle_s - this.span_s / 2;
  },
  get end_s() {
    return this.middle_s + this.span_s / 2;
  },
  get showsEcg() {
    return this.span_s <= study.about.limit.span_s;
  },
  get standard_s() {
    return Math.min(this.width / (25 * PX_PER_MM), study.about.limit.span_s);
  },
  get handles_s() {
    const { chosen } = place;
    if (!chosen || ["other", "resting"].includes(chosen.group) || $("findings-pane").hidden) return [];
    return this.dragged_s ?? [chosen.start_s, chosen.end_s];
  },

  /** The cursor goes to the middle if it would be left behind. */
  go(middle_s, span_s = this.span_s) {
    const { duration_s } = study.about;
    this.span_s = clamp(span_s, LEAST_SPAN_S, Math.max(duration_s, this.standard_s));
    const half_s = Math.min(this.span_s, duration_s) / 2;
    this.middle_s = clamp(middle_s, half_s, duration_s - half_s);
    if (place.cursor_s < this.start_s || place.cursor_s > this.end_s) setCursor(this.middle_s);
    load();
  },

  /** The ECG at a time, as it is zoomed now unless that shows trends. */
  show(time_s, middle_s = time_s, span_s = this.showsEcg ? this.span_s : this.standard_s) {
    setCursor(time_s);
    this.go(middle_s, span_s);
  },

  /** Moves the window only if it must. */
  reveal(time_s) {
    if (Math.abs(time_s - this.middle_s) > (0.5 - MARGIN) * this.span_s || !this.showsEcg) return this.show(time_s);
    setCursor(time_s);
    paint();
  },

  all() {
    this.go(study.about.duration_s / 2, Infinity);
  },

  /** The time at `anchor_s` stays where it is on the screen. */
  zoom(factor, anchor_s = place.cursor_s) {
    const span_s = Math.max(this.span_s * factor, LEAST_SPAN_S);
    this.go(anchor_s + ((this.middle_s - anchor_s) * span_s) / this.span_s, span_s);
  },

  /** Whether the reader can see some of a stretch now. */
  hasInSight(start_s, end_s) {
    const { loaded } = this,
      touches = (own) => start_s <= own.end_s && own.start_s <= end_s;
    if ($("ecg").hidden || !loaded || !touches(loaded) || !touches(this)) return false;
    return !loaded.trend || (end_s - start_s) * this.axes.pxPerS >= SEEN_PX;
  },
};

export function setCursor(time_s) {
  place.cursor_s = clamp(time_s, 0, study.about.duration_s);
  tell("cursor");
}

const fetchWindow = latest(async () => {
  const { start_s, end_s, showsEcg } = view,
    { leads, analysis } = study.about;
  try {
    if (!showsEcg) view.loaded = { start_s, end_s, trend: await readTrend(start_s, end_s, $("main").clientWidth) };
    else if (study.source.problem) view.loaded = { start_s, end_s, problem: study.source.problem };
    else {
      const signal = await read("signal", { start_s, end_s, trace: $("trace").value });
      view.loaded = {
        start_s,
        end_s,
        signal: { ...signal, start_s, end_s, values: unpack(signal.values, leads.length) },
      };
    }
    if (analysis === study.about.analysis) paint();
    else view.loaded = null;
  } catch (error) {
    view.loaded = null;
    $("main").width = 0; // an ECG of another time must not pass for this one
    toast(error.message);
  }
});

function load() {
  $("main").ariaBusy = "true";
  fetchWindow().then(() => ($("main").ariaBusy = "false"));
}

const loadWhole = latest(async () => {
  view.whole = await readTrend(0, study.about.duration_s, $("timeline").clientWidth).catch(() => view.whole);
  paintWhole();
});

function paintWhole() {
  if (view.whole) view.line = drawTimeline($("timeline"), view.whole);
  showWindowOnLine();
}

function showWindowOnLine() {
  if (!view.line) return;
  const [left, right] = [Math.max(view.start_s, 0), Math.min(view.end_s, study.about.duration_s)].map(view.line.x);
  Object.assign($("shown").style, { left: `${left - 4}px`, width: `${right - left + 8}px` });
}

export function paint() {
  if (!view.loaded || $("ecg").hidden) return;
  const { trend, signal, problem } = view.loaded;
  $("missing").hidden = !problem;
  setText("source-problem", problem ?? "");
  $("ecg-tools").hidden = Boolean(trend);
  $("quantity").hidden = !trend;
  showWindowOnLine();
  if (trend) view.axes = drawTrends($("main"), trend, $("quantity").value, view.handles_s);
  if (signal) view.axes = drawEcg($("main"), signal, $("layout").value, Number($("gain").value), view.handles_s);
  setText("scale", `${bothTimes(place.cursor_s, trend ? 0 : 2)}${problem ? "" : ` · ${view.axes.scale}`}`);
  const { calipers } = view,
    measured = signal && calipers && view.hasInSight(...[calipers.from_s, calipers.to_s].sort((a, b) => a - b));
  setText("measured", measured ? drawCalipers($("main"), calipers, view.axes) : "");
}

/** The paper keeps its speed when its width changes. */
function fit() {
  const width = columnWidth($("main"), $("layout").value),
    before = view.width;
  if (!$("main").clientWidth || width === before) return paint();
  view.width = width;
  if (!before || !view.showsEcg) return load();
  const span_s = Math.min((view.span_s * width) / before, study.about.limit.span_s);
  view.zoom(span_s / view.span_s);
}

export const isMeasuring = () => $("calipers").ariaPressed === "true";

export function toggleCalipers(measuring = !isMeasuring()) {
  $("calipers").ariaPressed = `${measuring}`;
  view.calipers = null;
  paint();
}

export const typedTime = async (text) => (await read("time", { text, near_s: place.cursor_s })).time_s;

async function goToTyped() {
  try {
    view.show(await typedTime($("goto").value));
    $("goto").value = "";
    $("main").focus();
  } catch (error) {
    toast(error.message);
  }
}

function takeAnalysis() {
  const { leads, measured, has_svd, clock } = study.about;
  Object.assign(view, { loaded: null, whole: null, calipers: null });
  place.lead = leads.indexOf(["II", ...measured].find((name) => measured.includes(name)));
  $("lead").replaceChildren(...leads.map((name) => new Option(name)));
  $("lead").selectedIndex = place.lead;
  $("trace").querySelector("[value=cleaned]").disabled = !has_svd;
  $("layout").hidden = leads.length <= 3;
  $("goto").title = clock?.by_day ? "14:05, Tue 14:05:30, or +1:30:00 from the start" : "90, 1:30 or 1:01:30";
  if (study.is_exercise || study.about.duration_s <= study.about.limit.span_s) $("layout").value = "grid";
  fit();
  view.go(view.middle_s, view.standard_s);
}

export function startWindow() {
  on("analysis", takeAnalysis);
  on("study", () => (load(), loadWhole()));
  on("tab", fit);
  on("selection chosen", paint);
  on("lead", () => (($("lead").selectedIndex = place.lead), paint()));
  new ResizeObserver(() => study.about && fit()).observe($("main"));
  new ResizeObserver(paintWhole).observe($("timeline"));
  const standard = () => view.show(place.cursor_s, place.cursor_s, view.standard_s),
    [zoomIn, zoomOut] = [0.5, 2].map((factor) => () => view.zoom(factor)),
    page = (side) => () => view.go(view.middle_s + side * (1 - MARGIN) * view.span_s),
    lead = (side) => () => chooseLead((place.lead + side + study.about.leads.length) % study.about.leads.length);
  const clicks = {
    "zoom-in": zoomIn,
    "zoom-out": zoomOut,
    all: () => view.all(),
    standard,
    calipers: () => toggleCalipers(),
  };
  for (const [id, action] of Object.entries(clicks)) $(id).onclick = action;
  $("lead").onchange = () => chooseLead($("lead").selectedIndex);
  $("layout").onchange = fit;
  $("trace").onchange = $("gain").onchange = $("quantity").onchange = load;
  $("goto").addEventListener("keydown", (event) => event.key === "Enter" && goToTyped());
  $("source-form").onsubmit = (event) => (event.preventDefault(), change("source", { path: $("source").value }, toast));
  const ends = { home: () => view.show(0), end: () => view.show(study.about.duration_s) };
  addKeys(
    "The ECG",
    [
      {
        shown: "+ −",
        does: "Zoom; far out, it shows trends",
        keys: { "+": zoomIn, "=": zoomIn, "-": zoomOut },
        repeats: true,
      },
      { shown: "0, Z", does: "The whole recording; 25 mm/s", keys: { 0: () => view.all(), z: standard } },
      {
        shown: "Page ↑ ↓",
        does: "A screen earlier or later",
        keys: { pageup: page(-1), pagedown: page(1) },
        repeats: true,
      },
      { shown: "Home, End", does: "The start or the end", keys: ends },
      { shown: "G", does: "Go to a time", keys: { g: () => $("goto").select() } },
      { shown: "L, ⇧L", does: "The next or previous lead", keys: { l: lead(1), "shift+l": lead(-1) } },
      { shown: "C", does: "Calipers: then drag", keys: { c: () => toggleCalipers() } },
    ],
    () => !$("ecg").hidden,
  );
}
