// The keyboard, and the list of its keys.

import { $, element } from "../common.js";
import { ask } from "./ask.js";

const groups = new Map();

/**
 * Each of `rows` is {shown, does, keys: {name: action}, repeats}. A name is like "a", "shift+a" or "ctrl+z". The keys
 * work only while `active` says so. One that is held down acts once, unless it `repeats`.
 */
export function addKeys(title, rows, active = () => true) {
  groups.set(title, [...(groups.get(title) ?? []), ...rows.map((row) => ({ ...row, active }))]);
}

function nameOf({ key, ctrlKey, metaKey, shiftKey }) {
  const shifted = shiftKey && /^[a-z]/i.test(key); // other keyboards need Shift for other signs
  return `${ctrlKey || metaKey ? "ctrl+" : ""}${shifted ? "shift+" : ""}${key.toLowerCase()}`;
}

/** The second click of a double click does nothing, and the keys stay with the list or the ECG. */
export function onClick(button, action) {
  button.onmousedown = (event) => document.activeElement.matches("input, textarea") || event.preventDefault();
  button.onclick = (event) => event.detail > 1 || action();
  return button;
}

function showKeys() {
  const row = ({ shown, does }) => element("tr", {}, element("th", {}, shown), element("td", {}, does));
  const tables = [...groups].map(([title, rows]) =>
    element("table", {}, element("caption", {}, title), ...rows.map(row)),
  );
  ask("Keys", { content: [element("div", { className: "keys" }, ...tables)] });
}

export function startKeys() {
  addKeys("Anywhere", [{ shown: "?", does: "Show the keys", keys: { "?": showKeys } }]);
  $("help").onclick = showKeys;
  document.addEventListener("keydown", (event) => {
    if (event.defaultPrevented || event.altKey || document.querySelector("dialog[open]")) return;
    // A dialog that has just closed keeps the focus until the next frame.
    const { key } = event,
      target = event.target.closest("dialog") ? document.body : event.target;
    if (target.matches("input:not([type=checkbox]), textarea")) return key === "Escape" && target.blur();
    if (target.matches("select") && key.length > 1) return;
    const name = nameOf(event),
      row = [...groups.values()].flat().find((own) => own.keys?.[name] && own.active());
    if (!row) return;
    event.preventDefault();
    if (row.repeats || !event.repeat) row.keys[name]();
  });
  // A list that was chosen from with the mouse gives the arrows back.
  let byMouse = false;
  document.addEventListener("pointerdown", () => (byMouse = true));
  document.addEventListener("keydown", () => (byMouse = false), true);
  document.addEventListener("change", ({ target }) => byMouse && target.matches(".tools select") && target.blur());
}
