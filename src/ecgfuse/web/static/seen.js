// What the models read in the middle of the paper.

import { getText } from "./api.js";
import { byId, complain } from "./dom.js";

const REST_MS = 150;

let timer;
let latest;

export function clearSeen() {
  clearTimeout(timer);
  latest = null;
  byId("seen").hidden = true;
}

/** Waits until the paper has come to rest. */
export function showSeen(id, time_s) {
  clearTimeout(timer);
  timer = setTimeout(() => {
    const asked = (latest = getText(`recordings/${id}/views?at=${time_s}`));
    asked.then((html) => asked === latest && draw(html), (error) => asked === latest && complain(error));
  }, REST_MS);
}

function draw(html) {
  byId("views").innerHTML = html;
  byId("seen").hidden = !byId("views").children.length;
}
