// The study as the server last gave it, the reader's place in it, and the one way by which it is changed.

import { $, capital, get, post, setText, token } from "../common.js";

const POLL_MS = 400;
const LONG_JOB_MS = 900000;

export const study = {};
/** `chosen` is a finding, and `selection` what a letter would reclass (see selection.js). */
export const place = { cursor_s: 0, lead: 0, chosen: null, selection: null, in_s: null };

const listeners = {};
/** The events are "analysis" (before the first "study" of one), "study", "cursor", "lead", "selection", "chosen", "tab". */
export const on = (names, listener) => names.split(" ").forEach((name) => (listeners[name] ??= []).push(listener));
export const tell = (name) => listeners[name]?.forEach((listener) => listener());

export const studyName = new URLSearchParams(location.search).get("study"); // in a folder of studies
const own = studyName === null ? {} : { study: studyName };
export const read = (name, query = {}) => get(name, { ...query, ...own });
export const reportAddress = (name, query = {}) => `report/${name}?${new URLSearchParams({ token, ...query, ...own })}`;
export const leadName = () => study.about.leads[place.lead];
export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

export function chooseLead(lead) {
  if (lead < 0 || lead === place.lead) return;
  place.lead = lead;
  tell("lead");
}

/** Unlike a toast, it stays until it is dismissed. */
export function notify(message) {
  setText("notice-text", capital(message));
  $("notice").hidden = false;
}

export const say = (message) => setText("done", message);

/** Makes a function of which one call runs at a time. Of the calls that come meanwhile, only the last is made. */
export function latest(work) {
  let running = null,
    wanted = false;
  return () => {
    wanted = true;
    return (running ??= (async () => {
      try {
        await null;
        while (wanted) ((wanted = false), await work());
      } finally {
        running = null;
      }
    })());
  };
}

let queue = Promise.resolve(),
  waiting = 0,
  surprises = 0, // changes that this page did not make
  pollTimer;

export const isSaving = () => waiting > 0;

function inTurn(work) {
  document.body.ariaBusy = `${++waiting > 0}`;
  return (queue = queue.then(work).finally(() => (document.body.ariaBusy = `${--waiting > 0}`)));
}

function take(state) {
  const before = { ...study };
  Object.assign(study, state);
  if (state.about.analysis !== before.about?.analysis) tell("analysis");
  tell("study");
  if (state.error && state.error !== before.error) notify(state.error);
  if (before.review?.state === "signed" && state.review.state !== "signed")
    notify(`Version ${before.review.version} stays as it was signed. You are now working on the next.`);
  watch(state);
}

/** Follows a new measurement until it is done. */
function watch({ measuring }) {
  clearTimeout(pollTimer);
  if (measuring === null) return;
  say(`Measuring again: ${Math.round(100 * measuring)} %. ST is as before until then.`);
  pollTimer = setTimeout(follow, POLL_MS);
}

async function catchUp() {
  const progress = await read("progress");
  if (progress.revision === study.revision && progress.measured === study.measured && progress.error === study.error)
    return watch(progress);
  const state = await read("state");
  if (study.revision && state.revision !== study.revision) {
    surprises++;
    const replaced = state.about.analysis !== study.about.analysis;
    notify(replaced ? "A new analysis has replaced these results." : "The study was changed in another window.");
  }
  if (study.measured === false && state.measured) say("Measured again.");
  take(state);
}

/** Takes up whatever has happened to the study elsewhere. */
export const follow = () => inTurn(() => catchUp().catch((error) => notify(error.message)));

/**
 * Requests go one after another, so keys can be typed ahead. One that was decided on a study that has since been
 * changed elsewhere is refused. Gives the answer, or null once `refuse` has been given the reason.
 */
export function change(name, fields = {}, refuse = (why) => notify(`Not saved: ${why}.`)) {
  const known = surprises;
  return inTurn(async () => {
    try {
      if (known !== surprises) throw new Error("the study had been changed elsewhere. Look at it again");
      const answer = await post(name, { ...fields, ...own, revision: study.revision }, LONG_JOB_MS),
        before = { revision: study.revision, step: study.steps.at(-1) };
      if (name === "edit") say(answer.revision === before.revision ? "Nothing to change." : answer.steps.at(-1));
      if (name === "undo") say(`Undone: ${before.step}`);
      if (answer.about) take(answer);
      return answer;
    } catch (error) {
      await catchUp().catch(() => {});
      refuse(error.message);
      return null;
    }
  });
}

export const edit = (step, refuse) => change("edit", step, refuse);
