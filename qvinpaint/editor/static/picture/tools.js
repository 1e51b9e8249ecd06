// What each tool does with a press on the picture. Points are in the picture's pixels.

import { $, clamp, say } from "../dom.js";
import { add, change, commit, dropDraft, identified, isDrawingPolygon } from "../editing.js";
import { boxBetween, rounded } from "../geometry.js";
import { coverOf, isShape, isShown, shapeAt, withStroke } from "../marks.js";
import { toast } from "../notices.js";
import { selectedMark, set, state, watch } from "../state.js";
import { isEmpty, overlap } from "./coverage.js";
import { hint } from "./hints.js";
import { STEP, apart, grabbing, grip, handleAt, inPicture, markAt, movableAt } from "./moving.js";
import { middleOfView } from "./viewport.js";

const WIDEST_BRUSH = 0.4; // of the picture's shorter side
const SAME_SPOT = 1.5; // pixels of the screen, between the two clicks of a double click

function addBox(box) {
  add(state.tool === "follow" ? { type: "follow", box, at: state.frame } : { type: "box", box });
}

// A click takes the object under it. One that `excludes` takes what is there out of the selected one.
function clickOnObject(point, excludes) {
  const [mark, hit, click] = [selectedMark(), markAt(point), point.map(Math.floor)];
  if (hit && !excludes) return set({ selected: hit.id });
  if (click.some((value, axis) => value < 0 || value >= state.video.size[axis])) return;
  if (state.video.model_advice)
    return toast(`${state.video.model_advice} Or drag a box around it.`);
  if (!excludes) return add({ type: "follow", click, at: state.frame });
  const own = [mark, hit].find((each) => each?.type === "follow");
  if (!own) return toast("First click on an object. Then Alt and a click take a part out of it.");
  change({ ...own, clicks: [...(own.clicks ?? []), { at: state.frame, click, exclude: true }] });
}

function boxing(start, isModified) {
  return {
    move(point) {
      const box = boxBetween(...[start, point].map((corner) => inPicture(corner).map(Math.round)));
      set({ sketch: apart(start, point) >= STEP && box[2] && box[3] ? { box } : null });
    },
    end() {
      if (state.sketch) addBox(state.sketch.box);
      else if (state.tool === "follow") clickOnObject(start, isModified);
      else set({ selected: markAt(start)?.id ?? null });
      set({ sketch: null });
    },
  };
}

const takesPaint = (mark) => isShape(mark) || mark.type === "follow";

function paint(stroke) {
  const mark = selectedMark();
  if (mark && takesPaint(mark) && isShown(mark, state.frame))
    return change(withStroke(mark, state.frame, stroke));
  add({ type: "stroke", ...stroke });
}

function isErased(mark) {
  const frames = mark.keys?.map((key) => key.at) ?? [state.frame];
  return isShape(mark) && frames.every((frame) => isEmpty(shapeAt(mark, frame)));
}

// What is detected, or follows as it was drawn, cannot be painted on, so its pixels are protected.
function erase(stroke) {
  const touched = state.marks.filter((mark) => coverOf(mark) && overlap(coverOf(mark), stroke));
  if (!touched.length) return toast("Nothing is marked there to erase.");
  const marks = state.marks.flatMap((mark) => {
    if (!touched.includes(mark) || !takesPaint(mark)) return mark;
    const left = withStroke(mark, state.frame, stroke);
    return isErased(left) ? [] : left;
  });
  const { points, width } = stroke;
  if (touched.some((mark) => !takesPaint(mark) && !mark.protect))
    marks.push(identified({ type: "stroke", name: "Protected", protect: true, points, width }));
  commit(marks);
}

function stroking(start) {
  const erases = state.tool === "eraser";
  const stroke = {
    points: [start.map(rounded)],
    width: state.brush,
    ...(erases && { erase: true }),
  };
  set({ sketch: { ...stroke } });
  return {
    move(point) {
      if (apart(point, stroke.points.at(-1)) < STEP) return;
      stroke.points.push(point.map(rounded));
      set({ sketch: { ...stroke } });
    },
    end() {
      set({ sketch: null });
      if (overlap(stroke, { box: [0, 0, ...state.video.size] })) (erases ? erase : paint)(stroke);
    },
  };
}

function closePolygon() {
  if (!isDrawingPolygon() || state.sketch.points.length < 3) return false;
  add({ type: "polygon", points: state.sketch.points });
  set({ sketch: null, tool: "select" });
  return true;
}

// An unfinished polygon is not lost to another tool.
export function chooseTool(tool) {
  if (isDrawingPolygon() && tool !== "polygon") {
    toast(
      closePolygon()
        ? "The polygon was closed."
        : "The polygon had under three corners, and is gone.",
    );
    set({ sketch: null });
  }
  set({ tool, view: state.view === "result" ? "marks" : state.view });
}

function addVertex(point) {
  const [points, vertex] = [state.sketch?.points ?? [], inPicture(point).map(rounded)];
  const isRepeated = points.length && apart(points.at(-1), vertex) <= SAME_SPOT;
  if (isRepeated || (points.length > 2 && apart(points[0], vertex) <= grip())) closePolygon();
  else set({ sketch: { points: [...points, vertex] } });
  return { move() {}, end() {} };
}

// Returns what follows the pointer from here on, or null if the picture is to be panned.
export function press(point, isModified) {
  if (state.tool === "polygon") return addVertex(point);
  if (state.tool === "brush" || state.tool === "eraser") return stroking(point);
  if (state.tool !== "select") return (!isModified && grabbing(point)) || boxing(point, isModified);
  const gesture = grabbing(point);
  if (!handleAt(point)) set({ selected: markAt(point)?.id ?? null });
  return gesture;
}

export function breakOff() {
  dropDraft();
  if (!isDrawingPolygon()) set({ sketch: null });
}

export function cursorAt(point) {
  const handle = handleAt(point);
  if (handle?.side) {
    const [x, y] = handle.side;
    return `${["n", "", "s"][y + 1]}${["w", "", "e"][x + 1]}-resize`;
  }
  if (handle || movableAt(point)) return "move";
  return state.tool === "select" ? "grab" : "crosshair";
}

// For the keyboard: the numbers in the panel then move it.
export function addInMiddle() {
  if (state.sketch) return closePolygon();
  const reach = Math.max(Math.min(...state.video.size) / 10, 1);
  const corner = (way) => inPicture(middleOfView().map((value) => Math.round(value + way * reach)));
  const box = boxBetween(corner(-1), corner(1));
  if (box[2] && box[3]) add({ type: "box", box });
}

const widestBrush = () => Math.max(WIDEST_BRUSH * Math.min(...state.video.size), 4);

export function scaleBrush(factor) {
  const width = factor > 1 ? Math.ceil(state.brush * factor) : Math.floor(state.brush * factor);
  set({ brush: clamp(width, 1, Math.round(widestBrush())) });
}

export function setUpTools() {
  const buttons = [...$("tools").children];
  for (const button of buttons) button.onclick = () => chooseTool(button.dataset.tool);
  $("brush").oninput = () => set({ brush: Math.round(widestBrush() ** ($("brush").value / 100)) });
  set({ brush: Math.max(Math.round(Math.min(...state.video.size) / 20), 1) });
  watch("brush", () => {
    if (document.activeElement !== $("brush"))
      $("brush").value = (100 * Math.log(state.brush)) / Math.log(widestBrush());
    $("brush").ariaValueText = `${state.brush} pixels`;
  });
  watch("tool", () => {
    for (const button of buttons) button.ariaPressed = button.dataset.tool === state.tool;
    $("brush-row").hidden = !["brush", "eraser"].includes(state.tool);
  });
  watch("tool marks selected view previewing frame followed", () => say($("hint"), hint()));
}
