"""What the two ports' microphone drivers have in common. Each is a class `Microphone`, in `microphone_PORT.py`.

A driver delivers 20 ms blocks that keep step with the system clock. One that was lost is reported in its place, so
time never closes up.

    Microphone(settings)   Claims the peripheral and its memory.
    start(words)           Begins to fill `words`, with 320 left-justified 32-bit samples a block.
    read()                 NOT_YET, or 0 with a block in `words`, or 1 for a lost block.
    wait_ms()              How long to sleep after NOT_YET.
    backlog_ms()           How long ago the block just read ended.
    last_end_ms            When it ended, on the clock of `ticks_ms`.
    settling_blocks        How many more count as lost because the microphone is still starting.
    after_flash_write()    To be called after writing flash, which costs an ESP32 some sound.
    close()                Stops it.
"""

from phonobeat_device.viper import const

NOT_YET = const(-1)
# The slowest microphone needs 256 ms to start, and its offset longer to settle.
SETTLE_MS = const(500)
# The longest stall to ride through: the slowest sector erase (400 ms, from the W25Q16JV's datasheet), a garbage
# collection (20 ms), the analysis of one block and the 20 ms in which the next is filled, and a little to spare.
BUFFER_MS = const(480)
