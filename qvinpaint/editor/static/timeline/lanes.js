// A bar on the timeline for each mark, with its ends and its key frames.

import { $, arrowStep, clamp, drag, keptList, make, say } from "../dom.js";
import { commit, draft, dropDraft, replaced } from "../editing.js";
import { covers, isFollowed, spanOf, titleOf, withSpan } from "../marks.js";
import { seek } from "../player.js";

import { markOf, set, state, watch } from "../state.js";
import { frameClock, inVideo, lastFrame } from "../time.js";
import { frameUnder, scrub, xOf } from "./timeline.js";

const SNAP = 6; // pixels within which an end goes to a cut or to the playhead
const ENDS = ["start", "end"];

// The picture shows the frame to which an end has been moved.
function moveEnd(mark, side, frame) {
  const span = spanOf(mark).map(inVideo);
  span[side] = side ? clamp(frame, span[0], lastFrame()) : clamp(frame, 0, span[1]);
  draft(replaced(withSpan(mark, span)));
  seek(span[side]);
}

function dragEnd(event, mark, side) {
  const offset = spanOf(mark)[side] + side - frameUnder(event);
  const edges = [state.frame + side, ...state.cuts];
  const move = (moved) => {
    const edge = frameUnder(moved) + offset;
    const near = edges.find((other) => Math.abs(xOf(other) - xOf(edge)) < SNAP);
    moveEnd(mark, side, Math.round(near ?? edge) - side);
  };
  drag(event, move, (isBroken) => (isBroken ? dropDraft() : commit()));
}

function handleFor(id, side) {
  const onpointerdown = (event) => {
    event.stopPropagation();
    set({ selected: id });
    dragEnd(event, markOf(id), side);
  };
  const onkeydown = (event) => {
    const step = arrowStep(event);
    if (!step) return;
    moveEnd(markOf(id), side, spanOf(markOf(id))[side] + step);
    commit();
  };
  const range = { "aria-valuemin": 0, "aria-valuemax": lastFrame() };
  return make("div", {
    role: "slider",
    tabindex: 0,
    "data-end": ENDS[side],
    ...range,
    onpointerdown,
    onkeydown,
  });
}

// Returns the frames at which something was set: keys, or an object's box and its corrections.
function momentsOf(mark) {
  if (!isFollowed(mark)) return (mark.keys ?? []).map((key) => ({ id: key.at, what: "Key frame" }));
  const corrected = new Set(
    [...(mark.strokes ?? []), ...(mark.clicks ?? [])]
      .map((stroke) => stroke.at)
      .filter((at) => at !== mark.at),
  );
  return [
    { id: mark.at, what: mark.click ? "Click" : mark.box ? "Box" : "Shape" },
    ...[...corrected].map((id) => ({ id, what: "Correction" })),
  ];
}

function momentButton({ id, what }) {
  const label = `${what} at ${frameClock(id)}`;
  const onpointerdown = (event) => event.stopPropagation();
  const button = make("button", {
    "aria-label": label,
    title: label,
    onclick: () => seek(id),
    onpointerdown,
  });
  return [button, () => (button.style.left = `${xOf(id + 0.5)}px`)];
}

export function stretch(element, [first, last]) {
  const [left, right] = [first, last + 1].map((frame) =>
    clamp(xOf(frame), 0, $("film").clientWidth),
  );
  element.hidden = right <= left;
  Object.assign(element.style, { left: `${left}px`, width: `${right - left}px` });
  return [left, right];
}

function laneFor({ id }) {
  const [span, reach, label, moments] = ["span", "reach", "label", "moments"].map((name) =>
    make("div", { class: name }),
  );
  const handles = [0, 1].map((side) => handleFor(id, side));
  const onpointerdown = (event) => {
    set({ selected: id });
    scrub(event);
  };
  const lane = make(
    "div",
    { class: "lane", onpointerdown },
    span,
    reach,
    label,
    ...handles,
    moments,
  );
  const showMoments = keptList(moments, momentButton);
  const update = (mark) => {
    const [frames, title, width] = [spanOf(mark), titleOf(mark), $("film").clientWidth];
    const reached = isFollowed(mark) && (state.followed.get(id)?.reached ?? [mark.at, mark.at]);
    const classes = { selected: id === state.selected, protects: mark.protect, follows: reached };
    for (const [name, isOn] of Object.entries(classes)) lane.classList.toggle(name, Boolean(isOn));
    const [left, right] = stretch(span, frames);
    if (reached) stretch(reach, [Math.max(reached[0], frames[0]), Math.min(reached[1], frames[1])]);
    else reach.hidden = true;
    say(label, title);
    // A bar that is too short for its name has it at the side with more room.
    const [isInside, isRight] = [right - left > 120, width - right > left];
    label.style.left = isInside ? `${left}px` : isRight ? `${right + 6}px` : "";
    label.style.right = isInside || isRight ? "" : `${width - left + 6}px`;
    handles.forEach((handle, side) => {
      handle.style.left = `${clamp(xOf(frames[side] + side), -40, width + 40)}px`;
      handle.ariaLabel = `${side ? "End" : "Start"} of ${title}`;
      Object.assign(handle, {
        ariaValueNow: frames[side],
        ariaValueText: frameClock(frames[side]),
      });
    });
    showMoments(momentsOf(mark));
  };
  return [lane, update];
}

export function setUpLanes() {
  const show = keptList($("lanes"), laneFor);
  watch("marks selected window followed", () => show(state.marks.filter(covers)));
  watch("selected", () =>
    $("lanes").querySelector(".selected")?.scrollIntoView({ block: "nearest" }),
  );
}
