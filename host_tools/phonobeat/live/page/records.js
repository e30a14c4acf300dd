// The device's stream and commands in JavaScript, for a page that talks to it directly.
//
// No field is listed here: they come from description.js, and are read by the rules of the host's wire/fields.py.
// A test gives both decoders the same bytes.

import { COMMANDS, HISTORY_ENTRY, KINDS } from "./description.js";

/** @typedef {Record<string, any>} Found A record's values by key, with its kind's name as `record` and its time as `t`. */
/** @typedef {Record<string, any>} Field */
/** @typedef {{number: number, name: string, fields: Field[], each_second?: boolean, samples?: any[]}} Kind */

const HEADER_BYTES = 7;
const MILLISECOND_BITS = 10;
const RATE_BITS = 12; // of a history entry; the next three are its quality
const QUALITY_STEPS = 7;

/** @type {Map<number, Kind>} */
const byNumber = new Map(KINDS.map((kind) => [kind.number, kind]));
const READING = /** @type {Kind} */ (KINDS.find((kind) => kind.name === "READING"));
const SUSPECT_FLAG = count(READING.fields.find((field) => field.key === "flags") ?? {}, ["maternal_suspect"]);

// Takes one stream's bytes in order, cut anywhere, as packets carry them after their tag and sequence number.
export class StreamDecoder {
  pending = new Uint8Array();

  /**
   * The records that these bytes complete. Unknown kinds are skipped, and a HISTORY gives its readings, marked
   * `backfilled`. Throws a RangeError if the stream makes no sense.
   * @param {Uint8Array} bytes
   */
  feed(bytes) {
    const data = new Uint8Array(this.pending.length + bytes.length);
    data.set(this.pending);
    data.set(bytes, this.pending.length);
    const found = [];
    let at = 0;
    while (at + HEADER_BYTES <= data.length) {
      const packed = unsigned(data, at + 5, 2);
      const size = packed >> MILLISECOND_BITS;
      if (size < HEADER_BYTES) throw new RangeError("a record is shorter than its header");
      if (at + size > data.length) break;
      const kind = byNumber.get(data[at]);
      const timeMs = 1000 * unsigned(data, at + 1, 4) + (packed % 2 ** MILLISECOND_BITS);
      if (kind) found.push(...decode(kind, timeMs, data.subarray(at + HEADER_BYTES, at + size)));
      at += size;
    }
    this.pending = data.subarray(at);
    return found;
  }
}

/**
 * A command's bytes, such as encodeCommand("MODE", {mode: "fetal"}). A proof is given as bytes.
 * @type {(name: string, values?: Found) => Uint8Array}
 */
export function encodeCommand(name, values = {}) {
  const command = COMMANDS.find((each) => each.name === name);
  if (!command) throw new RangeError(`there is no command ${name}`);
  const parts = command.fields.map((field) => {
    const given = values[field.key];
    if (given instanceof Uint8Array && given.length === field.size) return [...given];
    const number = count(field, given);
    if (!(number >= 0 && number < 256 ** field.size)) throw new RangeError(`${name} cannot take that ${field.key}`);
    return Array.from({ length: field.size }, (_, place) => Math.floor(number / 256 ** place) % 256);
  });
  return Uint8Array.from([command.number, ...parts.flat()]);
}

/** @type {(kind: Kind, timeMs: number, body: Uint8Array) => Found[]} */
function decode(kind, timeMs, body) {
  const counts = [];
  let at = 0;
  for (const { size } of kind.fields) {
    if (size && at + size <= body.length) counts.push(unsigned(body, at, size));
    at += size;
  }
  const rest = body.subarray(at);
  const found = entry(kind, timeMs, counts);
  if (kind.name === "HISTORY") return backfilled(timeMs, found.width, rest);
  if (kind.name === "NAMES") {
    const [serial, board, firmware, ...name] = new TextDecoder().decode(rest).split(" ");
    return [{ ...found, serial, board, firmware, name: name.join(" ") }];
  }
  if (kind.name === "LOG_DATA") return [{ ...found, rest }];
  return [kind.samples ? { ...found, ...samples(rest, kind.samples) } : found];
}

/** @type {(kind: Kind, timeMs: number, counts: number[]) => Found} */
function entry(kind, timeMs, counts) {
  /** @type {Found} */
  const found = { record: kind.name, t: kind.each_second ? Math.round(timeMs / 1000) : timeMs / 1000 };
  let index = -1;
  for (const field of kind.fields) {
    if (field.size) index += 1; // one of no size shares the bytes before it
    const applies = !field.only || found[field.only[0]] === field.only[1];
    found[field.key] = applies ? value(field, counts[index]) : null;
  }
  return found;
}

/** @type {(field: Field, counted?: number) => unknown} `counted` is absent if the record ends before the field. */
function value({ flags, codes, mask, none, otherwise = null, per = 1 }, counted) {
  if (flags)
    return Object.keys(flags)
      .filter((bit) => (counted ?? 0) & Number(bit))
      .map((bit) => flags[bit]);
  if (counted === undefined || counted === none) return otherwise;
  const own = mask ? counted & mask : counted;
  return codes ? (codes[own] ?? otherwise) : own / per;
}

/** @type {(field: Field, given: any) => number} NaN for a value that the field cannot hold. */
function count({ flags, codes, per = 1 }, given) {
  /** @type {(names: Field, name: unknown) => number} */
  const code = (names, name) => Number(Object.keys(names).find((key) => names[key] === name));
  if (flags) return [...new Set(given)].reduce((sum, name) => sum + code(flags, name), 0);
  return codes ? code(codes, given) : Math.round(given * per);
}

/** @type {(timeMs: number, width: number, entries: Uint8Array) => Found[]} */
function backfilled(timeMs, width, entries) {
  if (!width) throw new RangeError("a history record has no width");
  const readings = [];
  for (let at = 0; at + width <= entries.length; at += width) {
    const word = unsigned(entries, at, Math.min(width, 2));
    const low = word % 2 ** RATE_BITS;
    const isRate = low >= HISTORY_ENTRY.REASONS;
    const bpmX10 = width > 1 ? low : 10 * (low + HISTORY_ENTRY.BYTE_OFFSET_BPM);
    const quality = Math.ceil((100 * ((word >> RATE_BITS) & QUALITY_STEPS)) / QUALITY_STEPS);
    const flags = word & HISTORY_ENTRY.SUSPECT ? SUSPECT_FLAG : 0;
    const counts = [isRate ? bpmX10 : 0, 0, quality, isRate ? 0 : low, flags, width > 2 ? 10 * entries[at + 2] : 0, 0];
    readings.push({ ...entry(READING, 1000 * (Math.floor(timeMs / 1000) + at / width), counts), backfilled: true });
  }
  return readings;
}

/** @type {(bytes: Uint8Array, layout: any[]) => Found} */
function samples(bytes, [channel, rateHz, size]) {
  if (bytes.length % size) throw new RangeError("a record ends inside a sample");
  const unused = 32 - 8 * size; // shifting up and back gives the sign
  /** @type {(_: unknown, index: number) => number} */
  const signed = (_, index) => (unsigned(bytes, index * size, size) << unused) >> unused;
  return { channel, rate_hz: rateHz, values: Array.from({ length: bytes.length / size }, signed) };
}

/**
 * Little-endian. It multiplies, as JavaScript's shifts stop at 32 bits and a Unix time in ms has 41.
 * @type {(bytes: Uint8Array, at: number, size: number) => number}
 */
function unsigned(bytes, at, size) {
  return bytes.subarray(at, at + size).reduceRight((sum, byte) => 256 * sum + byte, 0);
}
