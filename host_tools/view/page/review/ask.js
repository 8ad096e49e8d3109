// A question that must be answered before the work goes on.

import { capital, element } from "../common.js";

const SECOND_CLICK_MS = 350; // of a double click, which must not answer the dialog that the first one opened

export const field = (name, label, value = "", maxLength = 500) =>
  element("label", {}, label, element("input", { name, value, maxLength, autocomplete: "off" }));

/** Each of `choices` is [label, action]; Enter takes the first. `action(values, refuse)` gives something once done. */
export function ask(title, { content = [], choices = [] }) {
  const problem = element("p", { className: "problem", role: "alert" }),
    opened_ms = performance.now(),
    refuse = (why) => (problem.textContent = capital(why));
  const buttons = choices.map(([label], k) => element("button", { value: k, className: k ? "" : "primary" }, label));
  const cancel = element(
    "button",
    { type: "button", onclick: () => dialog.close() },
    choices.length ? "Cancel" : "Close",
  );
  const form = element(
    "form",
    {},
    element("h2", {}, title),
    ...content.map((part) => (typeof part === "string" ? element("p", {}, part) : part)),
    problem,
    element("div", { className: "row" }, ...buttons, cancel),
  );
  form.onsubmit = async (event) => {
    event.preventDefault();
    for (const button of buttons) button.disabled = true;
    if (await choices[event.submitter.value][1](Object.fromEntries(new FormData(form)), refuse)) dialog.close();
    for (const button of buttons) button.disabled = false;
  };
  form.onkeydown = (event) => {
    const stops = [...buttons, cancel],
      at = stops.indexOf(event.target),
      step = { ArrowRight: 1, ArrowLeft: -1 }[event.key];
    if (event.repeat && event.key === "Enter") event.preventDefault();
    if (step && at >= 0) stops.at((at + step) % stops.length).focus();
  };
  const dialog = element("dialog", { ariaLabel: title, onclose: () => dialog.remove() }, form);
  dialog.onclick = (event) => {
    if (event.detail > 1 && performance.now() - opened_ms < SECOND_CLICK_MS) event.preventDefault();
  };
  document.body.append(dialog);
  dialog.showModal();
}
