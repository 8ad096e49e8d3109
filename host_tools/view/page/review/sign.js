// Handing over: the patient's particulars, the conclusion, the strips, signing and the PDF.

import { $, element, setText } from "../common.js";
import { ask } from "./ask.js";
import { when } from "./clock.js";
import { chooseFinding } from "./findings.js";
import { onClick } from "./keys.js";
import { change, counted, edit, follow, notify, reportAddress, say, study } from "./state.js";
import { addTab, openTab } from "./tabs.js";
import { view } from "./window.js";

const unsaved = new Set(); // fields whose text the study does not have yet

export const hasUnsavedText = () => unsaved.size > 0;
const item = (...parts) => element("li", {}, ...parts);
const link = (words, onclick) => element("button", { type: "button", className: "link", onclick }, words);
const undecided = () =>
  study.findings.filter(({ group, accepted }) => study.about.judged.includes(group) && (accepted ?? null) === null);

/** What is refused stays in its field. */
async function save(fields, step) {
  const sent = fields.map((field) => field.value);
  if (!(await edit(step))) return;
  fields.forEach((field, k) => field.value === sent[k] && unsaved.delete(field));
}

function savePatient() {
  const patient = Object.fromEntries(new FormData($("patient"))),
    age = patient.age_years.trim();
  Object.assign(patient, { sex: patient.sex || null, age_years: /^\d+$/.test(age) ? Number(age) : age || null });
  save(
    [...$("patient").elements].filter((field) => field.name),
    { set: "patient", patient },
  );
}

const saveConclusion = () => save([$("conclusion")], { set: "conclusion", text: $("conclusion").value });

function takeSentence() {
  $("conclusion").value = [$("conclusion").value.trim(), study.conclusion.sentence].filter(Boolean).join("\n");
  unsaved.add($("conclusion"));
  saveConclusion();
  $("conclusion").focus();
}

function outcome({ colour, heading, sentence }) {
  const made = element("div", { className: "outcome" }, element("b", {}, heading), element("p", {}, sentence));
  made.dataset.colour = colour;
  return made;
}

function showStrips() {
  const items = study.strips.map(({ time_s, title, subject }) => {
    const finding = study.findings.find((own) => `${own.subject}` === `${subject}`),
      look = () => (finding ? chooseFinding(finding) : (openTab("figures"), view.show(time_s)));
    const leaveOut = link("leave out", () => edit({ set: "strip", subject, wanted: false }));
    return item(link(when(time_s), look), ` ${title} · `, leaveOut);
  });
  $("strips").replaceChildren(...items, item("T adds a finding's strip, and Shift+T one of any place."));
}

function showSigning() {
  const { state, version, signatures, tallies, adjustments } = study.review,
    signed = state === "signed";
  const lines = [...tallies, ...adjustments];
  $("tallies").replaceChildren(
    ...(lines.length ? lines : ["Nothing has been reviewed yet."]).map((words) => item(words)),
  );
  $("sign-row").hidden = signed;
  setText(
    "sign-words",
    signed
      ? `Version ${version} is signed. An edit would begin the next, and this one would be kept.`
      : `Signing makes version ${version} final, and keeps its report, PDF and tables in signed-${version}.`,
  );
  const file = (name, words, own) =>
    element("a", { href: reportAddress(name, { version: own }), target: name === "page" ? "_blank" : "" }, words);
  $("versions").replaceChildren(
    ...signatures.toReversed().map(({ version: own, name, signed: at }) => {
      const words = `Version ${own}, signed by ${name} on ${at.slice(0, 10)} at ${at.slice(11, 16)} (UTC${at.slice(19)}): `;
      const kept = !study.about.sealed || own === version;
      return item(
        words,
        ...(kept ? [file("pdf", "PDF", own), ", ", file("page", "report", own)] : ["in its own folder"]),
      );
    }),
  );
}

function show() {
  const { conclusion, review, patient, about } = study;
  for (const field of [...$("patient").elements, $("conclusion")].filter((own) => own.name || own.id)) {
    const name = field.name || field.id;
    if (!unsaved.has(field)) field.value = (name === "conclusion" ? review.conclusion : patient[name]) ?? "";
    if (about.limit.chars[name]) field.maxLength = about.limit.chars[name];
  }
  $("signer").maxLength = about.limit.chars.signer;
  const before = review.machine && review.machine.sentence !== conclusion.sentence;
  $("statement").replaceChildren(
    outcome(conclusion),
    element("ul", {}, ...conclusion.limits.map((words) => item(words))),
    before ? element("p", {}, element("small", {}, `Before your edits: ${review.machine.heading}.`)) : "",
  );
  showStrips();
  showSigning();
}

async function sign() {
  await follow(); // the edits that are on their way come first
  if (document.querySelector("dialog[open]")) return;
  if (!study.measured) return notify("The recording has yet to be measured with your points or reference.");
  if (hasUnsavedText())
    return notify("The patient's particulars or the conclusion could not be saved: put that right first.");
  const name = $("signer").value.trim(),
    open = undecided().length;
  const content = [
    open ? `${counted(open, "finding")} ${open === 1 ? "has" : "have"} no verdict, and the report will say so.` : "",
    study.review.conclusion ? "" : "You have written no conclusion.",
    study.patient.label ? "" : "The patient has no ID or name.",
    "A signature cannot be taken back. A later edit begins a new version.",
  ];
  const signNow = async (_, refuse) => {
    say("Signing, and making the PDF…");
    const answer = await change("sign", { name }, refuse);
    say(answer ? `Signed version ${answer.review.version}.` : "");
    if (answer?.warnings.length) notify(answer.warnings.join(" "));
    return answer;
  };
  ask(`Sign version ${study.review.version} as ${name}?`, {
    content: content.filter(Boolean),
    choices: [["Sign", signNow]],
  });
}

async function savePdf() {
  const download = (query) => element("a", { href: reportAddress("pdf", query), download: "" }).click();
  Object.assign($("pdf"), { disabled: true, textContent: "Making the PDF…" });
  await follow();
  const { state, version } = study.review,
    answer = state !== "signed" && (await change("pdf", {}, (why) => notify(`No PDF: ${why}.`)));
  Object.assign($("pdf"), { disabled: false, textContent: "PDF" });
  if (state === "signed") download({ version });
  if (!answer) return;
  say(`Wrote ${answer.path}`);
  if (answer.warnings.length) notify(answer.warnings.join(" "));
  download({});
}

/** The tab is opened at once, as browsers ask, and goes to the report when the last edit is saved. */
async function openReport() {
  const tab = open();
  if (!tab) return notify("The browser would not open a tab for the report: allow this page to.");
  tab.document.body.textContent = "Making the report…";
  await follow();
  tab.opener = null;
  tab.location = new URL(reportAddress("page"), location);
}

export function startSigning() {
  addTab({ id: "sign", label: "Conclude and sign", width: "whole", show });
  $("patient").oninput = $("conclusion").oninput = ({ target }) => unsaved.add(target);
  $("patient").onchange = savePatient;
  $("patient").onsubmit = (event) => event.preventDefault();
  $("conclusion").onchange = saveConclusion;
  // Text that was typed and deleted again brings no change.
  for (const field of [...$("patient").elements, $("conclusion")]) {
    const stored = () => `${(field.name ? study.patient[field.name] : study.review.conclusion) ?? ""}`;
    field.onblur = () => field.value === stored() && unsaved.delete(field);
  }
  $("signing").onsubmit = (event) => (event.preventDefault(), sign());
  $("finding").onclick = () => openTab("sign");
  onClick($("take-sentence"), takeSentence);
  onClick($("report"), openReport);
  onClick($("pdf"), savePdf);
}
