// The buttons and their keys. A button is never disabled outright, since that would drop the keyboard's focus.

import { $, element } from "./common.js";
import { ask, closeDialog, currentDialog } from "./dialogs.js";
import { live } from "./live-state.js";

const TWICE_MS = 700; // a second press this soon is the same one
const KEY_NAMES = { ArrowLeft: "←", ArrowRight: "→" };

const controls = [];
const read = (value) => (typeof value === "function" ? value() : value);
const usable = (control) => live.about && read(control.visible) && read(control.enabled);

/**
 * `place` is the id of the element that takes the button; with none, the control is listed under More.
 * `label`, `visible`, `enabled` and `className` may be functions. `repeats` lets it be pressed in quick succession.
 */
export function addControl(given) {
  const control = { visible: true, enabled: true, className: "", pressed_ms: -Infinity, ...given };
  control.text = element("span");
  control.button = element("button", { type: "button", id: control.id, hidden: true, onclick: () => press(control) });
  control.button.append(control.text, control.key ? element("kbd", {}, keyName(control)) : "");
  if (control.place) $(control.place).append(control.button);
  controls.push(control);
}

const keyName = ({ key }) => KEY_NAMES[key] ?? key.toUpperCase();

function press(control) {
  const now_ms = performance.now();
  if (!usable(control) || (!control.repeats && now_ms - control.pressed_ms < TWICE_MS)) return;
  control.pressed_ms = now_ms;
  control.action();
}

function set(target, name, value) {
  if (target[name] !== value) target[name] = value;
}

export function showControls() {
  for (const control of controls) {
    set(control.button, "hidden", !(live.about && read(control.visible)));
    if (control.button.hidden) continue;
    set(control.text, "textContent", read(control.label));
    set(control.button, "ariaDisabled", `${!usable(control)}`);
    set(control.button, "className", read(control.className));
  }
}

export function showMore() {
  const listed = controls.filter((control) => !control.place && usable(control));
  const label = (control) =>
    element("span", {}, read(control.label), control.key ? element("kbd", {}, keyName(control)) : "");
  ask("More", {
    choices: listed.map((control, k) => [label(control), `${k}`]),
    submit: ({ choice }) => (closeDialog(), press(listed[choice]), false),
  });
}

addEventListener("keydown", (event) => {
  const typing = event.target.matches?.("input, textarea") && !event.target.closest("#pressure-form");
  if (typing || event.ctrlKey || event.metaKey || event.altKey) return;
  const key = event.key.length === 1 ? event.key.toLowerCase() : event.key;
  const control = controls.find((each) => each.key === key && usable(each));
  if (!control || (key.length > 1 && (event.target.matches?.("input") || currentDialog()))) return;
  event.preventDefault();
  if (!event.repeat || control.repeats) press(control);
});
