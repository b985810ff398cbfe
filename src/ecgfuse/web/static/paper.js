// ECG paper that scrolls and zooms. The squares stay square, and zooming changes the paper's speed.

import { clamp, contextOf } from "./dom.js";
import { BOTTOM_PX, TOP_PX, drawBands, drawGrid, drawLead, drawTimes } from "./ink.js";
import { Tiles } from "./tiles.js";

// The time across a large box of 5 mm. 0.2 s is the standard 25 mm/s.
const STANDARD_S = 0.2;
const BOXES_S = [0.05, 0.1, 0.2, 0.4, 1, 2, 5, 10, 20, 40, 60, 120, 300, 600, 1200, 1800, 3600, 7200, 21600, 86400];

export class Paper {
  start_s = 0;
  box_s = STANDARD_S;
  chosenGain = null;
  bands = [];
  #frame = 0;
  #pinch = 0;

  constructor(canvas, onMove, onError) {
    Object.assign(this, { canvas, onMove, onError });
    new ResizeObserver(() => this.tiles && this.moveTo(this.start_s)).observe(canvas);
    canvas.addEventListener("keydown", (event) => this.#onKey(event));
    canvas.addEventListener("wheel", (event) => this.#onWheel(event), { passive: false });
    canvas.addEventListener("dblclick", (event) => this.zoom(-1, event.offsetX));
    canvas.addEventListener("pointerdown", (down) => {
      const from_s = this.start_s;
      canvas.setPointerCapture(down.pointerId);
      canvas.onpointermove = (move) => this.moveTo(from_s - (move.clientX - down.clientX) / this.pxPerSecond);
    });
    canvas.addEventListener("lostpointercapture", () => (canvas.onpointermove = null));
  }

  /** Pixels in a millimetre: ten seconds fill a wide window. */
  get mm() { return clamp(this.canvas.clientWidth / 250, 3, 6); }
  get pxPerSecond() { return (5 * this.mm) / this.box_s; }
  get width_s() { return this.canvas.clientWidth / this.pxPerSecond; }
  get end_s() { return Math.min(this.start_s + this.width_s, this.length_s); }
  /** In mm/mV. Far out, a pixel spans the extremes of many beats, and needs more room. */
  get gain() { return this.chosenGain ?? (this.box_s <= 2 ? 10 : this.box_s <= 60 ? 5 : 2.5); }
  get lane_mm() { return [45, 30, 25][this.tiles.leads.length - 1] ?? 20; }

  xOf(time_s) { return (time_s - this.start_s) * this.pxPerSecond; }

  show(id, signal, leads) {
    this.length_s = signal.samples / signal.rate_hz;
    const tiles = new Tiles(id, signal, leads, (error) => {
      if (tiles === this.tiles) error ? this.onError(error) : this.redraw();
    });
    this.tiles = tiles;
    this.moveTo(this.start_s);
  }

  hide() { this.tiles = null; }

  moveTo(start_s) {
    if (!this.canvas.clientWidth) return;
    this.start_s = clamp(start_s, 0, this.length_s - this.width_s);
    this.redraw();
    this.onMove();
  }

  /** Go to a moment at standard speed. */
  goTo(time_s) {
    this.box_s = STANDARD_S;
    this.moveTo(time_s - 1);
  }

  /** Zoom out by so many steps, or in if negative. The moment at `x` stays where it is. */
  zoom(steps, x) {
    const most = Math.max(BOXES_S.indexOf(this.#wholeBox()), BOXES_S.indexOf(STANDARD_S));
    this.#setBox(BOXES_S[clamp(BOXES_S.indexOf(this.box_s) + steps, 0, most)], x);
  }

  standard() { this.#setBox(STANDARD_S); }
  whole() { this.#setBox(this.#wholeBox()); }

  redraw() {
    this.canvas.ariaBusy = "true";
    this.#frame ||= requestAnimationFrame(() => {
      this.#frame = 0;
      if (this.tiles && this.canvas.clientWidth) this.#draw();
    });
  }

  #wholeBox() {
    const boxes = this.canvas.clientWidth / (5 * this.mm);
    return BOXES_S.find((box_s) => box_s * boxes >= this.length_s - 1e-6) ?? BOXES_S.at(-1);
  }

  #setBox(box_s, x = this.xOf((this.start_s + this.end_s) / 2)) {
    const fixed_s = this.start_s + x / this.pxPerSecond;
    this.box_s = box_s;
    this.moveTo(fixed_s - x / this.pxPerSecond);
  }

  #draw() {
    const { canvas, tiles } = this;
    const lane = this.lane_mm * this.mm;
    const [width, height] = [canvas.clientWidth, Math.round(TOP_PX + tiles.leads.length * lane + BOTTOM_PX)];
    canvas.style.height = `${height}px`;
    const context = contextOf(canvas);
    const { points, complete } = tiles.between(this.start_s, this.start_s + this.width_s, width);
    drawGrid(context, this, width, height);
    drawBands(context, this, width, this.bands);
    drawTimes(context, this, width, height);
    context.rect(0, TOP_PX, width, height - TOP_PX - BOTTOM_PX);
    context.clip();
    points.forEach((lead, k) => drawLead(context, this, tiles.leads[k], lead, TOP_PX + (k + 0.6) * lane));
    if (!complete && points[0].length === 0) context.fillText("Loading…", width / 2 - 25, TOP_PX + 20);
    canvas.ariaBusy = String(!complete);
  }

  #onKey(event) {
    const by = (share) => () => this.moveTo(this.start_s + share * this.width_s);
    const action = {
      ArrowLeft: by(-0.2), ArrowRight: by(0.2), PageUp: by(-1), PageDown: by(1),
      Home: () => this.moveTo(0), End: () => this.moveTo(Infinity),
      "+": () => this.zoom(-1), "=": () => this.zoom(-1), "-": () => this.zoom(1), 0: () => this.standard(),
    }[event.key];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  }

  // A plain turn of the wheel scrolls the page. Browsers report a pinch as a turn with Ctrl.
  #onWheel(event) {
    if (event.ctrlKey || event.metaKey) {
      this.#pinch += event.deltaY;
      if (Math.abs(this.#pinch) >= 30) {
        this.zoom(Math.sign(this.#pinch), event.offsetX);
        this.#pinch = 0;
      }
    } else if (event.shiftKey || Math.abs(event.deltaX) > Math.abs(event.deltaY)) {
      this.moveTo(this.start_s + (event.deltaX || event.deltaY) / this.pxPerSecond);
    } else {
      return;
    }
    event.preventDefault();
  }
}
