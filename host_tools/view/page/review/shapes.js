// The families: beats of one shape and class, laid over one another.

import { $, element } from "../common.js";
import { addKeys } from "./keys.js";
import { CLASS_COLOURS, CLASS_NAMES } from "./marks.js";
import { Members, drawShapes, readShapes } from "./members.js";
import { Scroller } from "./scroller.js";
import { select } from "./selection.js";
import { counted, latest, leadName, on, place, study } from "./state.js";
import { addTab, isShown } from "./tabs.js";
import { view } from "./window.js";

const MAX_KEPT = 300;
const CLASS_ORDER = [..."VSQPN"]; // as they need a reader

let list,
  members,
  listed = [],
  shownClass = "";
const pictures = new Map();

const keyOf = (group) => group && `${group.family}${group.beatClass}`;
const pictureKey = (group) => `${keyOf(group)} ${group.count} ${leadName()}`;
const nameOf = ({ family }) => (family ? `Family ${family}` : "No family");

const families = {
  get box() {
    return list.box;
  },
  advance() {
    const next = list.range[1] + 1;
    if (next < listed.length) list.go(next);
    else select(null);
  },
};

function render(index) {
  const group = listed[index],
    title = element("b", {}, `${group.beatClass} ${group.count}`);
  title.style.color = CLASS_COLOURS[group.beatClass];
  const hint = group.family ? "" : "These matched no family, and are not alike";
  return element(
    "div",
    { title: hint },
    element("canvas"),
    title,
    element("small", {}, group.family ? `no. ${group.family}` : "no family"),
  );
}

/** One family at a time, so that a scroll or an edit does not wait for those that are no longer in sight. */
const loadPictures = latest(async () => {
  const group = list.inSight.map((index) => listed[index]).find((own) => !pictures.has(pictureKey(own)));
  if (!group || study.source.problem) return;
  const key = pictureKey(group),
    shapes = await readShapes({ groups: keyOf(group) }).catch(() => []);
  if (pictures.size > MAX_KEPT) pictures.clear();
  pictures.set(key, { shapes });
  list.paint();
});

/** A canvas is drawn once for each width, and then moves with its family. */
function drawAll(items) {
  for (const item of items) {
    const group = listed[item.dataset.index],
      picture = pictures.get(pictureKey(group));
    if (!picture) loadPictures();
    else if (picture.boxWidth === list.box.clientWidth) item.firstChild.replaceWith(picture.canvas);
    else {
      Object.assign(picture, { canvas: item.firstChild, boxWidth: list.box.clientWidth });
      drawShapes(picture.canvas, picture.shapes, CLASS_COLOURS[group.beatClass]);
    }
  }
}

function selectFamilies() {
  const [first, last] = list.range,
    groups = listed.slice(first, last + 1),
    beats = counted(
      groups.reduce((sum, group) => sum + group.count, 0),
      "beat",
    );
  const words =
    first === last
      ? `${nameOf(groups[0])}, ${beats} classed as ${CLASS_NAMES[groups[0].beatClass]}`
      : `${groups.length} families, ${beats}`;
  select({ words, owner: families, beats: { groups: `${groups.map(keyOf)}` } });
}

/** The ECG shows one of its beats. */
async function choose(index) {
  selectFamilies();
  await members.show({ groups: keyOf(listed[index]) }, nameOf(listed[index]));
  if (place.selection?.owner === families && members.times_s.length) view.show(members.times_s[0]);
}

function showClasses(groups) {
  const button = (beatClass, words) => {
    const onclick = () => {
      shownClass = beatClass;
      list.set(0, -1);
      show();
      start();
    };
    return element(
      "button",
      { ariaPressed: `${beatClass === shownClass}`, title: CLASS_NAMES[beatClass] ?? "", onclick },
      words,
    );
  };
  const present = CLASS_ORDER.filter((own) => own === shownClass || groups.some(({ beatClass }) => beatClass === own));
  $("classes").replaceChildren(button("", `All ${groups.length}`), ...present.map((own) => button(own, own)));
}

function show() {
  const groups = study.groups.map(([family, beatClass, count]) => ({ family, beatClass, count })),
    before = [list.index, list.anchor].map((index) => keyOf(listed[index]));
  listed = groups.filter(({ beatClass }) => !shownClass || beatClass === shownClass);
  showClasses(groups);
  const found = before.map((key) => listed.findIndex((group) => keyOf(group) === key));
  list.set(listed.length, found[0], found[0] < 0 || found[1] < 0 ? found[0] : found[1]);
  if (place.selection?.owner === families) found[0] < 0 ? select(null) : selectFamilies();
  if (found[0] < 0) members.show(null);
  else members.load();
  const { written_by } = study.about;
  $("no-families").hidden = !written_by;
  if (written_by) $("no-families").replaceChildren(...analyseAgain("shape families"));
}

/** What to say where results of an earlier version lack something. */
export const analyseAgain = (what) => [
  `These results are of ${study.about.written_by}, which kept no ${what}. To get them, `,
  study.source.rename ? `rename their folder to ${study.source.rename} and run ` : "run ",
  element("code", {}, study.source.analyze),
  " with the options that you gave then. Your edits are kept, and this page follows.",
];

function start() {
  list.box.focus();
  list.go(Math.max(list.index, 0));
}

export function startShapes() {
  list = new Scroller($("families"), { height: 96, width: 126, render, moved: choose, painted: drawAll });
  members = new Members($("family-members"), "The beats of the chosen family");
  addTab({ id: "shapes", label: "Shapes", width: "half", show, opened: start });
  on("analysis", () => pictures.clear());
  on("lead", () => list.paint());
  list.box.addEventListener(
    "keydown",
    (event) => void (event.key === "Enter" && members.load().then(() => members.enter())),
  );
  members.box.addEventListener("keydown", (event) => event.key === "Escape" && (event.preventDefault(), start()));
  const nextClass = () =>
    ($("classes").querySelector("[aria-pressed=true]").nextSibling ?? $("classes").firstChild).click();
  addKeys(
    "Shapes",
    [
      {
        shown: "Arrows",
        does: "Another family or beat; with Shift, several",
        keys: { arrowdown: start, arrowup: start },
      },
      { shown: "⇧Home ⇧End", does: "All from here to the first or last" },
      { shown: "Enter, Esc", does: "To the family's beats, and back" },
      { shown: "K", does: "The families of the next class", keys: { k: nextClass } },
    ],
    () => isShown("shapes"),
  );
}
