// Drawing ECG paper and a trace on it. `view` is the Paper, which holds the scales.

import { clock } from "./dom.js";

export const TOP_PX = 22;
export const BOTTOM_PX = 20;
const FONT = "12px system-ui, 'Liberation Sans', sans-serif";

export function drawGrid(context, view, width, height) {
  context.fillStyle = "#fffaf8";
  context.fillRect(0, 0, width, height);
  const shift = view.start_s * view.pxPerSecond;
  const hair = 1 / devicePixelRatio;
  const snap = (px) => Math.round(px * devicePixelRatio) * hair;
  for (const [step, colour] of [[view.mm, "#fbe7e4"], [5 * view.mm, "#f2b9b3"]]) {
    context.fillStyle = colour;
    for (let x = -(shift % step); x < width; x += step) {
      context.fillRect(snap(x), TOP_PX, hair, height - TOP_PX - BOTTOM_PX);
    }
    for (let y = TOP_PX; y <= height - BOTTOM_PX + 0.5; y += step) context.fillRect(0, snap(y), width, hair);
  }
}

export function drawTimes(context, view, width, height) {
  const steps_s = [0.1, 0.2, 0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600];
  const step_s = steps_s.find((each) => each * view.pxPerSecond >= 70) ?? 86400;
  Object.assign(context, { font: FONT, fillStyle: "#566172" });
  for (let k = Math.ceil(view.start_s / step_s); view.xOf(k * step_s) < width - 30; k++) {
    const x = view.xOf(k * step_s);
    context.fillRect(x, height - BOTTOM_PX, 1, 6);
    context.fillText(clock(k * step_s, 1), x + 4, height - 5);
  }
}

/** `bands` have `start_s`, `end_s`, `name`, `colour`, and a `row` of `rows` if they can overlap. */
export function drawBands(context, view, width, bands) {
  context.font = FONT;
  for (const { start_s, end_s, name, colour, row, rows } of bands) {
    const [left, right] = [Math.max(view.xOf(start_s), 0), Math.min(view.xOf(end_s), width)];
    if (right <= left) continue;
    context.fillStyle = colour;
    const thickness = rows > 1 ? TOP_PX / rows : 4;
    context.fillRect(left, rows > 1 ? row * thickness : TOP_PX - 4, Math.max(right - left, 1), thickness);
    context.fillStyle = "#1b2430";
    if (rows === 1 && context.measureText(name).width + 10 < right - left) context.fillText(name, left + 5, 13);
  }
}

/** One lead around `middle`, which is where its median goes. Missing samples break the line. */
export function drawLead(context, view, name, points, middle) {
  const levels = points.map(([, low, high]) => (low + high) / 2).filter(Number.isFinite);
  const median = Float32Array.from(levels).sort()[levels.length >> 1];
  const yOf = (mv) => middle - (mv - median) * view.gain * view.mm;
  context.beginPath();
  let last = NaN;
  for (const [time_s, low, high] of points) {
    const [near, far] = Math.abs(last - low) < Math.abs(last - high) ? [low, high] : [high, low];
    if (!Number.isNaN(low)) {
      context[Number.isNaN(last) ? "moveTo" : "lineTo"](view.xOf(time_s), yOf(near));
      context.lineTo(view.xOf(time_s), yOf(far));
    }
    last = far;
  }
  Object.assign(context, { strokeStyle: "#1b2430", lineWidth: view.box_s > 1 ? 0.7 : 1.2, lineJoin: "round" });
  context.stroke();
  Object.assign(context, { font: `bold ${FONT}`, strokeStyle: "#fffaf8", lineWidth: 4, fillStyle: "#0b63a5" });
  const y = middle - view.lane_mm * view.mm * 0.5 + 8;
  context.strokeText(name, 6, y);
  context.fillText(name, 6, y);
}
