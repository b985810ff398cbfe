// Calls to the server, and getting dropped files to it.

const STOPPED = "ecgfuse does not answer. Start `ecgfuse serve` again, and reload this page.";

export async function request(path, options) {
  const response = await fetch(`api/${path}`, options).catch(() => {
    throw new Error(STOPPED);
  });
  if (!response.ok) throw new Error(await response.text());
  return response;
}

export async function call(path, method = "GET", body = undefined) {
  return (await request(path, { method, body: JSON.stringify(body) })).json();
}

export async function download(kind, ids) {
  const response = await request(`results.${kind}?${new URLSearchParams(ids.map((id) => ["id", id]))}`);
  const name = decodeURIComponent(response.headers.get("Content-Disposition").split("''")[1]);
  const href = URL.createObjectURL(await response.blob());
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** Send files that belong together, and return the recordings among them. */
export async function upload(files, folder, onBytes) {
  const { id } = await call("uploads", "POST");
  let sent = 0;
  for (const file of files) {
    await send(id, file, (bytes) => onBytes(sent + bytes));
    sent += file.size;
  }
  return call(`uploads/${id}/recordings${folder ? "?folder" : ""}`, "POST");
}

// fetch reports no progress on what it sends.
function send(id, file, onBytes) {
  return new Promise((resolve, reject) => {
    const transfer = new XMLHttpRequest();
    transfer.open("PUT", `api/uploads/${id}?${new URLSearchParams({ name: file.name })}`);
    transfer.upload.onprogress = (event) => onBytes(event.loaded);
    transfer.onload = () => (transfer.status < 300 ? resolve() : reject(new Error(transfer.responseText)));
    transfer.onerror = () => reject(new Error(`${file.name} could not be copied. ${STOPPED}`));
    transfer.send(file);
  });
}

/** The files of a drop, in groups: first the loose files, then those of each folder. */
export async function droppedGroups(transfer) {
  const entries = [...transfer.items].map((item) => item.webkitGetAsEntry()).filter(Boolean);
  return entries.length ? groupsOf(entries) : [[...transfer.files]];
}

async function groupsOf(entries) {
  const files = [];
  const groups = [files];
  for (const entry of entries.filter((each) => !each.name.startsWith("."))) {
    if (entry.isFile) files.push(await new Promise((...ends) => entry.file(...ends)));
    else groups.push(...(await groupsOf(await entriesOf(entry))));
  }
  return groups;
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
