// The open recording: its outcome, trace, episodes and the model's inputs.

import { download } from "./api.js";
import { button, byId, clock, duration, fill } from "./dom.js";
import { bandsOf, markPlace, showEpisodes } from "./episodes.js";
import { showOutcome } from "./outcome.js";
import { Paper } from "./paper.js";
import { clearSeen, showSeen } from "./seen.js";

const MOST_LEADS = 16;
const [USED, ALL] = [0, 1];
const paper = new Paper(byId("paper"), onMove, complain);
let state = null;
let groups = [];

export function complain(error) {
  fill(byId("trouble"), error?.message);
  byId("trouble").hidden = !error;
}

export function downloads(words, ids) {
  const offer = (kind, name) => {
    // A page with explanations takes some seconds to make.
    const onclick = async ({ currentTarget: pressed }) => {
      if (pressed.ariaBusy === "true") return;
      Object.assign(pressed, { ariaBusy: "true", textContent: "Preparing…" });
      await download(kind, ids).catch(complain);
      Object.assign(pressed, { ariaBusy: "false", textContent: name });
    };
    return button(onclick, { ariaLabel: `${words} as ${name}` }, name);
  };
  return [words, offer("json", "JSON"), offer("csv", "CSV"), offer("html", "Page")];
}

export function showRecording(next, change, alike) {
  const before = state;
  state = next;
  byId("recording").hidden = !state;
  if (!state) {
    paper.hide();
    return clearSeen();
  }
  const { id, name, signal, answer, status } = state;
  showOutcome(state, change, alike);
  const same = before?.id === id && JSON.stringify(before.signal) === JSON.stringify(signal);
  if (same && before.status === status && before.run === state.run) return;

  fill(byId("name"), name);
  fill(byId("facts"), [...(signal ? factsOf(signal) : []), answer && `model: ${answer.model}`].filter(Boolean).join(" · "));
  fill(byId("download"), ...(answer ? downloads("Download", [id]) : []));
  byId("trace").hidden = !signal;
  byId("seen").hidden = !answer;
  clearSeen();
  if (!signal) {
    paper.hide();
    return answer && showSeen(state, 0, complain);
  }
  if (before?.id !== id) Object.assign(paper, { start_s: 0, box_s: 0.2, chosenGain: null });
  byId("gain").value = paper.chosenGain ?? "";
  paper.bands = answer ? bandsOf(answer) : [];
  offerLeads();
  showEpisodes(byId("episodes"), answer, paper.bands, paper);
}

function factsOf({ samples, rate_hz, leads }) {
  const count = leads.length > 1 ? `${leads.length} leads` : `lead ${leads[0]}`;
  return [duration(samples / rate_hz), `${Number(rate_hz.toFixed(2))} Hz`, count];
}

/** The leads that the model read come first. While it asks which to read, all are shown. */
function offerLeads() {
  const { leads } = state.signal;
  const used = state.answer?.leads.length ? [...new Set(state.answer.leads)] : leads.slice(0, 1);
  groups = [used.slice(0, MOST_LEADS), leads.slice(0, MOST_LEADS), ...leads.map((lead) => [lead])];
  const names = [
    used.length > 1 ? "the model's leads" : `lead ${used[0]}`,
    leads.length > MOST_LEADS ? `the first ${MOST_LEADS} leads` : "all leads",
    ...leads,
  ];
  fill(byId("shown"), ...names.map((name) => new Option(name)));
  byId("shown").selectedIndex = state.question?.setting === "lead" ? ALL : USED;
  byId("shown").parentNode.hidden = leads.length < 2;
  showLeads();
}

function showLeads() {
  paper.show(state.id, state.signal, groups[byId("shown").selectedIndex]);
}

function onMove() {
  const times = `${clock(paper.start_s, 1)} to ${clock(paper.end_s, 1)}`;
  fill(byId("place"), `${times} · a large box is ${duration(paper.box_s)} by ${5 / paper.gain} mV`);
  const room_s = paper.length_s - paper.width_s;
  Object.assign(byId("position"), { max: room_s, value: paper.start_s, hidden: room_s < 0.01, ariaValueText: times });
  markPlace(byId("episodes"), paper);
  if (state.answer) showSeen(state, (paper.start_s + paper.end_s) / 2, complain);
}

byId("shown").onchange = showLeads;
byId("gain").onchange = (event) => {
  paper.chosenGain = Number(event.target.value) || null;
  paper.moveTo(paper.start_s);
};
byId("position").oninput = (event) => paper.moveTo(Number(event.target.value));
byId("zoom-in").onclick = () => paper.zoom(-1);
byId("zoom-out").onclick = () => paper.zoom(1);
byId("zoom-standard").onclick = () => paper.standard();
byId("zoom-whole").onclick = () => paper.whole();
