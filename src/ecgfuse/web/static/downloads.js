// Buttons that download answers.

import { download } from "./api.js";
import { action, button } from "./dom.js";

const RESULTS = { JSON: "json", CSV: "csv", Page: "html" };
const SIGNALS = { CSV: "csv", WFDB: "wfdb", EDF: "edf" };

/** `words`, and a button for each kind of result. `query` says which recordings it covers. */
export function resultButtons(words, query) {
  const offer = ([name, kind]) => downloadButton(`results.${kind}${query}`, name, `${words} as ${name}`);
  return [words, ...Object.entries(RESULTS).map(offer)];
}

export function signalButtons(id) {
  const offer = ([name, kind]) => downloadButton(`recordings/${id}/signal.${kind}`, name, `Signal as ${name}`);
  return ["Download the signal", ...Object.entries(SIGNALS).map(offer)];
}

/** A page with explanations takes some seconds to make, so the button says that it is busy. */
function downloadButton(path, name, ariaLabel) {
  const onclick = action(async ({ currentTarget: pressed }) => {
    if (pressed.ariaBusy === "true") return;
    Object.assign(pressed, { ariaBusy: "true", textContent: "Preparing…" });
    await download(path).finally(() => Object.assign(pressed, { ariaBusy: "false", textContent: name }));
  });
  return button(onclick, { ariaLabel }, name);
}
