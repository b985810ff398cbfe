// The timeline and the buttons that name a time, which the server draws, move the paper there.

const NEAR_PX = 5;

/** `bands()` gives the episodes or events of the open recording. */
export function linkTimeline(node, paper, bands) {
  node.onclick = (event) => {
    const [track, listed] = [event.target.closest(".track"), event.target.closest("[data-at-s]")];
    if (!track && !listed) return;
    paper.goTo(listed ? Number(listed.dataset.atS) : timeAt(event, track, paper.length_s, bands()));
    paper.canvas.scrollIntoView({ block: "nearest" });
    if (track) paper.canvas.focus({ preventScroll: true });
  };
}

/** Frame the part of each track that the paper shows. */
export function markPlace(node, paper) {
  node.style.setProperty("--from", `${(100 * paper.start_s) / paper.length_s}%`);
  node.style.setProperty("--width", `${(100 * (paper.end_s - paper.start_s)) / paper.length_s}%`);
}

// In a day's recording a pixel is minutes wide, so a click near a short band means its start.
function timeAt(event, track, length_s, bands) {
  const { left, width } = track.getBoundingClientRect();
  const pixel_s = length_s / width;
  const time_s = (event.clientX - left) * pixel_s;
  const gap_s = (band) => Math.max(band.start_s - time_s, time_s - band.end_s, 0);
  const own = bands.filter((band) => band.track === track.dataset.track && gap_s(band) <= NEAR_PX * pixel_s);
  const [nearest] = own.sort((a, b) => gap_s(a) - gap_s(b));
  const atStart = nearest && (gap_s(nearest) > 0 || time_s - nearest.start_s < NEAR_PX * pixel_s);
  return atStart ? nearest.start_s : time_s;
}
