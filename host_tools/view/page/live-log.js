// The log. A row leads to its correction if it has one, and otherwise to its ECG.

import { $, element } from "./common.js";
import { addControl } from "./controls.js";
import { correct, current } from "./live-entries.js";
import { happenings, live, when } from "./live-state.js";
import { letters } from "./outbox.js";

let listed = "",
  lookAt;

function remark(row) {
  const repeats = row.count > 1 && `${row.count} times, last at ${when(row.last_s)}`;
  const [was_s, was] = row.was?.at(-1) ?? [];
  const corrected = was !== undefined && (was === row.typed ? `was at ${when(was_s)}` : `was ${was}`);
  return [repeats, row.withdrawn ? "withdrawn" : corrected, row.stored === false && "not on the card yet", row.remark]
    .filter(Boolean)
    .join("; ");
}

function item(row) {
  const editable = row.next_entry && current();
  const button = element(
    "button",
    { type: "button", tabIndex: -1, onclick: () => (editable ? correct(row) : lookAt(row.time_s)) },
    element("time", {}, when(row.time_s)),
    element("span", {}, element(row.withdrawn ? "s" : "span", {}, row.text), element("small", {}, remark(row))),
  );
  Object.assign(button.dataset, { key: `${row.time_s} ${row.text}`, editable: Boolean(editable) });
  return element("li", { className: `${row.group}${row.stored === false ? " waiting" : ""}` }, button);
}

export function showLog() {
  const unsent = letters.map(({ time_s, words, failure, recording }) => ({
    time_s,
    text: words,
    group: failure ? "failed" : "waiting",
    remark: failure ? `not confirmed: ${failure}` : "waiting for the card",
    ours: recording === live.about?.recording,
  }));
  const rows = [...unsent.filter((row) => row.ours).reverse(), ...live.rows];
  if (listed === (listed = JSON.stringify(rows))) return;
  const focused = document.activeElement.closest("#log button")?.dataset.key;
  $("log").replaceChildren(...rows.map(item));
  const buttons = [...$("log").querySelectorAll("button")];
  if (buttons.length) buttons[0].tabIndex = 0;
  if (focused) (buttons.find((button) => button.dataset.key === focused) ?? buttons[0])?.focus();
  const alarms = live.rows.filter((row) => row.group === "alarm");
  $("alarms").hidden = !alarms.length;
  $("alarms").textContent = alarms.map((row) => `${when(row.time_s)} ${row.text}`).join(" · ");
}

export function addLog(freezeAt) {
  lookAt = freezeAt;
  const newest = () => $("log").querySelector("[data-editable=true]");
  addControl({
    id: "correct",
    key: "c",
    label: "Correct an entry in the log",
    enabled: newest,
    repeats: true,
    action: () => newest().focus(),
  });
  $("log").addEventListener("keydown", (event) => {
    const side = { ArrowDown: "nextElementSibling", ArrowUp: "previousElementSibling" }[event.key];
    if (!side) return;
    event.preventDefault();
    event.target.closest("li")?.[side]?.firstChild.focus();
  });
  happenings.addEventListener("entries", showLog);
}
