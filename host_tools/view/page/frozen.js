// The traces held still, at any time that the page has seen. One lead runs on beneath them.

import { $, COLOUR, RATE_HZ, clamp, clipped, curve, median, setText, surface, toast } from "./common.js";
import { addControl } from "./controls.js";
import { when } from "./live-state.js";
import { PX_PER_MM, arrange, drawBeatMark, drawPaper } from "./paper.js";
import { PX_PER_SAMPLE } from "./sweep.js";

const STEP_SAMPLES = 2 * RATE_HZ;

export class Frozen {
  /** `view` gives the layout and the gain; `changed` is called on freezing and on going back. */
  constructor(sweep, view, changed) {
    Object.assign(this, { sweep, view, changed, end: null, samples: 0 });
    const canvas = $("frozen-paper"),
      place = "frozen-controls",
      frozen = () => this.end !== null;
    new ResizeObserver(() => this.draw()).observe(canvas);
    canvas.onpointerdown = ({ pointerId, clientX }) => {
      const from = this.end;
      canvas.setPointerCapture(pointerId);
      canvas.onpointermove = (event) => this.show(from - (event.clientX - clientX) / PX_PER_SAMPLE);
    };
    canvas.onlostpointercapture = () => (canvas.onpointermove = null);
    addControl({
      id: "freeze",
      place: "view-controls",
      key: "f",
      label: () => (frozen() ? "Back to live" : "Freeze"),
      className: () => (frozen() ? "primary" : ""),
      action: () => this.show(frozen() ? null : sweep.end),
    });
    const step = (side) => () => this.show((this.end ?? sweep.end) + side * STEP_SAMPLES);
    addControl({ id: "earlier", place, key: "ArrowLeft", label: "Earlier", repeats: true, action: step(-1) });
    addControl({
      id: "later",
      place,
      key: "ArrowRight",
      label: "Later",
      repeats: true,
      enabled: frozen,
      action: step(1),
    });
  }

  around(time_s) {
    if (time_s * RATE_HZ < this.sweep.earliest) toast("this page has not seen that ECG; the review will have it");
    else this.show((time_s + 2) * RATE_HZ);
  }

  show(end) {
    const was = this.end !== null;
    this.end = end === null ? null : Math.round(clamp(end, this.sweep.earliest + this.samples, this.sweep.end));
    $("frozen").hidden = end === null;
    if (was !== (end !== null)) this.changed();
    this.draw();
  }

  draw() {
    if (this.end === null) return;
    const { sweep, end } = this,
      { pen, width, height } = surface($("frozen-paper"));
    const plan = arrange(sweep.leads, this.view.layout, width, height),
      pxPerUv = (this.view.mmPerMv * PX_PER_MM) / 1000;
    this.samples = Math.floor(plan.width / PX_PER_SAMPLE);
    const start = end - this.samples;
    drawPaper(pen, width, height, plan, sweep.leads, PX_PER_SAMPLE * RATE_HZ, pxPerUv, start / RATE_HZ);
    for (const { lead, left, baseline } of plan.cells) {
      const zero_uv = median(Array.from({ length: this.samples >> 2 }, (_, k) => sweep.kept(lead, start + 4 * k)));
      const x = (k) => left + (k - start) * PX_PER_SAMPLE,
        y = (k) => baseline - (sweep.kept(lead, k) - zero_uv) * pxPerUv;
      clipped(pen, left, 0, plan.width, height, () => curve(pen, COLOUR.ink, 1.2, start, end - 1, x, y));
    }
    for (const [time_s, beatClass] of sweep.beats) {
      const sample = time_s * RATE_HZ - start;
      if (sample > 0 && sample < this.samples)
        for (const left of plan.lefts) drawBeatMark(pen, left + sample * PX_PER_SAMPLE, beatClass);
    }
    setText("frozen-at", `FROZEN, up to ${when(end / RATE_HZ)}. The test goes on.`);
  }
}
