// Which pixels a shape covers. It is drawn to find out, so that the answer is what the page shows.

import { boundsOf, boxBetween } from "../geometry.js";

const LONGEST_SIDE = 1024; // pixels of the scratch picture
const scratch = document.createElement("canvas");

export function pathOf(outlines, closes = true) {
  const path = new Path2D();
  for (const points of outlines) {
    path.moveTo(...points[0]);
    for (const point of points) path.lineTo(...point);
    if (closes) path.closePath();
  }
  return path;
}

export function boxPath(...boxes) {
  const path = new Path2D();
  for (const box of boxes) path.rect(...box);
  return path;
}

function fillPart(context, part) {
  Object.assign(context, { lineWidth: part.width ?? 1, lineCap: "round", lineJoin: "round" });
  if (part.width) {
    const end = part.points.at(-1).map((value) => value + 0.01); // so that one point is a dot
    return context.stroke(pathOf([[...part.points, end]], false));
  }
  const path = part.box ? boxPath(part.box) : pathOf(part.outlines ?? [part.points]);
  context.fill(path, "evenodd");
  if (!part.box) context.stroke(path); // a polygon takes in the pixels on its outline
}

// The context must be empty, since the shape's edits may erase.
export function fillShape(context, shape) {
  for (const part of [shape, ...(shape.edits ?? [])]) {
    context.globalCompositeOperation =
      part !== shape && part.erase ? "destination-out" : "source-over";
    fillPart(context, part);
  }
}

function pixelsOf(shape, [x, y, width, height]) {
  const scale = Math.min(LONGEST_SIDE / Math.max(width, height), 2);
  [scratch.width, scratch.height] = [width, height].map((side) => Math.ceil(side * scale) || 1);
  const context = scratch.getContext("2d", { willReadFrequently: true });
  context.setTransform(scale, 0, 0, scale, -x * scale, -y * scale);
  fillShape(context, shape);
  const { data } = context.getImageData(0, 0, scratch.width, scratch.height);
  return Uint8Array.from({ length: data.length / 4 }, (_, place) => data[4 * place + 3] > 127);
}

export const isEmpty = (shape) => !pixelsOf(shape, boundsOf(shape)).includes(1);

export function overlap(a, b) {
  const both = [boundsOf(a), boundsOf(b)];
  const low = [0, 1].map((axis) => Math.max(...both.map((box) => box[axis])) - 1);
  const high = [0, 1].map((axis) => Math.min(...both.map((box) => box[axis] + box[2 + axis])) + 1);
  if (low.some((value, axis) => value >= high[axis])) return false;
  const [first, second] = [a, b].map((shape) => pixelsOf(shape, boxBetween(low, high)));
  return first.some((isSet, place) => isSet && second[place]);
}
