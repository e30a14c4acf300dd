"""How long things hold up the processor, in microseconds. No callback runs meanwhile, and no buffer is emptied.

The rp2 figures are measured on the stock Pico W image, on an emulated RP2040 with flash-cache misses at 50 cycles.
No ESP32 has been measured: its figures are assumed, but for the flash read, which is from ESP-IDF's issue 3277.
"""

# Capturing, analysing and reporting one block.
BLOCK_US = {"rp2": 5000, "esp32": 4000}
# Packing and sending one packet, with the acknowledgement's share. Raw samples take one or half of one a block.
USB_LINE_US = {"rp2": 1200, "esp32": 400}
NOTIFICATION_US = {"rp2": 1000, "esp32": 400}
COLLECTION_US = {"rp2": 20_000, "esp32": 6000}
# `gc.mem_free` and `gc.mem_alloc` each walk the heap.
HEAP_WALK_US = {"rp2": 7000, "esp32": 2000}
# One of littlefs's reads. An rp2's flash is mapped into memory.
FLASH_READ_US = {"rp2": 0, "esp32": 107}
# A sector of the W25Q16JV, from its datasheet: typically, and at worst.
ERASE_US = 45_000
SLOW_ERASE_US = 400_000
# Programming 256 bytes, typically.
PAGE_US = 400
# MicroPython's time-out on a Pico W's radio chip.
RADIO_TIMEOUT_US = 1_000_000
