// The line above the picture, which says what the chosen tool would do now.

import { isShape, isShown } from "../marks.js";
import { selectedMark, state } from "../state.js";

function brushHint(mark) {
  if (!mark || !isShown(mark, state.frame)) return "Paint over what should go.";
  if (isShape(mark)) return "Paint to add to the selected mark. Esc starts a new one.";
  if (mark.type !== "follow") return "Paint over what should go.";
  const task = state.followed.get(mark.id);
  const isBeyond =
    task?.endings && (state.frame < task.reached[0] || state.frame > task.reached[1]);
  return isBeyond
    ? "The object was not followed this far, so paint may mask only this frame. Follow takes it up again."
    : "Paint on what the outline has missed. It is followed on from this frame.";
}

function followHint(mark) {
  const takesClicks = !state.video.model_advice;
  if (mark?.type === "follow") {
    const clicking = takesClicks ? " Alt and a click take a part out." : "";
    return `Step through the video. Where the outline is wrong, use the Brush or the Eraser.${clicking}`;
  }
  const how = takesClicks
    ? "Click on something that moves, or drag a box around it"
    : "Drag a box closely around something that moves";
  return `${how}, in a frame that shows it whole.`;
}

export function hint() {
  const mark = selectedMark();
  if (state.view === "result")
    return "The original is on the left, and the restored file on the right. Draw to go on marking.";
  if (state.view === "preview" && state.previewing) return state.previewing;
  const gliding =
    mark?.keys && "Go to another frame and drag the shape: it glides from key frame to key frame.";
  const boxing = mark
    ? "Press Preview to see it gone, or draw another box."
    : "Drag a box around what should go. Scroll to zoom.";
  return {
    select: gliding || "Drag a mark to move it, or the picture to pan. Scroll to zoom.",
    box: gliding || boxing,
    brush: brushHint(mark),
    eraser: "Rub out what should not be marked.",
    polygon:
      "Click each corner; Backspace takes one back. Click the first again, or press Enter, to close it.",
    follow: followHint(mark),
  }[state.tool];
}
