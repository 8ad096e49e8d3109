// The list of findings, and the verdict on the chosen one.

import { $, element, setText, toast } from "../common.js";
import { ask } from "./ask.js";
import { when } from "./clock.js";
import { addKeys, onClick } from "./keys.js";
import { colourOf, findingsIn, isSt } from "./marks.js";
import { Scroller } from "./scroller.js";
import { selectBeats, selectNothing } from "./selection.js";
import { chooseLead, counted, edit, notify, on, place, study, tell } from "./state.js";
import { addTab, isShown, openTab } from "./tabs.js";
import { paint, view } from "./window.js";

const ONSET_SHARE = 0.3; // of the window, shown before a rhythm that does not fit it
const MEANINGS = {
  change: "The monitor doubted this. Confirming makes it an ST episode, in every figure and in the conclusion.",
  vt: "Rejecting leaves its beats unclassified. If you know what they are, reclass them.",
  diary: "Rejecting leaves the entry out of the report.",
};
MEANINGS.svt = MEANINGS.paced = MEANINGS.vt;

let list,
  listed = [],
  lastIndex = -1, // where the chosen one was, if an edit has done away with it
  noted = null, // the finding that the note field is about, once something is typed there
  sent = new Set(); // verdicts that are on their way

const keyOf = (finding) => finding && `${finding.subject}`;
const isJudged = ({ group }) => study.about.judged.includes(group);
const isOpen = (finding) => isJudged(finding) && (finding.accepted ?? null) === null && !sent.has(keyOf(finding));
const filterOf = ({ group, kind }) => (group === "other" || group === "diary" ? group : kind);
// Swapped electrodes take no verdict, but the conclusion speaks of them.
const isMain = ({ group, kind }) => group !== "other" || kind === "lead_reversal";
const isListed = (finding) => ($("kind").value ? filterOf(finding) === $("kind").value : isMain(finding));
const byGravity = (a, b) => a.rank - b.rank || b.size - a.size;

function render(index) {
  const finding = listed[index],
    { title, detail, start_s, accepted, note, moved } = finding;
  const words = [{ true: "confirmed", false: "rejected" }[accepted], moved && "moved", note && "note"].filter(Boolean);
  const row = element(
    "div",
    { className: accepted === false ? "rejected" : "" },
    element("b", {}, title),
    element("time", {}, when(start_s)),
    element("small", {}, detail),
    element("small", { className: "judged" }, words.join(", ")),
  );
  row.style.borderLeftColor = colourOf(finding);
  return row;
}

function showKinds() {
  const kinds = new Map(),
    names = { other: "Other events", diary: "Diary", change: "Possible ST or T change" },
    before = $("kind").value;
  for (const finding of study.findings.toSorted(byGravity)) {
    const kind = filterOf(finding),
      [name, count] = kinds.get(kind) ?? [names[kind] ?? finding.title.split(",")[0], 0];
    kinds.set(kind, [name, count + 1]);
  }
  const main = study.findings.filter(isMain).length;
  $("kind").replaceChildren(
    new Option(`Main findings (${main})`, ""),
    ...[...kinds].map(([kind, [name, count]]) => new Option(`${name} (${count})`, kind)),
  );
  $("kind").value = kinds.has(before) ? before : "";
}

function showList() {
  listed = study.findings.filter(isListed);
  if ($("finding-order").value === "gravity") listed.sort(byGravity);
  const index = listed.findIndex((finding) => keyOf(finding) === keyOf(place.chosen)),
    judged = listed.filter(isJudged),
    open = judged.filter((finding) => (finding.accepted ?? null) === null).length;
  place.chosen = listed[index] ?? null;
  list.set(listed.length, index);
  const tally = judged.length ? `${judged.length - open} of ${judged.length} reviewed.` : "";
  setText(
    "tally",
    listed.length ? `${tally} ↓ and ↑ go through them.` : "None. Look through the shapes and pages too.",
  );
  $("judge-all").disabled = !$("kind").value || open < 2;
  showChosen();
}

function showChosen() {
  const { chosen } = place;
  $("verdict").hidden = !chosen;
  if (chosen) {
    const { title, detail, start_s, end_s, group, kind } = chosen,
      entry = group === "diary" && study.diary.find(({ time_s }) => Math.abs(time_s - chosen.time_s) < 0.001);
    const lines = [detail, entry && `${entry.rhythm}. ${entry.st}.`, MEANINGS[kind] ?? MEANINGS[group]].filter(Boolean),
      times = end_s > start_s ? `${when(start_s)} to ${when(end_s)}` : when(start_s);
    $("chosen").replaceChildren(
      element("b", {}, title),
      ` ${times}`,
      ...lines.map((text) => element("small", {}, text)),
    );
    for (const row of $("verdict").querySelectorAll(".row, #note")) row.hidden = group === "other";
    $("small-average").hidden = !isSt(chosen) || Boolean(study.about.written_by);
    $("accept").firstChild.textContent = group === "change" ? "Count as episode " : "Confirm ";
    $("accept").ariaPressed = `${chosen.accepted === true}`;
    $("reject").ariaPressed = `${chosen.accepted === false}`;
    $("reopen").hidden = (chosen.accepted ?? null) === null;
    $("put-back").hidden = !chosen.moved;
    $("move-end").hidden = $("its-beats").hidden = group === "diary" || group === "resting";
    $("move-start").hidden = group === "resting";
    $("strip").checked = Boolean(chosen.strip);
    if (!noted) $("note").value = chosen.note ?? "";
  }
  tell("chosen");
}

function showOnEcg({ start_s, time_s, end_s, group }) {
  const length_s = end_s - start_s,
    { standard_s } = view;
  // A pause is shown with the beats at both its ends.
  const span_s =
    group === "pause" ? Math.min(Math.max(standard_s, length_s + 2), study.about.limit.span_s) : standard_s;
  if (length_s < span_s - 1) view.show(time_s, (start_s + end_s) / 2, span_s);
  else view.show(time_s, time_s + (time_s === start_s ? 0.5 - ONSET_SHARE : 0) * span_s, span_s);
}

function choose(index) {
  saveNote();
  [place.chosen, lastIndex] = [listed[index], index];
  selectNothing();
  if (isSt(place.chosen)) chooseLead(study.about.leads.indexOf(place.chosen.lead));
  showChosen();
  showOnEcg(place.chosen);
}

export function chooseFinding(finding) {
  openTab("findings");
  if (!isListed(finding)) (($("kind").value = ""), showList());
  list.go(listed.findIndex((own) => keyOf(own) === keyOf(finding)));
}

/** The gravest of the short findings near a time, or else the long one around it. */
export function findingNear(time_s, near_s) {
  const near = findingsIn(time_s - near_s, time_s + near_s).reverse();
  return near.find(({ start_s, end_s }) => end_s - start_s < 4 * near_s) ?? near[0];
}

/** For a click on the time line or a trend. Only the Findings tab turns it into the choice of a finding. */
export function chooseNear(time_s, near_s) {
  if ($("ecg").hidden) openTab("findings");
  const finding = isShown("findings") && findingNear(time_s, near_s);
  if (finding) chooseFinding(finding);
  if (!finding || finding.end_s - finding.start_s >= 4 * near_s) view.show(time_s);
}

function step(direction) {
  if (place.chosen) list.go(list.index + direction);
  else list.go(Math.max(lastIndex, 0) - (direction < 0 ? 1 : 0));
}

/** The chosen finding, if the reader can see it. If not, it is brought back, and nothing is done. */
function inSight() {
  const { chosen } = place;
  if (!chosen || chosen.group === "other") return toast("choose a finding first, with ↓ or a click");
  if (view.hasInSight(chosen.start_s, chosen.end_s)) return chosen;
  list.go(list.index);
  toast("the finding was out of sight, so nothing was done: here it is", false);
}

function judge(accepted, advance = false) {
  const finding = inSight();
  if (!finding) return;
  saveNote();
  const key = keyOf(finding);
  sent.add(key);
  edit({ set: "verdict", subject: finding.subject, accepted }).then(() => sent.delete(key));
  if (!advance) return;
  const next = listed.findIndex((own, index) => index > list.index && isOpen(own));
  if (next >= 0) list.go(next);
}

function saveNote() {
  const [finding, note] = [noted, $("note").value];
  noted = null;
  if (finding && note.trim() !== (finding.note ?? ""))
    edit({ set: "verdict", subject: finding.subject, note }, (why) =>
      notify(`Not saved: ${why}. The note was: ${note}`),
    );
}

/** `end` is 0 for the start. An entry of the diary has only one time. */
export function moveEnds(end, time_s) {
  const { chosen } = place;
  if (!chosen || chosen.group === "other") return toast("choose a finding first, with ↓ or a click");
  if (chosen.group === "resting") return toast("a resting level has no ends");
  const rounded_s = Math.round(1000 * time_s) / 1000,
    ends_s =
      chosen.group === "diary" ? [rounded_s, rounded_s + 0.001] : [chosen.start_s, chosen.end_s].with(end, rounded_s);
  edit({ set: "verdict", subject: chosen.subject, ends_s }, toast).then(paint);
}

function toggleStrip() {
  const finding = inSight();
  if (finding) edit({ set: "strip", subject: finding.subject, wanted: !finding.strip });
  else showChosen();
}

function judgeAll() {
  const kind = $("kind").value,
    open = listed.filter(isOpen),
    all = (accepted) => (_, refuse) => edit({ set: "verdicts", kind, accepted }, refuse);
  ask(`${open[0].title}: ${counted(open.length, "finding")} without a verdict`, {
    content: ["They will all count as reviewed by you. One Undo takes it back.", MEANINGS[kind] ?? ""],
    choices: [
      ["Confirm all", all(true)],
      ["Reject all", all(false)],
    ],
  });
}

function nextKind(side) {
  const { selectedIndex, length } = $("kind");
  $("kind").selectedIndex = (selectedIndex + side + length) % length;
  startAtTop();
}

function startAtTop() {
  saveNote();
  [place.chosen, lastIndex] = [null, -1];
  showList();
  list.go(0);
}

export function startFindings() {
  list = new Scroller($("findings"), { height: 40, render, moved: choose });
  addTab({ id: "findings", label: "Findings", show: () => (showKinds(), showList()) });
  on("analysis", () => {
    $("note").maxLength = study.about.limit.chars.note;
    if (!place.chosen) queueMicrotask(() => list.go(0));
  });
  $("kind").onchange = $("finding-order").onchange = startAtTop;
  $("strip").onchange = toggleStrip;
  $("note").oninput = () => (noted ??= place.chosen);
  $("note").onblur = saveNote;
  $("note").onkeydown = (event) => void (event.key === "Enter" && $("findings").focus());
  const itsBeats = () => inSight() && selectBeats(place.chosen.start_s, place.chosen.end_s),
    [moveStart, moveEnd] = [0, 1].map((end) => () => moveEnds(end, place.cursor_s));
  const clicks = {
    accept: () => judge(true),
    reject: () => judge(false),
    reopen: () => judge(null),
    "move-start": moveStart,
    "move-end": moveEnd,
    "put-back": () => edit({ set: "verdict", subject: place.chosen.subject, ends_s: null }),
    "its-beats": itsBeats,
    "judge-all": judgeAll,
  };
  for (const [id, action] of Object.entries(clicks)) onClick($(id), action);
  const verdicts = { a: () => judge(true, true), r: () => judge(false, true) };
  addKeys(
    "Findings",
    [
      {
        shown: "↓ ↑",
        does: "The next or previous finding",
        keys: { arrowdown: () => step(1), arrowup: () => step(-1) },
        repeats: true,
      },
      {
        shown: "K, ⇧K",
        does: "The next or previous kind",
        keys: { k: () => nextKind(1), "shift+k": () => nextKind(-1) },
      },
      { shown: "A, R", does: "Confirm or reject, and go to the next that has no verdict", keys: verdicts },
      { shown: "⇧A", does: "One verdict for all of this kind", keys: { "shift+a": () => $("judge-all").click() } },
      { shown: "U", does: "Take the verdict back", keys: { u: clicks.reopen } },
      { shown: "W", does: "Write a note; Enter saves it", keys: { w: () => $("note").focus() } },
      {
        shown: "⇧I, ⇧O",
        does: "Move its start, or its end, to the cursor",
        keys: { "shift+i": moveStart, "shift+o": moveEnd },
      },
      { shown: "M", does: "Select its beats", keys: { m: itsBeats } },
      { shown: "T", does: "Its strip in the report, or not", keys: { t: toggleStrip } },
    ],
    () => isShown("findings"),
  );
}

export const hasUnsavedNote = () => noted !== null;
