// Puts the page together.

import { get } from "./api.js";
import { $, arrowStep, say } from "./dom.js";
import { setUpFindPanel } from "./panels/find-panel.js";
import { setUpKeys } from "./keys.js";
import { setUpLanes } from "./timeline/lanes.js";
import { setUpMarksPanel } from "./panels/marks-panel.js";
import { banner, complain } from "./notices.js";
import { seek, setUpPlayer } from "./player.js";
import { compare, setUpPreview } from "./preview.js";
import { setUpRestorePanel } from "./panels/restore-panel.js";
import { canRedo, canUndo, load, redo, undo } from "./saving.js";
import { setUpStage } from "./picture/stage.js";
import { set, state, watch } from "./state.js";
import { setUpStatus } from "./status.js";
import { clock } from "./time.js";
import { setUpTimeline } from "./timeline/timeline.js";
import { setUpTools } from "./picture/tools.js";

function setUpHeader(seconds) {
  const { name, size, marks_name: marksName } = state.video;
  document.title = `${name} – qvinpaint`;
  Object.assign($("name"), { textContent: name, title: name });
  $("facts").textContent = `${size.join("×")} · ${clock(seconds, seconds < 10 ? 1 : 0)}`;
  $("undo").onclick = undo;
  $("redo").onclick = redo;
  $("saved").title = `Marks are saved to ${marksName}`;
  $("to-restore").onclick = () => {
    set({ panel: "restore" });
    requestAnimationFrame(() => $("start").focus());
  };
  watch("marks saving", () => {
    $("undo").disabled = !canUndo();
    $("redo").disabled = !canRedo();
    say($("saved"), state.saving);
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
  // Whoever takes up a tool wants the marks again.
  watch("tool", () => state.view === "result" && compare("marks"));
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

try {
  const video = await get("video");
  let microseconds = 0;
  const times = video.steps.map((step) => ((microseconds += step) - step) / 1e6);
  set({ video: { ...video, times } });
  keepPlace();
  await load().catch(complain);
  setUpHeader(microseconds / 1e6);
  const parts = [
    setUpTabs,
    setUpPlayer,
    setUpTools,
    setUpStage,
    setUpTimeline,
    setUpLanes,
    setUpMarksPanel,
  ];
  for (const setUp of [
    ...parts,
    setUpFindPanel,
    setUpRestorePanel,
    setUpPreview,
    setUpKeys,
    setUpStatus,
  ])
    setUp();
} catch (error) {
  banner("start", `The page could not start. ${error.message}`);
}
