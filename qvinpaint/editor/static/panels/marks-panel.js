// The list of marks, and the settings of the one that is selected.

import { $, icon, keptList, make, say, showIn } from "../dom.js";
import { change, remove } from "../editing.js";
import { boundsOf } from "../geometry.js";
import * as marks from "../marks.js";
import { chooseTool } from "../picture/tools.js";
import { seek } from "../player.js";
import { selectedMark, set, state, watch } from "../state.js";
import { frameClock, lastFrame, shotAround, spanClock } from "../time.js";
import { PLACE, enter } from "../typing.js";

const ICONS = { stroke: "brush", reject: "close" };
// Why an object was followed no further: backwards, and forwards.
const ENDINGS = {
  cut: ["after a cut", "at a cut"],
  "left the picture": ["where it comes in", "where it leaves"],
  lost: ["where it was lost", "where it was lost"],
  ambiguous: ["where it parts from a look-alike", "where it meets a look-alike"],
};
const form = $("mark");

function changeSelected(alter) {
  const mark = selectedMark();
  if (mark && marks.covers(mark)) change(alter(mark));
}

export const endHere = (end) => changeSelected((mark) => marks.withEnd(mark, end, state.frame));

export function toggleKey() {
  const toggle = (mark) =>
    (marks.hasKey(mark, state.frame) ? marks.withoutKey : marks.withKey)(mark, state.frame);
  changeSelected((mark) => (marks.isShape(mark) ? toggle(mark) : mark));
  if (selectedMark()?.keys && state.tool !== "box") chooseTool("select");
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
  if (mark.type === "plate") return `${mark.image} fills the marks in its shot.`;
  if (mark.type === "reject") return "Nothing is detected there. Delete this to undo that.";
  if (marks.isFollowed(mark)) return journey(state.followed.get(mark.id));
  if (mark.type === "detect") return "This is searched for, frame by frame, when you restore.";
  return marks.isShown(mark, state.frame) ? "" : "It does not apply to this frame.";
}

function whenOf(mark) {
  const task = state.followed.get(mark.id);
  if (mark.type === "plate") return frameClock(mark.at);
  if (marks.isFollowed(mark) && task?.state !== "done")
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
    icon(ICONS[type] ?? type),
    title,
    when,
  );
  // The second click of a double click would land on the next row.
  const drop = make(
    "button",
    { class: "icon", title: "Delete (Del)", onclick: (event) => event.detail < 2 && remove(id) },
    icon("delete"),
  );
  const row = make("li", {}, choose, drop);
  const update = (mark) => {
    say(title, marks.titleOf(mark));
    say(when, whenOf(mark));
    choose.ariaCurrent = id === state.selected;
    choose.querySelector("use").setAttribute("href", `#i-${ICONS[mark.type] ?? mark.type}`);
    drop.ariaLabel = `Delete ${marks.titleOf(mark)}`;
    row.classList.toggle("protects", Boolean(mark.protect));
  };
  return [row, update];
}

const canFollow = (mark) =>
  marks.isShape(mark) && (mark.type === "box" || !marks.shapeAt(mark, state.frame).edits);

// A control that does not apply is disabled and not hidden, so that nothing moves under the pointer.
function showSelected() {
  const mark = selectedMark();
  form.hidden = !mark;
  if (!mark) return;
  const [shape, [first, last]] = [marks.shapeAt(mark, state.frame), marks.spanOf(mark)];
  const values = { title: mark.name ?? "", start: frameClock(first), end: frameClock(last) };
  PLACE.forEach((name, place) => (values[name] = shape ? Math.round(boundsOf(shape)[place]) : ""));
  if (state.typed?.id === mark.id) values[state.typed.name] = state.typed.text;
  for (const [name, value] of Object.entries(values)) showIn(form.elements[name], value);
  form.elements.title.placeholder = marks.titleOf(mark);
  showIn(form.elements.protect, mark.protect);
  showIn($("shadows"), state.choices.shadows);
  const isTrue = state.remark?.id === mark.id && state.remark.marks === state.committed;
  say($("mark-remark"), isTrue ? state.remark.text : "");
  say($("mark-state"), stateOf(mark));
  $("mark-state").classList.toggle("error", Boolean(state.followed.get(mark.id)?.error));
  say($("key-frame"), marks.hasKey(mark, state.frame) ? "Remove key frame" : "Add key frame");
  say($("follow-it"), mark.follow ? "Stop following" : "Follow it");
  $("mark-settings").hidden = !marks.covers(mark);
  $("mark-place").disabled = !shape;
  $("key-frame").disabled = !marks.isShape(mark);
  $("follow-it").disabled = !(mark.follow || canFollow(mark));
  $("this-shot").disabled = !state.cuts.length;
  form.elements.protect.disabled = mark.type === "detect";
  $("shadows-row").hidden = mark.type !== "follow" || Boolean(mark.protect);
}

// A box is taken to be around an object. Any other shape stays on the picture under it.
function toggledFollowing(mark) {
  if (mark.follow) return marks.without(mark, "follow", "at");
  const own = {
    ...marks.without(mark, "keys"),
    ...marks.shapeAt(mark, state.frame),
    at: state.frame,
  };
  if (mark.type !== "box") return marks.withSpan({ ...own, follow: true }, marks.spanOf(mark));
  const box = own.box.map(Math.round);
  return { ...marks.without(own, "edits", "start", "end"), type: "follow", box };
}

function onInput({ target }) {
  if (target.type === "checkbox") return;
  const typed = { id: state.selected, name: target.name, text: target.value, frame: state.frame };
  set({ typed, remark: null });
}

function setUpFields() {
  form.onsubmit = (event) => event.preventDefault();
  form.oninput = onInput;
  form.onchange = enter;
  form.addEventListener("focusout", enter);
  form.onkeydown = (event) => {
    if (event.key === "Enter") enter();
    if (event.key === "Escape") set({ typed: null });
  };
  // It comes before any press elsewhere, which may start from the mark as it is then.
  addEventListener(
    "pointerdown",
    (event) => event.target.name !== state.typed?.name && enter(),
    true,
  );
  form.elements.protect.onchange = ({ target }) =>
    changeSelected((mark) =>
      target.checked ? { ...mark, protect: true } : marks.without(mark, "protect"),
    );
  $("shadows").onchange = () =>
    set({ choices: { ...state.choices, shadows: $("shadows").checked } });
}

export function setUpMarksPanel() {
  setUpFields();
  $("start-here").onclick = () => endHere("start");
  $("end-here").onclick = () => endHere("end");
  $("all-frames").onclick = () => changeSelected((mark) => marks.withSpan(mark, [0, lastFrame()]));
  $("this-shot").onclick = () =>
    changeSelected((mark) => marks.withSpan(mark, shotAround(state.frame)));
  $("key-frame").onclick = toggleKey;
  $("follow-it").onclick = () => changeSelected(toggledFollowing);
  const showList = keptList($("marks"), rowFor);
  watch("marks selected followed", () => {
    $("first-steps").hidden = state.marks.length > 0;
    showList(state.marks);
  });
  watch("marks selected followed frame cuts typed remark choices", showSelected);
  watch("selected", () =>
    $("marks").querySelector("[aria-current=true]")?.scrollIntoView({ block: "nearest" }),
  );
}
