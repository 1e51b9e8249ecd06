// Draws the marks over the picture. The context is in the picture's own pixels.

import { cleared, colour } from "../dom.js";
import { boundsOf, middle } from "../geometry.js";
import { isShape, isShown, outlinesOf, shapeAt, spanOf } from "../marks.js";
import { selectedMark, state } from "../state.js";
import { placing, toStage } from "./viewport.js";

const OPACITY = 0.42;
const MOST_VERTICES = 40; // a polygon with more is stretched by its bounds, as other shapes are
const layer = document.createElement("canvas");

function pathOf(outlines, closes = true) {
  const path = new Path2D();
  for (const points of outlines) {
    path.moveTo(...points[0]);
    for (const point of points) path.lineTo(...point);
    if (closes) path.closePath();
  }
  return path;
}

function boxPath(...boxes) {
  const path = new Path2D();
  for (const box of boxes) path.rect(...box);
  return path;
}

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
  Object.assign(own, { fillStyle: tint, strokeStyle: tint, lineCap: "round", lineJoin: "round" });
  for (const part of [shape, ...(shape.edits ?? [])]) {
    own.globalCompositeOperation = part !== shape && part.erase ? "destination-out" : "source-over";
    if (part.width) {
      own.lineWidth = part.width;
      own.stroke(
        pathOf([[...part.points, part.points.at(-1).map((value) => value + 0.01)]], false),
      );
    } else {
      own.fill(part.box ? boxPath(part.box) : pathOf([part.points]), "evenodd");
    }
  }
  context.save();
  context.resetTransform();
  context.globalAlpha = OPACITY;
  context.drawImage(layer, 0, 0);
  context.restore();
  if (!shape.width && !shape.edits)
    strokeThinly(context, shape.box ? boxPath(shape.box) : pathOf([shape.points]), tint);
}

function paintFound(context, outlines, boxes, tint) {
  context.save();
  if (boxes) context.clip(boxPath(...boxes));
  paintOutlines(context, outlines, tint);
  context.restore();
  if (boxes) strokeThinly(context, boxPath(...boxes), tint, [5, 4]);
}

function paintMark(context, mark, frame) {
  const tint = colour(mark.protect ? "protect" : "mask");
  if (isShape(mark)) return paintShape(context, shapeAt(mark, frame), tint);
  if (mark.type === "detect") {
    const boxes = mark.within?.filter((area) => isShown(area, frame)).map((area) => area.box);
    return paintFound(context, outlinesOf(mark), boxes, tint);
  }
  paintOutlines(context, outlinesOf(mark), tint);
  const box = mark.box ?? [mark.click[0] - 3, mark.click[1] - 3, 7, 7];
  if (mark.at === frame) strokeThinly(context, boxPath(box), tint, [5, 4]);
  if (state.followed.get(mark.id)?.state === "done") return; // its outline has the strokes in it
  for (const stroke of mark.strokes ?? [])
    if (stroke.at === frame) paintShape(context, stroke, stroke.erase ? "#fff" : tint);
}

export function paintMarks(context) {
  const { frame, sketch } = state;
  for (const mark of state.marks) if (isShown(mark, frame)) paintMark(context, mark, frame);
  for (const { kind, box, mark, verdict } of state.panel === "find" ? state.proposals : []) {
    const [first, last] = spanOf(mark);
    if (verdict || frame < first || frame > last) continue;
    paintFound(context, state.picture.found[kind] ?? [], [box], colour("proposal"));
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
