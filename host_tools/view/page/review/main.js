// The review page: its header, and the start of all its parts.

import { $, setText, token } from "../common.js";
import { startWords } from "./clock.js";
import { startExercise } from "./exercise.js";
import { startEdits, startFigures } from "./figures.js";
import { hasUnsavedNote, startFindings } from "./findings.js";
import { startIntervals } from "./intervals.js";
import { startKeys } from "./keys.js";
import { startPages } from "./pages.js";
import { startPointer } from "./pointer.js";
import { startSelection } from "./selection.js";
import { startShapes } from "./shapes.js";
import { hasUnsavedText, startSigning } from "./sign.js";
import { startSt } from "./st.js";
import { follow, isSaving, on, study, studyName } from "./state.js";
import { startTabs } from "./tabs.js";
import { startWindow } from "./window.js";
import { stateWords } from "./words.js";

function showHeader() {
  const { about, patient, conclusion, review } = study;
  // A browser keeps titles in its history, so the patient is not in it.
  document.title = `${about.simulated ? "SIMULATED: " : ""}${about.name} · jpoint`;
  $("simulated").hidden = !about.simulated;
  setText("name", patient.label || about.name);
  const particulars = [patient.sex, patient.age_years && `${patient.age_years} years`, startWords(), about.length];
  setText("when", particulars.filter(Boolean).join(" · "));
  $("finding").dataset.colour = conclusion.colour;
  $("finding").title = [conclusion.sentence, ...conclusion.limits].join("\n");
  setText("heading", conclusion.heading + (conclusion.limited ? " (limited)" : ""));
  setText("sentence", [conclusion.sentence, ...conclusion.limits].join(" "));
  $("review-state").className = `chip ${review.state}`;
  setText("review-state", stateWords(review.state, review.version) + (about.sealed ? ", read only" : ""));
  setText("disclaimer", about.disclaimer);
}

on("study", showHeader);
startWindow();
startFindings();
startShapes();
startIntervals();
startPages();
startSt();
startExercise();
startFigures();
startEdits();
startSigning();
startSelection();
startPointer();
startTabs();
startKeys();

Object.assign($("back"), { hidden: studyName === null, href: `./?${new URLSearchParams({ token })}` });
$("dismiss").onclick = () => ($("notice").hidden = true);
window.onfocus = follow;
window.onbeforeunload = (event) =>
  void ((isSaving() || hasUnsavedNote() || hasUnsavedText()) && event.preventDefault());
follow();
