// Getting dropped or chosen files to the server. A file is `{path, file}`, with its folders.

import { Refusal, persist, send } from "./api.js";

const isHidden = (name) => /^(\.|~\$|__MACOSX)/.test(name);

/** Send files, and return the ids of the recordings `added` and the paths of the files `left_out`.
 *
 * The server learns of every file first, so it can list any that does not arrive.
 */
export async function upload(files, onShare) {
  const drop = `drops/${crypto.randomUUID()}`;
  await send("PUT", drop, files.map(({ path, file }) => ({ path, size_bytes: file.size })), false);
  const endEarly = () => navigator.sendBeacon(`api/${drop}/end`);
  addEventListener("pagehide", endEarly);
  const total = files.reduce((sum, { file }) => sum + file.size, 0) || 1;
  let sent = 0;
  try {
    for (const [number, { file }] of files.entries()) {
      const onBytes = (bytes) => onShare((sent + bytes) / total);
      // One file that cannot be sent gets its own row. If the server is gone, the rest are spared.
      await persist(() => put(`${drop}/${number}`, file, onBytes)).catch(() => send("PUT", drop, []));
      sent += file.size;
    }
    return await send("POST", `${drop}/end`);
  } finally {
    removeEventListener("pagehide", endEarly);
  }
}

// fetch reports no progress on what it sends.
function put(path, file, onBytes) {
  return new Promise((resolve, reject) => {
    const transfer = new XMLHttpRequest();
    transfer.open("PUT", `api/${path}`);
    transfer.upload.onprogress = (event) => onBytes(event.loaded);
    transfer.onload = () => (transfer.status < 300 ? resolve() : reject(new Refusal(transfer.status)));
    transfer.onerror = reject;
    transfer.send(file);
  });
}

export function chosenFiles(list) {
  const files = [...list].map((file) => ({ path: file.webkitRelativePath || file.name, file }));
  return files.filter(({ path }) => !path.split("/").slice(1).some(isHidden));
}

export async function droppedFiles(transfer) {
  const entries = [...transfer.items].map((item) => item.webkitGetAsEntry()).filter(Boolean);
  return entries.length ? filesIn(entries, "") : chosenFiles(transfer.files);
}

async function filesIn(entries, folder) {
  const files = [];
  for (const entry of entries.filter(({ name }) => !folder || !isHidden(name))) {
    const path = folder + entry.name;
    if (entry.isFile) files.push({ path, file: await new Promise((...ends) => entry.file(...ends)) });
    else for (const each of await filesIn(await entriesOf(entry), `${path}/`)) files.push(each);
  }
  return files;
}

async function entriesOf(folder) {
  const reader = folder.createReader();
  const entries = [];
  for (;;) {
    const some = await new Promise((...ends) => reader.readEntries(...ends));
    if (!some.length) return entries;
    entries.push(...some);
  }
}
