// What the operator enters, and how an entry is put right.

import { $, capital, clock } from "./common.js";
import { addControl, showMore } from "./controls.js";
import { ask, confirm, field } from "./dialogs.js";
import { happenings, live, now_s } from "./live-state.js";
import { send } from "./outbox.js";

const BORG = {
  7: "very, very light",
  9: "very light",
  11: "fairly light",
  13: "somewhat hard",
  15: "hard",
  17: "very hard",
  19: "very, very hard",
};
const WITHOUT_TEXT = ["event", "exercise", "recovery"];

export const current = () => !live.news.old_device;

/** One tap on a choice enters it, with the note if there is one. It counts from when the dialog was opened. */
function choose(title, action, choices, suggested) {
  const time_s = now_s(),
    note = field("note", "A note, alone or to go with a choice (↓)");
  note.lastChild.maxLength = 95;
  ask(title, {
    fields: [note],
    choices: choices
      .toSorted((a, b) => (b === suggested) - (a === suggested))
      .map((choice) => [capital(choice), choice, choice === suggested ? "suggested" : ""]),
    ok: "The note alone",
    submit: ({ choice, note }, refused) =>
      send(action, title, { text: [choice, note.trim()].filter(Boolean).join(": "), time_s, refused }),
  });
}

export const askStopReason = (suggested) =>
  choose("Reason for stopping", "stop_reason", live.about.stop_reasons, suggested);

function askExertion() {
  ask("Perceived exertion, on Borg's scale", {
    fields: [field("score", "6 (none) to 20 (maximal)", "", "numeric")],
    choices: Object.entries(BORG).map(([score, words]) => [`${score} ${words}`, score]),
    ok: "Enter",
    submit: ({ choice, score }, refused) => send("exertion", "Exertion", { text: choice || score, refused }),
  });
}

function parseClock(text) {
  const parts = text.trim().match(/^(?:(\d+):)?(\d+):([0-5]\d)$/);
  return parts ? 3600 * (parts[1] ?? 0) + 60 * parts[2] + Number(parts[3]) : null;
}

export function correct(row) {
  const entry = row.next_entry,
    written = clock(row.time_s);
  ask(`Correct: ${row.text}`, {
    text: "The recording keeps both versions.",
    fields: [
      ...(WITHOUT_TEXT.includes(row.kind) ? [] : [field("text", "Entry", row.typed)]),
      field("time", "Time from the recording's start", written),
    ],
    ok: "Correct",
    submit({ text = "", time }, refused) {
      const time_s = time === written ? row.time_s : parseClock(time);
      if (time_s === null) return (refused(new Error("write the time as 7:05")), false);
      return (
        (text === row.typed && time === written) || send(row.kind, "The correction", { text, time_s, entry, refused })
      );
    },
    others: [["Withdraw", (_, refused) => send("withdrawn", "The withdrawal", { time_s: row.time_s, entry, refused })]],
  });
}

const [pressureForm, systolic, diastolic] = ["pressure-form", "systolic", "diastolic"].map($);
pressureForm.onsubmit = async (event) => {
  event.preventDefault();
  const typed = [systolic.value, diastolic.value];
  if (!live.about || !typed[0] || !typed[1]) return (typed[0] ? diastolic : systolic).focus();
  pressureForm.reset();
  document.activeElement.blur();
  if (await send("blood_pressure", `BP ${typed.join("/")}`, { text: typed.join("/") })) return;
  [systolic.value, diastolic.value] = typed;
  systolic.select();
};
systolic.addEventListener("keydown", (event) => {
  if (event.key !== "/" && event.key !== " ") return;
  event.preventDefault();
  diastolic.select();
});
happenings.addEventListener("recording", () => pressureForm.reset());

export function addEntryControls(stripEnd_s) {
  const place = "entry-controls",
    testing = () => live.about.treadmill;
  addControl({ id: "enter-bp", key: "b", label: "Blood pressure", repeats: true, action: () => systolic.select() });
  addControl({
    id: "exertion",
    place,
    key: "x",
    label: "Exertion",
    visible: () => testing() && current(),
    action: askExertion,
  });
  addControl({
    id: "symptom",
    place,
    key: "s",
    label: "Symptom",
    action: () => choose("Symptom", "symptom", live.about.symptoms),
  });
  addControl({
    id: "strip",
    place,
    key: "k",
    label: "Strip",
    visible: current,
    action: () => send("strip", "The strip", { time_s: stripEnd_s() }),
  });
  addControl({ id: "mark", place, key: "m", label: "Mark", action: () => send("event", "The mark") });
  addControl({ id: "more", place: "end-controls", key: "o", label: "More", action: showMore });
  addControl({
    id: "retake",
    label: "Retake the ST reference",
    action: () =>
      confirm(
        "Take the ST reference anew?",
        "Whatever change stands now will count as this patient's normal.",
        "Retake",
        (_, refused) => send("new_reference", "The new reference", { refused }),
      ),
  });
  addControl({
    id: "accept-st",
    label: "Accept the resting ST level",
    action: () =>
      confirm(
        "Accept the resting ST level?",
        "It stays on record, and green will mean that it is unchanged. This also answers a lost reference.",
        "Accept",
        (_, refused) => send("st_accepted", "The acceptance", { refused }),
      ),
  });
}
