// What is typed into the selected mark's fields. It is in the store until it is entered.

import { change } from "./editing.js";
import { boundsOf, fitted } from "./geometry.js";
import { keptInView, shapeAt, spanOf, withEnd, withShape, without } from "./marks.js";

import { markOf, set, state } from "./state.js";
import { frameClock, typedFrame } from "./time.js";

export const PLACE = ["x", "y", "width", "height"];

// Each of these returns the changed mark, and what there is to say if that is not what was typed.
function withTime(mark, name, text) {
  const [frame, side] = [typedFrame(text), name === "start" ? 0 : 1];
  const result = withEnd(mark, name, frame);
  const [before, after] = [spanOf(mark), spanOf(result)];
  if (after[side] !== frame)
    return [result, `It has to take in ${frameClock(mark.at)}, from where it is followed.`];
  if (after[1 - side] === before[1 - side]) return [result];
  const order = side ? "before its start, so it now starts" : "after its end, so it now ends";
  return [result, `That is ${order} at ${frameClock(after[1 - side])}.`];
}

function withPlace(mark, place, text, frame) {
  const [shape, number] = [shapeAt(mark, frame), Number(text)];
  const most = 2 * state.video.size[place % 2];
  if (!text.trim()) throw new Error("That is no number.");
  if (place > 1 && !(number >= 1 && number <= most))
    throw new Error(`A ${PLACE[place]} must be from 1 to ${most}.`);
  const result = keptInView(mark, fitted(shape, boundsOf(shape).with(place, number)));
  const isOff = Math.abs(boundsOf(result)[place] - number) > 1;
  const why = place > 1 ? "This shape cannot have that size." : "It is kept within the picture.";
  return [withShape(mark, frame, result), isOff ? why : ""];
}

function withText(mark, { name, text, frame }) {
  if (PLACE.includes(name)) return withPlace(mark, PLACE.indexOf(name), text, frame);
  if (name !== "title") return withTime(mark, name, text);
  return [text.trim() ? { ...mark, name: text.trim() } : without(mark, "name")];
}

export function enter() {
  const typed = state.typed;
  const mark = typed && markOf(typed.id);
  set({ typed: null });
  if (!mark) return;
  const remark = (text) => set({ remark: { text, id: mark.id, marks: state.committed } });
  try {
    const [result, words = ""] = withText(mark, typed);
    change(result);
    remark(words);
  } catch (error) {
    remark(`${error.message} Nothing was changed.`);
  }
}
