"""In place of the driver: blocks with no sound in them, which come, wait and are lost as the real ring's are."""

from time import sleep_ms, ticks_add, ticks_diff, ticks_ms

from phonobeat_device.boards.microphone import BUFFER_MS, SETTLE_MS
from phonobeat_device.clock import BLOCK_MS


class Microphone:
    def __init__(self, settings):
        self.settling_blocks = SETTLE_MS // BLOCK_MS

    def start(self, words):
        self.last_end_ms = ticks_ms()

    def read(self):
        """It waits, which is cheaper than being asked again."""
        sleep_ms(BLOCK_MS + 1 - self.backlog_ms())
        age_ms = self.backlog_ms()
        self.last_end_ms = ticks_add(self.last_end_ms, BLOCK_MS)
        if self.settling_blocks:
            self.settling_blocks -= 1
            return 1
        return int(age_ms >= BUFFER_MS - 2)

    def backlog_ms(self):
        return ticks_diff(ticks_ms(), self.last_end_ms)

    def close(self):
        pass

    after_flash_write = wait_ms = close
