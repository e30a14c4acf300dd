// The log's pieces and files, as docs/log.md gives them. A test holds this equal to the host's daylog/.

import { KINDS, LOG } from "./description.js";
import { StreamDecoder } from "./records.js";

/** @typedef {import("./records.js").Found} Found */
/** @typedef {{serial: string, board: string, firmware: string, name: string}} Board */
/** @typedef {Board & {log_id: number, number: number, utc_offset_min: number}} Header */
/** @typedef {{position: number, number: number, firstS: number, flags: number, startMs: number, bytes: Uint8Array}} Piece */

const FIRST_LINE = "Phonobeat log\n";
const FORMAT = 1;
const { CRC_BYTES } = LOG;
const MOST_PIECE_BYTES = 4096;
const LONGEST_CODE_BITS = 57;
const LATEST_UNIX_MS = 7_258_118_400_000; // the year 2200
const [READING, SOUND, TRACE] = ["READING", "SOUND", "TRACE"].map(
  (name) => KINDS.find((kind) => kind.name === name)?.number ?? 0,
);
const SOUND_S1 = 1;
const FIRST_LINK_KIND = 128;
const WIDTHS = new Map(
  KINDS.filter((kind) => kind.number < FIRST_LINK_KIND).map((kind) => [
    kind.number,
    kind.fields.map((field) => field.size).filter(Boolean),
  ]),
);
const FIRST_SLOTS = [LOG.SLOT_READING, LOG.SLOT_STEP, LOG.SLOT_STATE, LOG.SLOT_SERIES, LOG.SLOT_EVENT];
const CRC_STEPS = Uint32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte;
  for (let bit = 0; bit < 8; bit += 1) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
  return crc;
});

/**
 * The pieces whose CRC is right, and the size of each stretch that is not one.
 * @type {(bytes: Uint8Array) => {pieces: Piece[], damaged: number[]}}
 */
export function findPieces(bytes) {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const [pieces, damaged] = [/** @type {Piece[]} */ ([]), /** @type {number[]} */ ([])];
  let end = 0;
  for (let at = 0; at + LOG.HEADER_BYTES + CRC_BYTES <= bytes.length; at = Math.max(at + 1, end)) {
    const size = view.getUint16(at + 1, true);
    const fits = size >= LOG.HEADER_BYTES + CRC_BYTES && size <= Math.min(MOST_PIECE_BYTES, bytes.length - at);
    if (bytes[at] >> 4 !== LOG.MAGIC >> 4 || !fits) continue;
    const crcAt = at + size - CRC_BYTES;
    if (crc32(bytes.subarray(at, crcAt)) !== view.getUint32(crcAt, true)) continue;
    damaged.push(at - end);
    end = at + size;
    pieces.push({
      position: view.getUint32(at + 3, true),
      number: view.getUint16(at + 7, true),
      firstS: view.getUint32(at + 9, true),
      flags: bytes[at + 13],
      startMs: Number(view.getBigUint64(at + 14, true)),
      bytes: bytes.subarray(at, end),
    });
  }
  return { pieces, damaged: [...damaged, bytes.length - end].filter(Boolean) };
}

/**
 * A file's bytes. Of pieces that have the same position, the last is kept.
 * @type {(header: Header, pieces: Piece[]) => Uint8Array}
 */
export function encodeFile({ serial, board, firmware, name, log_id, number, utc_offset_min }, pieces) {
  const line = JSON.stringify({ format: FORMAT, serial, board, firmware, name, log_id, number, utc_offset_min });
  return joined([new TextEncoder().encode(`${FIRST_LINE}${line}\n`), ...inOrder(pieces).map(({ bytes }) => bytes)]);
}

/**
 * Throws an Error that says why, unless it is a log that this version can read.
 * @type {(bytes: Uint8Array) => {header: Header, pieces: Piece[], damaged: number}}
 */
export function decodeFile(bytes) {
  const end = bytes.indexOf(10, FIRST_LINE.length) + 1;
  const text = new TextDecoder().decode(bytes.subarray(0, end));
  if (!text.startsWith(FIRST_LINE)) throw new Error("This is not a Phonobeat log.");
  const { format, ...header } = JSON.parse(text.slice(FIRST_LINE.length));
  if (format > FORMAT) throw new Error("A newer app wrote this log.");
  const { pieces, damaged } = findPieces(bytes.subarray(end));
  return { header, pieces: inOrder(pieces.filter(({ number }) => number === header.number)), damaged: damaged.length };
}

/**
 * By the clock's latest setting, which dates the seconds before it too.
 * @param {Piece[]} pieces
 */
export function startUnixMs(pieces) {
  return pieces.findLast(({ startMs }) => startMs > 0 && startMs < LATEST_UNIX_MS)?.startMs ?? null;
}

/**
 * A file's header and contents. `records` has every event but the readings, in the form of records.js.
 * `missing` has the first and last second of each span that was overwritten, damaged or not recorded.
 * @param {Uint8Array} bytes
 */
export function readLog(bytes) {
  const { header, pieces, damaged } = decodeFile(bytes);
  if (!pieces.length) throw new Error("No piece of this log is whole.");
  if (pieces.some((piece) => piece.bytes[0] !== LOG.MAGIC)) throw new Error("Newer firmware wrote this log.");
  const [readings, records] = [/** @type {Found[]} */ ([]), /** @type {Found[]} */ ([])];
  const missing = [];
  let lastS = 0;
  for (const piece of pieces) {
    if (piece.firstS > lastS) missing.push([lastS + 1, piece.firstS]);
    lastS = piece.firstS - readings.length;
    for (const found of unpack(piece)) (found.record === "READING" ? readings : records).push(found);
    lastS += readings.length;
  }
  const { flags } = pieces[pieces.length - 1];
  return {
    ...header,
    mode: flags & LOG.FETAL ? "fetal" : "adult",
    start_unix_ms: startUnixMs(pieces),
    duration_s: lastS,
    ended: flags & LOG.STOPPED ? "stopped" : flags & LOG.BATTERY_FLAT ? "battery" : null,
    readings,
    records,
    missing,
    damaged,
  };
}

/** @param {Uint8Array[]} parts */
export function joined(parts) {
  const whole = new Uint8Array(parts.reduce((sum, part) => sum + part.length, 0));
  let at = 0;
  for (const part of parts) {
    whole.set(part, at);
    at += part.length;
  }
  return whole;
}

/** @param {Piece[]} pieces */
function inOrder(pieces) {
  return [...new Map(pieces.map((piece) => [piece.position, piece])).values()].sort((a, b) => a.position - b.position);
}

/**
 * Its events. They are made into the link's records, so that one decoder gives them their names and units.
 * @param {Piece} piece
 */
function unpack({ bytes, firstS }) {
  const stream = /** @type {number[]} */ ([]);
  let [second, stepMs] = [firstS, 0];
  for (const { tag, last } of entries(bytes)) {
    const [bpm, quality, ecgBpm, step, source, reason, flags, series, seriesMs, seriesFlags, kind, timeMs] = last;
    if (tag === LOG.TAG_READING) {
      second += 1;
      stream.push(...record(READING, 1000 * second, [bpm, source, quality, reason, flags, ecgBpm]));
    } else if (tag === LOG.TAG_SERIES) {
      stepMs = 1000 * firstS + seriesMs;
    } else if (tag === LOG.TAG_STEP) {
      stepMs += series === TRACE ? LOG.TRACE_STEP_MS : step;
      const counts = series === TRACE ? [step, 0, seriesFlags] : series === SOUND ? [SOUND_S1] : [];
      stream.push(...record(series, stepMs, counts));
    } else if (tag >= LOG.TAG_EVENT) {
      const counts = last.slice(LOG.SLOT_EVENT + 2).slice(0, tag - LOG.TAG_EVENT);
      stream.push(...record(kind, 1000 * firstS + timeMs, counts));
    }
  }
  const found = new StreamDecoder().feed(Uint8Array.from(stream));
  return found.map((each) => (each.record === "TRACE" ? { ...each, quality: null } : each)); // it is not kept
}

/**
 * Each whole entry's tag, with the last number in every slot.
 * @param {Uint8Array} bytes
 */
function* entries(bytes) {
  const last = LOG.ORDERS.map(() => 0);
  const end = 8 * (bytes.length - CRC_BYTES);
  let at = 8 * LOG.HEADER_BYTES;
  const bit = (/** @type {number} */ place) => (bytes[place >> 3] >> (7 - (place & 7))) & 1;
  // NaN from the first that is not whole.
  const code = (/** @type {number} */ order) => {
    let zeros = 0;
    while (at + zeros < end && !bit(at + zeros)) zeros += 1;
    const after = at + 2 * zeros + order + 1;
    let value = after <= end && after - at <= LONGEST_CODE_BITS ? 0 : Number.NaN;
    for (; at < after; at += 1) value = 2 * value + bit(at);
    return value - 2 ** order;
  };
  for (;;) {
    const tag = code(LOG.TAG_ORDER);
    const first = FIRST_SLOTS[Math.min(tag, LOG.TAG_EVENT)];
    const after = tag < LOG.TAG_EVENT ? FIRST_SLOTS[tag + 1] : first + 2 + tag - LOG.TAG_EVENT;
    if (!(after <= last.length)) return;
    for (let slot = first; slot < after; slot += 1) {
      const difference = code(LOG.ORDERS[slot]);
      if (Number.isNaN(difference)) return;
      last[slot] += difference % 2 ? -(difference + 1) / 2 : difference / 2;
    }
    yield { tag, last };
  }
}

/**
 * An event's bytes on the link, or none for a kind that is newer than this.
 * @type {(kind: number, timeMs: number, counts: number[]) => number[]}
 */
function record(kind, timeMs, counts) {
  const widths = WIDTHS.get(kind)?.slice(0, counts.length);
  if (!widths) return [];
  const body = widths.flatMap((width, index) => littleEndian(counts[index], width));
  const sinceMs = Math.max(0, timeMs);
  const packed = (sinceMs % 1000) | ((7 + body.length) << 10);
  return [kind, ...littleEndian(Math.floor(sinceMs / 1000), 4), ...littleEndian(packed, 2), ...body];
}

/** @type {(count: number, width: number) => number[]} A count that does not fit becomes the nearest that does. */
function littleEndian(count, width) {
  const fitting = Math.max(0, Math.min(count, 256 ** width - 1));
  return [fitting & 255, (fitting >>> 8) & 255, (fitting >>> 16) & 255, fitting >>> 24].slice(0, width);
}

/** @param {Uint8Array} bytes */
function crc32(bytes) {
  return ~bytes.reduce((crc, byte) => CRC_STEPS[(crc ^ byte) & 255] ^ (crc >>> 8), -1) >>> 0;
}
