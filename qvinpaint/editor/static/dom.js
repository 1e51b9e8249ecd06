// Small helpers for elements. Text is only ever set as text.

export const $ = (id) => document.getElementById(id);
export const clamp = (value, least, most) => Math.min(Math.max(value, least), most);
export const sleep = (milliseconds) => new Promise((done) => setTimeout(done, milliseconds));
export const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`);

// Attributes that begin with "on" are listeners.
export function make(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else element.setAttribute(name, value);
  }
  element.append(...children);
  return element;
}

export function icon(name) {
  const [svg, use] = ["svg", "use"].map((tag) =>
    document.createElementNS("http://www.w3.org/2000/svg", tag),
  );
  use.setAttribute("href", `#i-${name}`);
  svg.ariaHidden = true;
  svg.append(use);
  return svg;
}

// A screen reader repeats a status whenever its text is set.
export function say(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

// Keeps one child of `parent` for each item, so that focus and drags outlast a change.
// `create` returns an element and a function that brings it up to date.
export function keptList(parent, create) {
  const rows = new Map();
  return (items) => {
    const ids = new Set(items.map((item) => item.id));
    for (const [id, [element]] of rows) {
      if (!ids.has(id)) {
        element.remove();
        rows.delete(id);
      }
    }
    items.forEach((item, place) => {
      if (!rows.has(item.id)) rows.set(item.id, create(item));
      const [element, update] = rows.get(item.id);
      if (parent.children[place] !== element) parent.insertBefore(element, parent.children[place]);
      update(item);
    });
  };
}

export function download(data, name) {
  const href = URL.createObjectURL(data);
  make("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

// Shows a value in a field, without moving the caret if it is there already.
export function showIn(field, value) {
  if (field.type === "checkbox") field.checked = Boolean(value);
  else if (field.value !== String(value)) field.value = value;
}

let endDrag = null;
const postponed = [];

// For what changes the layout, and would move the picture under a pointer that is drawing.
export function unlessDragging(action) {
  if (endDrag) postponed.push(action);
  else action();
}

// Follows the pointer of `event` until it is released. `end` is told whether it was broken off.
export function drag(event, move, end = () => {}) {
  const element = event.currentTarget;
  const over = new AbortController();
  const listen = (name, react) =>
    element.addEventListener(name, (own) => own.pointerId === event.pointerId && react(own), {
      signal: over.signal,
    });
  const finish = (isBroken) => {
    over.abort();
    endDrag = null;
    for (const action of postponed.splice(0)) action();
    end(isBroken);
  };
  breakDrag();
  endDrag = finish;
  element.setPointerCapture(event.pointerId);
  listen("pointermove", move);
  listen("pointerup", () => finish(false));
  listen("pointercancel", () => finish(true));
}

// Returns whether there was a drag to break off.
export function breakDrag() {
  const end = endDrag;
  end?.(true);
  return Boolean(end);
}

// Returns the step that an arrow key asks of a slider, or 0.
export function arrowStep(event) {
  const step = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1 }[event.key] ?? 0;
  if (step) event.preventDefault();
  return step * (event.shiftKey ? 10 : 1);
}

// Gives a canvas a pixel for each of the screen's, and returns its cleared context.
export function cleared(canvas, width = canvas.clientWidth, height = canvas.clientHeight) {
  const size = [width, height].map((side) => Math.max(Math.round(side * devicePixelRatio), 1));
  if (canvas.width !== size[0] || canvas.height !== size[1]) [canvas.width, canvas.height] = size;
  const context = canvas.getContext("2d");
  context.reset();
  context.scale(devicePixelRatio, devicePixelRatio);
  return context;
}

// Calls `draw` once before the next repaint, however often the result is called, and on a change of size or theme.
export function redrawn(canvas, draw) {
  let isDue = false;
  const ask = () => {
    if (isDue) return;
    isDue = true;
    requestAnimationFrame(() => {
      isDue = false;
      draw();
    });
  };
  new ResizeObserver(ask).observe(canvas);
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", ask);
  return ask;
}

export function wheelPixels(event) {
  const unit = event.deltaMode ? 30 : 1;
  return [event.deltaX * unit, event.deltaY * unit];
}
