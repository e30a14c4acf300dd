// The log's files as days to look at: one for each date and mode, and one for each start whose clock was never set.

import { LOG } from "./description.js";
import { decodeFile, encodeFile, readLog, startUnixMs } from "./log-format.js";

/** @typedef {import("./records.js").Found} Found */
/**
 * @typedef {object} Entry A day that has yet to be decoded.
 * @property {string} mode
 * @property {number | null} zeroMs
 * @property {Map<string, Source>} sources By the file's name.
 */
/**
 * @typedef {object} Source
 * @property {import("./log-format.js").Header} header
 * @property {import("./log-format.js").Piece[]} pieces
 * @property {number} zeroS When the day began, on the device's clock.
 */

const LONGEST_DAY_S = 25 * 3600; // when the clocks go back
// A minute's mean is given only if it has this many seconds of a rate.
const LEAST_SECONDS = 30;
/** @type {Record<string, string>} The states of the two flags that make an episode. */
const RAISED = { RHYTHM: "irregular", MURMUR: "present" };
// The device judges this often. Its log keeps each change, and repeats a verdict at least once in the longer time.
const [VERDICT_EVERY_S, VERDICT_HOLDS_S] = [5, 70];

export class Day {
  /** Each second's rate from `zeroMs`, or 0. One that may be the mother's is kept apart. */
  bpm = new Float32Array(LONGEST_DAY_S);
  suspectBpm = new Float32Array(LONGEST_DAY_S);
  motherBpm = new Float32Array(LONGEST_DAY_S);
  firstS = LONGEST_DAY_S;
  lastS = 0;
  loggedS = 0;
  /** Why a part of it could not be read. Its file can still be saved. */
  problem = "";
  /** @type {Found[]} MARK records, and episodes: a flag's first raised record, with `endS`. `atS` is from `zeroMs`. */
  moments = [];

  /**
   * @param {string} mode
   * @param {number | null} zeroMs the Unix time of its midnight, or null if times count from switching on
   */
  constructor(mode, zeroMs) {
    this.mode = mode;
    this.zeroMs = zeroMs;
  }

  /** @type {(atS: number, found: Found) => void} */
  add(atS, found) {
    if (found.record === "READING") {
      const suspect = found.flags.includes("maternal_suspect");
      (suspect ? this.suspectBpm : this.bpm)[atS] = found.bpm ?? 0;
      this.motherBpm[atS] = (this.mode === "fetal" && found.ecg_bpm) || 0;
      [this.firstS, this.lastS] = [Math.min(this.firstS, atS), Math.max(this.lastS, atS)];
      this.loggedS += 1;
    } else if (found.record === "MARK") {
      this.moments.push({ ...found, atS });
    } else {
      this.#addVerdict(atS, found);
    }
  }

  /** @type {(atS: number, found: Found) => void} After the readings of its file, as it cannot outlast them. */
  #addVerdict(atS, found) {
    const last = this.moments.findLast(({ record }) => record === found.record);
    const endS = Math.min(atS + VERDICT_HOLDS_S, this.lastS);
    if (found.state !== RAISED[found.record]) {
      if (last) last.endS = Math.min(last.endS, atS - VERDICT_EVERY_S);
    } else if (last && last.endS >= atS - found.span_s) {
      last.endS = endS;
    } else {
      this.moments.push({ ...found, atS: Math.max(0, atS - found.span_s), endS });
    }
  }

  /** The slowest and fastest minutes and the mean, each NaN if there is none, and the seconds that have a rate. */
  figures() {
    const minutes = Array.from({ length: LONGEST_DAY_S / 60 }, (_, at) => summed(this.bpm, 60 * at, 60 * at + 60));
    const means = minutes.filter(({ count }) => count >= LEAST_SECONDS).map(({ mean }) => mean);
    const { mean, count } = summed(this.bpm, 0, LONGEST_DAY_S);
    const [slowest, fastest] = means.length ? [Math.min(...means), Math.max(...means)] : [Number.NaN, Number.NaN];
    return { slowest, mean, fastest, ratedS: count };
  }
}

/**
 * Of the rates in a stretch of seconds. With none, all but `count` are NaN.
 * @type {(bpm: Float32Array, fromS: number, toS: number) => Record<"count" | "mean" | "least" | "most", number>}
 */
export function summed(bpm, fromS, toS) {
  const rates = bpm.subarray(fromS, toS).filter(Boolean).sort();
  const mean = rates.reduce((sum, each) => sum + each, 0) / rates.length;
  return { count: rates.length, mean, least: rates[0] ?? Number.NaN, most: rates.at(-1) ?? Number.NaN };
}

/**
 * In the order in which they were logged. Only the pieces' headers are read, so a month of files takes no time.
 * @param {Map<string, Uint8Array>} files
 */
export function daysOf(files) {
  /** @type {Map<string, Entry>} */
  const days = new Map();
  for (const [name, bytes] of [...files].sort(([a], [b]) => a.localeCompare(b))) {
    const { header, pieces } = decodeFile(bytes);
    const startMs = startUnixMs(pieces);
    for (const [index, piece] of pieces.entries()) {
      const mode = piece.flags & LOG.FETAL ? "fetal" : "adult";
      const { zeroS, zeroMs } = dayAt(startMs, piece.firstS + 1);
      const key = `${mode} ${zeroMs ?? name + zeroS}`;
      const day = days.get(key) ?? { mode, zeroMs, sources: new Map() };
      // The piece before may run on past midnight.
      const source = day.sources.get(name) ?? { header, zeroS, pieces: index ? [pieces[index - 1]] : [] };
      source.pieces.push(piece);
      day.sources.set(name, source);
      days.set(key, day);
    }
  }
  return [...days.values()];
}

/** @param {Entry} entry */
export function readDay({ mode, zeroMs, sources }) {
  const day = new Day(mode, zeroMs);
  const endMs = new Date(zeroMs ?? 0).setHours(24);
  const lengthS = zeroMs === null ? LONGEST_DAY_S : (endMs - zeroMs) / 1000;
  for (const { header, zeroS, pieces } of sources.values()) {
    const { readings, records } = contents(encodeFile(header, pieces), day);
    const moments = records.filter(({ record }) => record === "MARK" || record in RAISED);
    for (const found of [...readings, ...moments]) {
      const atS = Math.floor(found.t - zeroS);
      if (atS >= 0 && atS < lengthS) day.add(atS, found);
    }
  }
  return day;
}

/** @type {(file: Uint8Array, day: Day) => {readings: Found[], records: Found[]}} */
function contents(file, day) {
  try {
    return readLog(file);
  } catch (/** @type {any} */ error) {
    day.problem = error.message;
    return { readings: [], records: [] };
  }
}

/**
 * When the day that holds this second began, on the device's clock and as a Unix time.
 * @type {(startMs: number | null, timeS: number) => {zeroS: number, zeroMs: number | null}}
 */
function dayAt(startMs, timeS) {
  if (!startMs) return { zeroS: timeS - (timeS % LONGEST_DAY_S), zeroMs: null };
  const zeroMs = new Date(startMs + 1000 * timeS).setHours(0, 0, 0, 0);
  return { zeroS: (zeroMs - startMs) / 1000, zeroMs };
}
