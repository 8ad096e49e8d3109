// What the live page last heard. `panel` is null while nothing is measured; the rest stays, for the controls.

import { clock } from "./common.js";

export const live = { about: null, news: {}, panel: null, answering: false, rows: [], heard_ms: 0 };

/** The recording's time, which goes on while `jpoint view` is silent. */
export const now_s = () => live.news.time_s + (live.answering ? 0 : (performance.now() - live.heard_ms) / 1000);

/** On the exercise clock, as in the report: a moment on the border is the last of the earlier phase. */
export function when(time_s) {
  const { exercise_s = null, recovery_s = null } = live.news.test ?? {};
  if (exercise_s === null) return clock(time_s);
  if (time_s <= exercise_s) return `rest ${clock(time_s)}`;
  const recovering = recovery_s !== null && time_s > recovery_s;
  return recovering ? `recovery ${clock(time_s - recovery_s)}` : `exercise ${clock(time_s - exercise_s)}`;
}

/** Other parts listen here for "recording" (a new one has begun) and "entries" (the outbox has changed). */
export const happenings = new EventTarget();
export const announce = (name) => happenings.dispatchEvent(new Event(name));
