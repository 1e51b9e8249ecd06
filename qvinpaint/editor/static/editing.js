// Changes to the marks, and their history. A step holds only the marks that it changed, so that it
// can still be undone after another tab has changed others.

import { same, set, state } from "./state.js";

const MOST_UNDONE = 500;

const byId = (marks) => new Map(marks.map((mark) => [mark.id, mark]));
export const newId = () => Math.random().toString(36).slice(2, 12);
export const identified = (mark) => ({ id: newId(), ...mark });

// Returns the step that leads from some marks to others: for each id, its mark and its place then.
function stepBetween(from, to) {
  const [before, after] = [byId(from), byId(to)];
  return [...new Set([...after.keys(), ...before.keys()])]
    .filter((id) => !same(before.get(id), after.get(id)))
    .map((id) => ({ id, mark: after.get(id), place: to.indexOf(after.get(id)) }));
}

function applied(marks, step) {
  const ids = new Set(step.map(({ id }) => id));
  const result = marks.filter((mark) => !ids.has(mark.id));
  for (const { mark, place } of step) if (mark) result.splice(place, 0, mark);
  return result;
}

// Takes marks with no step in the history.
export function adopt(marks) {
  const isKept = marks.some((mark) => mark.id === state.selected);
  set({ committed: marks, marks, selected: isKept ? state.selected : null });
}

export const replaced = (mark) => state.marks.map((other) => (other.id === mark.id ? mark : other));
export const draft = (marks) => set({ marks });
export const dropDraft = () => set({ marks: state.committed });

export function commit(marks = state.marks) {
  const back = stepBetween(marks, state.committed);
  if (!back.length) return dropDraft();
  set({ undos: [...state.undos.slice(-MOST_UNDONE), back], redos: [] });
  adopt(marks);
}

export function add(mark) {
  const own = identified(mark);
  set({ selected: own.id });
  commit([...state.marks, own]);
}

export const change = (mark) => commit(replaced(mark));
export const remove = (id) => commit(state.marks.filter((mark) => mark.id !== id));

export const isDrawingPolygon = () => state.tool === "polygon" && Boolean(state.sketch);

export function takeBackCorner() {
  const points = state.sketch.points.slice(0, -1);
  set({ sketch: points.length ? { points } : null });
}

function take(from, to) {
  if (!state[from].length || state.sketch) return;
  const marks = applied(state.committed, state[from].at(-1));
  set({
    [from]: state[from].slice(0, -1),
    [to]: [...state[to], stepBetween(marks, state.committed)],
  });
  adopt(marks);
}

export const undo = () => (isDrawingPolygon() ? takeBackCorner() : take("undos", "redos"));
export const redo = () => take("redos", "undos");

// Returns this tab's changes since it last saw the file, together with those in `theirs`.
// Of a mark that both have changed, both forms are kept.
export function mergedWith(theirs) {
  const [mine, others] = [byId(state.committed), byId(theirs)];
  const [myBase, theirBase] = [byId(state.saved.marks), byId(state.saved.plain)];
  return [...new Set([...others.keys(), ...mine.keys()])].flatMap((id) => {
    const [own, other] = [mine.get(id), others.get(id)];
    if (same(own, myBase.get(id)) || same(own, other)) return other ?? [];
    if (same(other, theirBase.get(id))) return own ?? [];
    return own && other ? [other, { ...own, id: newId() }] : (own ?? other);
  });
}
