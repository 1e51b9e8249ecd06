// Accepting and rejecting what a search proposes. A verdict is a mark, and so is saved and undone.

import { commit } from "./editing.js";
import { without } from "./marks.js";
import { markOf, set, state } from "./state.js";

const FOUND_TOGETHER = ["dust", "scratches", "dropouts"];

export function verdictOn({ mark, rejection }) {
  const own = markOf(mark.id);
  if (own && own.sensitivity === mark.sensitivity) return "accepted";
  return markOf(rejection.id) ? "rejected" : "";
}

// A kind is sought once in a run, and so with one sensitivity: that of the last to be accepted.
function tunedTo(accepted, mark) {
  const isRelated =
    mark.kind === accepted.kind ||
    [mark, accepted].every(({ kind }) => FOUND_TOGETHER.includes(kind));
  if (mark.type !== "detect" || accepted.type !== "detect" || !isRelated) return mark;
  const { sensitivity } = accepted;
  return sensitivity ? { ...mark, sensitivity } : without(mark, "sensitivity");
}

export function accept({ mark, rejection }, name) {
  const others = state.marks.filter(({ id }) => id !== rejection.id);
  const marks = markOf(mark.id) ? others : [...others, { name, ...mark }];
  commit(marks.map((other) => tunedTo(mark, other)));
  set({ selected: mark.id });
}

export function reject({ mark, rejection }, name) {
  const others = state.marks.filter(({ id }) => id !== mark.id && id !== rejection.id);
  commit([...others, { name: `Rejected: ${name}`, ...rejection }]);
}
