// Messages: a toast for what has happened, and a banner for what is still wrong.

import { post } from "./api.js";
import { $, icon, make, say, unlessDragging } from "./dom.js";
import { onceChanged, set, state } from "./state.js";
import { duration } from "./time.js";

const SHOWN = 7000; // milliseconds, for a toast that is no error
const MOST_TOASTS = 3;
const banners = new Map();

// A note from the server may `offer` a choice, which a button turns on.
function offerOf({ offer }) {
  if (offer !== "shadows" || state.choices.shadows) return [];
  const onclick = () => set({ choices: { ...state.choices, shadows: true } });
  return [make("button", { onclick }, "Remove shadows")];
}

// It goes with the next thing that the user does, since it may then be true no longer.
export function toast(text, { isError = false, offer = "" } = {}) {
  const toasts = $("toasts");
  for (const old of [...toasts.children]) if (old.firstChild.textContent === text) old.remove();
  const close = make(
    "button",
    { class: "icon", "aria-label": "Dismiss", onclick: () => own.remove() },
    icon("close"),
  );
  const words = make("p", { class: isError ? "error" : "" }, text);
  const own = make("div", {}, words, ...offerOf({ offer }), close);
  toasts.append(own);
  if (toasts.children.length > MOST_TOASTS) toasts.firstChild.remove();
  onceChanged(isError ? "committed frame choices tool" : "committed choices", () => own.remove());
  if (!isError && !offer) setTimeout(() => own.remove(), SHOWN);
}

// That the server is gone has a banner of its own.
export function complain(error) {
  if (error.status !== 0) toast(error.message, { isError: true });
}

function showBanner(name, text, actions) {
  if (banners.get(name)?.firstChild.textContent === text) return;
  banners.get(name)?.remove();
  banners.delete(name);
  if (!text) return;
  const buttons = Object.entries(actions).map(([label, onclick]) =>
    make("button", { onclick }, label),
  );
  banners.set(name, $("banners").appendChild(make("div", {}, make("p", {}, text), ...buttons)));
}

// `actions` has a function for each button's label. With no text, the banner goes.
export function banner(name, text = "", actions = {}) {
  unlessDragging(() => showBanner(name, text, actions));
}

export function listNotes(list, notes = []) {
  const rows = notes.map((note) => make("li", {}, `${note.text} `, ...offerOf(note)));
  if (list.textContent !== rows.map((row) => row.textContent).join(""))
    list.replaceChildren(...rows);
}

// Fills `element` with a bar and a way to cancel the server's task of this name. Returns its update.
export function progressOf(element, name) {
  const words = make("span");
  const bar = make("progress", { "aria-label": "Progress" });
  const cancel = make("button", { onclick: () => post("cancel", { task: name }) }, "Cancel");
  element.append(words, bar, cancel);
  return (task) => {
    element.hidden = task?.state !== "running" || state.isGone;
    if (element.hidden) return;
    const left = task.seconds_left === null ? "" : `, about ${duration(task.seconds_left)} left`;
    const going = task.share
      ? `${task.stage}: ${Math.floor(100 * task.share)}%${left}`
      : "Reading the first frames…";
    say(
      words,
      task.stopping
        ? "Stopping…"
        : task.share === 1 && task.stage === "Restoring"
          ? "Finishing the file…"
          : going,
    );
    cancel.disabled = task.stopping;
    if (task.share) bar.value = task.share;
    else bar.removeAttribute("value");
  };
}
