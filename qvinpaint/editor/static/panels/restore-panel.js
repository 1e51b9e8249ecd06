// The settings of a restoration, and its progress.

import { post } from "../api.js";
import { $, make, say, showIn } from "../dom.js";
import { listNotes, progressOf, toast } from "../notices.js";
import { save } from "../saving.js";
import { chosen, set, state, watch } from "../state.js";
import { poll } from "../status.js";

const PRESETS = {
  fast: "Fast",
  balanced: "Balanced",
  best: "Best, and slow",
  paper: "The paper’s settings",
};
const USUAL = { method: "auto", preset: "balanced", dilate: 0, match_source: true };
const form = $("restore");
const fields = () => [...form.elements].filter((field) => field.name);

// Leave to replace a file is for that one name.
function choose({ target }) {
  const value = target.type === "checkbox" ? target.checked : target.value;
  const overwrite = state.choices.overwrite && target.name !== "output";
  set({ choices: { ...state.choices, overwrite, [target.name]: value } });
}

async function makePlan() {
  const [choices, task] = [state.choices, state.status.restoration?.state];
  const plan = await post("plan", chosen()).catch((error) => ({
    error: error.status ? error.message : "",
  }));
  if (choices === state.choices && task === state.status.restoration?.state) set({ plan });
}

export async function start(choices = state.choices) {
  set({ refusal: "" });
  try {
    if (!(await save())) throw new Error("The marks are not saved yet; see the foot of the page.");
    await post("restore", chosen(choices));
    set({ view: "marks" });
    poll();
  } catch (error) {
    set({ refusal: error.message });
    makePlan();
  }
}

function showForm() {
  const { plan, choices, status } = state;
  const task = status.restoration;
  for (const field of fields()) showIn(field, choices[field.name] ?? "");
  $("choices").disabled = $("start").hidden = task?.state === "running" && !state.isGone;
  $("start").disabled = !plan.command || state.isGone;
  $("overwrite-row").classList.toggle("unseen", !plan.exists);
  $("command-row").hidden = !plan.command;
  const isRenamed = plan.output && plan.output !== choices.output;
  say($("folder"), `${isRenamed ? `as ${plan.output}, ` : ""}in ${state.video.folder}`);
  say($("start"), plan.resumes ? "Resume restoring" : "Start restoring");
  if (plan.command && $("command").textContent !== plan.command) {
    $("command").replaceChildren(
      ...plan.command.split(/( )/).map((word) => (word === " " ? word : make("span", {}, word))),
    );
  }
  const isCurrent = task?.revision === state.saved.revision && task.choices.output === plan.output;
  say($("restore-error"), plan.error || state.refusal || (isCurrent ? task.error : ""));
}

// Calls `react` with the restoration's task whenever that starts or ends, and with whether this tab saw it happen.
export function onRestoration(react) {
  let last = null;
  watch("status", () => {
    const task = state.status.restoration;
    if (!("searched" in state.status) || `${task?.number} ${task?.state}` === last) return;
    const isFresh = last !== null;
    last = `${task?.number} ${task?.state}`;
    if (task) react(task, isFresh);
  });
}

export function setUpRestorePanel() {
  const { methods, presets, output, unfinished } = state.video;
  form.elements.method.append(...methods.map((name) => make("option", {}, name)));
  form.elements.preset.append(
    ...presets.map((name) => make("option", { value: name }, PRESETS[name] ?? name)),
  );
  const kept = JSON.parse(sessionStorage.getItem(location.pathname)) ?? unfinished;
  set({ choices: { ...USUAL, output, ...kept, overwrite: false } });
  if (unfinished) set({ panel: "restore" });
  form.oninput = choose;
  form.onsubmit = (event) => {
    event.preventDefault();
    start();
  };
  $("copy").onclick = () =>
    navigator.clipboard.writeText(state.plan.command).then(() => toast("The command is copied."));
  const showProgress = progressOf($("restore-progress"), "restoration");
  watch("choices", () => {
    sessionStorage.setItem(location.pathname, JSON.stringify(state.choices));
    makePlan();
  });
  watch("panel", () => state.panel === "restore" && makePlan()); // a file may have come or gone
  watch("choices committed", () => set({ refusal: "" }));
  watch("choices plan refusal status saved isGone", showForm);
  watch("status isGone choices", () => {
    showProgress(state.status.restoration);
    listNotes($("restore-notes"), state.status.restoration?.notes);
  });
  onRestoration((task, isFresh) => {
    if (task.state === "done" && isFresh) set({ choices: { ...state.choices, overwrite: false } });
    if (task.state !== "cancelled") set({ panel: "restore" });
    makePlan();
  });
}
