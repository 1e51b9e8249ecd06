// Runs the detectors, and has each finding accepted or rejected.

import { get, post } from "../api.js";
import { $, keptList, make, say } from "../dom.js";
import { add, commit } from "../editing.js";
import { middle } from "../geometry.js";
import { KINDS, isShown, spanOf, without } from "../marks.js";
import { complain, listNotes, progressOf } from "../notices.js";
import { seek } from "../player.js";
import { fromFile } from "../saving.js";
import { same, set, state, watch } from "../state.js";
import { poll } from "../status.js";
import { frameAt, lastFrame, spanClock, timeOf } from "../time.js";
import { accept, reject, verdictOn } from "../verdicts.js";

const USUAL = ["logo", "subtitles", "timestamp"];
const REACH = 15; // seconds on either side, in a search of a part
const form = $("find");

const isLong = () => timeOf(lastFrame()) > 3 * REACH;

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
  }).catch(complain);
  poll();
}

function placeOf({ box }) {
  if (same(box, [0, 0, ...state.video.size])) return "";
  const [x, y] = middle(box).map((value, axis) =>
    Math.min(Math.floor((3 * value) / state.video.size[axis]), 2),
  );
  return `, ${[["top", "", "bottom"][y], ["left", "", "right"][x]].join(" ").trim() || "in the middle"}`;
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
  const { kind, doubt, sightings } = proposal;
  const title = `${KINDS[kind]}${placeOf(proposal)}${doubt ? " (unsure)" : ""}`;
  const [yes, no] = Object.entries({ Accept: accept, Reject: reject }).map(([word, judge]) => {
    const onclick = () => judge(proposal, KINDS[kind] + placeOf(proposal));
    return make("button", { "aria-label": `${word}: ${title}`, onclick }, word);
  });
  const buttons = make("div", { class: "buttons" }, yes, no);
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
  const update = () => {
    const verdict = verdictOn(proposal);
    row.className = verdict;
    yes.ariaPressed = verdict === "accepted";
    no.ariaPressed = verdict === "rejected";
    each.forEach(([, refresh]) => refresh());
  };
  return [row, update];
}

async function fetchFindings() {
  const task = state.status.search;
  if (task?.state !== "done") return set({ findings: null, pointedAt: null });
  if (task.number === state.findings?.number) return;
  const findings = fromFile(await get("findings"));
  if (findings.number === state.status.search.number && findings.number !== state.findings?.number)
    set({ findings });
}

function summary() {
  const { kinds = [], proposals = [] } = state.findings ?? {};
  const missing = kinds.filter((kind) => !proposals.some((each) => each.kind === kind));
  const names = missing.map((kind) => KINDS[kind].toLowerCase()).join(", ");
  const advice = proposals.length
    ? ""
    : " If it is there, take faint things too, or draw a box around it.";
  return state.status.search?.error || (missing.length ? `Not found: ${names}.${advice}` : "");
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
  watch("status", fetchFindings);
  watch("status findings isGone choices", () => {
    const task = state.status.search;
    showProgress(task);
    $("search").hidden = !$("search-progress").hidden;
    $("search-summary").classList.toggle("error", Boolean(task?.error));
    say($("search-summary"), summary());
    listNotes($("search-notes"), task?.state === "done" ? task.notes : []);
  });
  watch("findings marks", () => {
    const { number, proposals = [] } = state.findings ?? {};
    showList(proposals.map((each) => ({ ...each, id: `${number} ${each.id}` })));
  });
}
