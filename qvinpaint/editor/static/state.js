// The one store: all that the page shows. `set` is the only way to change it, and each panel is
// drawn from it by `watch`.

const NONE = [];

const own = {
  video: null, // what the server says of the video, with each frame's `times` in seconds
  frame: 0, // the number of the frame that is wanted
  picture: null, // what has arrived: the frame that it is `of`, the bitmaps `before` and `after`, and outlines
  playing: false,
  muted: false,

  committed: NONE, // as in the marks file, but times are frame numbers, and plates are among them
  marks: NONE, // the same, but for a drag that is under way
  undos: [], // each is a list of changes to single marks
  redos: [],
  selected: null, // a mark's id
  typed: null, // the `text` in the field `name` of the mark `id`, until it is entered
  remark: null, // the `text` on what was last entered for the mark `id`, while those are the `marks`
  // The file's `revision`; the `marks` that this tab knows it to hold, and the server's `plain` form of them.
  saved: { revision: null, marks: [], plain: [] },
  isWriting: false,
  trouble: null, // why the marks are not saved: its `kind`, and any `text`

  tool: "box",
  brush: 20, // its width in pixels
  sketch: null, // a shape that is being drawn and is no mark yet
  panel: "marks",
  view: "marks", // or "preview" or "result"
  after: null, // where restored frames come from
  split: 0.5, // the share of the picture that shows the original
  tint: false,
  window: null, // the `first` frame on the timeline, and the `length` of it in frames
  previewing: "", // how the preview is faring, in words

  choices: {}, // of the Restore panel
  plan: {}, // what the server says of those
  refusal: "", // why the last restoration did not start

  isGone: false, // whether the server has stopped
  status: {}, // its last word on its tasks
  followed: new Map(), // how each object is faring, by its mark's id
  cuts: [],
  findings: null, // of the last search: its `number`, `kinds` and `proposals`
  pointedAt: null, // the box of the proposal under the pointer
};

export const state = new Proxy(own, {
  set() {
    throw new Error("The state is changed only by set().");
  },
});

const watchers = new Set();
const changed = new Set();

function tell() {
  const keys = new Set(changed);
  changed.clear();
  for (const [names, react] of [...watchers]) if (names.some((key) => keys.has(key))) react();
}

export function set(changes) {
  for (const [key, value] of Object.entries(changes)) {
    if (own[key] === value) continue;
    if (!changed.size) queueMicrotask(tell);
    own[key] = value;
    changed.add(key);
  }
}

// Calls `react` now, and after any of the parts named in `keys` has changed.
export function watch(keys, react) {
  watchers.add([keys.split(" "), react]);
  react();
}

// Calls `react` once, when one of these parts has another value than it has now.
export function onceChanged(keys, react) {
  const names = keys.split(" ");
  const before = names.map((key) => own[key]);
  const look = () => {
    if (names.every((key, place) => own[key] === before[place])) return;
    watchers.delete(watcher);
    react();
  };
  const watcher = [names, look];
  watchers.add(watcher);
}

// The choices as the server takes them: an empty field counts as 0.
export const chosen = (choices = state.choices) => ({ ...choices, dilate: choices.dilate || 0 });

export const markOf = (id) => state.marks.find((mark) => mark.id === id);
export const selectedMark = () => markOf(state.selected);

// Whether two plain values are equal. The order of an object's keys does not count.
export function same(a, b) {
  if (a === b) return true;
  if (!a || !b || typeof a !== "object" || typeof b !== "object") return false;
  const keys = Object.keys(a);
  return keys.length === Object.keys(b).length && keys.every((key) => same(a[key], b[key]));
}
