// The review page: the findings, and what the reviewer makes of them.

import { parseTrend } from "./charts.js";
import { $, clock, element, get, post, setText, toast, token } from "./common.js";
import { PointEditor } from "./points.js";
import { TimeWindow } from "./window.js";

const GROUPS = {
  episode: "Episodes",
  change: "Doubted changes",
  alarm: "Alarms",
  rhythm: "Rhythms",
  pause: "Pauses",
  diary: "Diary",
  other: "Other events",
};
const JUDGED = ["alarm", "episode", "rhythm", "pause", "change"];
const WHOLE_BINS = 1600,
  BUILDING_POLL_MS = 300;

const scene = {};
let view,
  editor,
  chosen = null,
  pollTimer;

const listed = () =>
  [...scene.about.findings.keys()].filter((index) => {
    const { group } = scene.about.findings[index];
    return $("group").value ? group === $("group").value : group !== "other";
  });

function showFindings() {
  const rows = listed().map((index) => {
    const { group, title, detail, start_s, end_s } = scene.about.findings[index],
      verdict = scene.corrections.verdicts[index];
    const when = JUDGED.includes(group) ? `${clock(start_s)} to ${clock(end_s)}` : clock(start_s);
    const row = element(
      "button",
      { className: `${group} ${verdict?.accepted === false ? "rejected" : ""}`, onclick: () => choose(index) },
      element("time", {}, when),
      element("b", {}, title),
      element("small", {}, detail),
    );
    if (verdict) {
      row.append(
        element(
          "small",
          { className: "verdict" },
          `Reviewer: ${verdict.accepted ? "accepted" : "rejected"}${verdict.note && `. ${verdict.note}`}`,
        ),
      );
    }
    return Object.assign(row, { ariaCurrent: `${index === chosen}` });
  });
  $("findings").replaceChildren(...rows, element("small", {}, rows.length ? "" : "None."));
  $("verdict").hidden = $("findings").hidden || !JUDGED.includes(scene.about.findings[chosen]?.group);
  $("reopen").hidden = !scene.corrections.verdicts[chosen];
  $("findings").querySelector("[aria-current=true]")?.scrollIntoView({ block: "nearest" });
}

function choose(index, time_s = scene.about.findings[index].time_s) {
  const { lead, group, start_s, end_s } = scene.about.findings[index];
  chosen = index;
  if (scene.about.leads.includes(lead)) $("lead").selectedIndex = scene.about.leads.indexOf(lead);
  $("note").value = scene.corrections.verdicts[index]?.note ?? "";
  showTab(true);
  // A pause is shown with the beats at both its ends.
  view.go(
    time_s,
    group === "pause"
      ? Math.min(Math.max(view.standardSpan_s, end_s - start_s + 2), scene.about.limit.span_s)
      : view.standardSpan_s,
  );
}

/** A click near a short finding, or within a long one, chooses it. */
function pick(time_s, near_s, toPeak) {
  const hits = listed()
    .map((index) => ({ index, ...scene.about.findings[index] }))
    .filter(({ start_s, end_s }) => start_s - near_s <= time_s && time_s <= end_s + near_s)
    .sort((a, b) => a.end_s - a.start_s - (b.end_s - b.start_s));
  if (!hits.length) return view.standard(time_s);
  const { index, start_s, end_s } = hits[0];
  choose(index, !toPeak && end_s - start_s > 2 * near_s ? time_s : undefined);
}

function step(direction) {
  const order = listed(),
    next = order.includes(chosen) ? order[order.indexOf(chosen) + direction] : order.at(direction > 0 ? 0 : -1);
  if (next !== undefined) choose(next);
}

function showTab(findings) {
  $("findings").hidden = $("group").hidden = !findings;
  $("changes").hidden = findings;
  $("findings-tab").ariaPressed = `${findings}`;
  $("changes-tab").ariaPressed = `${!findings}`;
  showFindings();
}

function showCorrections(corrections) {
  if (corrections.version !== scene.about.version) return location.reload(); // a new analysis has replaced the results
  const state = (of) => JSON.stringify([of?.steps, of?.measured]),
    changed = state(corrections) !== state(scene.corrections);
  const { steps, building, built, build_error } = (scene.corrections = corrections),
    { phases_s, reference_period_s } = scene.about;
  scene.about.findings = corrections.findings;
  setText("finding", corrections.sentence);
  $("report").hidden = !built || building !== null;
  $("rebuild").hidden = built && building === null;
  $("rebuild").disabled = building !== null;
  setText("rebuild", building === null ? "Rebuild the report" : `Building: ${Math.round(100 * building)} %`);
  clearTimeout(pollTimer);
  if (building !== null) pollTimer = setTimeout(() => attempt(get("corrections")), BUILDING_POLL_MS);
  if (build_error) toast(build_error);
  if (!changed) return;
  $("undo").disabled = !steps.length;
  setText("changes-tab", steps.length ? `Corrections (${steps.length})` : "Corrections");
  $("steps").replaceChildren(...steps.map((text) => element("li", {}, text)));
  const times = {
    reference: [`Reference, ${reference_period_s} s from`, corrections.reference_s, null, "the machine's"],
    exercise: ["Exercise from", corrections.exercise_start_s, phases_s[0], "not set"],
    recovery: ["Recovery from", corrections.recovery_start_s, phases_s[1], "not set"],
  };
  for (const [name, [words, own_s, found_s, unset]] of Object.entries(times)) {
    setText(
      `${name}-at`,
      `${words}: ${own_s !== null ? `${clock(own_s)} (reviewer)` : found_s !== null ? clock(found_s) : unset}`,
    );
    document.querySelector(`[data-clear=${name}]`).disabled = own_s === null;
  }
  showFindings();
  editor.showSaved();
  view.paintAll();
  if (view.loaded) editor.show(view.middle_s);
}

async function attempt(request) {
  try {
    showCorrections(await request);
  } catch (error) {
    toast(error.message);
    get("corrections").then(showCorrections, () => {});
  }
}

const change = (name, fields) =>
  attempt(post(name, { ...fields, version: scene.about.version, steps_seen: scene.corrections.steps.length }));

function judge(accepted) {
  const { group, kind, start_s, end_s } = scene.about.findings[chosen] ?? {};
  if (JUDGED.includes(group))
    change("correct", {
      set: "verdict",
      kind,
      start_s,
      end_s,
      accepted,
      note: accepted === null ? "" : $("note").value,
    });
}

function toggleCalipers(on = !$("main").classList.contains("measuring")) {
  $("calipers").ariaPressed = `${$("main").classList.toggle("measuring", on)}`;
  view.calipers = null;
  view.paint();
}

function goToTyped() {
  const typed = $("goto").value.trim();
  if (!/^\d+(:\d{1,2}){0,2}(\.\d+)?$/.test(typed))
    return toast("give a time from the start, such as 90, 1:30 or 1:01:30");
  view.standard(typed.split(":").reduce((total, part) => total * 60 + Number(part), 0));
  $("main").focus();
}

const KEYS = {
  "+": () => view.zoom(0.5),
  "=": () => view.zoom(0.5),
  arrowup: () => view.zoom(0.5),
  "-": () => view.zoom(2),
  arrowdown: () => view.zoom(2),
  arrowleft: () => view.go(view.middle_s - view.span_s / 4),
  arrowright: () => view.go(view.middle_s + view.span_s / 4),
  pageup: () => view.go(view.middle_s - view.span_s),
  pagedown: () => view.go(view.middle_s + view.span_s),
  home: () => view.go(view.span_s / 2),
  end: () => view.go(scene.about.duration_s - view.span_s / 2),
  0: () => view.all(),
  1: () => view.standard(),
  2: () => view.oneBeat(),
  n: () => step(1),
  p: () => step(-1),
  a: () => judge(true),
  r: () => judge(false),
  c: () => toggleCalipers(),
  escape: () => toggleCalipers(false),
};

function listen() {
  const buttons = {
    "zoom-in": "+",
    "zoom-out": "-",
    all: 0,
    standard: 1,
    "one-beat": 2,
    calipers: "c",
    accept: "a",
    reject: "r",
  };
  for (const [id, key] of Object.entries(buttons)) $(id).onclick = KEYS[key];
  document.onkeydown = (event) => {
    const key = event.key.toLowerCase(),
      command = event.ctrlKey || event.metaKey;
    const action = command ? key === "z" && !event.shiftKey && (() => $("undo").click()) : !event.altKey && KEYS[key];
    if (action && !event.target.matches("input, select")) (event.preventDefault(), action());
  };
  $("reopen").onclick = () => judge(null);
  $("verdict").onsubmit = (event) => {
    event.preventDefault();
    const verdict = scene.corrections.verdicts[chosen];
    if (verdict) judge(verdict.accepted);
    else toast("choose Accept or Reject to save the note");
  };
  $("undo").onclick = () => change("undo");
  $("rebuild").onclick = () => change("rebuild");
  $("findings-tab").onclick = () => showTab(true);
  $("changes-tab").onclick = () => showTab(false);
  $("group").onchange = showFindings;
  $("trace").onchange =
    $("layout").onchange =
    $("gain").onchange =
    $("quantity").onchange =
      () => {
        view.go(view.middle_s);
        $("main").focus();
      };
  $("goto").addEventListener("keydown", (event) => event.key === "Enter" && goToTyped());
  for (const button of document.querySelectorAll("[data-set], [data-clear]")) {
    const { set, clear } = button.dataset;
    button.onclick = () =>
      change("correct", { set: set ?? clear, time_s: set ? Math.round(view.middle_s * 10) / 10 : null });
  }
  $("source-form").onsubmit = async (event) => {
    event.preventDefault();
    try {
      await post("source", { path: $("source").value });
      scene.about = await get("about");
      $("trace").querySelector("[value=cleaned]").disabled = !scene.about.has_svd;
      view.go(view.middle_s);
    } catch (error) {
      toast(error.message);
    }
  };
  window.onfocus = () => attempt(get("corrections"));
}

async function start() {
  const about = (scene.about = await get("about")),
    title = [about.name, about.patient].filter(Boolean).join(" · ");
  document.title = `${about.simulated ? "SIMULATED: " : ""}${title} · jpoint`;
  $("simulated").hidden = !about.simulated;
  setText("name", `${title} · ${clock(about.duration_s)}`);
  setText("limits", about.limits.join(" "));
  setText("disclaimer", about.disclaimer);
  $("report").href = `report/current?${new URLSearchParams({ token })}`;
  $("note").maxLength = about.limit.note_chars;
  $("trace").querySelector("[value=cleaned]").disabled = !about.has_svd;
  $("lead").append(...about.leads.map((lead) => element("option", {}, lead)));
  $("lead").selectedIndex = Math.max(about.leads.indexOf("V5"), 0);
  $("group").append(
    element("option", { value: "" }, "Main findings"),
    ...Object.entries(GROUPS).map(([value, name]) =>
      element("option", { value }, `${name} (${about.findings.filter(({ group }) => group === value).length})`),
    ),
  );

  const query = { start_s: 0, end_s: about.duration_s, bins: WHOLE_BINS };
  const [whole, corrections] = await Promise.all([get("trend", query), get("corrections")]);
  editor = new PointEditor(scene, (fields) => change("correct", fields));
  view = new TimeWindow(scene, parseTrend(whole, about.leads), (time_s) => editor.show(time_s), pick);
  showCorrections(corrections);
  listen();
  if (about.source_problem)
    view.standard(about.duration_s / 2); // where it says so
  else view.all();
}

start().catch((error) => setText("finding", error.message));
