// The averaged beat at the middle of the view, whose isoelectric and J points can be dragged.

import { drawBeat, moved, parseBeat, stLevel } from "./beats.js";
import { $, COLOUR, clamp, get, label, setText, signed, surface } from "./common.js";

const SETTLE_MS = 150; // an average costs more than a zoom step, so it waits until the view rests
const INPUTS = { isoelectric_shift_ms: "isoelectric-shift", j_shift_ms: "j-shift" };

export class PointEditor {
  constructor(scene, correct) {
    Object.assign(this, { scene, beats: {}, problem: "" });
    const { shift_ms } = scene.about.limit;
    for (const id of Object.values(INPUTS))
      Object.assign($(id), { min: -shift_ms, max: shift_ms, oninput: () => this.paint() });
    $("lead").onchange = () => this.paint();
    $("points").onsubmit = (event) => (event.preventDefault(), correct({ set: "points", ...this.shifts }));
    $("average").onpointerdown = (event) => this.grab(event);
    $("average").onpointerup = $("average").onpointercancel = () => ($("average").onpointermove = null);
    new ResizeObserver(() => this.paint()).observe($("average"));
  }

  get shifts() {
    return Object.fromEntries(Object.entries(INPUTS).map(([key, id]) => [key, Number($(id).value)]));
  }

  /** Beyond the points that the study was measured at. */
  get further() {
    return Object.fromEntries(Object.entries(this.shifts).map(([key, ms]) => [key, ms - (this.shifted?.[key] ?? 0)]));
  }

  showSaved() {
    for (const [key, id] of Object.entries(INPUTS)) $(id).value = this.scene.corrections[key];
    this.paint();
  }

  show(time_s) {
    clearTimeout(this.timer);
    const timer = (this.timer = setTimeout(async () => {
      const answer = await get("average", { time_s }).catch(() => ({ problem: "No ECG file" }));
      if (timer !== this.timer) return;
      const parse = (beat) => parseBeat(beat, this.scene.about.leads);
      this.beats = { newest: parse(answer.newest), reference: parse(answer.reference), panel: answer.panel };
      this.shifted = answer.shifted;
      this.problem = answer.problem ?? "No averaged beat in this lead here";
      this.paint();
    }, SETTLE_MS));
  }

  paint() {
    const { pen, width, height } = surface($("average")),
      lead = $("lead").selectedIndex,
      { shifts } = this;
    const [newest, reference] = [this.beats.newest, this.beats.reference].map((beat) => moved(beat, this.further));
    this.x = drawBeat(
      pen,
      { left: 0, top: 0, width, height },
      lead,
      newest,
      reference,
      clamp(height / 1800, 0.04, 0.16),
      true,
    );
    // The table's own level, and what moving a point further would add to it.
    const level = (beat, stored) => (stored?.st_uv[lead] ?? NaN) + stLevel(beat, lead) - stLevel(stored, lead);
    const level_uv = level(newest, this.beats.newest),
      change_uv = level_uv - level(reference, this.beats.reference);
    if (!Number.isFinite(level_uv))
      label(pen, this.problem, width / 2, 30, { align: "center", colour: COLOUR.faint, size: 13, halo: "#fff" });
    const change = Number.isFinite(change_uv) ? `, change ${signed(change_uv)}` : "";
    setText("levels", Number.isFinite(level_uv) ? `ST ${signed(level_uv)}${change} µV` : "");
    const [state, reason] = this.beats.panel ?? [];
    if (state)
      label(pen, `Panel: ${state.replace("_", " ")}${reason && ` (${reason})`}`, 6, height - 6, {
        colour: COLOUR.faint,
        halo: "#fff",
      });
    $("save-points").disabled = Object.keys(INPUTS).every((key) => shifts[key] === this.scene.corrections[key]);
  }

  /** The nearer of the two points follows the pointer. */
  grab({ pointerId, offsetX }) {
    const beat = moved(this.beats.newest, this.further),
      { shift_ms } = this.scene.about.limit;
    if (!beat) return;
    const key = offsetX < this.x((beat.isoelectric_ms + beat.j_ms) / 2) ? "isoelectric_shift_ms" : "j_shift_ms";
    const before_ms = this.shifts[key],
      pxPerMs = this.x(1) - this.x(0);
    $("average").setPointerCapture(pointerId);
    $("average").onpointermove = (event) => {
      $(INPUTS[key]).value = clamp(
        2 * Math.round((before_ms + (event.offsetX - offsetX) / pxPerMs) / 2),
        -shift_ms,
        shift_ms,
      );
      this.paint();
    };
  }
}
