// The rate and every lead's ST change since the start, the chosen lead in front.

import { COLOUR, curve, label, line, signed, surface, ticks } from "./common.js";

const LEFT_PX = 34,
  LEAST_SPAN_S = 300;

export function drawLiveTrend(canvas, about, readings, rows, target_bpm, chosen) {
  const { pen, width, height } = surface(canvas),
    plot = width - LEFT_PX - 6;
  const start_s = readings[0]?.time_s > LEAST_SPAN_S ? readings[0].time_s : 0;
  const end_s = Math.max(readings.at(-1)?.time_s ?? 0, start_s + LEAST_SPAN_S);
  const x = (time_s) => LEFT_PX + ((time_s - start_s) / (end_s - start_s)) * plot;
  const [split, bottom] = [height * 0.33, height - 14],
    axis = { align: "right", size: 10, colour: COLOUR.faint };
  const change = (lead, k) => (readings[k].estimated[lead] ? NaN : (readings[k].deviation_uv[lead] ?? NaN));
  const draw = (colour, weight, y) =>
    curve(pen, colour, weight, 0, readings.length - 1, (k) => x(readings[k].time_s), y);
  const rule = (y, text, colour = COLOUR.rule) => {
    line(pen, colour, 1, [LEFT_PX, y], [LEFT_PX + plot, y]);
    label(pen, text, LEFT_PX - 4, y + 3, axis);
  };

  for (const [time_s, text] of ticks(start_s, end_s, plot)) {
    label(pen, text, x(time_s), height - 2, { ...axis, align: x(time_s) > width - 20 ? "right" : "center" });
  }
  for (const { kind, time_s, withdrawn } of rows) {
    if (["exercise", "recovery", "stage"].includes(kind) && !withdrawn && time_s >= start_s && time_s <= end_s)
      line(pen, kind === "stage" ? "#bcd5f0" : COLOUR.faint, 1, [x(time_s), 0], [x(time_s), bottom]);
  }
  const top_bpm = Math.max(150, target_bpm ?? 0, ...readings.map((reading) => reading.rate_bpm ?? 0));
  const rateY = (bpm) => split - 4 - ((bpm - 30) / (top_bpm - 30)) * (split - 10);
  for (const bpm of [60, target_bpm ?? 140]) rule(rateY(bpm), `${bpm}`);
  draw(COLOUR.rate, 1.5, (k) => rateY(readings[k].rate_bpm ?? NaN));

  const reach_uv = readings.reduce(
    (most, { deviation_uv }) => Math.max(most, ...deviation_uv.map(Math.abs)),
    1.5 * about.episode_uv,
  );
  const stY = (uv) => (split + bottom) / 2 - (uv / reach_uv) * ((bottom - split) / 2 - 2);
  for (const side of [-1, 0, 1])
    rule(stY(side * about.episode_uv), signed(side * about.episode_uv), side ? "#f0c4bf" : COLOUR.rule);
  about.leads.forEach((_, lead) => draw("#b9c2cb", 1, (k) => stY(change(lead, k))));
  draw(COLOUR.mark, 2, (k) => stY(change(chosen, k)));
  label(pen, about.leads[chosen], LEFT_PX + 4, split + 12, { colour: COLOUR.mark, bold: true, halo: "#fff" });
}
