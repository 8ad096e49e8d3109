// The live traces: a pen that crosses the paper at 25 mm/s and wipes what lies before it.

import { COLOUR, RATE_HZ, clamp, clipped, curve, median, surface } from "./common.js";
import { MARKS_PX, PX_PER_MM, arrange, drawBeatMark, drawPaper } from "./paper.js";

const RING_SAMPLES = 1 << 19; // 17 minutes, to step back in
const SCREEN_BEATS = 64;
export const PX_PER_SAMPLE = (25 * PX_PER_MM) / RATE_HZ;
const WIPED_SAMPLES = 80;
const LAG_SAMPLES = 30; // the pen trails the newest sample by about a block, and so moves evenly
const MAX_LAG_SAMPLES = 75;
const OFF_SCALE_UV = 2500; // a lead whose level has moved this far is centred again at once

export class Sweep {
  constructor(paper, ink) {
    Object.assign(this, { paper, ink, layout: "grid", mmPerMv: 10 });
    this.reset([]);
    new ResizeObserver(() => this.lay()).observe(paper);
  }

  reset(leads) {
    this.leads = leads;
    this.rings = leads.map(() => new Float32Array(RING_SAMPLES).fill(NaN));
    this.beats = [];
    this.oldest = this.first = this.end = this.drawn = 0;
    this.lay();
  }

  /** Start a clean page, so that no old signal stands still on the screen. */
  blank() {
    this.first = this.drawn = this.end;
    this.lay();
  }

  lay() {
    const { pen, width, height } = surface(this.paper);
    this.plan = arrange(this.leads, this.layout, width, height);
    this.pxPerUv = (this.mmPerMv * PX_PER_MM) / 1000;
    this.passSamples = clamp(Math.floor(this.plan.width / PX_PER_SAMPLE), 2 * WIPED_SAMPLES, RING_SAMPLES / 2);
    drawPaper(pen, width, height, this.plan, this.leads, PX_PER_SAMPLE * RATE_HZ, this.pxPerUv);
    this.redraw();
  }

  add(first, columns, beats) {
    if (first - this.end > RING_SAMPLES || !this.end) this.oldest = this.first = this.end = this.drawn = first;
    this.rings.forEach((ring, lead) => {
      for (let k = this.end; k < first; k++) ring[k % RING_SAMPLES] = NaN;
      columns[lead].forEach((value, k) => (ring[(first + k) % RING_SAMPLES] = value));
    });
    this.end = first + columns[0].length;
    const last_s = this.beats.at(-1)?.[0] ?? -1;
    this.beats.push(...beats.filter(([time_s]) => time_s > last_s));
    while (this.beats[0]?.[0] * RATE_HZ < this.end - RING_SAMPLES) this.beats.shift();
  }

  /** Call for every frame of the display. */
  advance(elapsed_ms) {
    const lag = this.end - 1 - this.drawn;
    const step = Math.round(((elapsed_ms * RATE_HZ) / 1000) * (lag / LAG_SAMPLES) ** 0.5);
    const from = this.drawn,
      to = clamp(from + step, this.end - MAX_LAG_SAMPLES, this.end - 1);
    if (!(to > from)) return;
    this.drawn = to;
    if (to - from > this.passSamples / 2 || (Math.floor(to / 250) > Math.floor(from / 250) && this.offScale())) {
      this.redraw();
    } else {
      this.draw(from, to);
    }
  }

  get earliest() {
    return Math.max(this.oldest, this.end - RING_SAMPLES);
  }

  kept(lead, sample) {
    return sample < this.earliest || sample >= this.end ? NaN : this.rings[lead][sample % RING_SAMPLES];
  }

  value(lead, sample) {
    return sample < this.first ? NaN : this.kept(lead, sample);
  }

  level(lead, last) {
    return median(Array.from({ length: 200 }, (_, k) => this.value(lead, last - 4 * k)));
  }

  offScale() {
    return this.plan.cells.some(({ lead }) => {
      const level_uv = this.level(lead, this.drawn);
      return Number.isFinite(level_uv) && !(Math.abs(level_uv - this.zeros[lead]) < OFF_SCALE_UV);
    });
  }

  /** A lead's zero is chosen only between passes: a step within one would look like an ST shift. */
  centre(sample) {
    this.zeros = this.leads.map((_, lead) => this.level(lead, sample));
  }

  redraw() {
    Object.assign(this, surface(this.ink));
    this.centre(this.drawn);
    this.draw(Math.max(this.drawn - this.passSamples + WIPED_SAMPLES, this.first), this.drawn, false);
  }

  draw(from, to, recentre = true) {
    const { pen, plan, passSamples, height } = this;
    for (let a = from, b; a < to; a = b) {
      const start = a - (a % passSamples),
        x = (sample) => (sample - start) * PX_PER_SAMPLE;
      b = Math.min(to, start + passSamples);
      if (a === start && recentre) this.centre(a);
      for (const left of plan.lefts) {
        clipped(pen, left, 0, plan.width, height, () => {
          const wiped = x(b + WIPED_SAMPLES) - x(a),
            edge = a === start ? 0 : Math.ceil(x(a)) + 1;
          pen.clearRect(left + edge, 0, wiped, height);
          for (const { lead, baseline } of plan.cells.filter((cell) => cell.left === left)) {
            const y = (k) => baseline - (this.value(lead, k) - this.zeros[lead]) * this.pxPerUv;
            curve(pen, COLOUR.ink, 1.2, a, b, (k) => left + x(k), y);
          }
        });
      }
    }
    this.drawBeats();
  }

  /** The monitor names a beat some two seconds after it. */
  drawBeats() {
    const oldest = Math.max(this.drawn - this.passSamples + WIPED_SAMPLES, this.first);
    this.pen.clearRect(0, 0, this.width, MARKS_PX);
    for (const [time_s, beatClass] of this.beats.slice(-SCREEN_BEATS)) {
      const sample = time_s * RATE_HZ;
      if (sample < oldest || sample > this.drawn) continue;
      for (const left of this.plan.lefts)
        drawBeatMark(this.pen, left + (sample % this.passSamples) * PX_PER_SAMPLE, beatClass);
    }
  }
}
