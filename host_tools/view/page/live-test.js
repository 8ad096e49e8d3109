// Running an exercise test: its phases and stages, the belt, and the calls for the operator.

import { $, capital, element, post, setText, toast } from "./common.js";
import { addControl } from "./controls.js";
import { ask, closeDialog, confirm, field } from "./dialogs.js";
import { askStopReason, current } from "./live-entries.js";
import { showProgress, showStages } from "./live-progress.js";
import { happenings, live } from "./live-state.js";
import { send } from "./outbox.js";
import { keepPlaying, play } from "./sound.js";

const STOP_TRIES = 10,
  STOP_TRY_MS = 300;
const CALL_AFTER_MS = 2500; // a moment without an answer shows as NO DATA, and needs no more
const STILL_LEARNING = "The resting ST level has not been taken yet, and every change counts from it: better wait.";
const UNRECORDED = "NOTHING IS BEING RECORDED, so this test would be lost: enter the patient under Hook-up first.";
const UNREACHABLE = "this page has lost jpoint view. If the belt must stop, use its emergency stop";

const test = () => live.news.test,
  belt = () => live.news.belt;
const inPhase = (phase) => () => test()?.phase === phase;
const exercising = () => inPhase("exercise")() && current();
let hushed = new Set(),
  sounded = new Set(),
  reminded = false;

const onTheBelt = () =>
  "It starts at 1 mph. See that the patient is ready, and that the treadmill's emergency stop is within reach." +
  (live.about.simulated ? " This ECG is simulated: nobody may be on a real belt." : "");

async function moveBelt(action, refused = (error) => toast(error.message)) {
  try {
    return await post("belt", { action, recording: live.about.recording, stamp: live.news.stamp }, 2000);
  } catch (error) {
    refused(error);
    return false;
  }
}

/** It is sent even if the belt seems to stand, since the page may be behind. */
async function stopBelt() {
  const ends = belt().moving && inPhase("exercise")(),
    suggested = live.news.prompts[0]?.stop_reason;
  for (let tries = 1; tries <= STOP_TRIES; tries++) {
    try {
      await post("stop", {}, STOP_TRY_MS * 2);
      return ends && askStopReason(suggested);
    } catch {
      toast(UNREACHABLE);
      await new Promise((done) => setTimeout(done, STOP_TRY_MS));
    }
  }
}

function startExercise() {
  const starts = belt() && !belt().moving,
    early = live.panel?.state === "learning" ? `${STILL_LEARNING} ` : "",
    unrecorded = live.panel?.warning === "NOT RECORDING" ? `${UNRECORDED} ` : "",
    first = `${unrecorded}${early}${test().protocol} protocol, stage 1: ${test().next?.load}.`;
  confirm(
    starts ? "Start the belt, and exercise?" : "Start exercise?",
    starts ? `${first} ${onTheBelt()}` : first,
    "Start",
    (_, refused) => send("exercise", "The start of exercise", { refused }),
  );
}

function startRecovery() {
  const suggested = live.news.prompts[0]?.stop_reason;
  confirm(
    "End exercise?",
    belt()?.moving ? "The belt slows to a walk, and goes on until you stop it." : "",
    "Start recovery",
    async (_, refused) => {
      if (await send("recovery", "The start of recovery", { refused })) askStopReason(suggested);
    },
  );
}

function nextStage() {
  const { number, load } = test().next;
  confirm(`Go to stage ${number} now?`, `${load}.`, "Go on", (_, refused) =>
    send("stage", `Stage ${number}`, { text: `${number}`, refused }),
  );
}

function setLoad() {
  const now = test(),
    number = (name, label) => field(name, label, `${Math.round(10 * now[name]) / 10}`, "decimal");
  ask("Set the load by hand", {
    text: "It stays until you set another, or go to the next stage.",
    fields: now.bicycle
      ? [number("watts", "Power, W")]
      : [number("speed_mph", "Speed, mph"), number("grade_percent", "Grade, %")],
    ok: "Set",
    submit: ({ watts, speed_mph, grade_percent }, refused) =>
      send("stage", "The load", { text: now.bicycle ? `${watts}W` : `${speed_mph}mph ${grade_percent}%`, refused }),
  });
}

function chooseProtocol() {
  ask("Protocol", {
    fields: [field("stages", "Your own stages, as in 2min 25W; 2min 50W, or a choice (↓)")],
    choices: Object.entries(live.about.protocols).map(([name, label]) => [label, name]),
    ok: "Use my stages",
    submit: ({ choice, stages }, refused) => send("protocol", "The protocol", { text: choice || stages, refused }),
  });
}

function enterWeight() {
  ask("Weight", {
    text: "It turns a bicycle's watts into METs.",
    fields: [field("kg", "kg", `${test().weight_kg ?? ""}`, "decimal")],
    ok: "Enter",
    submit: ({ kg }, refused) => send("weight", "The weight", { text: kg, refused }),
  });
}

function goOn() {
  for (const { name, text } of live.news.prompts) send("continued", "Your answer", { text, entry: `went-on-${name}` });
}

const callNow = () =>
  belt()?.moving && performance.now() - live.heard_ms > CALL_AFTER_MS ? UNREACHABLE : live.news.call;
const matters = () => [callNow(), ...(live.news.prompts ?? []).map((prompt) => prompt.name)].filter(Boolean);
const loud = () => live.news.sounding || matters().some((matter) => !hushed.has(matter));

function silence() {
  hushed = new Set(matters());
  send("silence", "Silence");
}

export function addTestControls() {
  const bar = (id) => element("div", { id, hidden: true }, element("span", { id: `${id}-text` }));
  $("calls").append(bar("call"), bar("prompt"));
  const place = "test-controls",
    held = () => Boolean(test()?.hold),
    stands = () => belt() && !belt().moving;
  addControl({
    id: "exercise",
    place,
    key: "e",
    label: "Start exercise",
    className: "primary",
    visible: inPhase("rest"),
    action: startExercise,
  });
  addControl({
    id: "choose-protocol",
    place,
    key: "p",
    label: "Protocol",
    visible: () => inPhase("rest")() && current(),
    action: chooseProtocol,
  });
  addControl({
    id: "recovery",
    place,
    key: "r",
    label: "Start recovery",
    className: "primary",
    visible: inPhase("exercise"),
    action: startRecovery,
  });
  addControl({
    id: "hold",
    place,
    key: "h",
    label: () => (held() ? "Resume" : "Hold"),
    visible: exercising,
    action: () =>
      held() && belt()
        ? confirm("Resume the protocol?", "The belt's load may rise at once.", "Resume", (_, refused) =>
            send("hold", "The release", { text: "released", refused }),
          )
        : send("hold", held() ? "The release" : "The hold", { text: held() ? "released" : "operator" }),
  });
  addControl({
    id: "next",
    place,
    key: "n",
    label: "Next",
    visible: exercising,
    enabled: () => test().next,
    action: nextStage,
  });
  addControl({ id: "set-load", place, key: "l", label: "Load", visible: exercising, action: setLoad });
  addControl({
    id: "stop-reason",
    place,
    key: "w",
    label: "Reason for stopping",
    className: () => (test().has_stop_reason ? "" : "primary"),
    visible: inPhase("recovery"),
    action: () => askStopReason(),
  });
  addControl({
    id: "start-belt",
    place,
    key: "t",
    label: "Start belt",
    visible: stands,
    action: () => confirm("Start the belt?", onTheBelt(), "Start the belt", (_, refused) => moveBelt("start", refused)),
  });
  addControl({ id: "lower", label: "Lower the deck", visible: stands, action: () => moveBelt("lower") });
  addControl({ id: "weight", label: "Weight", visible: () => test()?.bicycle && current(), action: enterWeight });
  addControl({
    id: "prompt-recovery",
    place: "prompt",
    key: "r",
    label: "Start recovery",
    visible: inPhase("exercise"),
    action: startRecovery,
  });
  addControl({
    id: "go-on",
    place: "prompt",
    key: "g",
    label: "Go on",
    visible: () => live.news.prompts.length,
    action: goOn,
  });
  addControl({
    id: "attend",
    place: "call",
    key: "a",
    label: "Seen",
    visible: () => live.news.call && !inPhase("exercise")(),
    action: () => moveBelt("attend"),
  });
  addControl({
    id: "silence",
    place: "end-controls",
    key: "q",
    label: "Silence",
    className: () => (loud() ? "urgent" : ""),
    action: silence,
  });
}

function showCalls() {
  const { prompts = [] } = live.news,
    call = callNow();
  const advice =
    !inPhase("exercise")() || !live.answering
      ? ""
      : belt()?.moving
        ? " The load is held until you resume."
        : " Start recovery, or start the belt.";
  $("call").hidden = !call;
  setText("call-text", call ? `${capital(call)}.${advice}` : "");
  $("prompt").hidden = !prompts.length;
  setText(
    "prompt-text",
    prompts.length ? `Consider stopping: ${prompts.map((prompt) => prompt.text).join(" · ")}` : "",
  );
  const now = matters(),
    urgent = (call && !hushed.has(call)) || (live.news.sounding && live.panel?.state === "rhythm");
  if (now.some((matter) => !sounded.has(matter))) play(urgent ? "call" : "prompt");
  else if (urgent || now.some((matter) => !hushed.has(matter))) keepPlaying(urgent ? "call" : "prompt");
  else if (test()?.pressure_due && !reminded && test().phase !== "rest") play("reminder");
  [sounded, hushed, reminded] = [
    new Set(now),
    new Set(now.filter((matter) => hushed.has(matter))),
    test()?.pressure_due,
  ];
}

export function showTest() {
  $("stages").hidden = !test();
  $("stop").hidden = !belt();
  if (test()) showStages();
  if (belt()) {
    const { state, moving, reading } = belt();
    $("stop").classList.toggle("moving", moving);
    setText(
      "belt",
      !live.answering || !reading ? "belt: not known" : state === "running" ? `belt: ${reading}` : `belt ${state}`,
    );
  }
  showProgress();
  showCalls();
}

// On the way down and ahead of every other listener, so that no field or dialog can keep the key from the belt.
addEventListener(
  "keydown",
  (event) => {
    if (event.key !== "Escape" || event.repeat) return;
    if (belt()) stopBelt();
    closeDialog();
  },
  true,
);
$("stop").onpointerdown = stopBelt; // a finger that slips off the button makes no click
$("stop").onclick = (event) => event.detail || stopBelt();
happenings.addEventListener("recording", () => (hushed = new Set()));
