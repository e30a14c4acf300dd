// What is wired to the pins: an I2S microphone, an ECG front end and a battery. The recording loops.
import { GPIOPinState, RECEIVER as R, receiver, receiverFifo, receiverProgram, receiverTimes, runReceiver } from './native.mjs';

const ECG_PER_NS = 500e-9;
// The state machine catches up this often, so its words reach the FIFO up to this late.
const PIO_BATCH_NS = 250e3;
// Time for DMA to empty a FIFO that a batch has filled.
const DRAIN_NS = 100;
const [DUE_NS, NOW_NS, CYCLE_NS] = [0, 1, 2];
const FUNCTION_PIO0 = 6;
const FIRST_ADC_PIN = 26;
const ADC_VOLTS = 3.3;
const ADC_CODES = 4096;
const BATTERY_PIN_VOLTS = 3.9 / 2;

/** Bring one of rp2040js's state machines up to the present, in microphone.h. Returns whether its FIFO held it up. */
function catchUp(board, pio, machine, sound) {
  const { chip } = board, { rxFIFO } = machine;
  const drives = (pin) => chip.gpio[pin].functionSelect === FUNCTION_PIO0 + pio.index && (pio.pinDirections >> pin) & 1;
  if (rxFIFO.full) { // nothing has read it, so the machine has stalled, and the microphone's clock with it
    receiverTimes[DUE_NS] = board.nowNs;
    return false;
  }
  receiverTimes[NOW_NS] = board.nowNs;
  receiverTimes[CYCLE_NS] = ((machine.clockDivInt || 0x10000) + machine.clockDivFrac / 256) * (1e9 / chip.clkSys);
  receiver.set([
    machine.x, machine.y, machine.pc, machine.inputShiftReg, machine.inputShiftCount, pio.pinValues,
    machine.execCtrl, machine.shiftCtrl, machine.pinCtrl,
  ]);
  receiver[R.wired] = drives(receiver[R.sckPin]) && drives(receiver[R.wsPin]) && chip.gpio[receiver[R.sdPin]].inputEnable;
  receiver[R.room] = rxFIFO.size - rxFIFO.itemCount;
  receiverProgram.set(pio.instructions);
  runReceiver(sound.buffer);
  if (receiver[R.unknownInstruction]) board.fault(`PIO instruction 0x${receiver[R.unknownInstruction].toString(16)} is not emulated`);
  machine.x = receiver[R.x];
  machine.y = receiver[R.y];
  machine.pc = receiver[R.pc];
  machine.inputShiftReg = receiver[R.isr];
  machine.inputShiftCount = receiver[R.isrBits];
  pio.pinValues = receiver[R.pins];
  for (let index = 0; index < receiver[R.pushed]; index++) rxFIFO.push(receiverFifo[index]);
  machine.updateDMARx();
  return rxFIFO.full;
}

/** rp2040js steps its state machines with no regard to time. Here one runs, and keeps to its divider and delays. */
export function attachMicrophone(board, sound) {
  const { chip, options: { pins } } = board;
  for (const pio of chip.pio) {
    const alarm = chip.clock.createAlarm(() => {
      const running = pio.machines.filter((machine) => machine.enabled);
      if (running.length > 1) board.fault('only one PIO state machine is emulated');
      if (running.length) alarm.schedule(catchUp(board, pio, running[0], sound) ? DRAIN_NS : PIO_BATCH_NS);
    });
    pio.run = () => {
      receiver.fill(0).set([pins.pin_mic_sck, pins.pin_mic_ws, pins.pin_mic_sd], R.sckPin);
      receiverTimes[DUE_NS] = board.nowNs;
      alarm.schedule(PIO_BATCH_NS);
    };
  }
}

/** An AD8232 with its leads on, whose output is 0 V while it is shut down, and a cell behind a divider. */
export function attachAnalog(board, ecgMicrovolts) {
  const { chip, chip: { adc }, options: { pins, ecg_gain: gain } } = board;
  // rp2040js's own setter masks the channel with its shift, which breaks the round robin.
  Object.defineProperty(adc, 'activeChannel', {
    get() { return (this.cs >> 12) & 7; },
    set(channel) { this.cs = (this.cs & ~(7 << 12)) | (channel << 12); },
  });

  function volts(pin) {
    if (pin === pins.pin_battery) return BATTERY_PIN_VOLTS;
    if (pin !== pins.pin_ecg_out || chip.gpio[pins.pin_ecg_sdn].value !== GPIOPinState.High) return 0;
    const position = board.nowNs * ECG_PER_NS, index = Math.floor(position), { length } = ecgMicrovolts;
    const before = ecgMicrovolts[index % length], after = ecgMicrovolts[(index + 1) % length];
    return ADC_VOLTS / 2 + (before + (after - before) * (position - index)) * 1e-6 * gain;
  }

  const startConversion = adc.onADCRead;
  adc.onADCRead = (channel) => {
    const code = Math.round((volts(FIRST_ADC_PIN + channel) / ADC_VOLTS) * ADC_CODES);
    adc.channelValues[channel] = Math.min(Math.max(code, 0), ADC_CODES - 1);
    startConversion(channel);
  };
}
