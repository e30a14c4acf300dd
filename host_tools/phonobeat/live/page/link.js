// A connection that outlives its transport: it subscribes, grants credit, reconnects and asks for what it missed.
//
// It is the page's counterpart of the host's client/device.py, and docs/protocol.md gives the rules.

import { LINK } from "./description.js";
import { LIMITS } from "./host.js";
import { encodeCommand, StreamDecoder } from "./records.js";

/** @typedef {import("./records.js").Found} Found */
/**
 * @typedef {object} Transport
 * @property {(onPacket: (packet: Uint8Array) => void, onLost: (error: Error) => void) => Promise<void>} open
 * @property {(command: Uint8Array, urgent?: boolean) => Promise<void>} send An urgent command need not be confirmed.
 * @property {() => void} close Never fails.
 */

const RETRY_MS = 1000;
const OPENING_MS = 45_000; // pairing may ask a person
const SILENCE_MS = 6000;
const REPLY_MS = 20_000; // a reply queues behind everything else
// The device sends at most 200 packets a second, and the sound and the ECG need this much in each.
const WIDE_BYTES = 40;

/** Trying again would not help. */
export class Refusal extends Error {}

/** A command was not obeyed. */
export class Disobeyed extends Error {
  /** @param {string} result "unknown", "refused" or "lost" */
  constructor(result) {
    super(result === "lost" ? "the link was lost" : `the device answered “${result}”`);
    this.result = result;
  }
}

export class Link {
  /** @type {"idle" | "connecting" | "linked"} */
  state = "idle";
  /** @type {Error | null} What ended the last connection. */
  problem = null;
  /** Whether the packets are big enough for the sound. A page cannot ask for the MTU, so it looks at what comes. */
  wide = false;

  #transport;
  /** @type {Set<(found: Found) => void>} */
  #listeners = new Set();
  /** @type {object | null} Stands for the loop that may go on connecting. */
  #run = null;
  /** @type {(error: Error) => void} */
  #lose = () => {};
  #timer = 0;
  #heardAt = 0;
  // Random, so that packets meant for an earlier page are not taken for ours.
  #tag = Math.floor(256 * Math.random());
  #received = 0;
  #decoder = new StreamDecoder();
  #session = 0;
  #nextS = 1; // at first, all that the device remembers
  #rawWanted = false;
  #rawAsked = "";
  /** @type {Promise<unknown>} */
  #commands = Promise.resolve();

  /** @param {Transport} transport */
  constructor(transport) {
    this.#transport = transport;
  }

  /**
   * Hear each record, and {record: "BREAK"} wherever a stream ends. Returns what stops that.
   * @param {(found: Found) => void} listener
   */
  listen(listener) {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  /** Connect, and stay connected until `stop` or a Refusal. */
  async start() {
    this.stop();
    const run = {};
    [this.#run, this.state] = [run, "connecting"];
    while (this.#run === run) {
      const problem = await this.#connection();
      if (this.#run !== run) return;
      if (problem instanceof Refusal) this.stop();
      else this.#hangUp("connecting");
      this.problem = problem;
      await new Promise((resume) => setTimeout(resume, RETRY_MS));
    }
  }

  stop() {
    [this.#run, this.problem] = [null, null];
    this.#lose(new Error("stopped"));
    this.#hangUp("idle");
  }

  /**
   * Samples cost both batteries, so they are asked for only while something uses them.
   * @param {boolean} wanted
   */
  wantSamples(wanted) {
    this.#rawWanted = wanted;
    const raw = wanted ? (this.wide ? ["sound", "ecg"] : ["ecg"]) : [];
    if (this.state !== "linked" || raw.join() === this.#rawAsked) return;
    this.#rawAsked = raw.join();
    this.send(encodeCommand("RAW", { raw }));
  }

  /**
   * Resolves once the device has obeyed, and otherwise rejects with Disobeyed.
   * @param {string} name
   * @param {Found} [values]
   */
  command(name, values) {
    const obeyed = this.#commands.then(() => this.#ask(encodeCommand(name, values)));
    this.#commands = obeyed.catch(() => {});
    return obeyed;
  }

  /**
   * Write a command, with no wait for its reply. A failure shows as a BREAK.
   * @param {Uint8Array} command
   */
  send(command, urgent = false) {
    this.#transport.send(command, urgent).catch(this.#lose);
  }

  /** @param {Uint8Array} command */
  async #ask(command) {
    if (this.state !== "linked") throw new Disobeyed("lost");
    const result = await new Promise((resolve) => {
      const end = (/** @type {string} */ result) => {
        forget();
        clearTimeout(timer);
        resolve(result);
      };
      const timer = setTimeout(end, REPLY_MS, "lost");
      const forget = this.listen((found) => {
        if (found.record === "BREAK") end("lost");
        if (found.record === "REPLY" && found.command === command[0]) end(found.result);
      });
      this.send(command);
    });
    if (result !== "done") throw new Disobeyed(result);
  }

  /** @returns {Promise<Error>} what ended it */
  #connection() {
    return new Promise((resolve) => {
      let over = false;
      const lose = (/** @type {Error} */ error) => {
        over = true;
        resolve(error);
      };
      [this.#lose, this.wide] = [lose, false];
      this.#expect(OPENING_MS);
      this.#transport.open((packet) => over || this.#take(packet), lose).then(() => over || this.#subscribe(), lose);
    });
  }

  /** @param {"idle" | "connecting"} state */
  #hangUp(state) {
    clearTimeout(this.#timer);
    this.#transport.close();
    this.state = state;
    this.#emit({ record: "BREAK" });
  }

  /** @param {number} withinMs */
  #expect(withinMs) {
    clearTimeout(this.#timer);
    this.#heardAt = Date.now();
    this.#timer = setTimeout(this.#lose, withinMs, new Error("the device is not answering"));
  }

  #subscribe() {
    if (this.state === "linked") {
      this.state = "connecting";
      this.#emit({ record: "BREAK" });
    }
    this.#tag = (this.#tag + 1) % 256;
    [this.#received, this.#decoder, this.#rawAsked] = [0, new StreamDecoder(), ""];
    this.#expect(SILENCE_MS);
    const stream = { version: LINK.VERSION, tag: this.#tag, session: this.#session, from_s: this.#nextS, raw: [] };
    this.send(encodeCommand("SUBSCRIBE", stream));
  }

  /** @param {Uint8Array} packet */
  #take(packet) {
    if (packet.length < 2 || packet[0] !== this.#tag) return;
    // After a silence, as when the screen was locked, it may have waited for hours with an old rate in it.
    const waited = Date.now() - this.#heardAt > 1000 * LIMITS.stale_s;
    if (waited || packet[1] !== this.#received) return this.#subscribe();
    this.#expect(SILENCE_MS);
    this.#received = (this.#received + 1) % 256;
    this.wide ||= packet.length >= WIDE_BYTES;
    let records;
    try {
      records = this.#decoder.feed(packet.subarray(2));
    } catch {
      return this.#subscribe();
    }
    if (this.#received % (LINK.WINDOW / 2) === 0) {
      this.send(encodeCommand("ACK", { tag: this.#tag, received: this.#received }), true);
    }
    for (const found of records) {
      if (found.record === "HELLO" && found.version !== LINK.VERSION) return this.#lose(otherVersion(found.version));
      this.#follow(found);
      this.#emit(found);
    }
    this.wantSamples(this.#rawWanted);
  }

  /** @param {Found} found */
  #follow(found) {
    if (found.record === "HELLO") {
      if (found.session !== this.#session) [this.#session, this.#nextS] = [found.session, 1];
    } else if (found.record === "NAMES") {
      [this.state, this.problem] = ["linked", null];
      this.send(encodeCommand("CLOCK", { unix_ms: Date.now() }));
    } else if (found.record === "READING") {
      this.#nextS = found.t + 1;
    }
  }

  /** @param {Found} found */
  #emit(found) {
    for (const listener of [...this.#listeners]) listener(found);
  }
}

/** @param {number} version the device's */
export function otherVersion(version) {
  return new Refusal(`The device speaks protocol ${version} and this app ${LINK.VERSION}. Update the older one.`);
}
