// Draws the marks over the picture. The context is in the picture's own pixels.

import { cleared, colour } from "../dom.js";
import { boundsOf, middle } from "../geometry.js";
import { covers, isShape, isShown, outlinesOf, shapeAt } from "../marks.js";
import { verdictOn } from "../verdicts.js";
import { selectedMark, state } from "../state.js";
import { boxPath, fillShape, pathOf } from "./coverage.js";
import { placing, toStage } from "./viewport.js";

const OPACITY = 0.42;
const MOST_VERTICES = 40; // a polygon with more is stretched by its bounds, as other shapes are
const layer = document.createElement("canvas");

function strokeThinly(context, path, tint, dashes = []) {
  const pixel = 1 / placing().scale[1];
  context.save();
  Object.assign(context, { strokeStyle: tint, lineWidth: 1.5 * pixel, lineJoin: "round" });
  context.setLineDash(dashes.map((length) => length * pixel));
  context.stroke(path);
  context.restore();
}

export function paintOutlines(context, outlines, tint, opacity = OPACITY) {
  const path = pathOf(outlines);
  context.save();
  Object.assign(context, { fillStyle: tint, globalAlpha: opacity });
  context.fill(path, "evenodd");
  context.restore();
  strokeThinly(context, path, tint);
}

// A shape is put together on a layer of its own, so that it erases from nothing else.
function paintShape(context, shape, tint) {
  const own = cleared(layer, context.canvas.clientWidth, context.canvas.clientHeight);
  own.setTransform(context.getTransform());
  Object.assign(own, { fillStyle: tint, strokeStyle: tint });
  fillShape(own, shape);
  context.save();
  context.resetTransform();
  context.globalAlpha = OPACITY;
  context.drawImage(layer, 0, 0);
  context.restore();
  if (!shape.width && !shape.edits)
    strokeThinly(context, shape.box ? boxPath(shape.box) : pathOf([shape.points]), tint);
}

const placesOf = (mark, frame) =>
  mark.within?.filter((area) => isShown(area, frame)).map((area) => area.box);

// Paints what was found inside some `boxes`, or everywhere, but for what has been rejected.
function paintFound(context, outlines, boxes, tint) {
  const whole = [0, 0, ...state.video.size];
  const rejected = state.marks.filter((mark) => mark.type === "reject");
  context.save();
  context.clip(boxPath(...(boxes ?? [whole])));
  for (const box of rejected.flatMap((mark) => placesOf(mark, state.frame) ?? []))
    context.clip(boxPath(whole, box), "evenodd");
  paintOutlines(context, outlines, tint);
  context.restore();
  strokeThinly(context, boxPath(...(boxes ?? [whole])), tint, [5, 4]);
}

function paintClick(context, [x, y], tint) {
  const dot = new Path2D();
  dot.ellipse(x, y, ...placing().scale.map((scale) => 5 / scale), 0, 0, 2 * Math.PI);
  context.fillStyle = tint;
  context.fill(dot);
  strokeThinly(context, dot, "#fff");
}

function paintMark(context, mark, frame) {
  const tint = colour(mark.protect ? "protect" : "mask");
  if (isShape(mark)) return paintShape(context, shapeAt(mark, frame), tint);
  if (mark.type === "detect")
    return paintFound(context, outlinesOf(mark), placesOf(mark, frame), tint);
  paintOutlines(context, outlinesOf(mark), tint);
  if (mark.at === frame) {
    if (mark.click) paintClick(context, mark.click, tint);
    else if (mark.box) strokeThinly(context, boxPath(mark.box), tint, [5, 4]);
    else if (!outlinesOf(mark).length) paintShape(context, shapeAt(mark, frame), tint);
  }
  for (const { at, click, exclude } of mark.clicks ?? [])
    if (at === frame) paintClick(context, click, exclude ? "#222" : tint);
  if (state.followed.get(mark.id)?.state === "done") return; // its outline has the strokes in it
  for (const stroke of mark.strokes ?? [])
    if (stroke.at === frame) paintShape(context, stroke, stroke.erase ? "#fff" : tint);
}

export function paintMarks(context) {
  const { frame, sketch } = state;
  for (const mark of state.marks.filter(covers))
    if (isShown(mark, frame)) paintMark(context, mark, frame);
  for (const proposal of state.panel === "find" ? (state.findings?.proposals ?? []) : []) {
    if (verdictOn(proposal) || !isShown(proposal.mark, frame)) continue;
    paintFound(
      context,
      state.picture.found[proposal.kind] ?? [],
      [proposal.box],
      colour("proposal"),
    );
  }
  if (state.pointedAt && state.panel === "find") {
    context.fillStyle = "#0009";
    context.fill(boxPath([0, 0, ...state.video.size], state.pointedAt), "evenodd");
  }
  if (sketch) paintShape(context, sketch, sketch.erase ? "#fff" : colour("mask"));
}

// Returns the points by which the selected shape is reshaped: its vertices, or its bounds' sides.
export function handles() {
  const mark = selectedMark();
  const shape = mark && isShown(mark, state.frame) && shapeAt(mark, state.frame);
  if (!shape || !["select", "box", "follow"].includes(state.tool)) return [];
  if (mark.type === "polygon" && !shape.edits && shape.points.length <= MOST_VERTICES) {
    return shape.points.map((point, vertex) => ({ point, vertex }));
  }
  const bounds = boundsOf(shape);
  const sides = [-1, 0, 1].flatMap((x) => [-1, 0, 1].map((y) => [x, y])).filter(([x, y]) => x || y);
  const pointOn = (side) =>
    middle(bounds).map((value, axis) => value + (side[axis] * bounds[2 + axis]) / 2);
  return sides.map((side) => ({ side, point: pointOn(side) }));
}

// Here the context is in the stage's pixels. `pointer` is in the picture's.
export function paintHandles(context, pointer) {
  const corners =
    state.tool === "polygon"
      ? (state.sketch?.points ?? [])
      : handles().map((handle) => handle.point);
  Object.assign(context, { fillStyle: "#fff", strokeStyle: "#222", lineWidth: 1 });
  for (const [x, y] of corners.map(toStage)) {
    context.fillRect(x - 3, y - 3, 6, 6);
    context.strokeRect(x - 3.5, y - 3.5, 7, 7);
  }
  if (!pointer || !["brush", "eraser"].includes(state.tool)) return;
  for (const [tint, inset] of [
    ["#000", 0],
    ["#fff", 1],
  ]) {
    const radii = placing().scale.map((scale) => Math.max((scale * state.brush) / 2 - inset, 1));
    context.strokeStyle = tint;
    context.beginPath();
    context.ellipse(...toStage(pointer), ...radii, 0, 0, 2 * Math.PI);
    context.stroke();
  }
}
