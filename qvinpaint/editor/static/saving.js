// Keeps the marks file in step with the page, and says when it is not.

import { get, put } from "./api.js";
import { $, download, say } from "./dom.js";
import { adopt, commit, mergedWith, newId, undo } from "./editing.js";
import { without } from "./marks.js";
import { banner, toast } from "./notices.js";

import { same, set, state, watch } from "./state.js";
import { enter } from "./typing.js";

const TIMES = ["start", "end", "at"];
const ABSENT = "none"; // the revision of a file that does not exist
// Bytes. A browser sends 64 KiB in all from a tab that closes, and two saves may be under way.
const KEPT_ALIVE = 30000;
const TAB = newId();

let writing = null;
let sent = { number: 0, marks: null }; // this tab's latest save

// The file has a frame as "120f", since a bare number would be seconds.
function retimed(value, convert) {
  if (Array.isArray(value)) return value.map((item) => retimed(item, convert));
  if (typeof value !== "object") return value;
  const own = ([key, item]) => [key, TIMES.includes(key) ? convert(item) : retimed(item, convert)];
  return Object.fromEntries(Object.entries(value).map(own));
}

export const fromFile = (value) => retimed(value, (text) => parseInt(text, 10));
const toFile = (marks) => retimed(marks, (frame) => `${frame}f`);

const hasChanges = () => !same(state.saved.marks, state.committed);
const isSaved = () => !hasChanges() && !state.trouble;
const isSmall = (marks) => new Blob([JSON.stringify(marks)]).size < KEPT_ALIVE;
const isDeleted = (revision) => revision === ABSENT && state.saved.marks.length > 0;

function noteSeen({ revision, marks }) {
  const own = fromFile(marks);
  set({ saved: { revision, marks: own, plain: own }, trouble: null });
  return own;
}

function send(marks) {
  sent = { number: sent.number + 1, marks };
  const revision = state.saved.revision;
  const values = { revision, tab: TAB, number: sent.number, marks: toFile(marks) };
  return put("marks", values, { keepalive: isSmall(values.marks) });
}

async function write() {
  set({ isWriting: true });
  try {
    while (hasChanges()) {
      const marks = state.committed;
      const answer = await send(marks);
      set({ saved: { revision: answer.revision, marks, plain: fromFile(answer.marks) } });
    }
    if (state.trouble?.kind !== "deleted") set({ trouble: null });
  } catch (error) {
    const theirs = error.status === 409 && (await get("marks").catch(() => ({})));
    const kind = !theirs ? "refused" : isDeleted(theirs.revision) ? "deleted" : "conflict";
    set({ trouble: { kind, text: error.message } });
  }
  set({ isWriting: false });
}

// Resolves to whether the file holds every change.
export async function save() {
  while (writing) await writing;
  if (hasChanges()) await (writing = write().finally(() => (writing = null)));
  else if (state.trouble?.kind !== "deleted") set({ trouble: null });
  return isSaved();
}

// Takes the marks from the file if it has changed, unless this tab has work of its own under way.
export async function load() {
  const before = state.committed;
  const isIdle = () =>
    !writing && !hasChanges() && state.committed === before && state.marks === before;
  if (!isIdle()) return;
  const theirs = await get("marks");
  if (!isIdle()) return;
  if (theirs.revision === state.saved.revision) return set({ trouble: null });
  if (isDeleted(theirs.revision)) return set({ trouble: state.trouble ?? { kind: "deleted" } });
  const isFirst = !state.saved.revision;
  adopt(noteSeen(theirs));
  if (!isFirst)
    toast("The marks were changed in another tab or program. This page shows them now.");
}

async function resolveWith(choose) {
  const theirs = await get("marks");
  const marks = choose(fromFile(theirs.marks));
  noteSeen(theirs);
  commit(marks);
  save();
}

function replaceFile(revision) {
  set({ saved: { revision, marks: [], plain: [] }, trouble: null });
  save();
}

function downloadMarks() {
  const [width, height] = state.video.size;
  const all = toFile(state.committed);
  const plates = all.filter((mark) => mark.type === "plate").map((mark) => without(mark, "type"));
  const marks = all.filter((mark) => mark.type !== "plate");
  const text = JSON.stringify({ format_version: 2, width, height, plates, marks });
  download(new Blob([text]), state.video.marks_name.split(/[\\/]/).at(-1));
}

// Returns the words of the banner, and its buttons.
function wayOut() {
  const { trouble, status, isGone } = state;
  const rescue = { "Download the marks": downloadMarks };
  if (isGone) {
    const again = "Run “qvinpaint edit” again, and open the address that it prints.";
    if (isSaved()) return [`The editor has stopped. ${again} Your marks are saved.`];
    const place = `put them in place of ${state.video.marks_name}`;
    return [
      `The editor has stopped, and your last change is not saved. Download the marks, and ${place}. ${again}`,
      rescue,
    ];
  }
  if (status.marks_error) {
    const fault = `The marks file cannot be read. ${status.marks_error}`;
    const replace = {
      "Replace it with this page’s marks": () => replaceFile(state.status.broken_revision),
    };
    if (!hasChanges()) return [fault, replace];
    const takeTheirs = () => commit(state.saved.marks);
    return [`${fault} Your last change is not saved.`, { ...replace, "Take theirs": takeTheirs }];
  }
  if (trouble?.kind === "deleted") {
    const ways = {
      "Save them again": () => replaceFile(ABSENT),
      "Start afresh": () => resolveWith(() => []),
    };
    return ["The marks file has been deleted or moved. The marks are only on this page now.", ways];
  }
  if (trouble?.kind === "conflict") {
    const ways = {
      "Keep both": () => resolveWith(mergedWith),
      "Take theirs": () => resolveWith((theirs) => theirs),
      "Keep mine": () => resolveWith(() => state.committed),
    };
    return [
      "The marks were changed in another tab or program, so your last change is not saved.",
      ways,
    ];
  }
  if (!trouble) return [];
  return [
    `Your last change is not saved. ${trouble.text}`,
    { "Try again": save, "Undo it": undo, ...rescue },
  ];
}

function savedInWords() {
  if (state.typed || state.sketch) return "Editing…";
  if (state.isWriting) return "Saving…";
  if (!isSaved() || state.status.marks_error) return "Not saved";
  return state.saved.revision === ABSENT ? "" : "Saved";
}

// What is being typed is saved as the tab closes. If that is not sure to work, the browser asks.
function leave(event) {
  enter();
  if (!writing && !hasChanges() && !state.trouble && !state.sketch) return;
  // The tab will not see the answer to a save that is under way, so the next does not wait for it.
  // If the tab stays after all, `write` sends the change again, and reports any failure.
  if (!writing) save();
  else if (sent.marks !== state.committed) send(state.committed).catch(() => {});
  const isSure = !(state.trouble || state.isGone || state.sketch || state.status.marks_error);
  if (!(isSure && isSmall(toFile(state.committed)))) event.preventDefault();
}

export function setUpSaving() {
  $("saved").title = `Marks are saved to ${state.video.marks_name}`;
  watch("committed", save);
  watch("committed saved trouble status isGone isWriting typed sketch", () => {
    say($("saved"), savedInWords());
    if (!state.isWriting) banner("saving", ...wayOut());
  });
  addEventListener("beforeunload", leave);
  addEventListener("pagehide", leave);
}
