// Frames and their times.

import { clamp } from "./dom.js";
import { state } from "./state.js";

const ROUNDING = 0.005; // seconds, by which a time as it is shown may be early

export const lastFrame = () => state.video.times.length - 1;
export const inVideo = (frame) => clamp(Math.round(frame), 0, lastFrame());
export const timeOf = (frame) => state.video.times[inVideo(frame)];

export function frameAt(seconds) {
  let [low, high] = [0, lastFrame()];
  while (low < high) {
    const middle = Math.ceil((low + high) / 2);
    if (state.video.times[middle] <= seconds + ROUNDING) low = middle;
    else high = middle - 1;
  }
  return low;
}

// Writes seconds as the command line does.
export function clock(seconds, decimals = 2) {
  const units = Math.round(seconds * 10 ** decimals);
  const minutes = Math.floor(units / (60 * 10 ** decimals));
  const rest = (units / 10 ** decimals - 60 * minutes)
    .toFixed(decimals)
    .padStart(decimals ? 3 + decimals : 2, "0");
  const start =
    minutes < 60 ? minutes : `${Math.floor(minutes / 60)}:${String(minutes % 60).padStart(2, "0")}`;
  return `${start}:${rest}`;
}

export const frameClock = (frame) => clock(timeOf(frame));
export const spanClock = ([first, last]) => `${frameClock(first)}–${frameClock(last)}`;

export function duration(seconds) {
  if (seconds < 90) return `${Math.max(Math.round(seconds), 1)} s`;
  const minutes = Math.round(seconds / 60);
  return minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

// Reads 12.5, 1:05.2 or 120f as a frame's number.
export function typedFrame(text) {
  const typed = text.replaceAll(/\s/g, "").replace(",", ".");
  const isFrame = /^\d+f$/i.test(typed);
  if (!isFrame && !/^(\d+:){0,2}(\d+\.?\d*|\.\d+)s?$/.test(typed)) {
    throw new Error(
      `“${text}” is not a time. Write seconds (12.5), minutes and seconds (1:05), or a frame (120f).`,
    );
  }
  const number = typed.split(":").reduce((seconds, part) => 60 * seconds + parseFloat(part), 0);
  if (number > (isFrame ? lastFrame() : state.video.seconds + ROUNDING))
    throw new Error(`“${text}” is past the last frame, at ${frameClock(lastFrame())}.`);
  return isFrame ? number : frameAt(number);
}

// Returns the first and the last frame of the shot that holds a frame, as far as cuts are known.
export function shotAround(frame) {
  const next = state.cuts.find((cut) => cut > frame) ?? lastFrame() + 1;
  return [state.cuts.findLast((cut) => cut <= frame) ?? 0, next - 1];
}
