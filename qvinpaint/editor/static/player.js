// Fetches the frame that is wanted, and plays.

import { bitmap, get, post, standIn } from "./api.js";
import { $, say, sleep } from "./dom.js";
import { complain } from "./notices.js";
import { playSound, stopSound } from "./sound.js";
import { set, state, watch } from "./state.js";
import { frameAt, frameClock, inVideo, lastFrame, timeOf, typedFrame } from "./time.js";

const PLAYED_SIDE = 1280; // pixels
const NEAR = 12; // frames within which it pays to let the server finish the one it is decoding
const PATIENCE = 100; // milliseconds after which a near frame gets a stand-in too
const REST = 80; // milliseconds for which scrubbing must pause before decoding starts again

let runs = 0; // counts each start and stop of playing
let fetched = null; // the frame that is on its way
let isStale = false;
let isInterrupted = false;
let hasStandInComing = false;

async function restored(after, values) {
  if (after?.isResult) return { after: await bitmap("result/frame", values) };
  if (!after || values.frame < after.frames[0] || values.frame > after.frames[1]) return {};
  const own = { ...values, task: after.task };
  try {
    const [picture, invented] = await Promise.all([
      bitmap("preview/frame", own),
      get("preview/invented", own),
    ]);
    return { after: picture, invented };
  } catch (error) {
    if (error.status === 409) return {}; // a later preview is on its way
    throw error;
  }
}

// Each picture has bitmaps of its own, since they are closed as soon as another is shown.
async function copyOf({ after, invented }) {
  return after ? { after: await createImageBitmap(after), invented } : {};
}

async function fetchPicture(frame, isPlayed) {
  const [old, source] = [state.picture, state.after];
  const values = isPlayed ? { frame, side: PLAYED_SIDE } : { frame };
  const isKept = old?.frame === frame && old.isSharp;
  const hasOutlines = state.followed.size || state.status.search;
  const [before, after, outlines] = await Promise.all([
    isKept ? createImageBitmap(old.before) : bitmap("frame", values),
    isKept && old.source === source ? copyOf(old) : restored(source, values),
    hasOutlines ? get("outlines", { frame }).catch(() => null) : null,
  ]);
  const followed = outlines?.followed ?? (isKept ? old.followed : {});
  return {
    frame,
    of: frame,
    isSharp: !isPlayed,
    source,
    before,
    ...after,
    followed,
    found: outlines?.found ?? {},
  };
}

function show(picture) {
  state.picture?.before.close();
  state.picture?.after?.close();
  set({ picture });
}

// Decoding from a distant key frame can take a second or more. Until then a small picture is shown.
async function standInUntilSharp() {
  if (hasStandInComing) return;
  hasStandInComing = true;
  if (Math.abs(state.frame - state.picture?.of) <= NEAR) await sleep(PATIENCE);
  let frame = null;
  while (!state.playing && state.picture?.frame !== state.frame && frame !== state.frame) {
    frame = state.frame;
    const picture = await standIn(frame).catch(() => null);
    const isNearer =
      picture && !(Math.abs(state.frame - state.picture?.of) <= Math.abs(state.frame - picture.of));
    if (isNearer && !state.playing) show({ ...picture, frame, followed: {}, found: {} });
  }
  hasStandInComing = false;
}

async function untilStill() {
  for (let frame = null; frame !== state.frame; await sleep(REST)) frame = state.frame;
}

// One request is under way at a time, so that scrubbing skips what it has passed.
async function refresh() {
  isStale = true;
  standInUntilSharp();
  if (fetched !== null) {
    if (isInterrupted || Math.abs(state.frame - fetched) <= NEAR || state.playing) return;
    isInterrupted = true;
    return post("interrupt");
  }
  while (isStale && !state.playing) {
    [fetched, isStale, isInterrupted] = [state.frame, false, false];
    try {
      const picture = await fetchPicture(fetched, false);
      if (!state.playing && !isInterrupted) show(picture);
    } catch (error) {
      if (error.status === 409) isStale = isInterrupted = true;
      else complain(error);
    }
    if (isStale && isInterrupted) await untilStill();
  }
  fetched = null;
}

export function pause() {
  runs += 1;
  stopSound();
  set({ playing: false });
}

export function seek(frame) {
  pause();
  set({ frame: inVideo(frame) });
}

// Frames are dropped where that is needed to keep time. A `loop` is a first and a last frame.
export async function play(loop = null) {
  const run = ++runs;
  const [first, last] = loop ?? [0, lastFrame()];
  let frame = loop || state.frame === last ? first : state.frame;
  let origin = null;
  const now = () => performance.now() / 1000 - origin;
  set({ playing: true });
  try {
    while (frame <= last) {
      const picture = await fetchPicture(frame, true);
      if (origin === null && run === runs) {
        origin = performance.now() / 1000 - timeOf(frame);
        playSound(now).catch(complain);
      }
      await sleep(1000 * (timeOf(frame) - now()));
      if (run !== runs) return;
      set({ frame });
      show(picture);
      frame = frame < last ? Math.min(Math.max(frame + 1, frameAt(now())), last) : last + 1;
      if (loop && frame > last) [frame, origin] = [first, null];
    }
  } catch (error) {
    complain(error);
  }
  if (run === runs) pause();
}

export function togglePlaying() {
  const frames = state.after?.frames;
  if (state.playing) pause();
  else play(frames && frames[0] < frames[1] ? frames : null);
}

export function setUpPlayer() {
  $("play").onclick = togglePlaying;
  $("back").onclick = () => seek(state.frame - 1);
  $("on").onclick = () => seek(state.frame + 1);
  $("time").onfocus = () => {
    pause();
    $("time").select();
  };
  $("time").onchange = () => {
    const text = $("time").value;
    $("time").blur();
    try {
      seek(typedFrame(text));
    } catch (error) {
      complain(error);
    }
  };
  $("time").onblur = () => ($("time").value = frameClock(state.frame));
  watch("frame playing after followed findings", refresh);
  watch("frame", () => {
    $("time").value = frameClock(state.frame);
    $("position").textContent = `frame ${state.frame} of 0–${lastFrame()}`;
  });
  watch("playing", () => {
    $("play").ariaLabel = state.playing ? "Pause" : "Play";
    $("play")
      .querySelector("use")
      .setAttribute("href", state.playing ? "#i-pause" : "#i-play");
  });
  watch("frame picture playing", () => {
    const { of, isSharp } = state.picture ?? {};
    $("loading").hidden = of === state.frame && (isSharp || state.playing);
    const meanwhile = of === undefined ? "" : ` This is ${frameClock(of)}.`;
    say($("loading"), of === state.frame ? "Sharpening…" : `Loading the frame…${meanwhile}`);
  });
}
