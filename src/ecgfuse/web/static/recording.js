// The open recording. The server draws its panels, and this puts them in their slots.

import { getJson } from "./api.js";
import { addCalipers } from "./calipers.js";
import { action, byId, fill, make } from "./dom.js";
import { resultButtons, signalButtons } from "./downloads.js";
import { clearSeen, showSeen } from "./seen.js";
import { hideTrace, showTrace } from "./trace.js";

const SLOTS = ["outcome", "settings", "sheet", "episodes", "details"];

/** The run whose panels are shown. They stay until it changes, and so does what is typed in them. */
let shownRun = null;

/** `state` is the recording's row in the list, if one is open. `change` sends a request. */
export async function showRecording(state, change) {
  byId("recording").hidden = !state;
  if (state && !state.busy && state.run === shownRun) return;
  clear();
  if (!state) return;
  fill(byId("name"), state.name);
  if (state.busy) return showProgress(state);

  const { facts, html, signal } = await getJson(`recordings/${state.id}`);
  shownRun = state.run;
  fill(byId("facts"), facts);
  fill(byId("download"), ...resultButtons("Download", `?id=${state.id}`));
  fill(byId("announcement"), `${state.name}: ${state.line}`);
  for (const slot of SLOTS) byId(slot).innerHTML = html[slot];
  byId("download-signal")?.append(...signalButtons(state.id));
  for (const svg of byId("recording").querySelectorAll("svg[data-per-s]")) measureOn(svg);
  byId("recording").onsubmit = action(async (event) => {
    event.preventDefault();
    await change("PATCH", `recordings/${state.id}`, changeOf(event));
    // A form that has been replaced leaves the focus nowhere.
    if (!event.target.isConnected) byId("name").focus();
  });

  const onRest = (time_s) => showSeen(state.id, time_s);
  if (signal) showTrace(state.id, signal, onRest);
  else onRest(0);
}

function clear() {
  shownRun = null;
  for (const id of [...SLOTS, "facts", "download"]) fill(byId(id));
  hideTrace();
  clearSeen();
}

function showProgress({ line, progress }) {
  const bar = make("progress", { ariaLabel: "Progress", ...(progress && { value: progress }) });
  fill(byId("outcome"), make("p", {}, `${line}…`), bar);
}

function changeOf({ target, submitter }) {
  const fields = new FormData(target, submitter);
  const for_others = fields.getAll("for_others");
  fields.delete("for_others");
  return { settings: Object.fromEntries(fields), for_others };
}

/** A drawn paper states its scales in its own units. */
function measureOn(svg) {
  addCalipers(svg, () => {
    const px = svg.getScreenCTM().a;
    return { pxPerSecond: px * svg.dataset.perS, pxPerMillivolt: px * svg.dataset.perMv };
  });
}
