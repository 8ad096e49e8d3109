// The study's figures, in the report's words, and the list of edits.

import { $, element, setText } from "../common.js";
import { ask } from "./ask.js";
import { addKeys, onClick } from "./keys.js";
import { change, isSaving, on, study } from "./state.js";
import { addTab } from "./tabs.js";
import { view } from "./window.js";

function row({ name, value, remark, abnormal, time_s }) {
  const onclick = () => view.show(time_s),
    words = time_s === null ? remark : element("button", { className: "link", title: "Show it", onclick }, remark);
  const cell = element(
    "td",
    {},
    element("b", { className: abnormal ? "abnormal" : "" }, value),
    " ",
    element("small", {}, words),
  );
  return element("tr", {}, element("th", {}, name), cell);
}

export function startFigures() {
  const table = ([title, rows]) => element("table", {}, element("caption", {}, title), ...rows.map(row));
  const show = () => {
    const tables = Object.entries(study.figures).map(table);
    $("figures").replaceChildren(...(tables.length ? tables : ["No beat was found, so there is nothing to count."]));
  };
  addTab({ id: "figures", label: "Figures", width: "half", show });
}

function showEdits() {
  $("steps").start = study.review.edits;
  $("steps").replaceChildren(...study.steps.toReversed().map((words) => element("li", {}, words)));
  setText("source-path", `ECG: ${study.source.path ?? "not found"}`);
  $("forget-source").hidden = !study.source.moved;
}

function undo() {
  if (!study.review.edits && !isSaving()) return;
  if (study.review.state !== "signed" || isSaving()) return void change("undo");
  ask("Undo an edit of the signed version?", {
    content: [`${study.steps.at(-1)}.`, "That begins a new version. The signed one is kept."],
    choices: [["Undo", (_, refuse) => change("undo", {}, refuse)]],
  });
}

export function startEdits() {
  addTab({ id: "edits", label: "Edits", show: showEdits });
  on("study", () => ($("undo").disabled = !study.review.edits));
  $("undo").onclick = undo;
  onClick($("forget-source"), () => change("source", { path: "" }));
  addKeys("Anywhere", [{ shown: "Ctrl+Z", does: "Take the last edit back", keys: { "ctrl+z": undo } }]);
}
