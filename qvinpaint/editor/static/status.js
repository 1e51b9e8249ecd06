// Keeps asking the server how its work is going.

import { get } from "./api.js";
import { complain, toast } from "./notices.js";
import { load, save } from "./saving.js";
import { same, set, state, watch } from "./state.js";

const [BUSY, IDLE] = [150, 1000]; // milliseconds between two questions

let timer = null;
let isAsking = false;
let isWanted = false;

async function take(status) {
  const followed = Object.entries(status.followed ?? {});
  const isBack = state.isGone || (state.status.marks_error && !status.marks_error);
  if (status.revision === state.saved.revision && !same(followed, [...state.followed]))
    set({ followed: new Map(followed) });
  if (status.cuts.length) set({ cuts: [...state.cuts, ...status.cuts].sort((a, b) => a - b) });
  for (const note of status.notes.slice(state.status.notes?.length)) toast(note.text, note);
  set({ isGone: false, status: same(status, state.status) ? state.status : status });
  if (isBack) await save();
  const isOther = status.revision !== state.saved.revision || state.trouble?.kind === "deleted";
  if (status.revision && isOther) await load();
}

// Asks at once, and then again as often as there is work to watch.
export async function poll() {
  isWanted = isAsking;
  if (isAsking) return;
  clearTimeout(timer);
  isAsking = true;
  try {
    await take(await get("status", { cuts: state.cuts.length }));
  } catch (error) {
    if (error.status === 0 || error.status === 403) set({ isGone: true });
    else complain(error);
  }
  isAsking = false;
  const { search, preview, restoration } = state.status;
  const tasks = [search, preview, restoration, ...state.followed.values()];
  const isBusy = !state.isGone && tasks.some((task) => task?.state === "running");
  timer = setTimeout(poll, isWanted ? 0 : isBusy ? BUSY : IDLE);
}

export const setUpStatus = () => watch("saved trouble", poll);
