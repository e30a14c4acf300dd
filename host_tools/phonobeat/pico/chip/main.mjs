// Serves board.py: a line of JSON in, naming one of the calls below, and a line of JSON out. Bytes are in base 64.
// Emulated time passes only inside `run`, so nothing depends on how fast this computer is.
import fs from 'node:fs';
import readline from 'node:readline';

import { Board } from './board.mjs';
import { flash, ram, rom } from './native.mjs';

const MS_NS = 1e6;

let options, signals, board;

const decoded = (text) => Buffer.from(text, 'base64');
const samples = (Type, text) => new Type(Uint8Array.from(decoded(text)).buffer);
const encoded = (bytes) => Buffer.from(bytes).toString('base64');

const calls = {
  start(request) {
    ({ options } = request);
    rom.set(decoded(request.rom));
    flash.set(decoded(request.flash));
    signals = { sound: samples(Int32Array, request.sound), ecg: samples(Int16Array, request.ecg) };
    board = new Board(options, signals);
  },

  /** For `ms`, or until the board resets or has sent something that may need an answer. */
  run({ ms, usb, open, hci }) {
    board.input.push(...decoded(usb));
    for (const packet of hci) board.receiveHci(Buffer.from(packet, 'hex'));
    board.needsHost = false;
    for (let left = ms; left > 0 && !board.needsHost && !board.hasReset; left--) {
      board.serveUsb(open);
      board.runFor(MS_NS);
    }
    const reset = board.hasReset;
    if (reset) board = new Board(options, signals, board);
    const { output } = board;
    return {
      ns: board.nowNs,
      reset,
      enumerated: board.enumerated,
      asleep: board.chip.core.waiting,
      usb: encoded(Buffer.concat(output.usb.splice(0))),
      hci: output.hci.splice(0),
      taps: output.taps.splice(0),
    };
  },

  change: (changes) => void Object.assign(options, changes),
  flash: () => encoded(board.flashAsWritten()),
  ram: () => encoded(ram),
  watch_calls: ({ entries }) => board.tracer.watchCalls(entries),
  watch_heap: ({ address, size }) => board.tracer.watchHeap(address, size),
  tap: (tap) => void (board.tracer.tap = tap),

  /** What has happened since the last call of this. */
  counts() {
    const { tracer, longestAwakeNs, flashNs } = board;
    const counts = { tree: tracer.root.take(), collections: tracer.collections, awake_ns: longestAwakeNs, flash_ns: flashNs };
    tracer.collections = board.longestAwakeNs = board.flashNs = 0;
    return counts;
  },
};

console.warn = () => {}; // rp2040js has no second core, and says so whenever the first looks for it
for await (const line of readline.createInterface({ input: process.stdin })) {
  const [name, request] = JSON.parse(line);
  let reply;
  try {
    reply = { result: calls[name](request) ?? null };
  } catch (error) {
    reply = { error: error.message };
  }
  fs.writeFileSync(1, `${JSON.stringify(reply)}\n`);
}
