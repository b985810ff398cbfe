// ECG paper that scrolls and zooms. Zooming magnifies the paper, so a square keeps its meaning.

import { clamp, contextOf } from "./dom.js";
import { AXIS_PX, ROW_PX, drawBands, drawBeats, drawLead, drawSquares, drawTimes } from "./ink.js";
import { fitLanes, reachOf, usualHeight_mm } from "./lanes.js";
import { Tiles } from "./tiles.js";

const MM_PER_S = 25;
const MOST_ZOOM = 4;
// Further out, squares would be too small to count, and the trace is an overview without them.
const LEAST_ZOOM_WITH_SQUARES = 0.5;

export class Paper {
  draggable = true;
  #frame = 0;
  #pinch = 0;

  constructor(canvas, onDrawn, onError) {
    Object.assign(this, { canvas, onDrawn, onError });
    this.reset();
    new ResizeObserver(() => this.tiles && this.moveTo(this.start_s)).observe(canvas);
    canvas.addEventListener("wheel", (event) => this.#onWheel(event), { passive: false });
    canvas.addEventListener("dblclick", (event) => this.zoomBy(1, event.offsetX));
    canvas.addEventListener("pointerdown", (down) => this.draggable && this.#drag(down));
    canvas.addEventListener("lostpointercapture", () => (canvas.onpointermove = null));
  }

  /** Pixels in a millimetre before zooming: ten seconds fill a wide window. */
  get standardMm() { return clamp(this.canvas.clientWidth / 250, 3, 6); }
  get hasSquares() { return this.zoom >= LEAST_ZOOM_WITH_SQUARES; }
  /** Pixels in a millimetre of the paper's height, and of its width too if it has squares. */
  get mm() { return this.standardMm * (this.hasSquares ? this.zoom : 1); }
  get pxPerSecond() { return MM_PER_S * this.standardMm * this.zoom; }
  get pxPerMillivolt() { return this.lanes.gain * this.mm; }
  get width_s() { return this.canvas.clientWidth / this.pxPerSecond; }
  get end_s() { return Math.min(this.start_s + this.width_s, this.length_s); }
  get wholeZoom() { return Math.min((this.zoom * this.width_s) / this.length_s, 1); }

  xOf(time_s) { return (time_s - this.start_s) * this.pxPerSecond; }

  reset() { Object.assign(this, { start_s: 0, zoom: 1, chosenGain: null }); }

  show(id, signal, leads) {
    const tiles = new Tiles(id, signal, leads, (error) => {
      if (tiles !== this.tiles) return;
      if (error) this.onError(error);
      this.#redraw();
    });
    const bandRows = signal.bands.reduce((most, { row }) => Math.max(most, row + 1), 0);
    Object.assign(this, { tiles, signal, bandRows, lanes: null, length_s: signal.samples / signal.rate_hz });
    this.moveTo(this.start_s);
  }

  hide() { this.tiles = null; }

  moveTo(start_s) {
    if (!this.canvas.clientWidth) return;
    this.start_s = clamp(start_s, 0, this.length_s - this.width_s);
    this.#redraw();
  }

  /** Go to a moment at the standard size, with a little of what came before it. */
  goTo(time_s) {
    this.zoomTo(1);
    this.moveTo(time_s - Math.min(2, this.width_s / 4));
  }

  setGain(chosenGain) {
    Object.assign(this, { chosenGain, lanes: null });
    this.#redraw();
  }

  /** Zoom in by so many doublings, or out if negative. */
  zoomBy(steps, x) {
    const doublings = Math[steps > 0 ? "floor" : "ceil"](Math.log2(this.zoom));
    this.zoomTo(clamp(2 ** (doublings + steps), this.wholeZoom, MOST_ZOOM), x);
  }

  /** The moment at `x` stays where it is. */
  zoomTo(zoom, x = this.xOf((this.start_s + this.end_s) / 2)) {
    const fixed_s = this.start_s + x / this.pxPerSecond;
    Object.assign(this, { zoom, lanes: null });
    this.moveTo(fixed_s - x / this.pxPerSecond);
  }

  onKey(event) {
    const by = (share) => () => this.moveTo(this.start_s + share * this.width_s);
    const action = {
      ArrowLeft: by(-0.2), ArrowRight: by(0.2), PageUp: by(-1), PageDown: by(1),
      Home: () => this.moveTo(0), End: () => this.moveTo(Infinity),
      "+": () => this.zoomBy(1), "=": () => this.zoomBy(1), "-": () => this.zoomBy(-1), 0: () => this.zoomTo(1),
      ...(event.target.type === "range" && { ArrowDown: by(-0.2), ArrowUp: by(0.2) }),
    }[event.key];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  }

  #redraw() {
    this.canvas.ariaBusy = "true";
    this.#frame ||= requestAnimationFrame(() => {
      this.#frame = 0;
      if (this.tiles && this.canvas.clientWidth) this.#draw();
    });
  }

  #draw() {
    const { canvas, tiles, signal } = this;
    const width = canvas.clientWidth;
    const { points, complete } = tiles.between(this.start_s, this.start_s + this.width_s, width);
    // Zoomed out, the paper keeps its height on the screen.
    const height_mm = usualHeight_mm(points.length) * Math.max(this.standardMm / this.mm, 1);
    const lanes = fitLanes(points.map(reachOf), height_mm, this.chosenGain, this.lanes?.complete ? this.lanes : null);
    this.lanes = Object.assign(lanes, { complete });

    const beatsTop = this.bandRows * ROW_PX;
    const top = beatsTop + (signal.beats.length ? ROW_PX : 0);
    const bottom = Math.round(top + lanes.height_mm * this.mm);
    canvas.style.height = `${bottom + AXIS_PX}px`;
    const context = contextOf(canvas);
    drawSquares(context, this, width, top, bottom);
    drawBands(context, this, width, signal.bands);
    drawBeats(context, this, signal.beats, beatsTop);
    drawTimes(context, this, width, bottom);
    points.forEach((lead, k) => drawLead(context, this, width, tiles.leads[k], lead, lanes.leads[k], top));
    if (!complete && points[0].length === 0) context.fillText("Loading…", width / 2 - 25, top + 20);
    canvas.ariaBusy = String(!complete);
    this.onDrawn();
  }

  #drag(down) {
    const from_s = this.start_s;
    this.canvas.setPointerCapture(down.pointerId);
    this.canvas.onpointermove = (move) => this.moveTo(from_s - (move.clientX - down.clientX) / this.pxPerSecond);
  }

  // A plain turn of the wheel scrolls the page. Browsers report a pinch as a turn with Ctrl.
  #onWheel(event) {
    if (event.ctrlKey || event.metaKey) {
      this.#pinch += event.deltaY;
      if (Math.abs(this.#pinch) >= 30) {
        this.zoomBy(-Math.sign(this.#pinch), event.offsetX);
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
