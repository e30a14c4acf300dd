// rp2040js and the add-on of native.c, which tools.py keeps in the folder that the first argument names,
// and views of the memory that the add-on shares. That memory outlives a reset of the chip, as the flash must.
import { createRequire } from 'node:module';
import path from 'node:path';

const require = createRequire(path.join(process.argv[2], '/'));
const addOn = require('./native.node');
export const { GPIOPinState, RP2040, USBCDC } = require('rp2040js');
export const { runProcessor, runReceiver } = addOn;

export const FLASH_START = 0x10000000;
export const RAM_START = 0x20000000;

/** Returns a function that gives a view of the next member of a C struct. */
function members(buffer) {
  let offset = 0;
  return (Type, count) => {
    const view = new Type(buffer, offset, count);
    offset += view.byteLength;
    return view;
  };
}

const numbered = (names) => Object.freeze(Object.fromEntries(names.split(/\s+/).map((name, index) => [name, index])));

// `struct core` of processor.h.
const ofCore = members(addOn.core);
export const CORE = numbered(`result carry overflow masked interruptPending signalled budget missCycles
  watchedStack heapTable heapTableBytes stop event cycles misses`);
export const registers = ofCore(Uint32Array, 16);
export const state = ofCore(Int32Array, Object.keys(CORE).length);
export const cachedLines = ofCore(Int32Array, 2048);
export const flash = ofCore(Uint8Array, 2 << 20);
export const ram = ofCore(Uint8Array, 264 << 10);
export const rom = ofCore(Uint8Array, 16 << 10);
export const watchedCalls = ofCore(Uint8Array, flash.length / 2);

// `struct receiver` of microphone.h.
const ofReceiver = members(addOn.receiver);
export const RECEIVER = numbered(`x y pc isr isrBits pins execControl shiftControl pinControl sckPin wsPin sdPin wired
  sck ws sd word clocks room pushed unknownInstruction`);
export const receiverTimes = ofReceiver(Float64Array, 3);
export const receiver = ofReceiver(Int32Array, Object.keys(RECEIVER).length);
export const receiverProgram = ofReceiver(Uint32Array, 32);
export const receiverFifo = ofReceiver(Uint32Array, 8);

export const viewOf = (bytes) => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
