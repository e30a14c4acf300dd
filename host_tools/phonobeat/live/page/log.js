// Downloading the device's log into the same files as `phonobeat download`, while its readings go on coming.

import { decodeFile, encodeFile, findPieces, joined, startUnixMs } from "./log-format.js";

export { readLog } from "./log-format.js";

/** @typedef {import("./records.js").Found} Found */
/** @typedef {import("./log-format.js").Board} Board */
/** @typedef {import("./log-format.js").Piece} Piece */
/** @typedef {Map<string, Uint8Array>} Files By name. */
/**
 * @typedef {object} Link
 * @property {(name: string, values?: Found) => Promise<void>} command Rejects with an Error that has a `result`.
 * @property {(listener: (found: Found) => void) => () => unknown} listen
 */
/**
 * @typedef {object} Downloaded
 * @property {Files} files
 * @property {string[]} changed The names of those that are new or have grown.
 * @property {number} damagedBytes
 * @property {number} overwrittenBytes What the device dropped, when it was full, before anyone had downloaded it.
 * @property {number} end The position in the log that the files reach.
 */

const READ_BYTES = 4096;
// What is passed over where the board cannot read its flash.
const UNREADABLE_BYTES = 512;
const MOST_REFUSALS = 50;
const RETRY_MS = 200;
const ANY_POSITION = 0xffffffff;

/**
 * Add what is new to `files`. If this rejects, as the link's commands do, they still gain the whole pieces that have
 * come, and calling it again carries on from there.
 * @param {Link} link
 * @param {Board} board
 * @param {Files} files
 * @param {(doneBytes: number, totalBytes: number) => void} [progress]
 * @returns {Promise<Downloaded>}
 */
export async function download(link, board, files, progress = () => {}) {
  /** @type {Downloaded} */
  const done = { files, changed: [], damagedBytes: 0, overwrittenBytes: 0, end: 0 };
  for (;;) {
    const state = await logState(link);
    done.overwrittenBytes = Math.max(done.overwrittenBytes, state.first - state.saved);
    [done.end, done.damagedBytes] = [state.end, 0];
    if (await fetchLacking(link, new Folder(files, board, state.log_id), state, done, progress)) return done;
  }
}

/**
 * Tell the device that what was downloaded is stored safely, so that it may be overwritten without a warning.
 * @type {(link: Link, done: Downloaded) => Promise<void>}
 */
export function markSaved(link, done) {
  return link.command("LOG_SAVED", { position: done.end });
}

/**
 * Erase all of the log up to now, downloaded or not.
 * @param {Link} link
 */
export async function eraseLog(link) {
  await link.command("LOG");
  await link.command("LOG_ERASE", { position: ANY_POSITION });
}

/**
 * False if the device has dropped some of it meanwhile.
 * @param {Link} link
 * @param {Folder} folder
 * @param {Found} state
 * @param {Downloaded} done
 * @param {(doneBytes: number, totalBytes: number) => void} progress
 */
async function fetchLacking(link, folder, state, done, progress) {
  const stretches = folder.lacks(state.first, state.end);
  const total = stretches.reduce((sum, [first, end]) => sum + end - first, 0);
  let fetched = 0;
  for (const [first, end] of stretches) {
    const parts = [];
    try {
      for (let position = first; position < end; ) {
        let more = await read(link, position, Math.min(end - position, READ_BYTES));
        if (!more.length) {
          const now = await logState(link);
          if (now.log_id !== state.log_id || now.first > position) return false;
          more = new Uint8Array(Math.min(end - position, UNREADABLE_BYTES));
        }
        parts.push(more);
        position += more.length;
        fetched += more.length;
        progress(fetched, total);
      }
    } finally {
      const { pieces, damaged } = findPieces(joined(parts));
      done.changed = [...new Set([...done.changed, ...folder.add(pieces)])];
      done.damagedBytes += damaged.reduce((sum, size) => sum + size, 0);
    }
  }
  return true;
}

/** @param {Link} link */
async function logState(link) {
  const records = /** @type {Found[]} */ ([]);
  await ask(link, "LOG", {}, records);
  const state = records.findLast((found) => found.record === "LOG_STATE");
  if (!state) throw Object.assign(new Error("the device did not say what its log holds"), { result: "lost" });
  return state;
}

/**
 * At least one byte from there, or none if the device has none to give.
 * @type {(link: Link, position: number, size: number) => Promise<Uint8Array>}
 */
async function read(link, position, size) {
  for (let refusals = 0; ; refusals += 1) {
    const records = /** @type {Found[]} */ ([]);
    const refused = await ask(link, "LOG_READ", { position, size }, records).catch((error) => {
      if (error.result !== "refused" || refusals === MOST_REFUSALS) throw error;
      return true; // another client's download has displaced ours
    });
    const parts = [];
    let next = position;
    for (const found of records) {
      if (found.record !== "LOG_DATA" || found.position !== next) continue;
      parts.push(found.rest);
      next += found.rest.length;
    }
    if (parts.length || !(refused || records.length)) return joined(parts).subarray(0, size);
    await new Promise((resume) => setTimeout(resume, RETRY_MS));
  }
}

/**
 * Give a command, and add what it brings of the log to `records`.
 * @type {(link: Link, name: string, values: Found, records: Found[]) => Promise<void>}
 */
async function ask(link, name, values, records) {
  const forget = link.listen((found) => found.record.startsWith("LOG_") && records.push(found));
  await link.command(name, values).finally(forget);
}

/** The files of one log. Each piece says where it lay, so they are themselves the record of what has been fetched. */
class Folder {
  /** @type {Map<number, string>} By the switching-on's number. */
  #names = new Map();
  /** @type {number[][]} */
  #held = [];
  #files;
  #board;

  /**
   * @param {Files} files
   * @param {Board} board
   * @param {number} logId
   */
  constructor(files, board, logId) {
    this.#files = files;
    this.#board = { ...board, log_id: logId };
    for (const [name, bytes] of files) {
      try {
        const { header, pieces } = decodeFile(bytes);
        if (header.serial !== board.serial || header.log_id !== logId) continue;
        this.#names.set(header.number, name);
        for (const piece of pieces) this.#held.push([piece.position, piece.position + piece.bytes.length]);
      } catch {
        // What it held is fetched again, into a new file.
      }
    }
  }

  /** @type {(first: number, end: number) => number[][]} Each stretch between these positions that no file holds. */
  lacks(first, end) {
    const stretches = [];
    let from = first;
    for (const [start, stop] of [...this.#held, [end, end]].sort((a, b) => a[0] - b[0])) {
      if (from < Math.min(start, end)) stretches.push([from, Math.min(start, end)]);
      from = Math.max(from, stop);
    }
    return stretches;
  }

  /**
   * Returns the names of the files that they went into.
   * @param {Piece[]} pieces
   */
  add(pieces) {
    return [...new Set(pieces.map(({ number }) => number))].map((number) => {
      const own = pieces.filter((piece) => piece.number === number);
      const name = this.#names.get(number) ?? this.#newName(number, startUnixMs(own));
      const bytes = this.#files.get(name);
      const utc_offset_min = -new Date(startUnixMs(own) ?? Date.now()).getTimezoneOffset();
      const old = bytes ? decodeFile(bytes) : { header: { ...this.#board, number, utc_offset_min }, pieces: [] };
      this.#names.set(number, name);
      this.#files.set(name, encodeFile(old.header, [...old.pieces, ...own]));
      return name;
    });
  }

  /** @type {(number: number, unixMs: number | null) => string} Such as phonobeat-513d-0007-2026-03-14-0830.pblog. */
  #newName(number, unixMs) {
    let stem = `phonobeat-${this.#board.serial.slice(-4).replace(/[^a-z0-9]/gi, "")}-${String(number).padStart(4, "0")}`;
    if (unixMs) {
      const local = new Date(unixMs - 60_000 * new Date(unixMs).getTimezoneOffset()).toISOString();
      stem += `-${local.slice(0, 16).replace("T", "-").replace(":", "")}`;
    }
    let name = `${stem}.pblog`;
    for (let count = 2; this.#files.has(name); count += 1) name = `${stem}_${count}.pblog`;
    return name;
  }
}
