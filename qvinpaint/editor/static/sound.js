// Plays the video's sound beside its frames. It comes from the server in pieces of equal length.

import { blob } from "./api.js";
import { $, icon, sleep } from "./dom.js";
import { set, state, watch } from "./state.js";

const FULL_SCALE = 32768;

let context = null;
let volume = null;
let playing = null; // what the pieces that are under way go through

async function pieceOf(number) {
  const pairs = new Int16Array(await (await blob("sound", { piece: number })).arrayBuffer());
  const buffer = context.createBuffer(2, pairs.length / 2, state.video.sound.rate);
  for (const side of [0, 1]) {
    const samples = buffer.getChannelData(side);
    for (let at = 0; at < samples.length; at += 1) samples[at] = pairs[2 * at + side] / FULL_SCALE;
  }
  return buffer;
}

export function stopSound() {
  playing?.disconnect();
  playing = null;
}

// `now` gives the seconds of the video that are on show.
export async function playSound(now) {
  stopSound();
  if (!state.video.sound) return;
  context ??= new AudioContext({ sampleRate: state.video.sound.rate });
  volume ??= new GainNode(context, { gain: state.muted ? 0 : 1 });
  volume.connect(context.destination);
  const [own, length] = [(playing = new GainNode(context)), state.video.sound.piece];
  own.connect(volume);
  await context.resume();
  const origin = context.currentTime - now();
  for (let number = Math.floor(now() / length); own === playing; number += 1) {
    const piece = new AudioBufferSourceNode(context, { buffer: await pieceOf(number) });
    const due = origin + number * length;
    piece.connect(own);
    piece.start(Math.max(due, context.currentTime), Math.max(context.currentTime - due, 0));
    await sleep(1000 * (due - context.currentTime));
  }
}

export const toggleSound = () => set({ muted: !state.muted });

export function setUpSound() {
  $("mute").hidden = !state.video.sound;
  $("mute").onclick = toggleSound;
  watch("muted", () => {
    $("mute").ariaPressed = state.muted;
    $("mute").replaceChildren(icon(state.muted ? "mute" : "sound"));
    if (volume) volume.gain.value = state.muted ? 0 : 1;
  });
}
