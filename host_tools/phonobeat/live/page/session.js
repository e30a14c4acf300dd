// What is known of the device now. Every record goes through `take`, and the screens only read.

import { LIMITS } from "./host.js";

/** @typedef {import("./records.js").Found} Found */

const RATES_KEPT_S = 3600;
const SIGNALS_KEPT_S = 16;
// A reading that is further than this behind the device's clock is history, however it came.
const LIVE_S = 1.5;

export class Session {
  /** @type {Found | null} HELLO and NAMES together. */
  info = null;
  /** @type {Found | null} */
  status = null;
  /** @type {Found | null} The reading to show. Ask `stale` first. */
  rate = null;
  /** The device's clock. */
  nowS = 0;
  strength = 0;
  missedS = 0;
  /** The device's time when this stream began. */
  linkedS = 0;
  /** @type {Record<string, Found[]>} The recent records of each kind, oldest first. */
  #kept = {};
  /** @type {Found} */
  #hello = {};
  #heardAt = Date.now();

  /** @param {string} kind */
  recent(kind) {
    return this.#kept[kind] ?? [];
  }

  get fetal() {
    return this.info?.mode === "fetal";
  }

  /** How long ago the last reading came. By the wall clock, as the page's own may stop while the phone sleeps. */
  get silentS() {
    return Math.abs(Date.now() - this.#heardAt) / 1000;
  }

  get stale() {
    return !this.rate || this.silentS > LIMITS.stale_s;
  }

  /**
   * The Unix time of a moment on the device's clock.
   * @param {number} timeS
   */
  unixMs(timeS) {
    return (this.status?.start_unix_ms ?? Date.now() - 1000 * this.nowS) + 1000 * timeS;
  }

  /** @param {Found} found */
  take(found) {
    if (found.record === "BREAK") {
      this.rate = null;
    } else if (found.record === "HELLO") {
      if (found.session !== this.#hello.session) this.#forget();
      [this.#hello, this.nowS, this.linkedS] = [found, found.t, found.t];
    } else if (found.record === "NAMES") {
      this.info = { ...this.#hello, ...found };
    } else if (!found.rest) {
      this.#note(found);
    }
  }

  /** The device has restarted, and its clock with it. */
  #forget() {
    [this.#kept, this.status, this.missedS, this.#heardAt] = [{}, null, 0, Date.now()];
  }

  /** @param {Found} found */
  #note(found) {
    const kind = found.record;
    const live = !found.backfilled && found.t >= this.nowS - LIVE_S;
    this.nowS = Math.max(this.nowS, found.t);
    if (kind === "STATE") this.status = found;
    if (kind === "READING") {
      this.missedS += Math.max(0, found.t - 1 - (this.recent(kind).at(-1)?.t ?? found.t));
      if (live) [this.rate, this.#heardAt] = [found, Date.now()];
    }
    if (live && (kind === "READING" || kind === "TRACE")) this.strength = found.strength ?? 0;
    this.#kept[kind] ??= [];
    const kept = this.#kept[kind];
    const keptS = ["READING", "TRACE", "MARK"].includes(kind) ? RATES_KEPT_S : SIGNALS_KEPT_S;
    kept.push(found);
    while (kept[0].t < found.t - keptS) kept.shift();
  }
}
