// An exercise test's entries, which can be added, corrected and withdrawn, and the earlier test to compare it with.

import { capital, element } from "../common.js";
import { ask, field } from "./ask.js";
import { when } from "./clock.js";
import { edit, latest, place, read, study } from "./state.js";
import { addTab } from "./tabs.js";
import { typedTime, view } from "./window.js";

const WITHOUT_TEXT = ["event", "exercise", "recovery"];
const WITHOUT_TIME = ["protocol"];

let pane, test;

const button = (label, onclick, properties = {}) =>
  element("button", { type: "button", onclick, ...properties }, label);
const link = (label, onclick, key) => button(label, onclick, { className: "link", name: key });

/** `line` is the entry that is corrected, if it is no new one. */
function askEntry(kind, line) {
  const [name, hint = "", offered = []] = test.kinds[kind] ?? [],
    own_s = line?.time_s ?? place.cursor_s;
  const [text, time] = [
    field("text", capital(hint), line?.typed ?? ""),
    field("time", "Time in the recording", when(own_s)),
  ];
  const list = element("datalist", { id: "offered" }, ...offered.map((value) => element("option", { value })));
  text.control.setAttribute("list", list.id);
  const save = (as) => async (values, refuse) => {
    const moved = values.time !== undefined && values.time !== when(own_s),
      time_s = moved ? await typedTime(values.time).catch((error) => void refuse(error.message)) : own_s;
    const step = { set: "exercise_entry", kind: as, text: values.text, time_s, corrects: line?.entry };
    return time_s !== undefined && edit(step, refuse);
  };
  const withdraw = line && !["exercise", "recovery"].includes(kind) ? [["Withdraw", save("withdrawn")]] : [];
  ask(line ? `Correct: ${line.text}` : name, {
    content: [...(WITHOUT_TEXT.includes(kind) ? [] : [text, list]), ...(WITHOUT_TIME.includes(kind) ? [] : [time])],
    choices: [[line ? "Correct" : "Add", save(kind)], ...withdraw],
  });
  document.querySelector("dialog[open] input").select();
}

function entryRow(line) {
  const earlier = line.was.map(([time_s, typed]) => (typed === line.typed ? `was at ${when(time_s)}` : `was ${typed}`)),
    identity = line.entry.split(".")[0];
  return element(
    "tr",
    {},
    element(
      "td",
      {},
      link(line.when, () => view.show(line.time_s), `show-${identity}`),
    ),
    element(
      "td",
      {},
      element(line.withdrawn ? "s" : "span", {}, line.text),
      " ",
      element("small", {}, line.withdrawn ? "withdrawn" : earlier.join("; ")),
    ),
    element("td", {}, line.next_entry ? link("correct", () => askEntry(line.kind, line), `correct-${identity}`) : ""),
  );
}

function askFolder() {
  ask("Compare with an earlier test", {
    content: [field("folder", "The folder of its results", "", 4000)],
    choices: [["Compare", ({ folder }, refuse) => edit({ set: "earlier", folder }, refuse)]],
  });
}

function comparisonParts() {
  const { comparison, earlier } = test,
    cell = ({ value, remark, abnormal }) =>
      element("td", { title: remark }, element("b", { className: abnormal ? "abnormal" : "" }, value || "–"));
  const choices = element(
    "div",
    { className: "row pad" },
    ...earlier.map(([folder, label]) =>
      button(label, () => edit({ set: "earlier", folder }), { name: `earlier-${folder}`, title: folder }),
    ),
    button("Another folder…", askFolder, { name: "folder" }),
    comparison ? button("No comparison", () => edit({ set: "earlier" }), { name: "no-comparison" }) : "",
  );
  if (!comparison) return [choices];
  if (comparison.problem)
    return [choices, element("p", { className: "pad caution" }, `${capital(comparison.problem)}.`)];
  const heads = ["", "This test", `Earlier (${comparison.name})`].map((words) => element("th", {}, words)),
    rows = comparison.figures.map(([now, then]) =>
      element("tr", {}, element("td", {}, now.name), cell(now), cell(then)),
    );
  return [choices, element("table", { id: "comparison" }, element("tr", {}, ...heads), ...rows)];
}

const show = latest(async () => {
  test = await read("exercise").catch(() => test);
  if (!test) return;
  const focused = pane.contains(document.activeElement) && document.activeElement.name;
  const adding = Object.entries(test.kinds).map(([kind, [name]]) =>
    button(name, () => askEntry(kind), { name: `add-${kind}` }),
  );
  pane.replaceChildren(
    element("h2", { className: "pad" }, "Add at the cursor"),
    element("div", { className: "row pad" }, ...adding),
    ...test.notes.map((note) => element("p", { className: "pad" }, element("small", {}, note))),
    element("h2", { className: "pad" }, "Entries"),
    element("table", { id: "entries" }, ...test.entries.map(entryRow)),
    element("h2", { className: "pad" }, "Compare with an earlier test"),
    ...comparisonParts(),
  );
  [...pane.querySelectorAll("button")].find(({ name }) => name === focused)?.focus();
});

export function startExercise() {
  pane = addTab({
    id: "exercise",
    label: "Exercise",
    width: "half",
    visible: () => study.is_exercise,
    show,
  });
}
