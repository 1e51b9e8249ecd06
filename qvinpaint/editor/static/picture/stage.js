// The picture: drawing it, zooming, the pointer, and the divider between before and after.

import { $, arrowStep, clamp, cleared, colour, drag, redrawn, wheelPixels } from "../dom.js";
import { extentOf } from "../marks.js";
import { paintHandles, paintMarks, paintOutlines } from "./painting.js";
import { pause } from "../player.js";
import { set, state, watch } from "../state.js";
import { breakOff, cursorAt, press } from "./tools.js";
import { onStage, pan, placing, toPicture, toStage, zoomBy } from "./viewport.js";

const CRISP = 3; // from this enlargement on, pixels are drawn as squares
const canvas = $("picture");

let pointer = null; // in the picture's pixels
let gesture = null;
let redraw = null;

// Its grip keeps clear of the marks, which are what one wants to see.
function placeDivider({ corner, size }) {
  const [top, bottom] = [
    Math.max(corner[1], 0),
    Math.min(corner[1] + size[1], canvas.clientHeight),
  ];
  const left = clamp(corner[0] + state.split * size[0], 0, canvas.clientWidth);
  const boxes = state.marks.map(extentOf).filter(Boolean);
  const rows = boxes.map(([x, y, , height]) => [toStage([x, y])[1], toStage([x, y + height])[1]]);
  const isClear = (y) => rows.every(([above, below]) => y < above - 20 || y > below + 20);
  const grip = [0.5, 0.8, 0.2, 0.06].find((share) => isClear(top + share * (bottom - top))) ?? 0.06;
  const divider = $("divider");
  Object.assign(divider.style, { left: `${left}px`, top: `${top}px`, height: `${bottom - top}px` });
  if (!state.playing) divider.style.setProperty("--grip", `${100 * grip}%`);
  divider.ariaValueNow = Math.round(100 * state.split);
}

function draw() {
  const [context, place, picture] = [cleared(canvas), placing(), state.picture];
  const [width, height] = state.video.size;
  const compares = state.view !== "marks" && picture?.after && !gesture && !state.sketch;
  $("zoom-fit").textContent = `${Math.round(100 * place.scale[1])}%`;
  $("divider").hidden = !compares;
  if (!picture) return;
  context.save();
  context.translate(...place.corner);
  context.scale(...place.scale);
  context.imageSmoothingEnabled = place.scale[1] < CRISP || picture.before.width < width;
  context.imageSmoothingQuality = state.playing ? "low" : "high";
  context.drawImage(picture.before, 0, 0, width, height);
  context.beginPath();
  const split = compares ? state.split * width : 0;
  context.rect(split, 0, width - split, height);
  context.clip();
  if (compares) {
    context.drawImage(picture.after, 0, 0, width, height);
    if (state.tint && picture.invented)
      paintOutlines(context, picture.invented, colour("invented"));
    placeDivider(place);
  } else {
    paintMarks(context);
  }
  context.restore();
  if (!compares) paintHandles(context, pointer);
  Object.assign(canvas.dataset, {
    frame: picture.of,
    sharp: Boolean(picture.isSharp),
    quality: picture.source?.quality,
  });
}

export function zoom(factor, fixed) {
  zoomBy(factor, fixed);
  redraw();
}

export function shift(across, down) {
  pan([across, down]);
  redraw();
}

function onPress(event) {
  if (gesture) return;
  let last = onStage(event);
  const draws = event.button === 0 && !(state.view === "result" && state.tool === "select");
  if (event.button === 0) pause();
  if (draws && state.view === "result") set({ view: "marks" });
  const isModified = event.altKey || event.shiftKey || event.ctrlKey || event.metaKey;
  const own = (gesture = draws ? press(toPicture(last), isModified) : null);
  const move = (moved) => {
    const point = onStage(moved);
    if (own) gesture?.move(toPicture(point));
    else shift(point[0] - last[0], point[1] - last[1]);
    last = point;
  };
  drag(event, move, (isBroken) => {
    if (isBroken) breakOff();
    else gesture?.end();
    gesture = null;
    redraw();
  });
}

export function setUpStage() {
  redraw = redrawn(canvas, draw);
  canvas.addEventListener("pointerdown", onPress);
  canvas.oncontextmenu = (event) => event.preventDefault();
  canvas.onpointermove = canvas.onpointerleave = (event) => {
    pointer = event.type === "pointermove" ? toPicture(onStage(event)) : null;
    if (pointer && !event.buttons) canvas.style.cursor = cursorAt(pointer);
    if (["brush", "eraser"].includes(state.tool)) redraw();
  };
  const onWheel = (event) => {
    event.preventDefault();
    // A pinch comes as a wheel with Ctrl, in much smaller steps.
    const steps = clamp(wheelPixels(event)[1] / (event.ctrlKey ? 100 : 400), -0.4, 0.4);
    zoom(Math.exp(-steps), onStage(event));
  };
  $("stage").addEventListener("wheel", onWheel, { passive: false });
  $("zoom-in").onclick = () => zoom(1.5);
  $("zoom-out").onclick = () => zoom(1 / 1.5);
  $("zoom-fit").onclick = () => zoom(0);
  const slide = (event) =>
    set({ split: clamp(toPicture(onStage(event))[0] / state.video.size[0], 0, 1) });
  $("divider").addEventListener("pointerdown", (event) => drag(event, slide));
  $("divider").onkeydown = (event) =>
    set({ split: clamp(state.split + arrowStep(event) / 100, 0, 1) });
  watch(
    "picture frame marks selected sketch tool brush view split tint findings pointedAt panel followed",
    redraw,
  );
}
