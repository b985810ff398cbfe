// The card with the moving trace, and its controls.

import { addCalipers, removeCalipers } from "./calipers.js";
import { byId, complain, fill, moment } from "./dom.js";
import { Paper } from "./paper.js";
import { linkTimeline, markPlace } from "./timeline.js";

const paper = new Paper(byId("paper"), onDrawn, complain);
let open = null;

/** `onRest` is told the time in the middle of the paper whenever that has moved. */
export function showTrace(id, signal, onRest) {
  const same = open?.id === id && open.signal.samples === signal.samples && open.signal.rate_hz === signal.rate_hz;
  open = { id, signal, onRest, middle_s: null };
  byId("trace").hidden = false;
  fill(byId("shown"), ...signal.groups.map(({ name }) => new Option(name)));
  byId("shown").selectedIndex = signal.shown;
  byId("shown").parentNode.hidden = signal.groups.length < 2;
  if (!same) {
    paper.reset();
    byId("gain").value = "";
  }
  showLeads();
}

export function hideTrace() {
  byId("trace").hidden = true;
  paper.hide();
}

function showLeads() {
  paper.show(open.id, open.signal, open.signal.groups[byId("shown").selectedIndex].leads);
}

function onDrawn() {
  const { start_s, end_s, length_s, width_s, lanes } = paper;
  const times = `${moment(start_s, length_s)} to ${moment(end_s, length_s)}`;
  const scale = paper.hasSquares ? `large squares: 0.2 s by ${5 / lanes.gain} mV` : "overview, without squares";
  fill(byId("place"), `${times} · ${scale}`, lanes.cut && " · the trace does not fit at this gain");
  const room_s = length_s - width_s;
  Object.assign(byId("position"), { max: room_s, value: start_s, hidden: room_s < 0.01, ariaValueText: times });
  markPlace(byId("episodes"), paper);
  removeCalipers(paper.canvas);
  const middle_s = (start_s + end_s) / 2;
  if (middle_s !== open.middle_s) open.onRest((open.middle_s = middle_s));
}

// The keys work anywhere in the card but in a menu, which needs them itself. That includes the
// slider, whose own steps would skip signal in a long recording.
byId("trace").onkeydown = (event) => event.target.matches("select") || paper.onKey(event);
byId("shown").onchange = showLeads;
byId("gain").onchange = ({ target }) => paper.setGain(Number(target.value) || null);
byId("position").oninput = ({ target }) => paper.moveTo(Number(target.value));
byId("zoom-in").onclick = () => paper.zoomBy(1);
byId("zoom-out").onclick = () => paper.zoomBy(-1);
byId("zoom-standard").onclick = () => paper.zoomTo(1);
byId("zoom-whole").onclick = () => paper.zoomTo(paper.wholeZoom);
byId("calipers").onclick = ({ target }) => {
  paper.draggable = !paper.draggable;
  target.ariaPressed = String(!paper.draggable);
  removeCalipers(paper.canvas);
};
addCalipers(paper.canvas, () => (paper.draggable ? null : paper));
linkTimeline(byId("recording"), paper, () => open.signal.bands);
