// The list of recordings: adding files, choosing the model, and following the server's work.

import { call, droppedGroups, upload } from "./api.js";
import { button, byId, fill, make } from "./dom.js";
import { statusOf } from "./outcome.js";
import { complain, downloads, showRecording } from "./recording.js";

const POLL_MS = 200;

/** By id: the server's `state`, the list's `item`, and the `files` that it came from. */
const entries = new Map();
let setup;
let openId = null;
let polling = false;

const states = () => [...entries.values()].map((entry) => entry.state);
const isBusy = (state) => ["waiting", "working"].includes(state.status);
const stemOf = (name) => name.replace(/\.[^.]*$/, "");

/** Run what the user asked for, and show its error if it has one. */
const action = (work) => (...given) => {
  complain(null);
  return work(...given).catch(complain);
};

async function add(groups) {
  const total = groups.flat().reduce((sum, file) => sum + file.size, 0);
  if (total > setup.limit_bytes) throw new Error(`These files take more than the limit of ${setup.limit}. Add fewer at a time, or split the recording.`);
  const bar = Object.assign(byId("uploading"), { max: total || 1, value: 0, hidden: false });
  let first = null;
  try {
    for (const [place, dropped] of groups.entries()) {
      if (!dropped.length) continue;
      const [files, sent] = [await withPartners(dropped), bar.value];
      for (const found of await upload(files, place > 0, (bytes) => (bar.value = sent + bytes))) {
        enter(found, files.filter((file) => stemOf(file.name) === stemOf(found.name)));
        if (!first) open((first = found.id));
        await classify(found.id, {});
      }
    }
  } finally {
    bar.hidden = true;
  }
  if (!first) throw new Error("There are no ECG files in that.");
}

/** A WFDB header that failed alone is tried again when its signal file follows, and the reverse. */
async function withPartners(files) {
  for (const [id, entry] of [...entries].filter(([, each]) => each.state.status === "failed")) {
    const partners = entry.files.filter((old) => !files.some((file) => file.name === old.name));
    const related = files.filter((file) => stemOf(file.name) === stemOf(entry.state.name));
    if (partners.length && related.length && [...partners, ...related].some((file) => /\.hea$/i.test(file.name))) {
      files = [...files, ...partners];
      await remove(id);
    }
  }
  return files;
}

function enter(state, files) {
  const { id, name } = state;
  const opener = button(() => open(id), { className: "open", title: name }, make("b", {}, name), make("span"));
  const remover = button(action(() => remove(id)), { className: "remove", ariaLabel: `Remove ${name}` }, "×");
  const item = make("li", {}, opener, remover);
  byId("list").append(item);
  entries.set(id, { item, files });
  update(state);
}

async function remove(id) {
  const { item } = entries.get(id);
  const neighbour = (item.nextSibling ?? item.previousSibling)?.firstChild;
  entries.delete(id);
  item.remove();
  if (id === openId) neighbour ? neighbour.click() : open(null);
  refresh();
  (neighbour ?? byId("choose")).focus();
  await call(`recordings/${id}`, "DELETE");
}

function open(id) {
  openId = id;
  for (const [key, { item }] of entries) item.firstChild.ariaCurrent = String(key === id);
  showOpen();
}

function showOpen() {
  const state = entries.get(openId)?.state ?? null;
  const asking = (other) => JSON.stringify([other.question?.setting, other.question?.choices]);
  const alike = () => states().filter((other) => other.id !== state.id && asking(other) === asking(state));
  const change = action(async (settings, all) => {
    byId("name").focus();
    for (const each of [state, ...(all ? alike() : [])]) await classify(each.id, settings);
  });
  showRecording(state, change, state?.question ? alike().length : 0);
}

function update(state) {
  const entry = entries.get(state.id);
  if (!entry || state.run < entry.state?.run) return;
  entry.state = state;
  Object.assign(entry.item.firstChild.lastChild, { className: `note ${state.status}`, textContent: statusOf(state) });
  refresh();
  if (state.id === openId && !isBusy(state)) fill(byId("announcement"), `${state.name}: ${statusOf(state)}`);
  const shownQuestion = entries.get(openId)?.state.question;
  const typing = byId("outcome").contains(document.activeElement);
  if (state.id === openId || (state.question && shownQuestion && !typing)) showOpen();
}

function refresh() {
  document.body.classList.toggle("empty", !entries.size);
  sessionStorage.recordings = JSON.stringify([...entries.keys()]);
  const done = states().filter((state) => state.answer).map((state) => state.id);
  byId("download-all").hidden = done.length < 2 || states().some(isBusy);
  fill(byId("download-all"), ...downloads(`All ${done.length}`, done));
}

async function classify(id, changes) {
  if (!entries.has(id)) return;
  const settings = { ...entries.get(id).state.settings, model: byId("model").value, ...changes };
  update(await call(`recordings/${id}`, "PUT", settings));
  poll().catch(complain);
}

/** The server takes recordings in turn, so only the first in line has news. */
async function poll() {
  if (polling) return;
  polling = true;
  try {
    for (let next; (next = states().filter(isBusy).sort((a, b) => a.run - b.run)[0]); ) {
      const state = await call(`recordings/${next.id}`).catch((error) => {
        if (entries.has(next.id)) throw error;
      });
      if (state) update(state);
      if (state && isBusy(state)) await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    }
  } finally {
    polling = false;
  }
}

function describeModel() {
  fill(byId("about-model"), setup.models[byId("model").selectedIndex].about);
}

async function start() {
  setup = await call("setup");
  fill(byId("limit"), setup.limit);
  fill(byId("model"), ...setup.models.map((model) => new Option(model.name, model.id)));
  // After a reload, the recordings that the server still has come back.
  for (const id of JSON.parse(sessionStorage.recordings ?? "[]")) {
    const state = await call(`recordings/${id}`).catch(() => null);
    if (!state?.settings) continue;
    enter(state, []);
    byId("model").value = state.settings.model;
  }
  describeModel();
  open(states()[0]?.id ?? null);
  await poll();
}

const started = start().catch(complain);
byId("choose").onclick = () => byId("files").click();
byId("files").onchange = action(async ({ target }) => {
  const files = [...target.files];
  target.value = "";
  if (!setup) await started;
  if (files.length) await add([files]);
});
byId("model").onchange = action(async () => {
  describeModel();
  for (const id of new Set([openId, ...entries.keys()])) await classify(id, { lead: null });
});
document.ondragover = (event) => {
  event.preventDefault();
  document.body.classList.add("dragging");
};
document.ondragleave = () => document.body.classList.remove("dragging");
document.ondrop = action(async (event) => {
  event.preventDefault();
  document.body.classList.remove("dragging");
  if (event.dataTransfer.types.includes("Files")) await add(await droppedGroups(event.dataTransfer));
});
