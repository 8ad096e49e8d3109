// One dialog at a time. None is modal, so the traces run on and Stop, Silence and the rest stay in reach.

import { $, capital, element } from "./common.js";
import { happenings } from "./live-state.js";

const SECOND_CLICK_MS = 350; // of a double click, which must not answer the dialog that the first one opened

let opener = null;
export const currentDialog = () => document.querySelector("dialog");

export function closeDialog() {
  const dialog = currentDialog(),
    hadFocus = dialog?.contains(document.activeElement);
  dialog?.close();
  dialog?.remove();
  if (hadFocus) opener?.focus();
}

export const button = (label, onclick, className = "") =>
  element("button", { type: "button", onclick, className }, label);
export const row = (...children) => element("div", { className: "row" }, ...children);
export const field = (name, label, value = "", inputMode = "text") =>
  element("label", {}, label, element("input", { name, value, inputMode, autocomplete: "off" }));

/** Replaces the open dialog. Focus goes to its first field, or to the dialog: never to a button that Space would press. */
export function openDialog(dialog) {
  closeDialog();
  opener = document.activeElement;
  dialog.style.setProperty("--above-controls", `${innerHeight - $("controls").getBoundingClientRect().top}px`);
  dialog.tabIndex = -1;
  document.body.append(dialog);
  dialog.show();
  const first = dialog.querySelector("input");
  (first ?? dialog).focus();
  first?.select();
}

/**
 * `submit(values, show)` gives true when the dialog may close; `show(error)` puts a refusal into it.
 * Each of `choices` is [label, value, className], and is submitted as `values.choice`.
 */
export function ask(title, { text = "", fields = [], choices = [], others = [], ok, submit }) {
  const problem = element("p", { className: "problem", role: "alert" }),
    opened_ms = performance.now();
  let busy = false;
  const run = async (action, choice = "") => {
    if (busy) return;
    busy = true;
    const values = { ...Object.fromEntries(new FormData(form)), choice };
    const done = await action(values, (error) => (problem.textContent = capital(error.message)));
    if (done && dialog.open) closeDialog();
    busy = false;
  };
  const offered = choices.map(([label, value, className]) => button(label, () => run(submit, value), className));
  const form = element(
    "form",
    { onsubmit: (event) => (event.preventDefault(), ok && run(submit)) },
    element("h2", {}, title),
    text && element("p", {}, text),
    fields.length ? row(...fields) : "",
    offered.length ? row(...offered) : "",
    problem,
    row(
      ok ? element("button", { className: "primary" }, ok, element("kbd", {}, "Enter")) : "",
      ...others.map(([label, action]) => button(label, () => run(action))),
      button("Cancel", closeDialog),
    ),
  );
  const dialog = element("dialog", { ariaLabel: title }, form);
  dialog.addEventListener(
    "click",
    (event) => {
      if (!event.detail || performance.now() - opened_ms > SECOND_CLICK_MS) return;
      event.preventDefault();
      event.stopPropagation();
    },
    true,
  );
  dialog.addEventListener("keydown", (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (event.key === "Enter" && (event.repeat || event.target === dialog)) {
      event.preventDefault();
      if (!event.repeat) form.requestSubmit();
    } else if (step) {
      event.preventDefault();
      const stops = [...form.querySelectorAll("input, button")],
        at = stops.indexOf(document.activeElement);
      stops.at(at < 0 && step < 0 ? -1 : (at + step) % stops.length).focus();
    }
  });
  openDialog(dialog);
}

export const confirm = (title, text, ok, submit) => ask(title, { text, ok, submit });

// Nothing that was begun for one patient may reach the next. A dialog without a form holds nothing, and stays.
happenings.addEventListener("recording", () => currentDialog()?.querySelector("form") && closeDialog());
