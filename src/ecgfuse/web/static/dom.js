// Building the page. Answers are worded and drawn by the server, which escapes users' text.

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

export const clamp = (value, least, most) => Math.max(least, Math.min(value, most));

/** Size a canvas to its box on this screen, and return a context in CSS pixels. */
export function contextOf(canvas) {
  canvas.width = Math.round(canvas.clientWidth * devicePixelRatio);
  canvas.height = Math.round(canvas.clientHeight * devicePixelRatio);
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  return context;
}

/** Write a time as report/answer/times.py does: in seconds if the recording is short. */
export function moment(time_s, length_s) {
  const tenths = Math.round(10 * time_s);
  if (length_s < 120) return `${tenths / 10} s`;
  const two = (number) => String(Math.floor(number) % 60).padStart(2, "0");
  const fraction = tenths % 10 ? `.${tenths % 10}` : "";
  return `${Math.floor(tenths / 36000)}:${two(tenths / 600)}:${two(tenths / 10)}${fraction}`;
}

/** Show an error at the top of the page, or with null take it away. */
export function complain(error) {
  if (error?.outdated) return;
  fill(byId("trouble"), error?.message);
  byId("trouble").hidden = !error;
}

/** Wrap what the user asked for, so that its error is shown if it has one. */
export const action = (work) => async (...given) => {
  complain(null);
  await work(...given).catch(complain);
};
