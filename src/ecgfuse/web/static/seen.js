// The model's inputs for the segment in the middle of the paper.

import { call } from "./api.js";
import { byId, clock, contextOf, fill, make, percent, styleOf } from "./dom.js";

let timer;
let latest;

export function clearSeen() {
  clearTimeout(timer);
  latest = null;
  fill(byId("views"));
  fill(byId("seen-place"));
}

/** Waits until the paper has come to rest. */
export function showSeen(state, time_s, onError) {
  clearTimeout(timer);
  timer = setTimeout(() => {
    const asked = (latest = call(`recordings/${state.id}/views?at=${time_s}`));
    asked.then((seen) => asked === latest && draw(state, seen), (error) => asked === latest && onError(error));
  }, 150);
}

function draw(state, { segment, views }) {
  let place = "";
  if (segment) {
    const share = segment.probability === null ? "" : `, ${percent(segment.probability)}`;
    const times = `${clock(segment.start_s, 1)} to ${clock(segment.end_s, 1)}`;
    place = `${times}: ${styleOf(state.answer, segment.label).name}${share}`;
  }
  fill(byId("seen-place"), place);
  fill(byId("views"), ...views.map(figure), !views.length && make("p", { className: "note" }, "Nothing: this part is unreadable."));
}

function figure({ title, image, samples, className = "" }) {
  if (!image && !samples) return make("p", { className: "note" }, title);
  const content = image ? make("img", { src: image, alt: title }) : line(samples, title);
  return make("figure", { className: samples ? "signal" : className }, content, make("figcaption", { className: "note" }, title));
}

function line(samples, title) {
  const canvas = make("canvas", { role: "img", ariaLabel: title });
  const low = samples.reduce((a, b) => Math.min(a, b));
  const range = samples.reduce((a, b) => Math.max(a, b)) - low || 1;
  new ResizeObserver(() => {
    const context = contextOf(canvas);
    const [width, height] = [canvas.clientWidth, canvas.clientHeight];
    samples.forEach((value, k) => context.lineTo((width * k) / samples.length, height - 4 - ((height - 8) * (value - low)) / range));
    context.strokeStyle = "#1b2430";
    context.stroke();
  }).observe(canvas);
  return canvas;
}
