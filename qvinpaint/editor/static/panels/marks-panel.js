// The list of marks, and the settings of the one that is selected.

import { $, icon, keptList, make, say } from "../dom.js";
import { boundsOf, fitted } from "../geometry.js";
import * as marks from "../marks.js";
import { seek } from "../player.js";
import { change, remove } from "../saving.js";
import { selectedMark, set, state, watch } from "../state.js";
import { frameClock, lastFrame, shotAround, spanClock, typedFrame } from "../time.js";
import { keptInView } from "../picture/tools.js";

const PLACE = ["x", "y", "width", "height"];
// Why an object was followed no further: backwards, and forwards.
const ENDINGS = {
  cut: ["after a cut", "at a cut"],
  "left the picture": ["where it comes in", "where it leaves"],
  lost: ["where it was lost", "where it was lost"],
  ambiguous: ["where it parts from a look-alike", "where it meets a look-alike"],
};
const form = $("mark");

function changeSelected(alter) {
  if (selectedMark()) change(alter(selectedMark()));
}

export const endHere = (end) => changeSelected((mark) => marks.withEnd(mark, end, state.frame));

export function toggleKey() {
  const toggle = (mark) =>
    (marks.hasKey(mark, state.frame) ? marks.withoutKey : marks.withKey)(mark, state.frame);
  changeSelected((mark) => (marks.isShape(mark) ? toggle(mark) : mark));
  if (selectedMark()?.keys && state.tool !== "box") set({ tool: "select" });
}

function journey(task) {
  if (task?.error) return task.error;
  if (!task?.reached) return "Finding its outline…";
  if (!task.endings) return `Following… ${spanClock(task.reached)} so far.`;
  const [from, to] = task.reached.map((frame, side) =>
    [frameClock(frame), ENDINGS[task.endings[side]]?.[side]].filter(Boolean).join(", "),
  );
  const isLost = task.endings.some((ending) => ending === "lost" || ending === "ambiguous");
  return `Followed from ${from}${from.includes(",") ? "," : ""} to ${to}.${isLost ? " If it shows beyond that, follow it from another box there." : ""}`;
}

function stateOf(mark) {
  if (mark.type === "follow") return journey(state.followed.get(mark.id));
  if (mark.type === "detect") return "This is searched for, frame by frame, when you restore.";
  return marks.isShown(mark, state.frame) ? "" : "It does not apply to this frame.";
}

function whenOf(mark) {
  const task = state.followed.get(mark.id);
  if (mark.type === "follow" && task?.state !== "done")
    return task?.error ? "failed" : "following…";
  const [first, last] = task?.reached ?? marks.spanOf(mark);
  return first === 0 && last === lastFrame() ? "whole video" : spanClock([first, last]);
}

function rowFor({ id, type }) {
  const [title, when] = [make("span"), make("span", { class: "quiet" })];
  const onclick = () => {
    set({ selected: id });
    const [first, last] = state.followed.get(id)?.reached ?? marks.spanOf(selectedMark());
    if (state.frame < first || state.frame > last) seek(selectedMark().at ?? first);
  };
  const choose = make(
    "button",
    { class: "plain", onclick },
    icon(type === "stroke" ? "brush" : type),
    title,
    when,
  );
  const drop = make(
    "button",
    { class: "icon", title: "Delete (Del)", onclick: () => remove(id) },
    icon("delete"),
  );
  const row = make("li", {}, choose, drop);
  const update = (mark) => {
    say(title, marks.titleOf(mark));
    say(when, whenOf(mark));
    choose.ariaCurrent = id === state.selected;
    choose
      .querySelector("use")
      .setAttribute("href", `#i-${mark.type === "stroke" ? "brush" : mark.type}`);
    drop.ariaLabel = `Delete ${marks.titleOf(mark)}`;
    row.classList.toggle("protects", Boolean(mark.protect));
  };
  return [row, update];
}

// What is being typed is left alone.
let typedIn = null;

function showSelected() {
  const mark = selectedMark();
  form.hidden = !mark;
  if (!mark) return;
  const [shape, [first, last]] = [marks.shapeAt(mark, state.frame), marks.spanOf(mark)];
  const values = { title: mark.name ?? "", start: frameClock(first), end: frameClock(last) };
  if (shape) boundsOf(shape).forEach((value, place) => (values[PLACE[place]] = Math.round(value)));
  for (const [name, value] of Object.entries(values))
    if (form.elements[name] !== typedIn) form.elements[name].value = value;
  form.elements.title.placeholder = marks.titleOf(mark);
  form.elements.protect.checked = Boolean(mark.protect);
  say($("mark-state"), stateOf(mark));
  $("mark-state").classList.toggle("error", Boolean(state.followed.get(mark.id)?.error));
  say($("key-frame"), marks.hasKey(mark, state.frame) ? "Remove key frame" : "Add key frame");
  $("mark-place").hidden = !shape;
  $("key-frame").hidden = $("protect-row").hidden = !marks.isShape(mark);
  $("follow-box").hidden = mark.type !== "box" || Boolean(mark.protect);
  $("shadows-row").hidden = mark.type !== "follow";
  $("this-shot").hidden = !state.cuts.length;
}

function withField(mark, { name, value, checked }) {
  if (name === "title")
    return value.trim() ? { ...mark, name: value.trim() } : marks.without(mark, "name");
  if (name === "protect")
    return checked ? { ...mark, protect: true } : marks.without(mark, "protect");
  if (!PLACE.includes(name)) return marks.withEnd(mark, name, typedFrame(value));
  const [shape, place] = [marks.shapeAt(mark, state.frame), PLACE.indexOf(name)];
  if (!shape || value === "") return mark;
  const number =
    place < 2
      ? Number(value)
      : Math.min(Math.max(Number(value), 1), 2 * state.video.size[place - 2]);
  return marks.withShape(
    mark,
    state.frame,
    keptInView(mark, fitted(shape, boundsOf(shape).with(place, number))),
  );
}

function asFollowed(mark) {
  const box = marks.shapeAt(mark, state.frame).box.map(Math.round);
  return {
    ...marks.without(mark, "keys", "edits", "start", "end"),
    type: "follow",
    box,
    at: state.frame,
  };
}

export function setUpMarksPanel() {
  let typedFor = null; // the mark's id, since a click elsewhere may select another before the change
  form.onsubmit = (event) => event.preventDefault();
  form.oninput = (event) => ([typedIn, typedFor] = [event.target, state.selected]);
  form.onchange = (event) => {
    const mark = state.marks.find(({ id }) => id === typedFor);
    typedIn = null;
    if (!event.target.name) return;
    try {
      if (mark) change(withField(mark, event.target));
    } finally {
      showSelected();
    }
  };
  $("start-here").onclick = () => endHere("start");
  $("end-here").onclick = () => endHere("end");
  $("all-frames").onclick = () => changeSelected((mark) => marks.withSpan(mark, [0, lastFrame()]));
  $("this-shot").onclick = () =>
    changeSelected((mark) => marks.withSpan(mark, shotAround(state.frame)));
  $("key-frame").onclick = toggleKey;
  $("follow-box").onclick = () => changeSelected(asFollowed);
  const showList = keptList($("marks"), rowFor);
  watch("marks selected followed", () => {
    $("first-steps").hidden = state.marks.length > 0;
    showList(state.marks);
  });
  watch("marks selected followed frame cuts", showSelected);
  watch("selected", () =>
    $("marks").querySelector("[aria-current=true]")?.scrollIntoView({ block: "nearest" }),
  );
}
