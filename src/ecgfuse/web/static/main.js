// The page follows the server, which owns the list. The address says what is open: "#all" or an id.

import { getJson, getText, send, sleep } from "./api.js";
import { action, byId, complain, fill } from "./dom.js";
import { showList } from "./list.js";
import { showRecording } from "./recording.js";
import { chosenFiles, droppedFiles, upload } from "./upload.js";

const [BUSY_MS, IDLE_MS] = [250, 3000];
const TABLE = "all";

let recordings = [];
let tableOf = "";
let refreshing = Promise.resolve();
let wake = () => {};

/** Refreshes take turns, so that an old list never replaces a newer one. */
function refresh() {
  refreshing = refreshing.catch(() => {}).then(async () => {
    const list = await getJson("recordings");
    recordings = list.recordings;
    if (!byId("model").ariaBusy) byId("model").value = list.model;
    fill(byId("about-model"), list.about);
    await show();
    return list.copying || recordings.some((each) => each.busy);
  });
  return refreshing;
}

async function follow() {
  for (let failed = false; ; ) {
    const woken = new Promise((resolve) => (wake = resolve));
    let busy = false;
    try {
      busy = await refresh();
      if (failed) complain(null);
      failed = false;
    } catch (error) {
      complain(error);
      failed = true;
    }
    await Promise.race([sleep(busy || failed ? BUSY_MS : IDLE_MS), woken]);
  }
}

function openId() {
  const asked = location.hash.slice(1);
  if (recordings.some(({ id }) => id === asked)) return asked;
  return recordings.length > 1 ? TABLE : recordings[0]?.id;
}

async function show() {
  const open = openId();
  document.body.classList.toggle("empty", !recordings.length);
  document.body.classList.toggle("several", recordings.length > 1);
  showList(recordings, open, remove);
  byId("batch").hidden = open !== TABLE;
  await showRecording(recordings.find(({ id }) => id === open), change);
  if (open === TABLE) await showTable();
}

async function showTable() {
  const wanted = recordings.map(({ run, busy }) => `${run}${busy}`).join();
  if (wanted === tableOf) return;
  const html = await getText("table");
  const order = byId("table").querySelector(":checked")?.id;
  byId("table").innerHTML = html;
  if (byId(order)) byId(order).checked = true;
  tableOf = wanted;
}

/** Send a change, and show what came of it. */
async function change(...request) {
  await send(...request);
  await refresh();
  wake();
}

const remove = action(async (id) => {
  const place = recordings.findIndex((each) => each.id === id);
  const neighbour = recordings[place + 1] ?? recordings[place - 1];
  if (neighbour && id === openId()) location.replace(`#${neighbour.id}`);
  await change("DELETE", `recordings/${id}`);
  (byId("list").querySelector(`[href="#${neighbour?.id}"]`) ?? byId("choose")).focus();
});

async function add(files) {
  const bar = Object.assign(byId("uploading"), { value: 0, hidden: false });
  const { added, left_out } = await upload(files, (share) => (bar.value = share)).finally(() => (bar.hidden = true));
  const more = left_out.length > 5 ? ` and ${left_out.length - 5} more` : "";
  fill(byId("left-out"), `Left out, as they are not ECG files: ${left_out.slice(0, 5).join(", ")}${more}.`);
  byId("left-out").hidden = !left_out.length;
  if (!added.length) throw new Error("There are no ECG files in that.");
  location.hash = added.length > 1 ? TABLE : added[0];
  await refresh();
  wake();
}

for (const [button, input] of [["choose", "files"], ["choose-folder", "folder"]]) {
  byId(button).onclick = () => byId(input).click();
  byId(input).onchange = action(async ({ target }) => {
    const files = chosenFiles(target.files);
    target.value = "";
    if (files.length) await add(files);
  });
}
byId("model").onchange = action(async ({ target }) => {
  target.ariaBusy = "true";
  await change("PUT", "model", { model: target.value, first: openId() }).finally(() => (target.ariaBusy = null));
});
byId("clear").onclick = action(() => change("DELETE", "recordings"));
document.ondragover = (event) => {
  event.preventDefault();
  document.body.classList.add("dragging");
};
document.ondragleave = () => document.body.classList.remove("dragging");
document.ondrop = action(async (event) => {
  event.preventDefault();
  document.body.classList.remove("dragging");
  if (event.dataTransfer.types.includes("Files")) await add(await droppedFiles(event.dataTransfer));
});
// In a narrow window the answer lies below the list, and in a wide one the page may be scrolled.
window.onhashchange = action(async () => {
  await refresh();
  const main = document.querySelector("main");
  const { top } = main.getBoundingClientRect();
  if (top < 0 || top > innerHeight / 3) main.scrollIntoView();
});
follow();
