// The model's inputs for the segment in the middle of the paper.

import { getJson } from "./api.js";
import { byId, complain, contextOf, fill, make } from "./dom.js";

let timer;
let latest;

export function clearSeen() {
  clearTimeout(timer);
  latest = null;
  fill(byId("views"));
  byId("seen").hidden = true;
}

/** Waits until the paper has come to rest. */
export function showSeen(id, time_s) {
  clearTimeout(timer);
  timer = setTimeout(() => {
    const asked = (latest = getJson(`recordings/${id}/views?at=${time_s}`));
    asked.then((seen) => asked === latest && draw(seen), (error) => asked === latest && complain(error));
  }, 150);
}

function draw({ views }) {
  byId("seen").hidden = false;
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
