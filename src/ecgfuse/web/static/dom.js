// Building and wording the page. Text only ever becomes text nodes, never markup.

export const byId = (id) => document.getElementById(id);

/** `make("p", {className: "note"}, "text", child)`. Children that are false or null are left out. */
export function make(tag, { style, ...properties } = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  Object.assign(node.style, style);
  fill(node, ...children);
  return node;
}

export function fill(node, ...children) {
  node.replaceChildren(...children.filter((child) => child || child === 0));
}

export const button = (onclick, properties, ...children) =>
  make("button", { type: "button", onclick, ...properties }, ...children);

export const note = (text) => make("span", { className: "note" }, text);

export const clamp = (value, least, most) => Math.max(least, Math.min(value, most));

/** Size a canvas to its box on this screen, and return a context in CSS pixels. */
export function contextOf(canvas) {
  canvas.width = Math.round(canvas.clientWidth * devicePixelRatio);
  canvas.height = Math.round(canvas.clientHeight * devicePixelRatio);
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  return context;
}

/** 75 is "1:15", and 3675.5 with one decimal is "1:01:15.5". */
export function clock(seconds, decimals = 0) {
  const [whole, fraction] = seconds.toFixed(decimals).split(".");
  const two = (number) => String(number).padStart(2, "0");
  const hours = Math.floor(whole / 3600);
  const minutes = Math.floor(whole / 60) % 60;
  const start = hours ? `${hours}:${two(minutes)}` : minutes;
  return `${start}:${two(whole % 60)}${Number(fraction) ? `.${fraction}` : ""}`;
}

export function duration(seconds) {
  if (seconds < 120) return `${Number(seconds.toFixed(2))} s`;
  const minutes = Math.round(seconds / 60);
  if (minutes < 60) return `${minutes} min`;
  return `${Math.floor(minutes / 60)} h${minutes % 60 ? ` ${minutes % 60} min` : ""}`;
}

/** Rounding must not turn likely into certain. */
export function percent(share) {
  if (share > 0.99 && share < 1) return ">99%";
  if (share < 0.01 && share > 0) return "<1%";
  return `${Math.round(100 * share)}%`;
}

export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

const COLOURS = ["#d1495b", "#e0912f", "#2b7bba", "#2a9d78", "#8560b5", "#8c6239", "#c45fa6"];

/** The name and colour of a label in an answer. What is not a class is unreadable, and gray. */
export function styleOf(answer, label) {
  const place = answer.classes.findIndex((each) => each.label === label);
  if (place < 0) return { name: capital(label), colour: "#9aa3af" };
  return { name: answer.classes[place].name, colour: COLOURS[place % COLOURS.length] };
}
