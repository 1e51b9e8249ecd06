// Shapes as the marks file has them: a `box`, or `points` with perhaps a `width`, and any `edits`.

export const rounded = (value) => Math.round(value * 10) / 10;

export function boxBetween([x0, y0], [x1, y1]) {
  return [Math.min(x0, x1), Math.min(y0, y1), Math.abs(x1 - x0), Math.abs(y1 - y0)];
}

const corners = ([x, y, width, height]) => [
  [x, y],
  [x + width, y + height],
];
export const middle = ([x, y, width, height]) => [x + width / 2, y + height / 2];
export const holds = ([x, y, width, height], [u, v]) =>
  u >= x && v >= y && u <= x + width && v <= y + height;

export function boundsOf(shape) {
  const [low, high] = [
    [Infinity, Infinity],
    [-Infinity, -Infinity],
  ];
  for (const part of partsOf(shape)) {
    const reach = (part.width ?? 0) / 2;
    for (const point of part.box ? corners(part.box) : part.points) {
      for (const axis of [0, 1]) {
        low[axis] = Math.min(low[axis], point[axis] - reach);
        high[axis] = Math.max(high[axis], point[axis] + reach);
      }
    }
  }
  return boxBetween(low, high);
}

// Returns a shape with each point put through `move`, and its strokes `grown` times as wide.
function mapped(shape, move, grown = 1) {
  const result = { ...shape };
  if (shape.box) {
    const [x, y, width, height] = boxBetween(
      ...corners(shape.box).map((corner) => move(corner).map(Math.round)),
    );
    result.box = [x, y, Math.max(width, 1), Math.max(height, 1)];
  } else {
    result.points = shape.points.map((point) => move(point).map(rounded));
  }
  if (shape.width) result.width = Math.max(rounded(shape.width * grown), 1);
  if (shape.edits) result.edits = shape.edits.map((edit) => mapped(edit, move, grown));
  return result;
}

export const shifted = (shape, [across, down]) => mapped(shape, ([x, y]) => [x + across, y + down]);

const partsOf = (shape) => [shape, ...(shape.edits ?? []).filter((edit) => !edit.erase)];

// Returns the bounds of a shape's points, without the width of its strokes.
function coreOf(shape) {
  const [first, ...edits] = partsOf(shape).map((part) => ({ ...part, width: 0 }));
  return boundsOf({ ...first, edits });
}

// Returns a shape that has been moved and stretched from its own bounds to these.
// A stroke keeps its width, unless that is too wide for them, or is all that can change.
export function fitted(shape, bounds) {
  const widest = Math.max(...partsOf(shape).map((part) => part.width ?? 0));
  const [own, core] = [boundsOf(shape), coreOf(shape)];
  const flat = [2, 3].find((side) => core[side] < 1 && Math.abs(bounds[side] - own[side]) >= 1);
  const width = flat ? bounds[flat] : Math.min(widest, bounds[2], bounds[3]);
  let result = mapped(shape, (point) => point, widest ? width / widest : 1);
  // Which stroke reaches furthest may change as the points move.
  for (let round = 0; round < (widest ? 3 : 1); round += 1) {
    const [outer, inner] = [boundsOf(result), coreOf(result)];
    const move = (value, axis) => {
      const length = Math.max(bounds[2 + axis] - outer[2 + axis] + inner[2 + axis], 0);
      const scale = inner[2 + axis] ? length / inner[2 + axis] : 1;
      return bounds[axis] + inner[axis] - outer[axis] + (value - inner[axis]) * scale;
    };
    result = mapped(result, (point) => point.map(move));
  }
  return result;
}

// Returns what lies a `share` of the way between two shapes of the same structure.
export function between(a, b, share) {
  if (typeof a === "number") return a + share * (b - a);
  if (Array.isArray(a)) return a.map((item, place) => between(item, b[place], share));
  if (typeof a !== "object") return a;
  return Object.fromEntries(
    Object.entries(a).map(([key, value]) => [key, between(value, b[key], share)]),
  );
}
