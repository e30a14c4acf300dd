"""What every stage reads."""

from phonobeat_device import clock
from phonobeat_device.dsp.fir import zeros
from phonobeat_device.dsp.generated.filter_taps import SOUND_DELAY_MS


class Signals:
    """The current block of sound, and where it lies in time."""

    def __init__(self) -> None:
        # 1 kHz, no DC, within +-2^19. All zeros in a gap.
        self.sound = zeros(clock.BLOCK_MS)
        # sound[i] is the sound at now_ms - BLOCK_MS + i: the filters' delay is already removed.
        self.now_ms = clock.add_ms(clock.START_MS, -SOUND_DELAY_MS)
        # A REASON_ code. In a gap or with a dead microphone there is no sound; a clipping one may still be usable.
        self.fault = 0
