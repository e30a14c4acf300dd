// The flash chip's erasing and programming, in place of the boot ROM's functions, which would need a chip to talk to.
import { cachedLines, flash, rom, viewOf } from './native.mjs';

const SECTOR_BYTES = 4096;
const PAGE_BYTES = 256;
// Typical of the Pico's W25Q16JV.
const PAGE_NS = 0.4e6;
// The ROM's halfword that points to its list of functions: two letters and an address for each.
const FUNCTION_LIST = 0x14;

function romFunction(letters) {
  const code = letters.charCodeAt(0) | (letters.charCodeAt(1) << 8);
  const view = viewOf(rom);
  let entry = view.getUint16(FUNCTION_LIST, true);
  while (view.getUint16(entry, true) !== code) entry += 4;
  return view.getUint16(entry + 2, true) & ~1;
}

/** While the flash is busy the processor waits, with its interrupts as the caller left them. DMA goes on. */
export function attachFlash(board) {
  const { chip, options } = board;
  // A write that was ordered to be slow pays at once, as it may need no erase. If it does, that one is paid for.
  let erasePaid = false;
  const busy = (ns, erasing) => {
    if (options.slow_erase_ms) {
      board.stall(options.slow_erase_ms * 1e6);
      options.slow_erase_ms = 0;
      erasePaid = true;
    }
    if (erasing && erasePaid) erasePaid = false;
    else board.stall(ns);
  };
  board.replace(romFunction('RE'), ([offset, size]) => {
    flash.fill(0xff, offset, offset + size);
    busy((size / SECTOR_BYTES) * options.erase_ms * 1e6, true);
  });
  board.replace(romFunction('RP'), ([offset, source, size]) => {
    for (let index = 0; index < size; index++) flash[offset + index] &= chip.readUint8(source + index);
    busy((size / PAGE_BYTES) * PAGE_NS, false);
  });
  board.replace(romFunction('FC'), () => cachedLines.fill(-1));
  for (const changeOfMode of ['IF', 'EX', 'CX']) board.replace(romFunction(changeOfMode), () => {});
  board.replace(romFunction('UB'), () => board.fault('it entered its boot loader, which is not emulated'));
}
