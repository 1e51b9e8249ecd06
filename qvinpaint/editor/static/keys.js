// The keyboard. The list in the help is made from the same table.

import { $, breakDrag, make } from "./dom.js";
import { isDrawingPolygon, redo, remove, takeBackCorner, undo } from "./editing.js";
import { endHere, toggleKey } from "./panels/marks-panel.js";
import { stepToMarker } from "./panels/result-panel.js";
import { shift, zoom } from "./picture/stage.js";
import { addInMiddle, chooseTool, scaleBrush } from "./picture/tools.js";
import { seek, togglePlaying } from "./player.js";
import { compare, togglePreview } from "./preview.js";
import { toggleSound } from "./sound.js";
import { set, state } from "./state.js";
import { frameAt, lastFrame, shotAround, timeOf } from "./time.js";

const PAN = 80; // pixels of the screen
// The controls that lose the focus after each of these events, if a pointer caused it.
const RELEASED = {
  click: "button, summary, [type=checkbox], [type=range]",
  change: "select, [type=checkbox], [type=range]",
};

const step = (frames) => () => seek(state.frame + frames);
const skip = (seconds) => () => seek(frameAt(timeOf(state.frame) + seconds));
const tool = (name) => () => chooseTool(name);
const erase = () => (isDrawingPolygon() ? takeBackCorner() : remove(state.selected));

function backOut() {
  if (breakDrag()) return;
  if (state.sketch) set({ sketch: null });
  else if (state.view !== "marks") compare("marks");
  else set({ selected: null });
}

// Each row has its keys in words, what they do, and an action for each key.
const KEYS = [
  ["Space, K", "play or pause", { " ": togglePlaying, k: togglePlaying }],
  ["V, R, P", "select, box, polygon", { v: tool("select"), r: tool("box"), p: tool("polygon") }],
  [
    "←, →",
    "a frame back or on",
    { ArrowLeft: step(-1), ArrowRight: step(1), ",": step(-1), ".": step(1) },
  ],
  ["B, E, F", "brush, eraser, follow", { b: tool("brush"), e: tool("eraser"), f: tool("follow") }],
  ["Shift+←, →", "a second", { "Shift+ArrowLeft": skip(-1), "Shift+ArrowRight": skip(1) }],
  [
    "[, ]",
    "a smaller or a larger brush",
    { "[": () => scaleBrush(0.8), "]": () => scaleBrush(1.25) },
  ],
  ["J, L", "ten seconds", { j: skip(-10), l: skip(10) }],
  ["I, O", "start or end the mark here", { i: () => endHere("start"), o: () => endHere("end") }],
  [
    "↑, ↓",
    "the last or the next cut",
    {
      ArrowUp: () => seek(shotAround(state.frame - 1)[0]),
      ArrowDown: () => seek(shotAround(state.frame)[1] + 1),
    },
  ],
  ["G", "add or remove a key frame", { g: toggleKey }],
  [
    "Home, End",
    "the first or the last frame",
    { Home: () => seek(0), End: () => seek(lastFrame()) },
  ],
  ["Delete", "delete the mark, or the last corner", { Delete: erase, Backspace: erase }],
  [
    "+, −, 0",
    "zoom in, zoom out, fit",
    { "+": () => zoom(1.5), "=": () => zoom(1.5), "-": () => zoom(1 / 1.5), 0: () => zoom(0) },
  ],
  ["Ctrl+Z, Ctrl+Y", "undo, redo", { "Ctrl+z": undo, "Ctrl+y": redo, "Ctrl+Shift+z": redo }],
  [
    "W, A, S, D",
    "pan; or drag with the right button",
    {
      w: () => shift(0, PAN),
      a: () => shift(PAN, 0),
      s: () => shift(0, -PAN),
      d: () => shift(-PAN, 0),
    },
  ],
  ["Enter", "add a box, or close a polygon", { Enter: addInMiddle }],
  ["C", "preview", { c: togglePreview }],
  ["Esc", "back out, or select nothing", { Escape: backOut }],
  [
    "N, U",
    "the next or the last place to check",
    { n: () => stepToMarker(1), u: () => stepToMarker(-1) },
  ],
  ["M", "sound off or on", { m: toggleSound }],
  ["?", "this list", { "?": () => $("keys").showModal() }],
];
const ACTIONS = Object.assign({}, ...KEYS.map((row) => row[2]));

// Whether the element with the focus has a use of its own for a key.
function isTaken({ target, key, ctrlKey, metaKey }) {
  // Once its text has been entered, a mark's field has nothing of its own to undo.
  const isHistory = (ctrlKey || metaKey) && /^[zy]$/i.test(key);
  if (isHistory && target.closest("#mark") && !state.typed) return false;
  if (
    target.closest("dialog") ||
    target.matches("select, input:not([type=checkbox], [type=range])")
  )
    return true;
  if (key === "Enter" || key === " ") return target.matches("button, summary, input");
  return target.matches("[type=range]") && /^(Arrow|Home|End)/.test(key);
}

function onKey(event) {
  const [key, hasControl] = [
    event.key.length === 1 ? event.key.toLowerCase() : event.key,
    event.ctrlKey || event.metaKey,
  ];
  // Many keyboards need AltGr or Option for [ and ], and Shift for other signs.
  const isSign = event.altKey && "[]".includes(key);
  const hasShift = event.shiftKey && (hasControl || key.length > 1);
  const action =
    ACTIONS[isSign ? key : `${hasControl ? "Ctrl+" : ""}${hasShift ? "Shift+" : ""}${key}`];
  if (!action || event.defaultPrevented || (event.altKey && !isSign) || isTaken(event)) return;
  event.preventDefault();
  action();
}

export function setUpKeys() {
  addEventListener("keydown", onKey);
  // After a click, Space should play and the arrows should step, and not work that control again.
  let isPointing = false;
  addEventListener("pointerdown", () => (isPointing = true), true);
  addEventListener("keydown", () => (isPointing = false), true);
  for (const [name, controls] of Object.entries(RELEASED)) {
    addEventListener(
      name,
      () => isPointing && document.activeElement.matches(controls) && document.activeElement.blur(),
    );
  }
  // A press on these ends any typing, but gives them no focus, whose ring is for the keyboard.
  for (const id of ["picture", "timeline", "divider"]) {
    $(id).onmousedown = (event) => {
      event.preventDefault();
      document.activeElement.blur();
    };
  }
  $("keys")
    .querySelector("dl")
    .append(...KEYS.flatMap(([keys, what]) => [make("dt", {}, keys), make("dd", {}, what)]));
  $("show-keys").onclick = ACTIONS["?"];
}
