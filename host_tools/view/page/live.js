// The live page: asks for what is new, and shows nothing that is not.

import { drawBeatGrid, parseBeat } from "./beats.js";
import { drawMap, drawTorso } from "./body.js";
import { $, RATE_HZ, capital, clock, get, setText, unpack } from "./common.js";
import { addControl, showControls } from "./controls.js";
import { Frozen } from "./frozen.js";
import { addHookup } from "./hookup.js";
import { addEntryControls } from "./live-entries.js";
import { addLog, showLog } from "./live-log.js";
import { announce, live, now_s } from "./live-state.js";
import { addTestControls, showTest } from "./live-test.js";
import { drawLiveTrend } from "./live-trend.js";
import { canSound } from "./sound.js";
import { Sweep } from "./sweep.js";

const POLL_MS = 30,
  RETRY_MS = 300;
const STALE_MS = 800; // the server allows the device 1 s, so silence anywhere shows within 2 s
const KEPT_READINGS = 2000;
const VIEWS = {
  trace: { key: "v", labels: { filtered: "Filtered", raw: "Raw", cleaned: "SVD (can shrink ST)" } },
  layout: { key: "y", labels: { grid: "Two columns", stack: "One column", three: "Three leads" } },
  mmPerMv: { key: "z", labels: { 10: "25 mm/s, 10 mm/mV", 20: "25 mm/s, 20 mm/mV", 5: "25 mm/s, 5 mm/mV" } },
};

const view = { trace: "filtered", layout: "grid", mmPerMv: "10" };
const sweep = new Sweep($("paper"), $("ink"));
let averages = {},
  readings = [],
  pinned = null,
  boxes = [];
let seen = {},
  asked_ms = -Infinity,
  pictured = "",
  silence = "connecting";

async function poll() {
  if (document.hidden) return setTimeout(poll, RETRY_MS);
  const started_ms = performance.now(),
    { trace } = view;
  try {
    const news = await get("live", { ...seen, trace, sample: trace === seen.trace ? seen.sample : 0 }, 2 * STALE_MS);
    if (performance.now() - started_ms < STALE_MS && !document.hidden) {
      asked_ms = started_ms;
      take(news, trace);
    }
    silence = "jpoint view does not answer";
    setTimeout(poll, POLL_MS);
  } catch (error) {
    silence = error.message;
    setTimeout(poll, RETRY_MS);
  }
}

function take(news, trace) {
  Object.assign(live, { news, answering: true, heard_ms: performance.now() });
  if (news.about) begin(news);
  const { leads } = live.about;
  if (news.about || trace !== seen.trace) {
    sweep.reset(leads);
    frozen.show(null);
  }
  sweep.add(news.first_sample, unpack(news.values, leads.length), news.beats);
  if (news.averages) {
    const { newest, reference, count } = news.averages;
    averages = { newest: parseBeat(newest, leads), reference: parseBeat(reference, leads), count };
  }
  if (news.readings.length) readings = [...readings, ...news.readings].slice(-KEPT_READINGS);
  if (news.log) {
    live.rows = news.log.rows;
    showLog();
  }
  const log = news.log?.edition ?? seen.log;
  seen = {
    run: news.run,
    stamp: news.stamp,
    sample: sweep.end,
    history: news.history,
    averages: averages.count,
    log,
    trace,
  };
  show(news.panel, news.trouble);
}

/** Also after a restart of `jpoint view`, which may find the same recording. */
function begin(news) {
  const another = live.about && live.about.recording !== news.about.recording;
  live.about = news.about;
  [averages, readings, pinned] = [{}, [], null];
  $("simulated").hidden = !live.about.simulated;
  $("isolator").hidden = news.route !== "usb";
  const doubts = live.about.source_warnings.map((text) => `${text[0].toUpperCase()}${text.slice(1)}.`);
  $("source-warnings").hidden = !doubts.length;
  setText("source-warnings", doubts.join(" "));
  setText("disclaimer", news.disclaimer);
  if (another) announce("recording");
}

/** With no panel, `trouble` says why, and everything that claims to be current goes. */
function show(panel, trouble) {
  if (live.panel && !panel) sweep.blank();
  live.panel = panel;
  const headline = panel?.headline ?? "NO DATA";
  $("state").dataset.state = panel?.state ?? "lost";
  setText("headline", headline);
  setText("reason", panel ? panel.reason || panel.note : "Nothing is being measured");
  $("lost").hidden = Boolean(panel);
  setText("trouble", panel ? "" : capital(trouble));
  const title = `${live.about?.simulated ? "SIMULATED: " : ""}${headline} · jpoint`;
  if (document.title !== title) document.title = title;
  const remarks = [
    ...(panel?.also ?? []),
    panel?.passed_alarms && `Past alarm: ${panel.passed_alarms}`,
    panel?.warning,
    panel?.battery_warning,
    panel?.samples_lost && `${panel.samples_lost} samples lost`,
    panel && !canSound() && "No sound until you press a key or tap",
  ];
  setText("remarks", remarks.filter(Boolean).join(" · "));
  showFigures(panel);
  showTest();
  showControls();
  const picture = JSON.stringify([
    panel && { ...panel, time_s: 0, note: 0, rate_bpm: 0 },
    seen.history,
    averages.count,
  ]);
  if (picture !== pictured) drawPictures();
  pictured = picture;
}

function showFigures(panel) {
  const { rate_bpm, target_bpm, sinus_rate, rhythms = [] } = panel ?? {};
  setText("rate", `${rate_bpm ?? "–"}`);
  const share = sinus_rate
    ? `${Math.floor((100 * rate_bpm) / target_bpm)} % of target ${target_bpm}`
    : "not a sinus rate";
  setText("rate-detail", rate_bpm && target_bpm ? share : "");
  setText(
    "rhythm",
    capital(rhythms.join(", ")) || (rate_bpm && sinus_rate && panel.state !== "rhythm" ? "Sinus rhythm presumed" : ""),
  );
  $("rhythm").classList.toggle("named", rhythms.length > 0);
  const pressure = live.answering && live.rows.find((row) => row.kind === "blood_pressure" && !row.withdrawn),
    due = Boolean(live.answering && live.news.test?.pressure_due);
  setText("pressure", pressure ? pressure.typed : "–");
  setText(
    "pressure-detail",
    due ? "Take the BP now" : pressure ? `mmHg, ${clock(now_s() - pressure.time_s)} ago` : "mmHg",
  );
  for (const id of ["pressure-detail", "pressure-form"]) $(id).classList.toggle("due", due);
}

function worstLead({ about, panel }) {
  const sizes = about.leads.map((name, lead) =>
    name === "aVR" || panel?.estimated[lead] ? -1 : Math.abs(panel?.deviation_uv[lead] ?? 0),
  );
  const usual = Math.max(about.leads.indexOf("V5"), 0),
    largest = Math.max(...sizes);
  return largest < about.episode_uv / 2 ? usual : sizes.indexOf(largest);
}

function drawPictures() {
  const { about, panel } = live;
  if (!about) return;
  const chosen = pinned ?? worstLead(live);
  boxes = drawBeatGrid($("beats"), about, averages, panel, chosen);
  drawLiveTrend($("trend"), about, readings, live.rows, panel?.target_bpm, chosen);
  drawMap($("map"), about, panel);
  setText("electrodes", drawTorso($("torso"), about, panel) || "Electrodes");
}

function layOut() {
  Object.assign(sweep, { layout: $("frozen").hidden ? view.layout : "one", mmPerMv: Number(view.mmPerMv) }).lay();
  frozen.draw();
}

// Buttons that go round, since an open list of choices would keep Esc from the belt.
for (const [name, { key, labels }] of Object.entries(VIEWS)) {
  const action = () => {
    const choices = Object.keys(labels).filter((choice) => choice !== "cleaned" || live.about.has_svd);
    view[name] = choices[(choices.indexOf(view[name]) + 1) % choices.length];
    layOut();
  };
  addControl({ id: name, place: "view-controls", key, label: () => labels[view[name]], repeats: true, action });
}
const frozen = new Frozen(sweep, view, layOut);
addHookup();
addEntryControls(() => (frozen.end === null ? now_s() : frozen.end / RATE_HZ));
addTestControls();
addLog((time_s) => frozen.around(time_s));
$("beats").onclick = ({ offsetX: x, offsetY: y }) => {
  const lead = boxes.findIndex(
    (box) => x >= box.left && x < box.left + box.width && y >= box.top && y < box.top + box.height,
  );
  pinned = lead < 0 || lead === pinned ? null : lead;
  drawPictures();
};
new ResizeObserver(drawPictures).observe($("beats"));
layOut();

function lose(why) {
  live.answering = false;
  show(null, why);
}

let frame_ms = 0;
function frame(now_ms) {
  if (performance.now() - asked_ms > STALE_MS) lose(silence);
  if (live.panel) sweep.advance(now_ms - frame_ms);
  frame_ms = now_ms;
  requestAnimationFrame(frame);
}

// A browser all but stops a hidden page, which therefore claims nothing, in its preview or in its title.
document.onvisibilitychange = () => lose("this page was hidden");
setInterval(() => document.hidden && showTest(), 1000); // but it still calls for the operator
addEventListener("beforeunload", (event) => live.news.belt?.moving && event.preventDefault());
requestAnimationFrame(frame);
poll();
