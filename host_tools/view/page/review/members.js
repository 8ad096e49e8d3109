// Single beats side by side, of a family or of a box in a plot, so that some of them can be reclassed.

import { COLOUR, bytesOf, curve, element, line, surface, toast, unpack } from "../common.js";
import { shortly, when } from "./clock.js";
import { Scroller } from "./scroller.js";
import { select } from "./selection.js";
import { counted, latest, leadName, on, place, read, study } from "./state.js";
import { view } from "./window.js";

const LEAST_UV = 800; // the range of a picture, so that noise does not pass for a beat
const MAX_KEPT = 2000;

export async function readShapes(which) {
  const { values, count } = await read("shapes", { ...which, lead: leadName() });
  return count ? unpack(values, count) : [];
}

/** Beats laid over one another, scaled to the middle one's size. The bar is 1 mV. */
export function drawShapes(canvas, shapes, colour) {
  const { pen, width, height } = surface(canvas),
    middle = (outer) =>
      shapes.map((values) => outer(0, ...values.filter(Number.isFinite))).sort((a, b) => a - b)[shapes.length >> 1];
  const [low_uv, high_uv] = [middle(Math.min), middle(Math.max)],
    pxPerUv = (0.86 * height) / Math.max(high_uv - low_uv, LEAST_UV);
  line(pen, COLOUR.rule, 2, [2, height - 2], [2, height - 2 - 1000 * pxPerUv]);
  pen.globalAlpha = Math.max(1 / Math.sqrt(shapes.length), 0.28);
  for (const values of shapes) {
    const y = (k) => height / 2 - (values[2 * k] - (low_uv + high_uv) / 2) * pxPerUv;
    curve(pen, colour, 1, 0, values.length / 2 - 1, (k) => (2 * k * width) / values.length, y);
  }
}

export class Members {
  constructor(parent, empty) {
    Object.assign(this, { empty, which: null, times_s: [], shapes: new Map(), words: element("span", {}, empty) });
    this.box = element("div", { className: "list grid", ariaLabel: "Beats" });
    this.order = element(
      "select",
      { ariaLabel: "Order" },
      new Option("By time", "time"),
      new Option("Most premature first", "early"),
    );
    this.order.onchange = () => this.show(this.which, this.name).then(() => this.enter());
    parent.append(element("div", { className: "tools" }, this.words, this.order), this.box);
    this.load = latest(() => this.fetchTimes().catch((error) => toast(error.message)));
    this.loadShapes = latest(() => this.fetchShapes().catch(() => {}));
    this.list = new Scroller(this.box, {
      height: 72,
      width: 78,
      render: (index) =>
        element("div", {}, element("canvas"), element("small", {}, shortly(this.times_s[index]).slice(0, 8))),
      moved: () => (this.select(), view.show(this.times_s[this.list.index])),
      painted: (items) => this.drawAll(items),
    });
    on("lead analysis", () => (this.shapes.clear(), this.list.paint()));
    on("analysis", () => this.show(null));
  }

  /** `which` names the beats to the server. */
  show(which, name) {
    Object.assign(this, { which, name, times_s: [] });
    this.list.set(0, -1);
    return this.load();
  }

  /** After an edit, the same beat stays selected. */
  async fetchTimes() {
    const { which } = this,
      asked = { ...which, order: this.order.value };
    const times_s = which ? new Float64Array(bytesOf((await read("members", asked)).times_s).buffer) : [];
    if (which !== this.which) return;
    const { index, anchor } = this.list,
      found = [index, anchor].map((k) => times_s.indexOf(this.times_s[k]));
    Object.assign(this, { times_s, asked });
    this.words.textContent = which ? `${this.name}: ${counted(times_s.length, "beat")}` : this.empty;
    if (found.includes(-1)) found.fill(Math.min(index, times_s.length - 1));
    this.list.set(times_s.length, ...found);
    if (place.selection?.owner !== this) return;
    if (found[0] < 0) select(null);
    else if (times_s[found[0]] !== place.selection.beat_s) this.list.go(found[0]);
    else this.select();
  }

  async fetchShapes() {
    const lead = leadName(),
      times_s = this.list.inSight
        .map((index) => this.times_s[index])
        .filter((time_s) => !this.shapes.has(time_s))
        .slice(0, 100);
    if (!times_s.length || study.source.problem) return;
    const shapes = await readShapes({ times_s: `${times_s}` });
    if (lead !== leadName()) return;
    if (this.shapes.size > MAX_KEPT) this.shapes.clear();
    times_s.forEach((time_s, k) => this.shapes.set(time_s, shapes[k]));
    this.list.paint();
  }

  drawAll(items) {
    for (const item of items) {
      const shape = this.shapes.get(this.times_s[item.dataset.index]);
      if (shape) drawShapes(item.firstChild, [shape], COLOUR.ink);
      else this.loadShapes();
    }
  }

  enter() {
    if (!this.times_s.length) return;
    this.box.focus();
    this.list.go(Math.max(this.list.index, 0));
  }

  select() {
    const [first, last] = this.list.range,
      beat_s = this.times_s[this.list.index];
    const words =
      first === last ? `The beat at ${when(beat_s, 2)}` : `${last - first + 1} beats, of ${this.name.toLowerCase()}`;
    select({
      words,
      beat_s,
      owner: this,
      beats: { ...this.asked, between_s: `${this.times_s[first]},${this.times_s[last]}` },
    });
  }

  advance() {
    const next = this.list.range[1] + 1;
    if (next < this.times_s.length) this.list.go(next);
    else select(null);
  }
}
