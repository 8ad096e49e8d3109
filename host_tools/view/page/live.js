// The live page: asks for what is new, and shows nothing that is not.

import { drawBeatGrid, parseBeat } from "./beats.js";
import { drawMap, drawTorso } from "./body.js";
import { $, capital, clock, element, get, post, setText, toast, unpack } from "./common.js";
import { drawLiveTrend } from "./live-trend.js";
import { Sweep } from "./sweep.js";

const POLL_MS = 30,
  RETRY_MS = 300;
const STALE_MS = 800; // the server allows the device 1 s, so silence anywhere shows within 2 s
const KEPT_HISTORY = 2000;
const KMH_PER_MPH = 1.609344;

const sweep = new Sweep($("paper"), $("ink"));
let about = null,
  panel = null,
  averages = {},
  readings = [],
  notices = [],
  pinned = null,
  boxes = [];
let seen = {},
  asked_ms = -Infinity,
  pictured = "",
  silence = "connecting";

async function poll() {
  if (document.hidden) return setTimeout(poll, RETRY_MS);
  const started_ms = performance.now(),
    trace = $("trace").value;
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
  if (news.about) begin(news);
  else if (trace !== seen.trace) sweep.reset(about.leads);
  const columns = unpack(news.values, about.leads.length);
  sweep.add(news.first_sample, columns, news.beats);
  if (news.averages) {
    const { newest, reference, count } = news.averages;
    averages = { newest: parseBeat(newest, about.leads), reference: parseBeat(reference, about.leads), count };
  }
  if (news.items.length) {
    readings = [...readings, ...news.items.filter((item) => !item.kind)].slice(-KEPT_HISTORY);
    notices = [...notices, ...news.items.filter((item) => item.kind)].slice(-KEPT_HISTORY);
    showLog();
  }
  seen = { run: news.run, sample: sweep.end, history: news.history, averages: averages.count, trace };
  show(news.panel, news.trouble);
}

function begin(news) {
  about = news.about;
  [averages, readings, notices, pinned] = [{}, [], [], null];
  sweep.reset(about.leads);
  $("simulated").hidden = !about.simulated;
  $("isolator").hidden = news.route !== "usb";
  $("phase").hidden = $("stop").hidden = !about.treadmill;
  $("trace").querySelector("[value=cleaned]").disabled = !about.has_svd;
  setText("disclaimer", news.disclaimer);
  showLog();
}

/** With no panel, `trouble` says why, and everything that claims to be current goes. */
function show(newPanel, trouble) {
  if (panel && !newPanel) sweep.blank();
  panel = newPanel;
  const headline = panel?.headline ?? "NO DATA";
  $("state").dataset.state = panel?.state ?? "lost";
  setText("headline", headline);
  setText("reason", panel ? panel.reason || panel.note : "Nothing here is being measured");
  $("lost").hidden = Boolean(panel);
  setText("trouble", panel ? "" : capital(trouble));
  document.title = `${about?.simulated ? "SIMULATED: " : ""}${headline} · jpoint`;
  const lost = panel?.samples_lost ? `${panel.samples_lost} samples lost` : "";
  const passed = panel?.passed_alarms ? `Passed alarm: ${panel.passed_alarms}` : "";
  setText("remarks", [passed, panel?.warning, lost].filter(Boolean).join(" · "));
  showFigures();
  for (const control of $("controls").querySelectorAll("button")) control.disabled = !panel;
  $("phase").disabled = !panel?.next_phase;
  if (panel) setText("phase", panel.next_phase ? `Start ${panel.next_phase}` : "In recovery");
  $("silence").classList.toggle("urgent", Boolean(panel?.sounding));
  const picture = JSON.stringify([
    panel && { ...panel, time_s: 0, phase: 0, note: 0, rate_bpm: 0 },
    seen.history,
    averages.count,
  ]);
  if (picture !== pictured) drawPictures();
  pictured = picture;
}

function showFigures() {
  const rate_bpm = panel?.rate_bpm,
    target_bpm = about?.target_rate_bpm,
    phase = panel?.phase;
  setText("rate", `${rate_bpm ?? "–"}`);
  const share =
    rate_bpm && target_bpm && about.treadmill
      ? ` · ${Math.round((100 * rate_bpm) / target_bpm)} % of target ${target_bpm}`
      : "";
  setText("rate-detail", `beats/min${share}`);
  setText("clock", phase ? clock(Math.floor(phase.clock_s)) : "–");
  const parts = [phase?.name];
  if (phase?.speed_mph !== undefined) {
    parts.push(
      `${phase.speed_mph.toFixed(1)} mph (${(phase.speed_mph * KMH_PER_MPH).toFixed(1)} km/h), ${phase.grade_percent} %`,
    );
  }
  if (phase?.exercised_s !== undefined) parts.push(`after ${clock(phase.exercised_s)} of exercise`);
  setText("stage", parts.filter(Boolean).join(" · "));
  setText("next-stage", phase?.left_s ? `next stage in ${clock(Math.ceil(phase.left_s))}` : "");
  const pressure = panel && notices.findLast((notice) => notice.kind === "blood_pressure");
  setText("pressure", pressure?.detail ?? "–");
  setText("pressure-detail", pressure ? `mmHg, ${clock(panel.time_s - pressure.time_s)} ago` : "mmHg");
}

function worstLead() {
  const sizes = about.leads.map((name, lead) =>
    name === "aVR" || panel?.estimated[lead] ? -1 : Math.abs(panel?.deviation_uv[lead] ?? 0),
  );
  const usual = Math.max(about.leads.indexOf("V5"), 0),
    largest = Math.max(...sizes);
  return largest < about.episode_uv / 2 ? usual : sizes.indexOf(largest);
}

function drawPictures() {
  if (!about) return;
  const chosen = pinned ?? worstLead();
  boxes = drawBeatGrid($("beats"), about, averages, panel, chosen);
  drawLiveTrend($("trend"), about, readings, notices, chosen);
  drawMap($("map"), about, panel);
  setText("electrodes", drawTorso($("torso"), about, panel) || "Electrodes");
}

function showLog() {
  const rows = notices
    .toSorted((a, b) => b.start_s - a.start_s)
    .slice(0, 100)
    .map(({ start_s, title, detail, group }) =>
      element("li", { className: group }, element("time", {}, clock(start_s)), detail ? `${title}: ${detail}` : title),
    );
  $("log").replaceChildren(...rows);
}

async function control(action, text = "") {
  try {
    await post("control", { run: seen.run, action, text });
    toast(
      panel?.warning === "NOT RECORDING" && action !== "silence" ? "Sent, but the device is not recording" : "Sent",
      false,
    );
    return true;
  } catch (error) {
    toast(error.message);
    return false;
  }
}

function confirmThen(question, action) {
  setText("question", question);
  $("yes").onclick = () => ($("confirm").close(), control(action));
  $("confirm").showModal();
}

/** One tap on a choice sends it, with the note if there is one. */
function choose(title, action, choices) {
  const send = async (choice) => {
    if (await control(action, [choice, $("note").value.trim()].filter(Boolean).join(": "))) $("entry").close();
  };
  setText("entry-title", title);
  $("note").value = "";
  $("choices").replaceChildren(
    ...choices.map((choice) => element("button", { type: "button", onclick: () => send(choice) }, capital(choice))),
  );
  $("entry-form").onsubmit = (event) => (event.preventDefault(), send(""));
  $("entry").showModal();
}

$("mark").onclick = () => control("event");
$("silence").onclick = () => control("silence");
$("phase").onclick = () =>
  confirmThen(`Start ${panel.next_phase} now? A phase cannot be taken back.`, panel.next_phase);
$("retake").onclick = () =>
  confirmThen(
    "Take the ST reference anew? Whatever change stands now will count as this patient's normal.",
    "new_reference",
  );
$("symptom").onclick = () => choose("Symptom", "symptom", about.symptoms);
$("stop").onclick = () => choose("Reason for stopping", "stop_reason", about.stop_reasons);
$("pressure-form").onsubmit = async (event) => {
  event.preventDefault();
  if (await control("blood_pressure", `${$("systolic").value}/${$("diastolic").value}`)) event.target.reset();
};
$("systolic").addEventListener("keydown", (event) => {
  if (event.key !== "/") return;
  event.preventDefault();
  $("diastolic").focus();
});
for (const button of document.querySelectorAll("dialog .cancel"))
  button.onclick = () => button.closest("dialog").close();
$("layout").onchange = $("gain").onchange = () => {
  Object.assign(sweep, { layout: $("layout").value, mmPerMv: Number($("gain").value) }).lay();
};
$("beats").onclick = ({ offsetX: x, offsetY: y }) => {
  const lead = boxes.findIndex(
    (box) => x >= box.left && x < box.left + box.width && y >= box.top && y < box.top + box.height,
  );
  pinned = lead < 0 || lead === pinned ? null : lead;
  drawPictures();
};
new ResizeObserver(drawPictures).observe($("beats"));
$("layout").onchange();

let frame_ms = 0;
function frame(now_ms) {
  if (performance.now() - asked_ms > STALE_MS) show(null, silence);
  if (panel) sweep.advance(now_ms - frame_ms);
  frame_ms = now_ms;
  requestAnimationFrame(frame);
}

// A browser all but stops a hidden page, which therefore claims nothing, in its preview or in its title.
document.onvisibilitychange = () => show(null, "this page was hidden");
requestAnimationFrame(frame);
poll();
