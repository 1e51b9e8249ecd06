// What each tool does with a press on the picture. Points are in the picture's pixels.

import { $, clamp } from "../dom.js";
import { boundsOf, boxBetween, fitted, holds, rounded, shifted, touches } from "../geometry.js";
import { extentOf, isShape, isShown, outlinesOf, shapeAt, withShape, withStroke } from "../marks.js";
import { toast } from "../notices.js";
import { handles } from "./painting.js";
import { add, change, commit, draft, dropDraft, identified, replaced } from "../saving.js";
import { selectedMark, set, state, watch } from "../state.js";
import { middleOfView, placing } from "./viewport.js";

const GRIP = 7; // pixels of the screen within which a handle is caught
const STEP = 3; // pixels of the screen: a shorter drag is a click, and a stroke has no closer points
const WIDEST_BRUSH = 0.4; // of the picture's shorter side

const inPicture = (point) => point.map((value, axis) => clamp(value, 0, state.video.size[axis]));
const apart = (a, b) =>
  Math.hypot(...placing().scale.map((scale, axis) => scale * (a[axis] - b[axis])));

// Returns the smallest of the marks under a point.
function markAt(point) {
  const hits = state.marks
    .map((mark) => [mark, extentOf(mark)])
    .filter(([, box]) => box && holds(box, point));
  return hits.sort(([, a], [, b]) => a[2] * a[3] - b[2] * b[3])[0]?.[0];
}

// Returns a shape with its bounds moved as little as leaves some of it in the picture.
export function keptInView(mark, shape) {
  const bounds = boundsOf(shape);
  const shift = state.video.size.map((side, axis) => {
    const [start, length] = [bounds[axis], bounds[2 + axis]];
    const inside = mark.type === "follow" ? Math.min(length, side) : Math.min(length / 2, side);
    return clamp(start, inside - length, side - inside) - start;
  });
  return shifted(shape, shift);
}

function reshaping(mark, start, reshape) {
  const [frame, shape] = [state.frame, shapeAt(mark, state.frame)];
  let hasMoved = false;
  return {
    move(point) {
      hasMoved ||= apart(point, start) >= STEP;
      if (hasMoved)
        draft(replaced(withShape(mark, frame, keptInView(mark, reshape(shape, point)))));
    },
    end: () => commit(),
  };
}

function pulled(shape, { vertex, side }, point) {
  if (!side) return { ...shape, points: shape.points.with(vertex, point.map(rounded)) };
  const [x, y, width, height] = boundsOf(shape);
  const corners = [
    [x, y],
    [x + width, y + height],
  ];
  side.forEach((way, axis) => way && (corners[way > 0 ? 1 : 0][axis] = point[axis]));
  return fitted(shape, boxBetween(...corners));
}

const handleAt = (point) => handles().find((handle) => apart(handle.point, point) <= GRIP);

// Returns the mark that a press here would move.
function movableAt(point) {
  const mark = state.tool === "select" ? markAt(point) : selectedMark();
  const canMove =
    mark && (state.tool === "select" || state.tool === mark.type) && isShown(mark, state.frame);
  return canMove && shapeAt(mark, state.frame) && holds(extentOf(mark), point) ? mark : null;
}

function grabbing(start) {
  const [handle, mark] = [handleAt(start), movableAt(start)];
  if (handle)
    return reshaping(selectedMark(), start, (shape, point) =>
      pulled(shape, handle, inPicture(point)),
    );
  return (
    mark &&
    reshaping(mark, start, (shape, point) =>
      shifted(
        shape,
        point.map((value, axis) => value - start[axis]),
      ),
    )
  );
}

function addBox(box) {
  add(state.tool === "follow" ? { type: "follow", box, at: state.frame } : { type: "box", box });
}

function boxing(start) {
  return {
    move(point) {
      const box = boxBetween(...[start, point].map((corner) => inPicture(corner).map(Math.round)));
      set({ sketch: apart(start, point) >= STEP && box[2] && box[3] ? { box } : null });
    },
    end() {
      if (state.sketch) addBox(state.sketch.box);
      else set({ selected: markAt(start)?.id ?? null });
      set({ sketch: null });
    },
  };
}

function paint(stroke) {
  const mark = selectedMark();
  if (mark && mark.type !== "detect" && isShown(mark, state.frame))
    return change(withStroke(mark, state.frame, stroke));
  add({ type: "stroke", ...stroke });
}

// What a detector finds cannot be painted on, so the eraser protects the pixels instead.
function erase(stroke) {
  const isTouched = (mark) =>
    mark.type === "detect"
      ? isShown(mark, state.frame) &&
        outlinesOf(mark).some((points) => touches(stroke, boundsOf({ points })))
      : extentOf(mark) && touches(stroke, extentOf(mark));
  const touched = state.marks.filter(isTouched);
  if (!touched.length) return toast("Nothing is marked there to erase.");
  const isCut = (mark) => touched.includes(mark) && mark.type !== "detect";
  const marks = state.marks.map((mark) =>
    isCut(mark) ? withStroke(mark, state.frame, stroke) : mark,
  );
  if (!touched.every(isCut)) {
    marks.push(
      identified({
        type: "stroke",
        name: "Protected",
        protect: true,
        points: stroke.points,
        width: stroke.width,
      }),
    );
  }
  commit(marks);
}

function stroking(start) {
  const erases = state.tool === "eraser";
  const stroke = {
    points: [start.map(rounded)],
    width: state.brush,
    ...(erases && { erase: true }),
  };
  set({ sketch: { ...stroke } });
  return {
    move(point) {
      if (apart(point, stroke.points.at(-1)) < STEP) return;
      stroke.points.push(point.map(rounded));
      set({ sketch: { ...stroke } });
    },
    end() {
      set({ sketch: null });
      if (touches({ ...stroke, width: stroke.width * 0.6 }, [0, 0, ...state.video.size]))
        (erases ? erase : paint)(stroke);
    },
  };
}

function closePolygon() {
  const points = state.tool === "polygon" && state.sketch?.points;
  if (!points || points.length < 3) return;
  set({ sketch: null, tool: "select" });
  add({ type: "polygon", points });
}

function addVertex(point) {
  const [points, vertex] = [state.sketch?.points ?? [], inPicture(point).map(rounded)];
  // The second click of a double click lands on the last vertex.
  if ([points[0], points.at(-1)].some((end) => end && apart(end, vertex) <= GRIP)) closePolygon();
  else set({ sketch: { points: [...points, vertex] } });
  return { move() {}, end() {} };
}

// Returns what follows the pointer from here on, or null if the picture is to be panned.
export function press(point) {
  if (state.tool === "polygon") return addVertex(point);
  if (state.tool === "brush" || state.tool === "eraser") return stroking(point);
  if (state.tool !== "select") return grabbing(point) ?? boxing(point);
  const gesture = grabbing(point);
  if (!handleAt(point)) set({ selected: markAt(point)?.id ?? null });
  return gesture;
}

export function breakOff() {
  dropDraft();
  set({ sketch: null });
}

export function cursorAt(point) {
  const handle = handleAt(point);
  if (handle?.side) {
    const [x, y] = handle.side;
    return `${["n", "", "s"][y + 1]}${["w", "", "e"][x + 1]}-resize`;
  }
  if (handle || movableAt(point)) return "move";
  return state.tool === "select" ? "grab" : "crosshair";
}

// For the keyboard: the numbers in the panel then move it.
export function addInMiddle() {
  if (state.sketch) return closePolygon();
  const reach = Math.max(Math.min(...state.video.size) / 10, 1);
  const corner = (way) => inPicture(middleOfView().map((value) => Math.round(value + way * reach)));
  const box = boxBetween(corner(-1), corner(1));
  if (box[2] && box[3]) add({ type: "box", box });
}

const widestBrush = () => Math.max(WIDEST_BRUSH * Math.min(...state.video.size), 4);

export function scaleBrush(factor) {
  const width = factor > 1 ? Math.ceil(state.brush * factor) : Math.floor(state.brush * factor);
  set({ brush: clamp(width, 1, Math.round(widestBrush())) });
}

function hint() {
  const mark = selectedMark();
  if (state.view === "result")
    return "The original is on the left, and the restored file on the right. Space plays both.";
  if (state.view === "preview" && state.previewing) return state.previewing;
  const isPaintedOn = mark && isShown(mark, state.frame) && mark.type !== "detect";
  const painting =
    mark && isShape(mark)
      ? "Paint to add to the selected mark. Esc starts a new one."
      : "Paint on what the outline has missed. It is followed on from this frame.";
  const moving = mark?.keys
    ? "Go to another frame and drag the shape: it glides from key frame to key frame."
    : "";
  return {
    select: moving || "Drag a mark to move it, or the picture to pan. Scroll to zoom.",
    box:
      moving ||
      (mark
        ? "Press Preview to see it gone, or draw another box."
        : "Drag a box around what should go. Scroll to zoom."),
    brush: isPaintedOn ? painting : "Paint over what should go.",
    eraser: "Rub out what should not be marked.",
    polygon: "Click each corner. Click the first again, or press Enter, to close the shape.",
    follow:
      mark?.type === "follow"
        ? "Step through the video. Where the outline is wrong, use the Brush or the Eraser."
        : "Drag a box closely around something that moves, in a frame that shows it whole.",
  }[state.tool];
}

export function setUpTools() {
  const buttons = [...$("tools").children];
  for (const button of buttons) button.onclick = () => set({ tool: button.dataset.tool });
  $("brush").oninput = () => set({ brush: Math.round(widestBrush() ** ($("brush").value / 100)) });
  set({ brush: Math.max(Math.round(Math.min(...state.video.size) / 20), 1) });
  watch("brush", () => {
    if (document.activeElement !== $("brush"))
      $("brush").value = (100 * Math.log(state.brush)) / Math.log(widestBrush());
    $("brush").ariaValueText = `${state.brush} pixels`;
  });
  watch("tool", () => {
    set({ sketch: null });
    for (const button of buttons) button.ariaPressed = button.dataset.tool === state.tool;
    $("brush-row").hidden = !["brush", "eraser"].includes(state.tool);
  });
  watch("tool marks selected view previewing frame", () => {
    if ($("hint").textContent !== hint()) $("hint").textContent = hint();
  });
}
