// Each interval against time, and against the next. A click leads to the ECG, and a box selects the beats in it.

import { $, COLOUR, bytesOf, clamp, element, label, line, surface, toast } from "../common.js";
import { axisTicks } from "./clock.js";
import { AXIS, CLASS_COLOURS, CLASS_NAMES, labeller } from "./marks.js";
import { Members } from "./members.js";
import { onPress } from "./pointer.js";
import { select, selectBeat } from "./selection.js";
import { counted, latest, on, place, read, study } from "./state.js";
import { addTab, isShown } from "./tabs.js";

const [LEFT_PX, TOP_PX, BOTTOM_PX, CELL_PX] = [30, 20, 16, 2];
const TITLES = { time: "Interval before each beat, s", next: "Interval after against that before, s" };
const GRID_S = 0.5;

let members,
  box = null; // {plot, shares: [left, bottom, right, top]}
const plots = [];

/** The part of the recording around the cursor that the plots hold. */
function plotted() {
  const { duration_s } = study.about,
    span_s = Math.min(Number($("interval-span").value), duration_s),
    start_s = span_s < duration_s ? Math.floor(Math.min(place.cursor_s, duration_s - 1) / span_s) * span_s : 0;
  return { start_s, end_s: start_s + span_s };
}

function imageOf({ cells, layers }, columns, rows) {
  const bytes = bytesOf(cells),
    image = new ImageData(columns, rows),
    colours = layers.map((own) => [1, 3, 5].map((at) => parseInt(CLASS_COLOURS[own].slice(at, at + 2), 16)));
  for (let k = 0; k < columns * rows; k++) {
    const count = bytes[2 * k + 1];
    if (count) image.data.set([...colours[bytes[2 * k]], (bytes[2 * k] ? 190 : 110) + 26 * Math.log2(count)], 4 * k);
  }
  const canvas = element("canvas", { width: columns, height: rows });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

class Plot {
  constructor(canvas, plot) {
    Object.assign(this, {
      canvas,
      plot,
      loaded: null,
      load: latest(() => this.fetch().catch((error) => toast(error.message))),
    });
    new ResizeObserver(() => isShown("intervals") && this.load()).observe(canvas);
    onPress(canvas, (x0, y0) => ({
      click: () => this.click(...this.shares(x0, y0)),
      drag: (x, y) => {
        const [[a, b], [c, d]] = [this.shares(x0, y0), this.shares(x, y)];
        box = { plot, shares: [Math.min(a, c), Math.min(b, d), Math.max(a, c), Math.max(b, d)] };
        for (const own of plots) own.paint();
      },
      drop: () => selectBox({ ...this.loaded.query, box: `${box.shares}` }),
    }));
  }

  get width() {
    return this.canvas.clientWidth - LEFT_PX - 8;
  }
  get height() {
    return this.canvas.clientHeight - TOP_PX - BOTTOM_PX;
  }

  shares(x, y) {
    return [clamp((x - LEFT_PX) / this.width, 0, 1), clamp(1 - (y - TOP_PX) / this.height, 0, 1)];
  }

  async fetch() {
    const [columns, rows] = [this.width, this.height].map((px) => clamp(Math.round(px / CELL_PX), 1, 1500)),
      query = { plot: this.plot, ...plotted() };
    const answer = await read("intervals", { ...query, columns, rows });
    this.loaded = { query, top_s: answer.top_s, image: imageOf(answer, columns, rows) };
    this.paint();
  }

  async click(x, y) {
    const { time_s } = await read("interval", { ...this.loaded.query, x, y, aspect: this.width / this.height });
    dropBox();
    if (time_s !== null) selectBeat(time_s);
  }

  paint() {
    if (!this.loaded || !isShown("intervals")) return;
    const { pen } = surface(this.canvas),
      { width, height } = this,
      { top_s, image, query } = this.loaded;
    const x = (share) => LEFT_PX + share * width,
      y = (share) => TOP_PX + (1 - share) * height,
      write = labeller(pen, LEFT_PX - 8, x(1) + 6, y(0) + 12);
    const steps_s = Array.from({ length: top_s / GRID_S + 1 }, (_, k) => k * GRID_S),
      words = (step_s) => (step_s === top_s ? `≥${step_s}` : `${step_s}`),
      shareOf = (time_s) => (time_s - query.start_s) / (query.end_s - query.start_s);
    const across =
      this.plot === "time"
        ? axisTicks(query.start_s, query.end_s, 1.5 * width).map(([time_s, text]) => [shareOf(time_s), text])
        : steps_s.map((step_s) => [step_s / top_s, words(step_s)]);
    for (const step_s of steps_s) {
      line(pen, "#edf0f2", 1, [x(0), y(step_s / top_s)], [x(1), y(step_s / top_s)]);
      label(pen, words(step_s), LEFT_PX - 4, y(step_s / top_s) + 3, { ...AXIS, align: "right" });
    }
    for (const [share, text] of across) {
      line(pen, "#edf0f2", 1, [x(share), y(0)], [x(share), y(1)]);
      write(text, x(share), { ...AXIS, align: "center" });
    }
    if (this.plot === "next") line(pen, COLOUR.rule, 1, [x(0), y(0)], [x(1), y(1)]);
    else line(pen, "#1769c299", 1, [x(shareOf(place.cursor_s)), y(0)], [x(shareOf(place.cursor_s)), y(1)]);
    label(pen, TITLES[this.plot], LEFT_PX, 13, { colour: COLOUR.faint });
    pen.imageSmoothingEnabled = false;
    pen.drawImage(image, x(0), y(1), width, height);
    if (box?.plot !== this.plot) return;
    const [left, bottom, right, top] = box.shares;
    Object.assign(pen, { strokeStyle: COLOUR.mark, lineWidth: 1.5 }).strokeRect(
      x(left),
      y(top),
      x(right) - x(left),
      y(bottom) - y(top),
    );
  }
}

async function selectBox(beats) {
  select(null);
  await members.show(beats, "The box");
  const words = `${counted(members.times_s.length, "beat")} in the box`;
  if (members.times_s.length) select({ words, beats, owner: { advance: () => select(null) } });
  members.box.focus();
}

function dropBox() {
  box = null;
  members.show(null);
  if (place.selection?.owner) select(null);
  for (const plot of plots) plot.paint();
}

function show() {
  for (const plot of plots) plot.load();
  members.load();
}

export function startIntervals() {
  members = new Members($("box-members"), "The beats in the box");
  plots.push(new Plot($("against-time"), "time"), new Plot($("against-next"), "next"));
  addTab({ id: "intervals", label: "Intervals", width: "half", show });
  $("interval-span").onchange = () => (dropBox(), show());
  for (const [beatClass, title] of Object.entries(CLASS_NAMES)) {
    $("legend").append(element("span", { title }, beatClass));
    $("legend").lastChild.style.color = CLASS_COLOURS[beatClass];
  }
  on("cursor", () => {
    if (!isShown("intervals")) return;
    if (plots[0].loaded?.query.start_s === plotted().start_s) return plots[0].paint();
    dropBox();
    show();
  });
}
