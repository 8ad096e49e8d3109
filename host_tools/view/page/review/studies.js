// The list of a folder's studies.

import { $, element, get, setText, token } from "../common.js";
import { stateWords } from "./words.js";

const COLUMNS = {
  Patient: ({ patient = "" }) => patient,
  Study: ({ study }) => study,
  Date: ({ started = "" }) => started.slice(0, 16).replace("T", " "),
  Length: ({ length = "" }) => length,
  Finding: ({ heading, problem }) => heading ?? problem,
  State: ({ state, version }) => (state ? stateWords(state, version) : ""),
};
const GRAVITY = ["red", "amber", "grey", "green"];
const SORT_KEYS = {
  Length: (row) => `${Math.round(row.duration_s ?? 0)}`,
  Finding: (row) => `${GRAVITY.indexOf(row.colour)} ${row.heading}`,
};

let studies = [],
  order = { column: "Date", sign: -1 };

function rowOf(row) {
  const [patient, name, date, length, finding, state] = Object.values(COLUMNS).map((words) => words(row));
  const link = element(
    "a",
    { href: `review.html?${new URLSearchParams({ token, study: row.study })}` },
    patient || "No name",
  );
  const outcome = element(
    "div",
    { className: "outcome" },
    element("b", {}, finding),
    element("small", {}, row.conclusion ?? ""),
  );
  outcome.dataset.colour = row.colour ?? "grey";
  const cells = [
    [link, row.simulated ? element("span", { className: "chip simulated" }, "SIMULATED") : ""],
    [name],
    [date || "not known"],
    [length],
    [outcome],
    [state && element("span", { className: `chip ${row.state}` }, state), element("small", {}, row.signer ?? "")],
  ];
  const onclick = ({ target }) => void (target === link || link.click());
  return element("tr", { onclick }, ...cells.map((parts) => element("td", {}, ...parts)));
}

function headingOf(column) {
  const sorted = column === order.column,
    onclick = () => ((order = { column, sign: sorted ? -order.sign : 1 }), show());
  const ariaSort = sorted ? (order.sign > 0 ? "ascending" : "descending") : null;
  return element("th", { ariaSort }, element("button", { className: "link", onclick }, column));
}

function show() {
  const wanted = $("search").value.toLowerCase().split(" "),
    text = (row) =>
      Object.values(COLUMNS)
        .map((words) => words(row))
        .join(" ")
        .toLowerCase(),
    key = SORT_KEYS[order.column] ?? COLUMNS[order.column];
  const shown = studies.filter((row) => wanted.every((word) => text(row).includes(word)));
  shown.sort((a, b) => order.sign * key(a).localeCompare(key(b), "en", { numeric: true }));
  $("columns").replaceChildren(...Object.keys(COLUMNS).map(headingOf));
  $("studies").replaceChildren(...shown.map(rowOf));
  setText("count", `${shown.length} of ${studies.length}`);
}

async function load() {
  try {
    const listing = await get("studies");
    if (JSON.stringify(listing.studies) === JSON.stringify(studies)) return;
    studies = listing.studies;
    setText("folder", listing.folder);
    setText("disclaimer", listing.disclaimer);
    show();
  } catch (error) {
    setText("folder", error.message);
  }
}

document.onkeydown = (event) => {
  const stops = [$("search"), ...$("studies").querySelectorAll("a")],
    step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (event.key === "Enter" && event.target === stops[0]) stops[1]?.click();
  if (step) (event.preventDefault(), stops[stops.indexOf(event.target) + step]?.focus());
};
$("search").oninput = show;
window.onfocus = window.onpageshow = load;
