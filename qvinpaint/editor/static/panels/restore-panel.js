// The settings of a restoration, its progress, and its result.

import { post } from "../api.js";
import { $, make, say } from "../dom.js";
import { listNotes, progressOf, toast } from "../notices.js";
import { pause, seek } from "../player.js";
import { compare } from "../preview.js";
import { save } from "../saving.js";
import { set, state, watch } from "../state.js";
import { poll } from "../status.js";
import { duration, frameClock } from "../time.js";

const PRESETS = {
  fast: "Fast",
  balanced: "Balanced",
  best: "Best, and slow",
  paper: "The paper’s settings",
};
const form = $("restore");
const fields = () => [...form.elements].filter((field) => field.name);

let plans = 0;
let [plan, refusal] = [{}, ""];
let lastSeen = ""; // the task and its state

function readChoices() {
  const valueOf = (field) =>
    field.type === "checkbox" ? field.checked : field.value || (field.type === "number" ? 0 : "");
  set({ choices: Object.fromEntries(fields().map((field) => [field.name, valueOf(field)])) });
  sessionStorage.setItem(location.pathname, JSON.stringify({ ...state.choices, overwrite: false }));
}

function showButton() {
  const task = state.status.restoration;
  const isRunning = task?.state === "running";
  $("choices").disabled = $("start").hidden = isRunning;
  $("start").disabled = !plan.command;
  $("overwrite-row").hidden = !plan.exists;
  $("command-row").hidden = !plan.command;
  say(
    $("start"),
    plan.resumes || task?.state === "cancelled" ? "Resume restoring" : "Start restoring",
  );
  if (plan.command && $("command").textContent !== plan.command) {
    $("command").replaceChildren(
      ...plan.command.split(/( )/).map((word) => (word === " " ? word : make("span", {}, word))),
    );
  }
  say($("restore-error"), refusal || (task?.error ?? ""));
}

async function makePlan() {
  const own = ++plans;
  const answer = await post("plan", state.choices).catch((error) => ({ error: error.message }));
  if (own !== plans) return;
  [plan, refusal] = [answer, answer.error ?? ""];
  showButton();
}

async function start(event) {
  event.preventDefault();
  refusal = "";
  try {
    if (!(await save())) throw new Error("The marks are not saved yet; see the top of the page.");
    if (state.view !== "marks") compare("marks");
    await post("restore", state.choices);
    poll();
  } catch (error) {
    await makePlan();
    refusal = error.message;
  }
  showButton();
}

function showLook(frame) {
  seek(frame);
  if (state.view !== "result") compare("result");
}

function showResult(task, isFresh) {
  const copied = task.copied_frames
    ? ` ${task.copied_frames} of its ${task.frames} frames were copied as they were.`
    : "";
  const invented =
    task.invented_share >= 0.005
      ? ` ${Math.round(100 * task.invented_share)}% of the fill is invented: no frame showed it.`
      : "";
  $("result-summary").replaceChildren(
    make("b", {}, `Wrote ${task.output}`),
    ` in ${duration(task.seconds)}.${copied}${invented}`,
  );
  const looks = task.worth_a_look.map(({ frame }) =>
    make("button", { onclick: () => showLook(frame) }, frameClock(frame)),
  );
  $("looks").replaceChildren(...looks);
  $("looks-title").hidden = !looks.length;
  if (!isFresh) return;
  form.elements.overwrite.checked = false;
  readChoices();
  set({ panel: "restore" });
  $("result").scrollIntoView({ block: "nearest" });
  showLook(task.worth_a_look[0]?.frame ?? state.frame);
}

function playWithSound() {
  const video = $("player").querySelector("video");
  const fail = () => {
    $("player").close();
    toast(
      "This browser cannot play that kind of file. It plays here without sound, or open it in a video player.",
    );
    compare("result");
  };
  pause();
  video.onerror = fail;
  video.onloadedmetadata = () => (video.videoWidth ? video.play().catch(() => {}) : fail());
  $("player").onclose = () => {
    video.removeAttribute("src");
    video.load();
  };
  video.src = `api/result/file?task=${state.status.restoration.number}`;
  $("player").showModal();
}

export function setUpRestorePanel() {
  const { methods, presets, output, folder } = state.video;
  form.elements.method.append(...methods.map((name) => make("option", {}, name)));
  form.elements.preset.append(
    ...presets.map((name) => make("option", { value: name }, PRESETS[name] ?? name)),
  );
  const kept = {
    output,
    preset: "balanced",
    ...JSON.parse(sessionStorage.getItem(location.pathname)),
  };
  for (const field of fields())
    if (field.name in kept)
      field[field.type === "checkbox" ? "checked" : "value"] = kept[field.name];
  $("folder").textContent = `in ${folder}`;
  form.oninput = readChoices;
  form.onsubmit = start;
  // An object's own panel has this choice too, since that is where one thinks of it.
  $("shadows").onchange = () => {
    form.elements.shadows.checked = $("shadows").checked;
    readChoices();
  };
  watch("choices", () => ($("shadows").checked = form.elements.shadows.checked));
  $("copy").onclick = () =>
    navigator.clipboard.writeText(plan.command).then(() => toast("The command is copied."));
  $("show-result").onclick = () => compare(state.view === "result" ? "marks" : "result");
  $("play-result").onclick = playWithSound;
  readChoices();
  const showProgress = progressOf($("restore-progress"), "restoration");
  watch("choices", makePlan);
  watch("view", () => ($("show-result").ariaPressed = state.view === "result"));
  watch("status", () => {
    const task = state.status.restoration;
    showProgress(task);
    showButton();
    listNotes($("restore-notes"), task?.notes);
    $("result").hidden = task?.state !== "done";
    if ($("result").hidden && state.view === "result") compare("marks");
    const [seen, before] = [
      task ? `${task.number} ${task.state}` : "searched" in state.status ? "none" : "",
      lastSeen,
    ];
    lastSeen = seen;
    if (!task || seen === before) return;
    makePlan();
    if (task.state === "done") showResult(task, Boolean(before));
    else if (task.state !== "cancelled") set({ panel: "restore" });
  });
}
