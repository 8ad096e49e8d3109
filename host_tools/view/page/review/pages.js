// Full disclosure: every second of one lead, minutes to a page.

import { $, COLOUR, clamp, clipped, label, setText, surface, toast, unpack } from "../common.js";
import { shortly } from "./clock.js";
import { addKeys } from "./keys.js";
import {
  AXIS,
  CLASS_COLOURS,
  band,
  colourOf,
  drawColumns,
  drawPlace,
  drawUnread,
  findingsIn,
  labeller,
} from "./marks.js";
import { onPress } from "./pointer.js";
import { selectNothing, selectStretch } from "./selection.js";
import { latest, leadName, on, place, read, study } from "./state.js";
import { addTab, isShown } from "./tabs.js";
import { view } from "./window.js";

const ROWS = { 2: 8, 5: 10, 15: 15, 30: 30 }; // for each length of a page, in minutes
const LEFT_PX = 58;
const BEAT_S = [0.1, 0.16]; // before and after its time, a beat has the colour of its class

let loaded = null;

const page_s = () => 60 * Number($("page-length").value);
const pageCount = () => Math.ceil(study.about.duration_s / page_s());
const pageNumber = () => Math.min(Math.floor(place.cursor_s / page_s()), pageCount() - 1);
const plotWidth = () => clamp($("page").clientWidth - LEFT_PX - 6, 1, 4000);

const load = latest(async () => {
  const start_s = pageNumber() * page_s(),
    rows = ROWS[$("page-length").value],
    query = {
      start_s,
      end_s: start_s + page_s(),
      rows,
      bins: Math.min(Math.round(plotWidth() * devicePixelRatio), 4000),
    };
  setText("page-number", `${pageNumber() + 1} of ${pageCount()}, ${leadName()}`);
  try {
    const page = study.source.problem ? null : await read("disclosure", { ...query, lead: leadName() });
    loaded = page && {
      ...query,
      ...page,
      row_s: page_s() / rows,
      low: unpack(page.low, rows),
      high: unpack(page.high, rows),
    };
  } catch (error) {
    loaded = null;
    toast(error.message);
  }
  paint();
});

/** The usual beat of the page fills most of a row. */
function rowSpanUv() {
  const outer = (rows, share) => {
    const sorted = Float32Array.from(rows.flatMap((row) => [...row]).filter(Number.isFinite)).sort();
    return sorted[Math.floor(share * sorted.length)] ?? 0;
  };
  return Math.max(1.2 * (outer(loaded.high, 0.99) - outer(loaded.low, 0.01)), 500);
}

function paint() {
  if (!isShown("pages")) return;
  const { pen, height } = surface($("page")),
    width = plotWidth();
  if (!loaded) return;
  const { start_s, rows, row_s, bins, beats } = loaded,
    lane = height / (rows + 0.4),
    pxPerUv = lane / (loaded.span_uv ??= rowSpanUv());
  for (let row = 0; row < rows && start_s + row * row_s < study.about.duration_s; row++) {
    const from_s = start_s + row * row_s,
      top = (row + 0.2) * lane,
      x = (time_s) => LEFT_PX + ((time_s - from_s) / row_s) * width;
    const trace = (colour, first, stop) => {
      const y = (values) => (k) => top + 0.6 * lane - values[first + k] * pxPerUv;
      drawColumns(
        pen,
        colour,
        stop - first,
        (k) => LEFT_PX + ((first + k + 0.5) * width) / bins,
        y(loaded.low[row]),
        y(loaded.high[row]),
      );
    };
    label(pen, shortly(from_s).slice(0, 8), 4, top + 0.6 * lane + 3, AXIS);
    clipped(pen, LEFT_PX, 0, width, height, () => {
      for (const finding of findingsIn(from_s, from_s + row_s))
        band(pen, colourOf(finding), 0.12, x(finding.start_s), x(finding.end_s), top, lane);
      drawUnread(
        pen,
        x,
        [from_s, from_s + row_s],
        top,
        top + lane,
        labeller(pen, LEFT_PX + 4, LEFT_PX + width, top + 12),
      );
      trace(COLOUR.ink, 0, bins);
      for (const [time_s, beatClass] of beats.filter(([at_s]) => at_s >= from_s && at_s < from_s + row_s)) {
        const bin = (at_s) => clamp(Math.round(((at_s - from_s) / row_s) * bins), 0, bins);
        trace(CLASS_COLOURS[beatClass], bin(time_s - BEAT_S[0]), bin(time_s + BEAT_S[1]) + 1);
      }
      Object.assign(pen, { strokeStyle: COLOUR.mark, lineWidth: 1.5 });
      if (view.showsEcg) pen.strokeRect(x(view.start_s), top, x(view.end_s) - x(view.start_s), lane);
      drawPlace(pen, x, top, top + lane);
    });
  }
}

function timeAt(x, y) {
  const { start_s, rows, row_s } = loaded,
    row = clamp(Math.floor((y * (rows + 0.4)) / $("page").clientHeight - 0.2), 0, rows - 1);
  return Math.min(start_s + (row + clamp((x - LEFT_PX) / plotWidth(), 0, 0.999)) * row_s, study.about.duration_s);
}

export function startPages() {
  const turn = (side) => () =>
    view.show(clamp(pageNumber() + side, 0, pageCount() - 1) * page_s() + view.standard_s / 2);
  $("page-length").append(
    ...Object.keys(ROWS).map((minutes) => new Option(`${minutes} min a page`, minutes, false, minutes === "5")),
  );
  $("page-length").onchange = load;
  [$("page-back").onclick, $("page-on").onclick] = [turn(-1), turn(1)];
  addTab({ id: "pages", label: "Pages", width: "half", show: load });
  new ResizeObserver(() => isShown("pages") && load()).observe($("page"));
  on("lead", () => isShown("pages") && load());
  on(
    "cursor selection",
    () => isShown("pages") && (loaded?.start_s === pageNumber() * page_s() ? queueMicrotask(paint) : load()),
  );
  onPress(
    $("page"),
    (x0, y0) =>
      loaded && {
        click: () => (selectNothing(), view.show(timeAt(x0, y0))),
        drag: (x, y) => selectStretch(timeAt(x0, y0), timeAt(x, y)),
        drop: () => view.show(timeAt(x0, y0)),
      },
  );
  const keys = { arrowup: turn(-1), arrowdown: turn(1) };
  addKeys("Pages", [{ shown: "↓ ↑", does: "The next or previous page", keys, repeats: true }], () => isShown("pages"));
}
