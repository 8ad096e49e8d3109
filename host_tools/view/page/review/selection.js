// What is selected, and the edits that act on it or at the cursor.
//
// A selection has `words`, and `beats` as the server names them. It may have `beat_s` or `stretch`, by which it is
// drawn, and an `owner`, a list whose `advance` goes on to its next item once this one has been dealt with.

import { $, capital, element, setText, toast } from "../common.js";
import { ask, field } from "./ask.js";
import { when } from "./clock.js";
import { addKeys, onClick } from "./keys.js";
import { CLASS_COLOURS, CLASS_NAMES } from "./marks.js";
import { edit, on, place, read, say, study, tell } from "./state.js";
import { isMeasuring, toggleCalipers, typedTime, view } from "./window.js";

const AROUND_S = 0.1; // a stretch of beats reaches this far beyond its first and last
const NOTHING = "Click a beat, or Shift and drag over a stretch, to correct it.";

let anchor_s = null,
  turn = Promise.resolve();

/** Keys that are typed ahead wait for the beat that the one before them went to. */
const inOrder = (action) => () => (turn = turn.then(action).catch((error) => toast(error.message)));

export function select(selection) {
  place.selection = selection;
  tell("selection");
}

export const selectNothing = () => select(null);

export function selectBeat(time_s) {
  anchor_s = time_s;
  place.selection = {
    words: `The beat at ${when(time_s, 2)}`,
    beat_s: time_s,
    beats: { start_s: time_s - 0.001, end_s: time_s + 0.001 },
  };
  view.reveal(time_s);
  tell("selection");
}

export function selectStretch(from_s, to_s) {
  const [start_s, end_s] = [
    Math.max(Math.min(from_s, to_s), 0),
    Math.min(Math.max(from_s, to_s), study.about.duration_s),
  ];
  place.in_s = null;
  if (start_s === end_s) return selectNothing();
  select({ words: `${when(start_s, 1)} to ${when(end_s, 1)}`, stretch: [start_s, end_s], beats: { start_s, end_s } });
}

export const selectBeats = (first_s, last_s) => selectStretch(first_s - AROUND_S, last_s + AROUND_S);

async function step(direction, { extend = false, ...which } = {}) {
  if (!view.showsEcg && !which.ectopic) return view.go(view.middle_s + (direction * view.span_s) / 4);
  const from_s = place.cursor_s,
    { time_s } = await read("neighbour", { time_s: from_s, direction, ...which });
  if (time_s === null) return say(`No ${direction > 0 ? "later" : "earlier"} such beat.`);
  if (!extend) return selectBeat(time_s);
  if (!place.selection || place.selection.owner || anchor_s === null) anchor_s = from_s;
  view.reveal(time_s);
  selectBeats(Math.min(anchor_s, time_s), Math.max(anchor_s, time_s));
}

/** The selection, if the reader can see it. If not, it is brought back, and nothing is done. */
function inSight() {
  const { selection } = place,
    ends_s = selection?.stretch ?? [selection?.beat_s, selection?.beat_s];
  if (!selection) return toast(`Nothing is selected. ${NOTHING}`);
  const within = ends_s[0] <= view.end_s && view.start_s <= ends_s[1];
  if (selection.owner || (within && (selection.stretch || view.showsEcg))) return selection;
  view.show(ends_s[0]);
  toast("the selection was out of sight: here it is", false);
}

function reclass(to) {
  const selection = inSight();
  if (!selection) return;
  edit({ set: "class", beats: selection.beats, to });
  if (selection.owner) selection.owner.advance();
  else if (to === null) selectNothing();
}

function addBeat() {
  const time_s = Math.round(1000 * place.cursor_s) / 1000;
  if (!view.loaded?.signal) return toast("a beat is added at the cursor on the ECG: zoom in first");
  if (view.loaded.signal.beats.some(([at_s]) => Math.abs(at_s - time_s) < AROUND_S))
    return toast("there is a beat here already: click where one is missing");
  if (noiseAtCursor()) return toast("no beat counts in a stretch that is marked as noise");
  edit({ set: "beat", time_s, to: "N" });
  selectBeat(time_s);
}

const noiseAtCursor = () =>
  study.noise.find(([start_s, end_s]) => start_s <= place.cursor_s && place.cursor_s <= end_s);

function selectedStretch() {
  if (place.selection?.stretch) return inSight()?.stretch;
  toast("select a stretch first: Shift and drag, or I at its start and O at its end");
}

function toggleNoise() {
  const marked = Boolean(place.selection?.stretch) || !noiseAtCursor(),
    [start_s, end_s] = (marked ? selectedStretch() : noiseAtCursor()) ?? [];
  if (end_s === undefined) return;
  edit({ set: "noise", start_s, end_s, marked });
  selectNothing();
}

function markRhythm() {
  const [start_s, end_s] = selectedStretch() ?? [];
  if (end_s === undefined) return;
  const choices = Object.entries(study.about.marked_rhythms).map(([kind, name]) => [
    capital(name),
    async (_, refuse) => (await edit({ set: "rhythm", kind, start_s, end_s }, refuse)) && (selectNothing(), true),
  ]);
  const content = ["Runs, patterns and pauses follow from the beats: to change those, reclass the beats."];
  ask(`Mark ${place.selection.words} as`, { content, choices });
}

function addDiaryEntry() {
  const { cursor_s } = place,
    [detail, time] = [
      field("detail", "Symptom or activity", "", study.about.limit.chars.note),
      field("time", "Time, if not the cursor's"),
    ];
  time.control.placeholder = when(cursor_s);
  const save = async (values, refuse) => {
    const time_s = values.time.trim()
      ? await typedTime(values.time).catch((error) => void refuse(error.message))
      : cursor_s;
    const done =
      time_s !== undefined && (await edit({ set: "entry", kind: "diary", time_s, detail: values.detail }, refuse));
    return done && (view.reveal(time_s), true);
  };
  ask("A diary entry", { content: [detail, time], choices: [["Add", save]] });
}

function addStrip() {
  const [start_s, end_s] = place.selection?.stretch ?? [place.cursor_s, place.cursor_s];
  const save = ({ title }, refuse) =>
    edit({ set: "strip", subject: ["", start_s, end_s, title], wanted: true }, refuse);
  ask(`A strip of ${when(start_s)} for the report`, {
    content: [field("title", "Its title", "", study.about.limit.chars.note)],
    choices: [["Add", save]],
  });
}

function markEnd() {
  if (place.in_s === null && !place.selection?.stretch) return toast("press I at the start of the stretch first");
  selectStretch(place.in_s ?? place.selection.stretch[0], place.cursor_s);
}

function escape() {
  place.in_s = null;
  selectNothing();
  if (isMeasuring()) toggleCalipers(false);
}

function showSelection() {
  const { selection, in_s } = place,
    begun = in_s === null ? "" : `A stretch starts at ${when(in_s, 1)}: press O at its end. `;
  setText("selected", begun + (selection ? `Selected: ${selection.words}` : begun ? "" : NOTHING));
  $("selected").className = selection || begun ? "some" : "";
  for (const button of $("actions").querySelectorAll(".class, #delete")) button.disabled = !selection;
  $("mark-rhythm").disabled = !selection?.stretch;
  $("noise").disabled = !selection?.stretch && !noiseAtCursor();
  $("noise").firstChild.textContent = !selection?.stretch && noiseAtCursor() ? "Not noise " : "Noise ";
  for (const list of document.querySelectorAll(".grid")) list.classList.toggle("owner", selection?.owner?.box === list);
}

export function startSelection() {
  const classes = Object.keys(CLASS_NAMES).map((to) => [to.toLowerCase(), inOrder(() => reclass(to))]),
    remove = inOrder(() => reclass(null));
  const button = (id, words, key, action) =>
    onClick(element("button", { id }, `${words} `, element("kbd", {}, key)), action);
  $("actions").append(
    ...Object.entries(CLASS_NAMES).map(([to, name], k) => {
      const made = element("button", { id: `class-${to}`, className: "class", title: `Class as ${name} (${to})` }, to);
      made.style.color = CLASS_COLOURS[to];
      return onClick(made, classes[k][1]);
    }),
    onClick(element("button", { id: "delete", title: "These are no beats (Delete)" }, "Delete"), remove),
    button("noise", "Noise", "X", toggleNoise),
    button("mark-rhythm", "Rhythm", "F", markRhythm),
    button("add-beat", "Add beat", "B", addBeat),
    button("add-diary", "Diary", "D", addDiaryEntry),
    button("add-strip", "Strip", "⇧T", addStrip),
  );
  on("selection cursor study", showSelection);
  on("tab analysis", () => (place.selection?.stretch && !$("ecg").hidden && view.loaded) || selectNothing());
  const steps = (prefix, options) => ({
    [`${prefix}arrowleft`]: inOrder(() => step(-1, options)),
    [`${prefix}arrowright`]: inOrder(() => step(1, options)),
  });
  const ectopic = { e: inOrder(() => step(1, { ectopic: 1 })), "shift+e": inOrder(() => step(-1, { ectopic: 1 })) },
    ends = { i: inOrder(() => ((place.in_s = place.cursor_s), selectNothing())), o: inOrder(markEnd) };
  const active = () => !$("ecg").hidden;
  addKeys(
    "Selecting",
    [
      { shown: "← →", does: "The previous or next beat", keys: steps(""), repeats: true },
      { shown: "⇧← ⇧→", does: "One beat more", keys: steps("shift+", { extend: true }), repeats: true },
      { shown: "E, ⇧E", does: "The next or previous beat that is not normal", keys: ectopic, repeats: true },
      { shown: "I, O", does: "A stretch starts, or ends, at the cursor", keys: ends },
      { shown: "Esc", does: "Select nothing", keys: { escape } },
    ],
    active,
  );
  addKeys(
    "Correcting",
    [
      {
        shown: "N S V P Q",
        does: `Class as ${Object.values(CLASS_NAMES).join(", ")}`,
        keys: Object.fromEntries(classes),
      },
      { shown: "Delete", does: "These are no beats", keys: { delete: remove, backspace: remove } },
      { shown: "B", does: "Add a beat at the cursor", keys: { b: addBeat, insert: addBeat } },
      {
        shown: "X",
        does: "Mark the stretch as noise, or take the mark at the cursor away",
        keys: { x: inOrder(toggleNoise) },
      },
      { shown: "F", does: "Mark the stretch as fibrillation, flutter or block", keys: { f: inOrder(markRhythm) } },
      { shown: "D", does: "Add a diary entry", keys: { d: addDiaryEntry } },
      { shown: "⇧T", does: "Put a strip of this place in the report", keys: { "shift+t": addStrip } },
    ],
    active,
  );
}
