// Calipers: drag across ECG paper to measure an interval and a height. A plain click removes them.

import { fill, make } from "./dom.js";

const LEAST_PX = 2;
// The legs reach beyond the drag, so that a level drag shows them too.
const LEG_PX = 14;

/** `scales()` gives `pxPerSecond` and `pxPerMillivolt`, or null while dragging does something else. */
export function addCalipers(paper, scales) {
  paper.addEventListener("pointerdown", (down) => {
    const scale = scales();
    removeCalipers(paper);
    if (!scale || down.button) return;
    const onMove = (move) => draw(paper, down, move, scale);
    paper.setPointerCapture(down.pointerId);
    paper.addEventListener("pointermove", onMove);
    paper.addEventListener("lostpointercapture", () => paper.removeEventListener("pointermove", onMove), { once: true });
  });
  new ResizeObserver(() => removeCalipers(paper)).observe(paper);
}

export function removeCalipers(paper) {
  paper.parentNode?.querySelector(".calipers")?.remove();
}

function draw(paper, from, to, { pxPerSecond, pxPerMillivolt }) {
  const [width, height] = [Math.abs(to.clientX - from.clientX), Math.abs(to.clientY - from.clientY)];
  if (width < LEAST_PX && height < LEAST_PX) return;
  const box = paper.getBoundingClientRect();
  const left = Math.min(from.clientX, to.clientX) - box.left;
  const top = Math.min(from.clientY, to.clientY) - box.top - LEG_PX;
  const calipers = paper.parentNode.querySelector(".calipers") ?? paper.parentNode.appendChild(make("div", { className: "calipers" }));
  Object.assign(calipers.style, { left: `${left}px`, top: `${top}px`, width: `${width}px`, height: `${height + 2 * LEG_PX}px` });
  calipers.classList.toggle("leftward", left > box.width / 2);
  calipers.classList.toggle("upward", top > box.height / 2);
  fill(calipers, make("output", {}, reading(width / pxPerSecond, height / pxPerMillivolt)));
}

function reading(interval_s, height_mv) {
  const couldBeRr = interval_s >= 0.2 && interval_s <= 6;
  const parts = [`${Math.round(1000 * interval_s)} ms`, couldBeRr && `${Math.round(60 / interval_s)} a minute`, `${height_mv.toFixed(2)} mV`];
  return parts.filter(Boolean).join(" · ");
}
