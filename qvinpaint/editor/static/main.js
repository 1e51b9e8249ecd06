// Puts the page together.

import { get } from "./api.js";
import { $, arrowStep } from "./dom.js";
import { isDrawingPolygon, redo, undo } from "./editing.js";
import { setUpKeys } from "./keys.js";
import { banner, complain } from "./notices.js";
import { setUpFindPanel } from "./panels/find-panel.js";
import { setUpMarksPanel } from "./panels/marks-panel.js";
import { setUpRestorePanel } from "./panels/restore-panel.js";
import { setUpResultPanel } from "./panels/result-panel.js";
import { setUpStage } from "./picture/stage.js";
import { setUpTools } from "./picture/tools.js";
import { setUpPlates } from "./plates.js";
import { seek, setUpPlayer } from "./player.js";
import { setUpPreview } from "./preview.js";
import { load, setUpSaving } from "./saving.js";
import { setUpSound } from "./sound.js";
import { set, state, watch } from "./state.js";
import { setUpStatus } from "./status.js";
import { clock } from "./time.js";
import { setUpLanes } from "./timeline/lanes.js";
import { setUpMarkers } from "./timeline/markers.js";
import { setUpTimeline } from "./timeline/timeline.js";

function setUpHeader() {
  const { name, size, seconds } = state.video;
  document.title = `${name} – qvinpaint`;
  Object.assign($("name"), { textContent: name, title: name });
  $("facts").textContent = `${size.join("×")} · ${clock(seconds, seconds < 10 ? 1 : 0)}`;
  $("undo").onclick = undo;
  $("redo").onclick = redo;

  $("to-restore").onclick = () => {
    set({ panel: "restore" });
    requestAnimationFrame(() => $("start").focus());
  };
  watch("undos redos sketch", () => {
    $("undo").disabled = !state.undos.length && !isDrawingPolygon();
    $("redo").disabled = !state.redos.length || isDrawingPolygon();
  });
}

function setUpTabs() {
  const tabs = [...$("tabs").children];
  tabs.forEach((tab, place) => {
    tab.onclick = () => set({ panel: tab.dataset.panel });
    tab.onkeydown = (event) => {
      const next = tabs.at((place + Math.sign(arrowStep(event))) % tabs.length);
      if (next === tab) return;
      next.click();
      next.focus();
    };
  });
  watch("panel", () => {
    for (const tab of tabs) {
      const isOpen = tab.dataset.panel === state.panel;
      Object.assign(tab, { ariaSelected: isOpen, tabIndex: isOpen ? 0 : -1 });
      $(`panel-${tab.dataset.panel}`).hidden = !isOpen;
    }
  });
  $("tools").addEventListener("click", () => set({ panel: "marks" }));
}

// A reload comes back to the same frame.
function keepPlace() {
  const key = `${location.pathname}frame`;
  seek(Number(sessionStorage.getItem(key)));
  addEventListener("pagehide", () => sessionStorage.setItem(key, state.frame));
}

addEventListener("error", (event) => event.error && complain(event.error));
addEventListener("unhandledrejection", (event) => complain(event.reason));

const PARTS = [
  setUpHeader,
  setUpSaving,
  setUpTabs,
  setUpPlayer,
  setUpSound,
  setUpTools,
  setUpStage,
  setUpTimeline,
  setUpLanes,
  setUpMarkers,
  setUpMarksPanel,
  setUpPlates,
  setUpFindPanel,
  setUpRestorePanel,
  setUpResultPanel,
  setUpPreview,
  setUpKeys,
  setUpStatus,
];

try {
  const video = await get("video");
  let microseconds = 0;
  const times = video.steps.map((step) => ((microseconds += step) - step) / 1e6);
  set({ video: { ...video, times, seconds: microseconds / 1e6 } });
  keepPlace();
  await load().catch(complain);
  for (const setUp of PARTS) setUp();
} catch (error) {
  banner("start", `The page could not start. ${error.message}`);
}
// Until now a click would have seemed to be taken, and done nothing.
document.body.inert = false;
