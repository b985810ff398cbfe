// The timeline: a track for each label, and the same episodes as a list for the keyboard.

import { button, clock, contextOf, duration, fill, make, note, percent, styleOf } from "./dom.js";

const NEAR_PX = 5;
// Up to this length, a recording with one answer throughout needs no timeline.
const SHORT_S = 15;
const LISTED = 200;

/** The episodes with their name and colour, and with a row each if several findings can overlap. */
export function bandsOf(answer) {
  const labels = [...new Set(answer.episodes.map((each) => each.label))];
  return answer.episodes.map((each) => ({
    ...each,
    ...styleOf(answer, each.label),
    row: labels.indexOf(each.label),
    rows: answer.multilabel ? labels.length : 1,
  }));
}

export function showEpisodes(node, answer, bands, paper) {
  const changes = new Set(bands.map((band) => band.start_s)).size > 1;
  if (!bands.length || (!changes && paper.length_s <= SHORT_S)) return fill(node);
  // The classes in their order, and then what is unreadable.
  const labels = new Set([...answer.classes, ...bands].map((each) => each.label));
  const tracks = [...labels].flatMap((label) => {
    const own = bands.filter((band) => band.label === label);
    const share = Object.hasOwn(answer.burden, label) && note(percent(answer.burden[label]));
    return own.length ? [make("span", {}, own[0].name, share), track(own, paper)] : [];
  });
  const axis = make("div", { className: "bar" }, ...[0, 0.5, 1].map((k) => note(clock(k * paper.length_s))));
  const hint = "Click to go there. Shares are of the readable time.";
  fill(
    node,
    make("div", { className: "bar" }, make("h4", {}, "Episodes"), note(hint)),
    make("div", { className: "tracks" }, ...tracks, axis),
    list(bands, paper),
  );
}

/** Frame the part of each track that the paper shows. */
export function markPlace(node, paper) {
  node.style.setProperty("--from", `${(100 * paper.start_s) / paper.length_s}%`);
  node.style.setProperty("--width", `${(100 * (paper.end_s - paper.start_s)) / paper.length_s}%`);
}

function track(bands, paper) {
  const canvas = make("canvas", { ariaHidden: "true" });
  const scale = () => canvas.clientWidth / paper.length_s;
  new ResizeObserver(() => {
    const context = contextOf(canvas);
    context.fillStyle = bands[0].colour;
    for (const { start_s, end_s } of bands) {
      context.fillRect(start_s * scale(), 0, Math.max((end_s - start_s) * scale(), 2), canvas.clientHeight);
    }
  }).observe(canvas);

  // In a day's recording a pixel is minutes wide, so a click near a short episode means that one.
  const pointedAt = (event) => {
    const time_s = event.offsetX / scale();
    const gap = (band) => Math.max(band.start_s - time_s, time_s - band.end_s, 0) * scale();
    const nearest = bands.reduce((a, b) => (gap(b) < gap(a) ? b : a));
    if (gap(nearest) > NEAR_PX) return { time_s };
    const atStart = gap(nearest) > 0 || (time_s - nearest.start_s) * scale() < NEAR_PX;
    return { band: nearest, time_s: atStart ? nearest.start_s : time_s };
  };
  canvas.onclick = (event) => paper.goTo(pointedAt(event).time_s);
  canvas.onpointermove = (event) => {
    const { band, time_s } = pointedAt(event);
    canvas.title = band ? `${band.name}, ${when(band)}` : clock(time_s);
  };
  return make("div", { className: "track" }, canvas, make("i"));
}

const when = ({ start_s, end_s }) => `${clock(start_s)} to ${clock(end_s)} (${duration(end_s - start_s)})`;

function list(bands, paper) {
  const items = make("ol", { className: "episode-list" });
  const item = (band) => {
    const style = { borderLeftColor: band.colour };
    return make("li", {}, button(() => paper.goTo(band.start_s), { style }, band.name, note(when(band))));
  };
  const extend = () => {
    const added = bands.slice(items.children.length, items.children.length + LISTED).map(item);
    items.append(...added);
    more.hidden = items.children.length === bands.length;
    return added[0];
  };
  const more = button(() => extend().firstChild.focus(), {}, "Show more");
  extend();
  const count = `${bands.length.toLocaleString("en")} episode${bands.length > 1 ? "s" : ""}`;
  return make("details", {}, make("summary", {}, `List ${count}`), items, more);
}
