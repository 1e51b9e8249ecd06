// Pins on the timeline for what a restoration has left, and for what is worth a look.

import { $, keptList, make } from "../dom.js";
import { framesOf, markers, showMarker } from "../panels/result-panel.js";
import { watch } from "../state.js";
import { frameClock } from "../time.js";
import { stretch } from "./lanes.js";

function pinFor(marker) {
  const label = `${marker.text}, ${frameClock(marker.first_frame)}`;
  const attributes = { "data-kind": marker.kind, "aria-label": label, title: label };
  const pin = make("button", { ...attributes, onclick: () => showMarker(marker) });
  return [pin, () => stretch(pin, framesOf(marker))];
}

export function setUpMarkers() {
  const show = keptList($("pins"), pinFor);
  watch("status window", () =>
    show(markers().map((each) => ({ ...each, id: JSON.stringify(each) }))),
  );
}
