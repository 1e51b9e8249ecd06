// Saving a frame to paint on elsewhere, and taking the painted picture back as a clean plate.

import { blob, post } from "./api.js";
import { $, download } from "./dom.js";
import { commit, identified } from "./editing.js";
import { complain, toast } from "./notices.js";
import { seek } from "./player.js";
import { set, state } from "./state.js";
import { frameClock, lastFrame } from "./time.js";

async function saveFrame() {
  const { frame, view } = state;
  const stem = state.video.name.replace(/\.[^.]*$/, "");
  download(await blob("frame-to-paint", { frame, view }), `${stem}.${frame}f.png`);
  toast("Paint it clean, and drop it on this page. Keep its name, which says its frame.");
}

// A picture is of the frame that its name gives, or else of the one on show.
async function addPlate(file) {
  const named = Number(/\.(\d+)f\b/.exec(file.name)?.[1]);
  const at = named <= lastFrame() ? named : state.frame;
  const { image } = await post("plate", file);
  const plate = identified({ type: "plate", image, at });
  commit([...state.marks.filter((mark) => mark.type !== "plate" || mark.at !== at), plate]);
  set({ selected: plate.id, panel: "marks" });
  seek(at);
  toast(`It is the clean plate of ${frameClock(at)}, and fills the marks in that shot.`);
}

async function addPlates(files) {
  for (const file of [...files]) await addPlate(file).catch(complain);
}

export function setUpPlates() {
  $("save-frame").onclick = () => saveFrame().catch(complain);
  $("add-plate").onclick = () => $("plate-file").click();
  $("plate-file").onchange = ({ target }) =>
    addPlates(target.files).finally(() => (target.value = ""));
  addEventListener("dragover", (event) => event.preventDefault());
  addEventListener("drop", (event) => {
    if (!event.dataTransfer.files.length) return;
    event.preventDefault();
    addPlates(event.dataTransfer.files);
  });
}
