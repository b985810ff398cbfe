// Drawing ECG paper and what lies on it. `view` is the Paper, which holds the scales.

import { moment } from "./dom.js";

export const ROW_PX = 20;
export const AXIS_PX = 20;
const FONT = "12px system-ui, 'Liberation Sans', sans-serif";
const [INK, SOFT, BLUE, RED, PAPER] = ["#1b2430", "#566172", "#0b63a5", "#b3261e", "#fffaf8"];
const TIME_STEPS_S = [0.1, 0.2, 0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600];
// Further out, the labels of normal beats would overprint one another.
const LEAST_PX_PER_S_FOR_LABELS = 40;

/** Squares of 1 mm and 5 mm, which are 0.04 s and 0.2 s wide at any zoom that has them. */
export function drawSquares(context, view, width, top, bottom) {
  context.fillStyle = PAPER;
  context.fillRect(0, top, width, bottom - top);
  if (!view.hasSquares) return;
  const hair = 1 / devicePixelRatio;
  const snap = (px) => Math.round(px * devicePixelRatio) * hair;
  const shift = view.start_s * view.pxPerSecond;
  for (const [step, colour] of [[view.mm, "#fbe7e4"], [5 * view.mm, "#f2b9b3"]].filter(([px]) => px >= 3)) {
    context.fillStyle = colour;
    for (let x = -(shift % step); x < width; x += step) context.fillRect(snap(x), top, hair, bottom - top);
    for (let y = top; y <= bottom + 0.5; y += step) context.fillRect(0, snap(y), width, hair);
  }
}

export function drawTimes(context, view, width, top) {
  const step_s = TIME_STEPS_S.find((each) => each * view.pxPerSecond >= 74) ?? 86400;
  Object.assign(context, { font: FONT, fillStyle: SOFT });
  for (let k = Math.ceil(view.start_s / step_s); view.xOf(k * step_s) < width - 60; k++) {
    const x = view.xOf(k * step_s);
    context.fillRect(x, top, 1, 6);
    context.fillText(moment(k * step_s, view.length_s), x + 4, top + 15);
  }
}

/** A name may run past the end of its band, as far as the next band in its row. */
export function drawBands(context, view, width, bands) {
  context.font = FONT;
  const nextLeft = [];
  for (const { start_s, end_s, name, colour, row } of bands.toReversed()) {
    const [left, right] = [Math.max(view.xOf(start_s), 0), Math.min(view.xOf(end_s), width)];
    if (right <= left) continue;
    context.fillStyle = colour;
    context.fillRect(left, (row + 1) * ROW_PX - 4, Math.max(right - left, 1), 4);
    context.fillStyle = INK;
    const room = (nextLeft[row] ?? width) - left;
    if (context.measureText(name).width + 8 < room) context.fillText(name, left + 3, (row + 1) * ROW_PX - 7);
    nextLeft[row] = left;
  }
}

/** `beats` are `[seconds, label]`. In an overview, only the ectopic ones get a tick. */
export function drawBeats(context, view, beats, top) {
  const labelled = view.pxPerSecond >= LEAST_PX_PER_S_FOR_LABELS;
  const { start_s, end_s } = view;
  context.save();
  context.textAlign = "center";
  for (const [time_s, label] of beats.filter(([at_s]) => at_s >= start_s && at_s <= end_s)) {
    const normal = label === "N";
    Object.assign(context, { font: normal ? FONT : `bold ${FONT}`, fillStyle: normal ? SOFT : RED });
    if (labelled) context.fillText(label, view.xOf(time_s), top + ROW_PX - 5);
    else if (!normal) context.fillRect(view.xOf(time_s), top + 8, 1, ROW_PX - 10);
  }
  context.restore();
}

/** One lead in its `lane`, which lanes.js describes. Missing samples break the line. */
export function drawLead(context, view, width, name, points, lane, top) {
  const { mm, pxPerMillivolt } = view;
  const yOf = (millivolts) => top + lane.zero_mm * mm - millivolts * pxPerMillivolt;
  const laneTop = top + lane.top_mm * mm;
  context.save();
  context.beginPath();
  context.rect(0, laneTop, width, (lane.bottom_mm - lane.top_mm) * mm);
  context.clip();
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
  Object.assign(context, { strokeStyle: INK, lineWidth: view.zoom < 0.25 ? 0.7 : 1.2, lineJoin: "round" });
  context.stroke();
  context.restore();
  Object.assign(context, { font: `bold ${FONT}`, fillStyle: BLUE });
  context.fillText(name, 6, laneTop + 14);
}
