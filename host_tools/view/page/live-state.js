// What the live page last heard. `panel` is null while nothing is measured; the rest stays, for the controls.

export const live = { about: null, news: {}, panel: null, answering: false, rows: [], heard_ms: 0 };

/** The recording's time, which goes on while `jpoint view` is silent. */
export const now_s = () => live.news.time_s + (live.answering ? 0 : (performance.now() - live.heard_ms) / 1000);

/** Other parts listen here for "recording" (a new one has begun) and "entries" (the outbox has changed). */
export const happenings = new EventTarget();
export const announce = (name) => happenings.dispatchEvent(new Event(name));
