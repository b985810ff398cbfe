// The samples of a trace, fetched in tiles. web/trace.py describes them.

import { Refusal, request } from "./api.js";

const BUCKETS = 2048;
const MOST_TILES = 200;

export class Tiles {
  #tiles = new Map();

  /** `onChange` gets no argument when a tile has arrived, and an error when it has failed. */
  constructor(id, signal, leads, onChange) {
    Object.assign(this, { id, signal, leads, onChange });
  }

  /** For each lead, points `[seconds, low, high]` about a pixel apart, and whether that is all. */
  between(start_s, end_s, pixels) {
    const { rate_hz, samples } = this.signal;
    const level = Math.max(0, Math.floor(Math.log2(((end_s - start_s) * rate_hz) / pixels)));
    const step_s = 2 ** level / rate_hz;
    const first = Math.max(0, Math.floor(start_s / step_s) - 1);
    const last = Math.min(Math.ceil(samples / 2 ** level) - 1, Math.ceil(end_s / step_s) + 1);
    const points = this.leads.map(() => []);
    let complete = true;
    for (let index = Math.floor(first / BUCKETS); index * BUCKETS <= last; index++) {
      const values = this.#tile(level, index);
      complete &&= Boolean(values);
      const [offset, length] = [index * BUCKETS, (values?.length ?? 0) / 2 / points.length];
      for (let k = Math.max(first - offset, 0); k < length && offset + k <= last; k++) {
        points.forEach((lead, row) => {
          const at = 2 * (row * length + k);
          lead.push([(offset + k) * step_s, values[at], values[at + 1]]);
        });
      }
    }
    return { points, complete };
  }

  #tile(level, index) {
    const key = `${level}/${index}`;
    if (!this.#tiles.has(key)) {
      if (this.#tiles.size >= MOST_TILES) this.#tiles.delete(this.#tiles.keys().next().value);
      this.#tiles.set(key, null);
      const query = new URLSearchParams(this.leads.map((lead) => ["lead", lead]));
      request(`recordings/${this.id}/trace/${key}?${query}`, (response) => response.arrayBuffer()).then(
        (bytes) => {
          this.#tiles.set(key, new Float32Array(bytes));
          this.onChange();
        },
        (error) => {
          // A tile that did not get through is asked for again when the paper is next drawn.
          if (!(error instanceof Refusal)) this.#tiles.delete(key);
          this.onChange(error);
        },
      );
    }
    return this.#tiles.get(key);
  }
}
