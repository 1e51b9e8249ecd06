// Runs the detectors, and has each finding accepted or rejected.

import { get, post } from "../api.js";
import { $, keptList, make, say } from "../dom.js";
import { middle } from "../geometry.js";
import { KINDS, isShown, spanOf, without } from "../marks.js";
import { listNotes, progressOf } from "../notices.js";
import { seek } from "../player.js";
import { add, commit, fromFile } from "../saving.js";
import { same, set, state, watch } from "../state.js";
import { poll } from "../status.js";
import { frameAt, lastFrame, spanClock, timeOf } from "../time.js";

const USUAL = ["logo", "subtitles", "timestamp"];
const REACH = 15; // seconds on either side, in a search of a part
const form = $("find");

let shownSearch = null; // the number of the task whose findings are listed

const isLong = () => timeOf(lastFrame()) > 3 * REACH;
const isAlike = (a, b) =>
  ["type", "kind", "within", "box", "points"].every((key) => same(a[key], b[key]));

async function search(event) {
  event.preventDefault();
  const [values, now] = [new FormData(form), timeOf(state.frame)];
  const isPart = isLong() && values.get("scope") === "near";
  const [first, last] = isPart ? [frameAt(now - REACH), frameAt(now + REACH)] : [0, lastFrame()];
  await post("find", {
    kinds: values.getAll("kind"),
    sensitivity: values.get("sensitivity"),
    first,
    last,
  });
  poll();
}

function placeOf({ box }) {
  if (same(box, [0, 0, ...state.video.size])) return "";
  const [x, y] = middle(box).map((value, axis) =>
    Math.min(Math.floor((3 * value) / state.video.size[axis]), 2),
  );
  return `, ${[["top", "", "bottom"][y], ["left", "", "right"][x]].join(" ").trim() || "in the middle"}`;
}

function withVerdict(proposal, isRejected) {
  const isAccepted = state.marks.some((mark) => isAlike(mark, proposal.mark));
  return {
    ...proposal,
    isRejected,
    verdict: isAccepted ? "accepted" : isRejected ? "rejected" : "",
  };
}

function judge(id, accepts) {
  const proposal = state.proposals[id];
  if (!accepts) commit(state.marks.filter((mark) => !isAlike(mark, proposal.mark)));
  else if (proposal.verdict !== "accepted")
    add({ name: KINDS[proposal.kind] + placeOf(proposal), ...proposal.mark });
  set({ proposals: state.proposals.with(id, withVerdict(proposal, !accepts)) });
}

function look(sighting) {
  const [first, last] = spanOf(sighting);
  if (!isShown(sighting, state.frame)) seek((first + last) / 2);
}

// One sighting is rejected by protecting its place for its time.
function sightingRow(sighting) {
  const guard = { type: "box", ...sighting, protect: true };
  const isGuard = (mark) => same(without(mark, "id", "name"), guard);
  const when = spanClock(spanOf(sighting));
  const onchange = () =>
    box.checked
      ? add({ ...guard, name: "Left as it is" })
      : commit(state.marks.filter((mark) => !isGuard(mark)));
  const box = make("input", { type: "checkbox", "aria-label": `Leave ${when} as it is`, onchange });
  const row = make(
    "li",
    {},
    make("button", { class: "plain", onclick: () => look(sighting) }, when),
    make("label", {}, box, "Leave"),
  );
  return [row, () => (box.checked = state.marks.some(isGuard))];
}

function rowFor(proposal) {
  const { kind, doubt, sightings, place } = proposal;
  const title = `${KINDS[kind]}${placeOf(proposal)}${doubt ? " (unsure)" : ""}`;
  const [accept, reject] = [true, false].map((accepts) => {
    const word = accepts ? "Accept" : "Reject";
    return make(
      "button",
      { "aria-label": `${word}: ${title}`, onclick: () => judge(place, accepts) },
      word,
    );
  });
  const buttons = make("div", { class: "buttons" }, accept, reject);
  const reason = make(
    "p",
    { class: "quiet" },
    doubt && !doubt.endsWith(`a ${kind}`) ? `It ${doubt}.` : "",
  );
  const [point, leave] = [proposal.box, null].map((box) => () => set({ pointedAt: box }));
  const pointing = {
    onpointerenter: point,
    onfocusin: point,
    onpointerleave: leave,
    onfocusout: leave,
  };
  const row = make("li", pointing, make("b", {}, title), reason, buttons);
  const each = sightings.map(sightingRow);
  if (sightings.length || "start" in (proposal.mark.within?.[0] ?? proposal.mark)) {
    buttons.append(
      make(
        "button",
        { class: "plain", onclick: () => look(sightings[0] ?? proposal.mark) },
        "Show",
      ),
    );
  }
  if (sightings.length > 1) {
    const list = make("ul", {}, ...each.map(([element]) => element));
    row.append(make("details", {}, make("summary", {}, `Seen ${sightings.length} times`), list));
  }
  const update = ({ verdict }) => {
    row.className = verdict;
    accept.ariaPressed = verdict === "accepted";
    reject.ariaPressed = verdict === "rejected";
    each.forEach(([, refresh]) => refresh());
  };
  return [row, update];
}

async function showFindings(task) {
  const { kinds, proposals } = fromFile(await get("findings"));
  if (shownSearch !== task.number) return;
  set({
    proposals: proposals.map((each, place) =>
      withVerdict({ ...each, place, id: `${task.number} ${place}` }, false),
    ),
  });
  const missing = kinds.filter((kind) => !proposals.some((each) => each.kind === kind));
  const names = missing.map((kind) => KINDS[kind].toLowerCase()).join(", ");
  const advice = proposals.length
    ? ""
    : " If it is there, take faint things too, or draw a box around it.";
  say($("search-summary"), missing.length ? `Not found: ${names}.${advice}` : "");
}

export function setUpFindPanel() {
  for (const kind of state.video.kinds) {
    const box = Object.assign(make("input", { type: "checkbox", name: "kind", value: kind }), {
      checked: USUAL.includes(kind),
    });
    $("kinds").append(make("label", {}, box, " ", KINDS[kind]));
  }
  $("scope-row").hidden = !isLong();
  form.onsubmit = search;
  const [showProgress, showList] = [
    progressOf($("search-progress"), "search"),
    keptList($("proposals"), rowFor),
  ];
  watch("status", () => {
    const task = state.status.search;
    showProgress(task);
    $("search").hidden = task?.state === "running";
    $("search-summary").classList.toggle("error", Boolean(task?.error));
    listNotes($("search-notes"), task?.state === "done" ? task.notes : []);
    if (task?.state !== "done") {
      say($("search-summary"), task?.error ?? "");
      if (state.proposals.length) set({ proposals: [], pointedAt: null });
    } else if (task.number !== shownSearch) {
      shownSearch = task.number;
      showFindings(task);
    }
  });
  watch(
    "marks",
    () =>
      state.proposals.length &&
      set({ proposals: state.proposals.map((each) => withVerdict(each, each.isRejected)) }),
  );
  watch("proposals", () => showList(state.proposals));
}
