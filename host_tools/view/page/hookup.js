// The hook-up: the check before the patient leaves, and who the patient is.

import { capital, element, get, post, toast } from "./common.js";
import { addControl } from "./controls.js";
import { ask, button, closeDialog, confirm, field, openDialog, row } from "./dialogs.js";

const POLL_MS = 1000,
  ANSWER_MS = 3000,
  ORDER_MS = 15000;
const FIELDS = [
  ["id", "Patient ID"],
  ["name", "Name"],
  ["sex", "Sex (F or M)"],
  ["age_years", "Age", "numeric"],
  ["hours", "Planned hours", "decimal"],
  ["indication", "Indication"],
  ["medication", "Medication"],
];

function showCheck() {
  let state = null,
    drawn = "";
  const table = element("table"),
    conclusion = element("p", { className: "conclusion", role: "status" }, "Asking the device…"),
    enter = button("Patient…", () => state && askPatient(state), "primary"),
    end = button("End the study…", () => state && askEnd(state));
  enter.append(element("kbd", {}, "Enter"));
  const dialog = element(
    "dialog",
    { className: "hookup", ariaLabel: "Hook-up" },
    element("h2", {}, "Hook-up"),
    table,
    conclusion,
    row(enter, end, button("Close", closeDialog)),
  );
  dialog.onkeydown = (event) => {
    if (event.key !== "Enter" || event.target !== dialog) return;
    event.preventDefault();
    if (!event.repeat) enter.click();
  };

  async function refresh() {
    let problem = "";
    state = await get("hookup", {}, ANSWER_MS).catch((error) => ((problem = capital(error.message)), null));
    if (JSON.stringify(state ?? problem) !== drawn) {
      drawn = JSON.stringify(state ?? problem);
      table.replaceChildren(...(state?.checks ?? []).map(checkRow));
      conclusion.textContent = state?.conclusion ?? problem;
      conclusion.dataset.verdict = state?.verdict ?? "FAIL";
      enter.ariaDisabled = `${!state}`;
      end.hidden = !(state?.recording || state?.label);
    }
    setTimeout(() => dialog.open && refresh(), POLL_MS);
  }

  end.hidden = true;
  openDialog(dialog);
  refresh();
}

function checkRow({ name, verdict, detail }) {
  const mark = element("b", {}, verdict);
  mark.dataset.verdict = verdict;
  return element("tr", {}, element("th", {}, name), element("td", {}, mark), element("td", {}, capital(detail)));
}

/** Resolves to false, since the check has then taken the dialog's place, or the dialog shows the refusal. */
async function order(action, { recording }, values, show) {
  try {
    await post("hookup", { ...values, action, recording }, ORDER_MS);
    toast(action === "end" ? "the study has ended" : "the patient is stored on the device", false);
    showCheck();
  } catch (error) {
    show(error);
  }
  return false;
}

function askPatient(state) {
  const known = state.label ? state.patient : {},
    values = { ...known, hours: state.hours },
    fields = FIELDS.map(([name, label, inputMode]) => field(name, label, values[name] ?? "", inputMode)),
    send = (action) => (typed, show) => order(action, state, typed, show);
  for (const [k, label] of fields.entries()) label.className = `patient-${FIELDS[k][0]}`;
  if (state.label && state.recording) {
    ask("Amend the patient", {
      text: `This applies to the whole of ${state.recording}. For the next patient, end the study first.`,
      fields,
      ok: "Save",
      submit: send("amend"),
    });
  } else {
    ask("Patient", {
      text: state.recording ? `Use ${state.recording} only if all of it is this patient's ECG.` : "",
      fields,
      ok: "Begin a new recording",
      submit: send("begin"),
      others: state.recording ? [[`Use ${state.recording}`, send("amend")]] : [],
    });
  }
}

function askEnd(state) {
  const closes = state.recording ? `closes ${state.recording}, and ` : "",
    text = `The device ${closes}forgets ${state.label || "the study"}. It records nothing until the next one begins.`;
  confirm("End the study?", text, "End it", (_, show) => order("end", state, {}, show));
}

export function addHookup() {
  addControl({ id: "hookup", place: "end-controls", key: "u", label: "Hook-up", action: showCheck });
}
