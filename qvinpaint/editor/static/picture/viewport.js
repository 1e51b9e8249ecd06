// Where the picture lies on the stage. A picture's pixels need not be square.

import { $, clamp } from "../dom.js";
import { state } from "../state.js";

const MARGIN = 12; // pixels of the screen
const MOST_ENLARGED = 32;

let zoom = 1; // 1 fits the stage
let centre = [0.5, 0.5]; // the point in the middle of the stage, as shares of the picture

const room = () => [$("picture").clientWidth, $("picture").clientHeight];

// Returns the picture's corner and size on the stage, and the size there of one of its pixels.
export function placing() {
  const [width, height] = room();
  const fitted = Math.max(
    Math.min(width - 2 * MARGIN, (height - 2 * MARGIN) * state.video.aspect),
    1,
  );
  const size = [zoom * fitted, (zoom * fitted) / state.video.aspect];
  // Zoomed in, any corner can be brought to the middle of the stage.
  centre = centre.map((share) => (zoom > 1 ? clamp(share, 0, 1) : 0.5));
  const corner = [width, height].map((side, axis) => side / 2 - centre[axis] * size[axis]);
  return { corner, size, scale: size.map((side, axis) => side / state.video.size[axis]) };
}

export function onStage(event) {
  const { left, top } = $("picture").getBoundingClientRect();
  return [event.clientX - left, event.clientY - top];
}

export function toPicture(point) {
  const { corner, scale } = placing();
  return point.map((value, axis) => (value - corner[axis]) / scale[axis]);
}

export function toStage(point) {
  const { corner, scale } = placing();
  return point.map((value, axis) => corner[axis] + value * scale[axis]);
}

export function pan(shift) {
  const { size } = placing();
  centre = centre.map((share, axis) => share - shift[axis] / size[axis]);
}

// The picture's point under `fixed` stays where it is.
export function zoomBy(factor, fixed = room().map((side) => side / 2)) {
  const point = toPicture(fixed);
  zoom = clamp(zoom * factor, 1, Math.max((zoom * MOST_ENLARGED) / placing().scale[1], 1));
  const moved = toStage(point);
  pan(fixed.map((value, axis) => value - moved[axis]));
}

export const middleOfView = () => toPicture(room().map((side) => side / 2));
