// Picking a mark with the pointer, and moving or reshaping it. Points are in the picture's pixels.

import { clamp } from "../dom.js";
import { commit, draft, replaced } from "../editing.js";
import { boundsOf, boxBetween, fitted, holds, rounded, shifted } from "../geometry.js";
import { coverOf, isShown, keptInView, shapeAt, withShape } from "../marks.js";
import { selectedMark, state } from "../state.js";
import { overlap } from "./coverage.js";
import { handles } from "./painting.js";
import { placing } from "./viewport.js";

export const STEP = 3; // pixels of the screen: a shorter drag is a click, and a stroke has no closer points
// Pixels of the screen within which something is caught.
export const grip = () => (matchMedia("(pointer: coarse)").matches ? 14 : 7);

export const inPicture = (point) =>
  point.map((value, axis) => clamp(value, 0, state.video.size[axis]));
export const apart = (a, b) =>
  Math.hypot(...placing().scale.map((scale, axis) => scale * (a[axis] - b[axis])));

// Returns the smallest of the marks that cover a point, or come very near it.
export function markAt(point) {
  const dot = { points: [point], width: Math.max(grip() / placing().scale[1], 1) };
  const hits = state.marks.filter((mark) => coverOf(mark) && overlap(coverOf(mark), dot));
  const area = (mark) =>
    boundsOf(coverOf(mark))
      .slice(2)
      .reduce((a, b) => a * b);
  return hits.sort((a, b) => area(a) - area(b))[0];
}

function reshaping(mark, start, reshape) {
  const [frame, shape] = [state.frame, shapeAt(mark, state.frame)];
  let hasMoved = false;
  return {
    move(point) {
      hasMoved ||= apart(point, start) >= STEP;
      if (hasMoved)
        draft(replaced(withShape(mark, frame, keptInView(mark, reshape(shape, point)))));
    },
    end: () => commit(),
  };
}

function pulled(shape, { vertex, side }, point) {
  if (!side) return { ...shape, points: shape.points.with(vertex, point.map(rounded)) };
  const [x, y, width, height] = boundsOf(shape);
  const corners = [
    [x, y],
    [x + width, y + height],
  ];
  side.forEach((way, axis) => way && (corners[way > 0 ? 1 : 0][axis] = point[axis]));
  return fitted(shape, boxBetween(...corners));
}

// A box is caught anywhere along its edges. A small one is caught only from outside, and the
// whole of its inside moves it.
function sideAt(box, point) {
  const side = placing().scale.map((scale, axis) => {
    const length = box[2 + axis] * scale;
    const before = (box[axis] - point[axis]) * scale;
    const [beyond, inwards] = [-before - length, length > 4 * grip() ? grip() : 0];
    if (Math.max(before, beyond) > grip()) return null;
    return before > -inwards ? -1 : beyond > -inwards ? 1 : 0;
  });
  return side.includes(null) || side.every((way) => !way) ? null : { side };
}

// Returns the `vertex` or the `side` of the selected shape that a press here would pull.
export function handleAt(point) {
  const all = handles();
  if (!all.length) return null;
  const shape = shapeAt(selectedMark(), state.frame);
  const isNear = all.find((handle) => apart(handle.point, point) <= grip());
  if (!all[0].side) return isNear;
  return shape.box || isNear ? sideAt(boundsOf(shape), point) : null;
}

// Returns the mark that a press here would move.
export function movableAt(point) {
  const own = selectedMark();
  const shape = own && isShown(own, state.frame) && shapeAt(own, state.frame);
  if (state.tool !== "select")
    return shape && state.tool === own.type && holds(boundsOf(shape), point) ? own : null;
  const mark = markAt(point);
  return mark && shapeAt(mark, state.frame) ? mark : null;
}

// Returns what follows the pointer from here on, if it has caught anything.
export function grabbing(start) {
  const [handle, mark] = [handleAt(start), movableAt(start)];
  const pull = (shape, point) => pulled(shape, handle, inPicture(point));
  const carry = (shape, point) => shifted(shape, [point[0] - start[0], point[1] - start[1]]);
  return handle ? reshaping(selectedMark(), start, pull) : mark && reshaping(mark, start, carry);
}
