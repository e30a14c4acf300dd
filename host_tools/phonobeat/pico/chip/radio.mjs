// The Pico W's radio chip, cut off at its driver: HCI packets go to and from the host, which plays the controller.
// BTstack and MicroPython's `bluetooth` run as they are. The driver's own work on the SPI bus costs nothing here.

// A line that no peripheral uses, on which the chip announces a packet.
const SPARE_IRQ = 26;
const FIRST_IRQ_VECTOR = 16;
// The driver's buffers keep three bytes of their own before a packet's type.
const BUS_HEADER_BYTES = 3;
const HCI_COMMAND = 1;
// The last of the chip's own three pins.
const VBUS_PIN = 2;

/** `driver` has the addresses of the driver's functions. Returns a function that hands the board a packet. */
export function attachRadio(board, driver) {
  const { chip, chip: { core } } = board;
  const waiting = [];
  const levels = [0, 0];
  const succeed = (address, action) => board.replace(address, (registers) => {
    action(registers);
    registers[0] = 0;
  });

  succeed(driver.gpio_set, ([, pin, level]) => { levels[pin] = level; });
  succeed(driver.gpio_get, ([, pin, result]) => chip.writeUint8(result, Number(pin === VBUS_PIN ? board.options.usb : levels[pin])));
  succeed(driver.hci_init, () => {});
  succeed(driver.hci_read, ([buffer, , size]) => {
    const packet = waiting.shift() ?? [];
    packet.forEach((byte, index) => chip.writeUint8(buffer + BUS_HEADER_BYTES + index, byte));
    chip.writeUint32(size, packet.length ? BUS_HEADER_BYTES + packet.length : 0);
  });
  succeed(driver.hci_write, ([buffer, size]) => {
    const packet = Buffer.alloc(size - BUS_HEADER_BYTES).map((_, index) => chip.readUint8(buffer + BUS_HEADER_BYTES + index));
    board.output.hci.push(packet.toString('hex'));
    if (packet[0] === HCI_COMMAND) board.needsHost = true;
  });

  return (packet) => {
    waiting.push(packet);
    chip.writeUint32(core.VTOR + 4 * (FIRST_IRQ_VECTOR + SPARE_IRQ), driver.hci_process | 1);
    core.enabledInterrupts |= 1 << SPARE_IRQ;
    chip.setInterrupt(SPARE_IRQ, true);
  };
}
