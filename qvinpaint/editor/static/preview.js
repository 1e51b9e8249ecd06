// While the preview is on, keeps it in step with the frame, the marks and the settings.

import { post } from "./api.js";
import { $ } from "./dom.js";
import { middle } from "./geometry.js";
import { extentOf } from "./marks.js";
import { complain, toast } from "./notices.js";

import { pause, play } from "./player.js";
import { save } from "./saving.js";
import { chosen, same, selectedMark, set, state, watch } from "./state.js";
import { poll } from "./status.js";

const TAKEN_OVER = "Another tab has taken over the preview.";
const SETTLING = 120; // milliseconds without a change before a preview is asked for

let asked = null; // the `basis` and the `frames` of the last request, and its `task` once known
let timer = null;
let lastRequest = Promise.resolve();
const told = new Set();

// The server keeps only the preview that it heard of last, so no request may overtake another.
function postInTurn(name, values) {
  const request = lastRequest.then(() => post(name, values));
  lastRequest = request.catch(() => {});
  return request;
}

// Returns all that a preview depends on, but for the frame.
function basis() {
  const { method, preset, dilate, shadows, translucent } = state.choices;
  const followed = [...state.followed.values()].map((task) => task.state === "done");
  return [state.saved.revision, followed, method, preset, dilate, shadows, translucent];
}

async function ask(loops) {
  if (!(await save()) || state.view !== "preview") return;
  const own = (asked = { basis: basis(), frames: [state.frame, state.frame], loops });
  set({ after: null, previewing: loops ? "Restoring a few seconds…" : "Restoring this frame…" });
  $("loop").ariaPressed = loops;
  try {
    const task = await postInTurn("preview", { ...chosen(), frame: state.frame, loops });
    Object.assign(own, { task: task.number, frames: task.frames });
    takeAnswer(); // the status may have told of the task's end already, and will not change again
    poll();
  } catch (error) {
    set({ previewing: error.message });
  }
}

function renew() {
  clearTimeout(timer);
  $("preview").ariaPressed = state.view === "preview";
  $("preview-row").hidden = state.view !== "preview";
  if (state.isGone) return set({ previewing: "" });
  if (state.view !== "preview") {
    if (asked) postInTurn("cancel", { task: "preview" }).catch(complain);
    asked = null;
    if (state.view === "marks") set({ after: null });
    return;
  }
  if (
    asked &&
    same(asked.basis, basis()) &&
    asked.frames[0] <= state.frame &&
    state.frame <= asked.frames[1]
  )
    return;
  if (state.playing) set({ previewing: "Pause to see a frame restored." });
  else timer = setTimeout(ask, SETTLING, false);
}

function words(task) {
  if (task.error) return task.error;
  if (task.state === "cancelled") return TAKEN_OVER;
  if (!task.quality)
    return state.status.warming
      ? "Getting the solver ready. The very first time takes several seconds…"
      : state.previewing;
  if (task.state === "running") return "This is a first answer. A better one is on its way…";
  if (task.quality === "rough") return "This is rough, since an object is still being followed.";
  if (task.quality === "near")
    return "This is from the frames nearby. The file may differ, since a run reads the whole video.";
  return task.changes
    ? "Drag the divider to compare. Marks can still be changed."
    : "Nothing is marked in this frame.";
}

function takeAnswer() {
  const task = state.status.preview;
  if (task?.number > asked?.task && !asked.hasEnded) return set({ previewing: TAKEN_OVER });
  if (!task || task.number !== asked?.task) return;
  asked.hasEnded = task.state !== "running";
  set({ previewing: words(task) });
  for (const note of task.notes)
    if (!told.has(note.text) && told.add(note.text)) toast(note.text, note);
  if (!task.quality || task.quality === asked.quality) return;
  asked.quality = task.quality;
  set({ after: { task: task.number, frames: task.frames, quality: task.quality } });
  if (asked.loops) play(task.frames);
}

// The divider starts in the middle of a mark, so that both sides show something.
export function compare(view) {
  const box = [selectedMark(), ...state.marks]
    .map((mark) => mark && !mark.protect && extentOf(mark))
    .find(Boolean);
  if (box && view !== "marks")
    set({ split: Math.min(Math.max(middle(box)[0] / state.video.size[0], 0), 1) });
  pause();
  set({ view, after: view === "result" ? { isResult: true } : null });
}

export const togglePreview = () => compare(state.view === "preview" ? "marks" : "preview");

export function setUpPreview() {
  $("preview").onclick = togglePreview;
  $("tint").onchange = () => set({ tint: $("tint").checked });
  $("loop").onclick = () => {
    clearTimeout(timer);
    pause();
    ask(!asked?.loops);
  };
  watch("view frame playing saved choices followed isGone", renew);
  watch("status", takeAnswer);
}
