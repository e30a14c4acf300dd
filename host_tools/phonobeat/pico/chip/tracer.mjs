// Watches MicroPython from outside, at no cost to it: where its cycles go, when it allocates and collects, and what
// one chosen function is given. The host finds the addresses, and later turns addresses into names.
import { CORE, FLASH_START, RAM_START, ram, registers, state, viewOf, watchedCalls } from './native.mjs';

const NO_STACK = 0x3fffffff;
// Marks further apart than this belong to different collections.
const COLLECTION_GAP_NS = 5e6;
// The heap's table has two bits a block: 0 is free, 1 begins an object, and 3 is one that a collection has marked.
const LOW_BITS = 0x55;

/** One function, as called along one path. Its counts leave out what it calls. */
class Node {
  constructor(address) {
    this.address = address;
    this.calls = this.cycles = this.misses = this.allocations = 0;
    this.children = new Map();
  }

  child(address) {
    if (!this.children.has(address)) this.children.set(address, new Node(address));
    return this.children.get(address);
  }

  /** Its counts since they were last taken. */
  take() {
    const { address, calls, cycles, misses, allocations } = this;
    this.calls = this.cycles = this.misses = this.allocations = 0;
    return { address, calls, cycles, misses, allocations, children: [...this.children.values()].map((node) => node.take()) };
  }
}

export class Tracer {
  constructor() {
    this.root = this.current = new Node(0);
    this.interrupts = this.root.child(1);
    this.callers = [];
    this.stacks = [];
    this.collections = 0;
    this.markedNs = -Infinity;
    this.tap = { function: 0, regions: [] };
    state[CORE.watchedStack] = NO_STACK;
    state[CORE.heapTableBytes] = 0;
  }

  /** `entries` are the C functions through which the interpreter calls a function object. */
  watchCalls(entries) {
    for (const address of entries) watchedCalls[(address - FLASH_START) >> 1] = 1;
  }

  watchHeap(tableAddress, tableBytes) {
    state[CORE.heapTable] = tableAddress;
    state[CORE.heapTableBytes] = tableBytes;
  }

  /** Returns what the tapped method was given, if this is a call of it. */
  onCall(nowNs) {
    const callee = registers[0];
    this.onReturn(); // an exception may have unwound the stack
    this.callers.push(this.current);
    this.stacks.push(state[CORE.watchedStack]);
    state[CORE.watchedStack] = registers[13];
    this.current = this.current.child(callee);
    this.current.calls++;
    if (callee !== this.tap.function) return null;
    const regions = this.tap.regions.map(([address, size]) => ram.subarray(address - RAM_START, address - RAM_START + size));
    // The argument after `self`, as a small integer.
    const argument = viewOf(ram).getInt32(registers[3] - RAM_START + 4, true) >> 1;
    return { ns: nowNs, argument, data: Buffer.concat(regions).toString('base64') };
  }

  onReturn() {
    while (registers[13] >= state[CORE.watchedStack]) {
      this.current = this.callers.pop();
      state[CORE.watchedStack] = this.stacks.pop();
    }
  }

  /** Call before a byte is stored. */
  onStore(address, after, nowNs) {
    if ((address - state[CORE.heapTable]) >>> 0 >= state[CORE.heapTableBytes]) return;
    const before = ram[address - RAM_START];
    if (after & ~(after >> 1) & ~(before | (before >> 1)) & LOW_BITS) this.current.allocations++;
    if (after & (after >> 1) & ~(before >> 1) & LOW_BITS) {
      if (nowNs - this.markedNs > COLLECTION_GAP_NS) this.collections++;
      this.markedNs = nowNs;
    }
  }
}
