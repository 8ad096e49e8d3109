// Times in words: the time of day where the report gives that, and else the time from the start.

import { clock, tickStep, ticks } from "../common.js";
import { study } from "./state.js";

const DAYS = ["Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"];

const pieceAt = (time_s) => study.about.clock.pieces.findLast(([start_s], k) => !k || start_s <= time_s);
const wall_s = (time_s) => pieceAt(time_s)[1] + time_s * study.about.clock.ratio;

/** Such as "Thu 23:59:10". Once the clocks have changed, the zone follows. */
export function timeOfDay(time_s, digits = 0) {
  const unit_ms = 1000 / 10 ** digits,
    moment = new Date(Math.round((1000 * wall_s(time_s)) / unit_ms) * unit_ms),
    piece = pieceAt(time_s);
  const zone = piece === study.about.clock.pieces[0] ? "" : ` ${piece[2]}`;
  return `${DAYS[moment.getUTCDay()]} ${moment.toISOString().slice(11, digits ? 20 + digits : 19)}${zone}`;
}

export const when = (time_s, digits = 0) => (study.about.clock?.by_day ? timeOfDay : clock)(time_s, digits);
export const shortly = (time_s) => when(time_s).replace(/^[A-Z][a-z]+ /, "");

export function bothTimes(time_s, digits) {
  const elapsed = clock(time_s, digits);
  if (!study.about.clock) return elapsed;
  return study.about.clock.by_day ? `${when(time_s, digits)} (+${elapsed})` : `${elapsed} (${timeOfDay(time_s)})`;
}

export function startWords() {
  if (!study.about.clock) return "start time not known";
  const { pieces, zone } = study.about.clock,
    start = new Date(1000 * Math.round(wall_s(0))).toISOString();
  return `${start.slice(0, 10)} ${start.slice(11, 16)} ${zone ?? pieces[0][2]}`.trim();
}

/** Round times with their labels, on the wall clock if that is in use. */
export function axisTicks(start_s, end_s, width) {
  const { clock: own, duration_s } = study.about;
  if (!own?.by_day)
    return ticks(start_s, Math.min(end_s, duration_s), width * Math.min(1, (duration_s - start_s) / (end_s - start_s)));
  const step_s = tickStep(end_s - start_s, width);
  return own.pieces.flatMap(([from_s, zero_s], k) => {
    const found = [],
      last_s = Math.min(end_s, own.pieces[k + 1]?.[0] ?? duration_s);
    for (let n = Math.ceil((zero_s + Math.max(start_s, from_s) * own.ratio) / step_s); ; n++) {
      const time_s = (n * step_s - zero_s) / own.ratio;
      if (time_s >= last_s) return found;
      const [day, time] = timeOfDay(time_s, step_s < 1 ? 1 : 0).split(" ");
      found.push([time_s, step_s < 60 ? time : time === "00:00:00" ? `${day} 00:00` : time.slice(0, 5)]);
    }
  });
}
