// What a restoration has made, what it has left, and the way from one such place to the next.

import { $, make, say } from "../dom.js";
import { add } from "../editing.js";
import { KINDS, withSpan } from "../marks.js";
import { toast } from "../notices.js";
import { pause, seek } from "../player.js";
import { compare } from "../preview.js";
import { chosen, same, set, state, watch } from "../state.js";
import { duration, frameClock, spanClock } from "../time.js";
import { onRestoration, start } from "./restore-panel.js";

const MARGIN = 4; // pixels around a leftover, when it is marked

const result = () => (state.status.restoration?.state === "done" ? state.status.restoration : null);
export const markers = () => result()?.markers ?? [];
export const framesOf = (marker) => [marker.first_frame, marker.last_frame];

export function showMarker(marker) {
  seek(marker.first_frame);
  set({ panel: "restore" });
  if (state.view !== "result") compare("result");
}

// Goes to the next marker, or with a `way` of -1 to the one before. It wraps around.
export function stepToMarker(way) {
  const all = way > 0 ? markers() : markers().toReversed();
  const next = all.find((marker) => way * (marker.first_frame - state.frame) > 0) ?? all[0];
  if (next) showMarker(next);
}

function markLeftover(marker) {
  const box = marker.box.map((value, place) => value + (place < 2 ? -MARGIN : 2 * MARGIN));
  add(withSpan({ type: "box", name: "Leftover", box }, framesOf(marker)));
  seek(marker.first_frame);
  set({ view: "marks" });
}

function markerRow(marker) {
  const [first, last] = framesOf(marker);
  const when = first === last ? frameClock(first) : spanClock([first, last]);
  const show = make("button", { onclick: () => showMarker(marker) }, when);
  const mark = marker.box
    ? [make("button", { onclick: () => markLeftover(marker) }, "Mark it")]
    : [];
  return make("li", { class: "buttons" }, show, make("span", {}, marker.text), ...mark);
}

function factsOf(task) {
  const missing = task.not_found.map((kind) => KINDS[kind].toLowerCase()).join(", ");
  const facts = [
    task.is_unchanged && "Nothing was restored: the marks cover no pixel.",
    missing && `Not found, and so not removed: ${missing}.`,
    task.copied_frames &&
      `${task.copied_frames} of its ${task.frames} frames were copied as they were.`,
    task.invented_share >= 0.005 &&
      `${Math.round(100 * task.invented_share)}% of the fill is invented: no frame showed it.`,
  ];
  return facts.filter(Boolean).join(" ");
}

// Returns what has changed since the file was written, in words.
function changesSince(task) {
  const own = chosen();
  const names = Object.keys(task.choices).filter((name) => name !== "output");
  if (task.revision !== state.saved.revision)
    return "The marks have changed since. The file does not have those changes.";
  const isSame = names.every((name) => String(own[name] ?? false) === String(task.choices[name]));
  return isSame ? "" : "The settings have changed since.";
}

let listed = null; // the markers in the list

function showResult() {
  const task = result();
  $("result").hidden = !task;
  if (!task && state.view === "result") set({ view: "marks" });
  if (!task) return;
  say($("result-name"), `Wrote ${task.output}`);
  say($("result-facts"), ` in ${duration(task.seconds)}. ${factsOf(task)}`);
  say($("result-changes"), changesSince(task));
  $("restore-changes").hidden = !changesSince(task);
  $("show-result").ariaPressed = state.view === "result";
  $("looks-title").hidden = !task.markers.length;
  if (!same(listed, task.markers)) $("looks").replaceChildren(...task.markers.map(markerRow));
  listed = task.markers;
}

function playInBrowser() {
  const video = $("player").querySelector("video");
  const fail = () => {
    $("player").close();
    toast(
      "This browser cannot play that kind of file. Press Play here, or open it in a video player.",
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
  video.src = `api/result/file?task=${result().number}`;
  $("player").showModal();
}

export function setUpResultPanel() {
  $("show-result").onclick = () => compare(state.view === "result" ? "marks" : "result");
  $("play-result").onclick = playInBrowser;
  $("next-look").onclick = () => stepToMarker(1);
  $("restore-changes").onclick = () =>
    start({ ...state.choices, output: result().choices.output, overwrite: true });
  watch("status saved choices view", showResult);
  onRestoration((task, isFresh) => {
    // One who has gone on marking is not taken away from that.
    if (task.state !== "done" || !isFresh || changesSince(task) || state.sketch) return;
    $("result").scrollIntoView({ block: "nearest" });
    showMarker(task.markers[0] ?? { first_frame: state.frame });
  });
}
