// The list of recordings beside the answer.

import { button, byId, fill, make } from "./dom.js";
import { resultButtons } from "./downloads.js";

/** By id. Rows are kept between refreshes, so that they keep the focus. */
const rows = new Map();
let revealed;
let downloadable = 0;

export function showList(recordings, openId, remove) {
  const ids = new Set(recordings.map(({ id }) => id));
  for (const [id, row] of rows) {
    if (!ids.has(id) && rows.delete(id)) row.remove();
  }
  for (const { id, name, status, line } of recordings) {
    if (!rows.has(id)) rows.set(id, byId("list").appendChild(newRow(id, name, remove)));
    const link = rows.get(id).firstChild;
    link.ariaCurrent = String(id === openId);
    link.lastChild.className = `note ${status}`;
    if (link.lastChild.textContent !== line) link.lastChild.textContent = line;
  }
  if (openId !== revealed && rows.has(openId)) reveal(rows.get(openId));
  revealed = openId;
  showTotals(recordings, !rows.has(openId));
}

function newRow(id, name, remove) {
  const link = make("a", { className: "open", href: `#${id}` }, make("b", {}, name), make("span"));
  // The second click of a double click would land on the row that has moved up.
  const onclick = (event) => event.detail < 2 && remove(id);
  return make("li", {}, link, button(onclick, { className: "remove", ariaLabel: `Remove ${name}` }, "×"));
}

/** Scroll the list alone. `scrollIntoView` would move the page as well. */
function reveal({ offsetTop, offsetHeight }) {
  const list = byId("list");
  list.scrollTop = Math.min(offsetTop, Math.max(list.scrollTop, offsetTop + offsetHeight - list.clientHeight));
}

function showTotals(recordings, tableIsOpen) {
  const failed = recordings.filter(({ status }) => status === "failed" || status === "question").length;
  fill(byId("to-table"), `All ${recordings.length} files`, failed > 0 && `, ${failed} not read`);
  byId("to-table").ariaCurrent = String(tableIsOpen);
  const count = recordings.some(({ busy }) => busy) ? 0 : recordings.length;
  if (count !== downloadable) fill(byId("download-all"), ...(count ? resultButtons(`All ${count}`, "") : []));
  downloadable = count;
}
