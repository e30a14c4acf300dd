// Recording on the phone, as the CSV that the monitor writes. It goes to the browser's storage every few seconds, so a
// page that is killed loses little.

import { SOUND } from "./host.js";
import * as storage from "./storage.js";
import { two } from "./wording.js";

/** @typedef {import("./records.js").Found} Found */
/** @typedef {{name: string, seconds: number, parts: Blob[]}} Recording */

const FOLDER = "recordings/";
const ECG_COUNTS_PER_MV = 1000;
const PART_MS = 3000;
const LAG_MS = 1000; // how long a frame waits for the other channel
const PACKET_MS = 200; // how far one channel may be ahead of the other in an unbroken stream

export class Recorder {
  /** @type {Map<number, [number?, number?]>} The sound and the ECG at each millisecond of the device's clock. */
  #frames = new Map();
  #startMs;
  #writtenMs;
  #newestMs;
  #hasEcg;
  #onFailure;
  /** @type {Promise<unknown>} */
  #writing = Promise.resolve();

  /**
   * @param {import("./session.js").Session} session
   * @param {(error: Error) => void} onFailure
   */
  constructor(session, onFailure) {
    const now = new Date();
    const day = [now.getFullYear(), now.getMonth() + 1, now.getDate()].map(two).join("");
    const time = [now.getHours(), now.getMinutes(), now.getSeconds()].map(two).join("");
    this.name = `phonobeat-${day}-${time}-${session.info?.mode}.csv`;
    this.#startMs = this.#writtenMs = this.#newestMs = Math.round(1000 * session.nowS) + PACKET_MS;
    this.#hasEcg = Boolean(session.info?.ecg);
    this.#onFailure = onFailure;
  }

  get seconds() {
    return (this.#newestMs - this.#startMs) / 1000;
  }

  /** @param {Found} piece a record of samples */
  take({ t, channel, rate_hz: rateHz, values }) {
    const column = channel === "sound" ? 0 : 1;
    for (const [index, value] of values.entries()) {
      const ms = Math.round(1000 * (t + index / rateHz));
      // The ECG comes at half the rate, so a frame between two samples takes their mean.
      const before = column ? this.#frames.get(ms - 2)?.[1] : undefined;
      if (before !== undefined) this.#put(ms - 1, column, (before + value) / 2);
      this.#put(ms, column, value);
    }
    if (this.#newestMs - this.#writtenMs > PART_MS + LAG_MS) this.#write(this.#newestMs - LAG_MS);
  }

  /** Resolves once all of it is stored. */
  finish() {
    const whole = [...this.#frames].filter(([, frame]) => frame[0] !== undefined && frame[1] !== undefined);
    const endMs = Math.max(...whole.map(([ms]) => ms));
    this.#write(1 + (this.#newestMs - endMs < PACKET_MS ? endMs : this.#newestMs));
    return this.#writing;
  }

  /** @type {(ms: number, column: 0 | 1, value: number) => void} */
  #put(ms, column, value) {
    if (ms < this.#writtenMs) return;
    const frame = this.#frames.get(ms) ?? [];
    frame[column] = value;
    this.#frames.set(ms, frame);
    this.#newestMs = Math.max(this.#newestMs, ms);
  }

  /** @param {number} endMs */
  #write(endMs) {
    const columns = this.#hasEcg ? 3 : 2;
    const rows = this.#writtenMs === this.#startMs ? [["time_s", "pcg", "ecg_mV"]] : [];
    // A frame with neither channel has no row: the times show the gap.
    for (const [ms, [sound, ecg]] of [...this.#frames].filter(([ms]) => ms < endMs).sort(([a], [b]) => a - b)) {
      const cells = [cell(sound, SOUND.full_scale, 7), cell(ecg, ECG_COUNTS_PER_MV, 4)];
      rows.push([cell(ms - this.#startMs, 1000, 3), ...cells]);
      this.#frames.delete(ms);
    }
    const path = `${FOLDER}${this.name}/${String(this.#writtenMs).padStart(13, "0")}`;
    const text = new Blob(rows.map((row) => `${row.slice(0, columns).join()}\n`));
    const part = { format: 1, name: this.name, seconds: (endMs - this.#startMs) / 1000, text };
    this.#writtenMs = endMs;
    this.#writing = storage.put(path, part).catch(this.#onFailure);
  }
}

/** @type {(count: number | undefined, per: number, places: number) => string} */
function cell(count, per, places) {
  return count === undefined ? "" : (count / per).toFixed(places);
}

/** Those in the browser's storage, newest first. */
export async function recordings() {
  /** @type {Map<string, Recording>} */
  const found = new Map();
  for (const { name, seconds, text } of await storage.getAll(FOLDER)) {
    const parts = found.get(name)?.parts ?? [];
    parts.push(text);
    found.set(name, { name, seconds, parts });
  }
  return [...found.values()].reverse();
}

/** @param {string} name */
export function deleteRecording(name) {
  return storage.remove(`${FOLDER}${name}/`);
}
