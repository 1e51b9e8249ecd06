// The timeline's scale, its ruler, thumbnails and cuts, and scrubbing.

import { bitmap } from "../api.js";
import { $, clamp, cleared, colour, drag, redrawn, wheelPixels } from "../dom.js";
import { seek } from "../player.js";
import { set, state, watch } from "../state.js";
import { clock, frameAt, frameClock, inVideo, lastFrame, timeOf } from "../time.js";

const RULER = 20; // pixels
const TICKS = [0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200]; // seconds
const LABEL = 80; // the fewest pixels between two ticks
const FEWEST_FRAMES = 20; // across the timeline
const MOST_THUMBNAILS = 400;
const canvas = $("film");
const thumbnails = new Map();

let isFetching = false;
let redraw = null;

const count = () => lastFrame() + 1;

// Returns the pixels from the timeline's left to where a frame begins.
export const xOf = (frame) =>
  ((frame - state.window.first) / state.window.length) * canvas.clientWidth;

export function frameUnder(event) {
  const share = (event.clientX - canvas.getBoundingClientRect().left) / canvas.clientWidth;
  return state.window.first + share * state.window.length;
}

function setWindow(first, wanted = state.window.length) {
  const length = clamp(wanted, Math.min(FEWEST_FRAMES, count()), count());
  set({ window: { first: clamp(first, 0, count() - length), length } });
}

function zoom(factor, fixed = state.frame + 0.5) {
  const { first, length } = state.window;
  const share = clamp((fixed - first) / length, 0, 1);
  const wanted = clamp(length / factor, Math.min(FEWEST_FRAMES, count()), count());
  setWindow(fixed - share * wanted, wanted);
}

// One is fetched at a time, from the left, so that the server can decode straight on.
async function fetchThumbnail(key, values) {
  if (isFetching) return;
  isFetching = true;
  thumbnails.set(key, await bitmap("thumbnail", values).catch(() => null));
  if (thumbnails.size > MOST_THUMBNAILS) thumbnails.delete(thumbnails.keys().next().value);
  isFetching = false;
  redraw();
}

function drawThumbnails(context, height) {
  const { first, length } = state.window;
  const width = height * clamp(state.video.aspect, 0.5, 2.5);
  const step = (width / canvas.clientWidth) * length;
  for (let slot = Math.floor(first / step); slot * step < first + length; slot += 1) {
    const values = {
      frame: inVideo(Math.floor((slot + 0.5) * step)),
      slack: inVideo(Math.floor(step / 2)),
    };
    const key = `${values.frame} ${values.slack}`;
    if (thumbnails.get(key))
      context.drawImage(thumbnails.get(key), xOf(slot * step), RULER, width - 1, height);
    else if (!thumbnails.has(key)) fetchThumbnail(key, values);
  }
}

function drawRuler(context) {
  const { first, length } = state.window;
  const [start, end] = [timeOf(first), timeOf(first + length)];
  const tick =
    TICKS.find((seconds) => seconds * canvas.clientWidth >= LABEL * (end - start)) ?? end - start;
  Object.assign(context, { fillStyle: colour("quiet"), font: "11px system-ui, sans-serif" });
  for (let number = Math.ceil(start / tick); number * tick <= end; number += 1) {
    const x = Math.round(xOf(frameAt(number * tick)));
    context.fillRect(x, 4, 1, RULER - 6);
    context.fillText(clock(number * tick, tick < 1 ? 1 : 0), x + 5, 13);
  }
}

function drawCuts(context, height) {
  const places = state.cuts.map(xOf).filter((x) => x >= 0 && x <= canvas.clientWidth);
  const isCrowded = places.length > canvas.clientWidth / 12;
  context.fillStyle = colour("proposal");
  for (const x of places)
    context.fillRect(x - 1, RULER - 4, isCrowded ? 1 : 3, isCrowded ? 4 : height + 4);
}

function draw() {
  const [context, height] = [cleared(canvas), canvas.clientHeight - RULER];
  context.fillStyle = colour("ground");
  context.fillRect(0, RULER, canvas.clientWidth, height);
  drawThumbnails(context, height);
  drawRuler(context);
  drawCuts(context, height);
}

function placePlayhead() {
  const x = xOf(state.frame + 0.5);
  $("playhead").hidden = x < 0 || x > canvas.clientWidth;
  $("playhead").style.left = `${x}px`;
  Object.assign(canvas, {
    ariaValueMax: lastFrame(),
    ariaValueNow: state.frame,
    ariaValueText: frameClock(state.frame),
  });
}

export function scrub(event) {
  const go = (moved) => seek(Math.floor(frameUnder(moved)));
  go(event);
  drag(event, go);
}

function onWheel(event) {
  const [across, down] = wheelPixels(event);
  const lanes = $("lanes");
  if (
    lanes.contains(event.target) &&
    lanes.scrollHeight > lanes.clientHeight &&
    !event.ctrlKey &&
    !across
  )
    return;
  event.preventDefault();
  if (event.shiftKey || Math.abs(across) > Math.abs(down)) {
    setWindow(state.window.first + ((across || down) / canvas.clientWidth) * state.window.length);
  } else {
    zoom(Math.exp(clamp(-down / 200, -0.7, 0.7)), frameUnder(event));
  }
}

export function setUpTimeline() {
  setWindow(0, count());
  redraw = redrawn(canvas, draw);
  canvas.addEventListener("pointerdown", scrub);
  $("timeline").addEventListener("wheel", onWheel, { passive: false });
  $("span-in").onclick = () => zoom(3);
  $("span-out").onclick = () => zoom(1 / 3);
  $("scroll").oninput = () => setWindow(Number($("scroll").value));
  new ResizeObserver(() => setWindow(state.window.first)).observe(canvas);
  watch("frame", () => {
    const { first, length } = state.window;
    if (state.frame < Math.floor(first)) setWindow(state.frame - 0.9 * length);
    if (state.frame >= first + length) setWindow(state.frame - 0.1 * length);
  });
  watch("frame window", placePlayhead);
  watch("window cuts", redraw);
  watch("window", () => {
    const rest = Math.round(count() - state.window.length);
    Object.assign($("scroll"), { hidden: !rest, max: rest, value: state.window.first });
  });
  watch("status cuts", () => {
    const [share, found] = [state.status.searched ?? 0, state.cuts.length];
    const cuts = `${found || "no"} cut${found === 1 ? "" : "s"}`;
    $("cuts").textContent =
      share < 1
        ? `${found ? `${cuts} so far` : "looking for cuts"}, ${Math.floor(100 * share)}%`
        : cuts;
  });
}
