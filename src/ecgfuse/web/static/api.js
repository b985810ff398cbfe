// Calls to the server. Each can be repeated without harm, so one that is cut is tried again.

const STOPPED = "ecgfuse does not answer. If it has stopped, start `ecgfuse serve` again.";
const RETRIES_MS = [100, 400, 1500];

export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** The server answered with an error. `outdated` means that the list has changed meanwhile. */
export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.outdated = status === 404 || status === 409;
  }
}

/** Run `attempt` until the server answers, or give up after some seconds. */
export async function persist(attempt) {
  for (const wait_ms of [...RETRIES_MS, null]) {
    try {
      return await attempt();
    } catch (error) {
      if (error instanceof Refusal) throw error;
      if (wait_ms === null) throw new Error(STOPPED);
      await sleep(wait_ms);
    }
  }
}

/** `read` takes the content from the response, which may be cut short too. */
export function request(path, read, options = {}) {
  return persist(async () => {
    const response = await fetch(`api/${path}`, options);
    if (!response.ok) throw new Refusal(response.status, await response.text());
    return read(response);
  });
}

export const getJson = (path) => request(path, (response) => response.json());
export const getText = (path) => request(path, (response) => response.text());

/** `keepalive` lets a small change reach the server even if the page is reloaded at once. */
export function send(method, path, content, keepalive = true) {
  const read = (response) => (response.status === 204 ? null : response.json());
  return request(path, read, { method, body: JSON.stringify(content), keepalive });
}

export async function download(path) {
  const [blob, disposition] = await request(path, async (response) => [
    await response.blob(),
    response.headers.get("Content-Disposition"),
  ]);
  const href = URL.createObjectURL(blob);
  const name = decodeURIComponent(disposition.split("''")[1]);
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
