// A Pico from one reset to the next: rp2040js's chip with what it lacks, run against its own clock.
import { attachFlash } from './flash.mjs';
import {
  CORE, FLASH_START, RP2040, USBCDC, cachedLines, flash, ram, registers, rom, runProcessor, state, viewOf,
} from './native.mjs';
import { attachRadio } from './radio.mjs';
import { attachAnalog, attachMicrophone } from './sensors.mjs';
import { Tracer } from './tracer.mjs';

const CYCLE_NS = 8;
// Entering an interrupt and leaving it, which rp2040js does in no time.
const INTERRUPT_CYCLES = 28;
// BKPT, then BX LR.
const TRAP = [0x00, 0xbe, 0x70, 0x47];
// Of `enum stop` in emulator/instructions.h, and `enum event` in processor.h.
const [OUT_OF_CYCLES, UNALIGNED] = [0, 3];
const [CALLED, RETURNED] = [1, 2];
const PC = 15;
// A jump to this or above ends an interrupt.
const INTERRUPT_RETURN = 0xf0000000;
const WATCHDOG = 0x40058;
const RING_OSCILLATOR = 0x40060;
const RANDOM_BIT = 0x1c;
const DTR_AND_RTS = 3;

// The instructions that traps have taken the place of, by their offset in the flash.
const displaced = new Map();
let noise = 1;

/** A seeded xorshift, so that a run can be repeated but a restarted board draws new numbers. */
function randomBit() {
  noise ^= noise << 13;
  noise ^= noise >>> 17;
  noise ^= noise << 5;
  return noise & 1;
}

export class Board {
  /** `before` is the board that has just reset, if any. */
  constructor(options, signals, before) {
    this.options = options;
    this.chip = new RP2040();
    this.tracer = new Tracer();
    this.startNs = before?.nowNs ?? 0;
    this.output = before?.output ?? { usb: [], hci: [], taps: [] };
    this.input = [];
    this.replaced = new Map();
    this.refusedAt = -1;
    this.needsHost = this.hasReset = this.enumerated = this.portOpen = false;
    this.stalledNs = this.extraCycles = this.awakeNs = this.longestAwakeNs = this.flashNs = 0;
    this.startProcessor();
    this.startWatchdog(before);
    attachFlash(this);
    attachMicrophone(this, signals.sound);
    attachAnalog(this, signals.ecg);
    if (options.radio) this.receiveHci = attachRadio(this, options.radio);
    else this.chip.gpio[options.pins.pin_usb_sense].setInputValue(options.usb);
    if (options.usb) this.plugIn();
  }

  get nowNs() {
    return this.startNs + this.chip.clock.nanos;
  }

  /** Run `action(registers)` in place of the function at this address. */
  replace(address, action) {
    const offset = address % FLASH_START, memory = address < FLASH_START ? rom : flash;
    if (memory === flash && !displaced.has(offset)) displaced.set(offset, flash.slice(offset, offset + TRAP.length));
    memory.set(TRAP, offset);
    this.replaced.set(address + 2, action);
  }

  /** The flash without the traps that `replace` has put in it. */
  flashAsWritten() {
    const copy = flash.slice();
    for (const [offset, instructions] of displaced) copy.set(instructions, offset);
    return copy;
  }

  /** Hold the processor, but not the peripherals. */
  stall(ns) {
    this.stalledNs += ns;
    this.flashNs += ns;
  }

  fault(cause) {
    throw new Error(`${cause}, at 0x${this.chip.core.PC.toString(16)}`);
  }

  /** The computer's side of the serial port: whether a program has it open, and what that has written. */
  serveUsb(open) {
    if (!this.enumerated) return;
    if (open !== this.portOpen) this.cdc.cdcSetControlLineState(open ? DTR_AND_RTS : 0);
    this.portOpen = open;
    const { txFIFO } = this.cdc;
    const bytes = this.input.splice(0, txFIFO.size - txFIFO.itemCount);
    // Only the last byte starts a transfer, or each would be a packet of its own.
    bytes.forEach((byte, index) => (index + 1 < bytes.length ? txFIFO.push(byte) : this.cdc.sendSerialByte(byte)));
  }

  runFor(ns) {
    const { clock, core } = this.chip;
    const endNs = clock.nanos + ns;
    while (clock.nanos < endNs && !this.hasReset) {
      let spanNs = Math.min(endNs - clock.nanos, clock.nextAlarm ? clock.nanosToNextAlarm : Infinity);
      if (core.waiting) {
        this.awakeNs = 0;
      } else {
        if (this.stalledNs) this.stalledNs -= spanNs = Math.min(spanNs, this.stalledNs);
        else spanNs = spanNs > 0 ? CYCLE_NS * this.execute(Math.ceil(spanNs / CYCLE_NS)) : 0;
        this.longestAwakeNs = Math.max(this.longestAwakeNs, (this.awakeNs += spanNs));
      }
      clock.tick(spanNs);
    }
  }

  /** Returns the cycles used, which may be fewer than `budget` or a few more. */
  execute(budget) {
    const { core } = this.chip, { tracer } = this;
    if (core.interruptsUpdated && registers[PC] !== this.refusedAt) core.checkForInterrupts();
    const node = core.IPSR ? tracer.interrupts : tracer.current;
    // A peripheral must see the time of its access, so rp2040js takes its turn after the clock has caught up.
    let cycles = registers[PC] === this.refusedAt ? this.executeRefused() : this.executeNatively(budget, node);
    cycles += this.extraCycles;
    this.extraCycles = 0;
    node.cycles += cycles;
    return cycles;
  }

  /** One instruction. An interrupt waits for it, so that rp2040js never executes one that processor.h would. */
  executeRefused() {
    const { core } = this.chip, { interruptsUpdated } = core;
    this.refusedAt = -1;
    core.interruptsUpdated = false;
    const cycles = core.executeInstruction();
    core.interruptsUpdated ||= interruptsUpdated;
    return cycles;
  }

  executeNatively(budget, node) {
    const { core } = this.chip;
    registers[PC] &= ~1;
    state[CORE.result] = core.N ? -1 : Number(!core.Z);
    state[CORE.carry] = Number(core.C);
    state[CORE.overflow] = core.V ? -1 : 0;
    state[CORE.masked] = Number(core.PM);
    state[CORE.interruptPending] = core.pendingInterrupts & core.enabledInterrupts || core.pendingPendSV || core.pendingSystick;
    state[CORE.budget] = budget;
    runProcessor();
    core.PM = state[CORE.masked] !== 0;
    core.eventRegistered ||= state[CORE.signalled] !== 0;
    core.N = state[CORE.result] < 0;
    core.Z = state[CORE.result] === 0;
    core.C = state[CORE.carry] !== 0;
    core.V = state[CORE.overflow] < 0;
    node.misses += state[CORE.misses];
    if (registers[PC] >= INTERRUPT_RETURN) core.BXWritePC(registers[PC] | 1);
    else if (state[CORE.stop] === UNALIGNED) this.fault('an unaligned access');
    else if (state[CORE.stop] !== OUT_OF_CYCLES) this.refusedAt = registers[PC] -= 2;
    else if (state[CORE.event] === RETURNED) this.tracer.onReturn();
    else if (state[CORE.event] === CALLED) {
      const tapped = this.tracer.onCall(this.nowNs);
      if (tapped) this.output.taps.push(tapped);
    }
    return state[CORE.cycles];
  }

  startProcessor() {
    const { chip, chip: { core } } = this;
    const ignore = () => {};
    // rp2040js only logs an undefined instruction.
    chip.logger = {
      debug: ignore,
      error: ignore,
      info: ignore,
      warn: (_, message) => message.includes('is not implemented yet') && this.fault('an undefined instruction'),
    };
    Object.assign(chip, { flash, flashView: viewOf(flash), sram: ram, sramView: viewOf(ram) });
    chip.bootrom = new Uint32Array(rom.buffer, rom.byteOffset, rom.length / 4);
    cachedLines.fill(-1);
    state[CORE.missCycles] = this.options.miss_cycles;
    core.writeUint8 = (address, value) => {
      this.tracer.onStore(address, value, this.nowNs);
      chip.writeUint8(address, value);
    };
    chip.onBreak = () => (this.replaced.get(core.PC) ?? (() => this.fault('a breakpoint or a panic')))(registers);
    chip.peripherals[RING_OSCILLATOR].readUint32 = (offset) => (offset === RANDOM_BIT ? randomBit() : 0xffffffff);
    const enter = core.exceptionEntry.bind(core);
    core.exceptionEntry = (number) => {
      enter(number);
      this.extraCycles += INTERRUPT_CYCLES;
    };
    core.registers = registers.fill(0);
    core.reset();
    core.PC = FLASH_START; // the second-stage loader, which the ROM would fetch from the flash chip
  }

  startWatchdog(before) {
    const watchdog = this.chip.peripherals[WATCHDOG];
    if (before) {
      const { reason, scratchData } = before.chip.peripherals[WATCHDOG];
      Object.assign(watchdog, { reason, scratchData });
    }
    watchdog.onWatchdogTrigger = () => {
      watchdog.alarm.enable = false;
      this.hasReset = true;
    };
  }

  plugIn() {
    this.cdc = new USBCDC(this.chip.usbCtrl);
    this.cdc.onDeviceConnected = () => { this.enumerated = this.portOpen = this.needsHost = true; };
    this.cdc.onSerialData = (data) => {
      this.output.usb.push(Buffer.from(data));
      this.needsHost = true;
    };
  }
}
