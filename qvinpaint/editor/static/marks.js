// What can be asked of a mark, and changed in it. A mark is never changed in place.

import { clamp } from "./dom.js";
import { between, boundsOf, middle, shifted } from "./geometry.js";
import { state } from "./state.js";
import { lastFrame, timeOf } from "./time.js";

export const KINDS = {
  logo: "Logo",
  subtitles: "Subtitles",
  timestamp: "Timestamp",
  overlay: "Any overlay",
  dust: "Dust",
  scratches: "Scratches",
  dropouts: "Tape dropouts",
  "head-switching": "Head switching",
  "lens-dirt": "Dirt on the lens",
  "dead-pixels": "Dead pixels",
  dropped: "Lost frames",
};
const TYPES = {
  box: "Box",
  polygon: "Polygon",
  stroke: "Brush",
  follow: "Object",
  plate: "Plate",
  reject: "Rejected",
};
const GEOMETRY = ["box", "points", "width", "edits"];

const picked = (object, keep) =>
  Object.fromEntries(Object.entries(object).filter(([key]) => keep(key)));
const geometryOf = (object) => picked(object, (key) => GEOMETRY.includes(key));
export const without = (object, ...keys) => picked(object, (key) => !keys.includes(key));

export const isFollowed = (mark) => mark.type === "follow" || Boolean(mark.follow);
// A shape is where it was drawn, or glides between its key frames.
export const isShape = (mark) => ["box", "polygon", "stroke"].includes(mark.type) && !mark.follow;
// Plates and rejected findings are listed, but cover nothing and have no times to change.
export const covers = (mark) => mark.type !== "plate" && mark.type !== "reject";

export function titleOf(mark) {
  if (mark.name) return mark.name;
  if (mark.type === "detect") return KINDS[mark.kind] ?? mark.kind;
  const alike = state.marks.filter((other) => other.type === mark.type);
  return `${TYPES[mark.type]} ${alike.findIndex((other) => other.id === mark.id) + 1}`;
}

// Returns the first and the last frame in which a mark, or a box with times, applies.
export function spanOf(mark) {
  if (mark.type === "plate") return [mark.at, mark.at];
  if (!mark.within) return [mark.start ?? 0, mark.end ?? lastFrame()];
  const spans = mark.within.map(spanOf);
  return [Math.min(...spans.map((span) => span[0])), Math.max(...spans.map((span) => span[1]))];
}

export function isShown(mark, frame) {
  const [first, last] = spanOf(mark);
  return first <= frame && frame <= last;
}

export function withSpan(mark, [start, end]) {
  const isWhole = start === 0 && end === lastFrame();
  if (mark.type === "detect") {
    const everywhere = [0, 0, ...state.video.size];
    const within = (mark.within ?? [{ box: everywhere }]).map((area) =>
      withSpan(area, [start, end]),
    );
    const isPlain = isWhole && within.every((area) => `${area.box}` === `${everywhere}`);
    return isPlain ? without(mark, "within") : { ...mark, within };
  }
  // An object is always followed from its box. With no times, a shape would last from key to key.
  if (isFollowed(mark)) [start, end] = [Math.min(start, mark.at), Math.max(end, mark.at)];
  return isWhole && !mark.keys ? without(mark, "start", "end") : { ...mark, start, end };
}

// Moves one `end` of a mark. If it passes the other, that one goes to the video's own end.
export function withEnd(mark, end, frame) {
  const [first, last] = spanOf(mark);
  return withSpan(
    mark,
    end === "start"
      ? [frame, frame > last ? lastFrame() : last]
      : [frame < first ? 0 : first, frame],
  );
}

// Returns a mark's own shape in a frame, if it has one there that can be moved.
export function shapeAt(mark, frame) {
  if (!isShape(mark))
    return (mark.box || mark.points) && mark.at === frame ? geometryOf(mark) : null;
  if (!mark.keys) return geometryOf(mark);
  const before = mark.keys.findLast((key) => key.at <= frame) ?? mark.keys[0];
  const after = mark.keys.find((key) => key.at > frame) ?? before;
  const share =
    after === before
      ? 0
      : (timeOf(frame) - timeOf(before.at)) / (timeOf(after.at) - timeOf(before.at));
  return between(geometryOf(before), geometryOf(after), share);
}

export const hasKey = (mark, frame) => Boolean(mark.keys?.some((key) => key.at === frame));

export function withKey(mark, frame, shape = shapeAt(mark, frame)) {
  const keys = [...(mark.keys ?? []).filter((key) => key.at !== frame), { at: frame, ...shape }];
  return withSpan(
    { ...without(mark, ...GEOMETRY), keys: keys.sort((a, b) => a.at - b.at) },
    spanOf(mark),
  );
}

export function withoutKey(mark, frame) {
  const keys = mark.keys.filter((key) => key.at !== frame);
  if (keys.length) return { ...mark, keys };
  return withSpan({ ...without(mark, "keys"), ...shapeAt(mark, frame) }, spanOf(mark));
}

export const withShape = (mark, frame, shape) =>
  mark.keys ? withKey(mark, frame, shape) : { ...mark, ...shape };

// Paints on a mark. A gliding shape carries the stroke along; an object is corrected in this frame.
export function withStroke(mark, frame, stroke) {
  if (mark.type === "follow")
    return { ...mark, strokes: [...(mark.strokes ?? []), { at: frame, ...stroke }] };
  const edited = (shape, edit) => ({ ...shape, edits: [...(shape.edits ?? []), edit] });
  if (!mark.keys) return edited(mark, stroke);
  const here = middle(boundsOf(shapeAt(mark, frame)));
  const offset = (key) => middle(boundsOf(key)).map((value, axis) => value - here[axis]);
  return { ...mark, keys: mark.keys.map((key) => edited(key, shifted(stroke, offset(key)))) };
}

// Returns the paths around what has been followed or found for a mark, in the picture on show.
export function outlinesOf(mark) {
  const picture = state.picture;
  return (isFollowed(mark) ? picture?.followed[mark.id] : picture?.found[mark.kind]) ?? [];
}

// Returns the box around all that a mark covers in the picture on show, if anything.
export function extentOf(mark) {
  if (!covers(mark) || !isShown(mark, state.frame)) return null;
  const shape = shapeAt(mark, state.frame);
  if (shape) return boundsOf(shape);
  const points = outlinesOf(mark).flat();
  return mark.within?.[0].box ?? (points.length ? boundsOf({ points }) : null);
}

// Returns what a mark covers in the picture on show: a shape, or one with `outlines`.
export function coverOf(mark) {
  if (!covers(mark) || !isShown(mark, state.frame)) return null;
  if (isShape(mark)) return shapeAt(mark, state.frame);
  const outlines = outlinesOf(mark);
  return outlines.length ? { outlines, points: outlines.flat() } : shapeAt(mark, state.frame);
}

// Returns a shape with its bounds moved as little as leaves some of it in the picture.
export function keptInView(mark, shape) {
  const bounds = boundsOf(shape);
  const shift = state.video.size.map((side, axis) => {
    const [start, length] = [bounds[axis], bounds[2 + axis]];
    const inside = mark.type === "follow" ? Math.min(length, side) : Math.min(length / 2, side);
    return clamp(start, inside - length, side - inside) - start;
  });
  return shifted(shape, shift);
}
