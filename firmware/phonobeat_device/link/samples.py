"""A block's raw samples as records: two of sound, since a record holds at most 63 bytes, and then one of ECG."""

from phonobeat_device.clock import BLOCK_MS
from phonobeat_device.dsp.generated.filter_taps import SOUND_DELAY_MS
from phonobeat_device.link.protocol import ECG_SAMPLES, SOUND_SAMPLES
from phonobeat_device.link.records import HEADER_BYTES, MILLISECOND_BITS
from phonobeat_device.viper import const, micropython, ptr8

_SOUND_BYTES = const(40)
_ECG_BYTES = const(20)
_BLOCKS_PER_SECOND = const(50)
SOUND_RECORDS_BYTES = 2 * (HEADER_BYTES + _SOUND_BYTES)
ALL_RECORDS_BYTES = SOUND_RECORDS_BYTES + HEADER_BYTES + _ECG_BYTES


@micropython.viper
def pack_samples(out: ptr8, sound: ptr8, ecg: ptr8, block: int):
    """Write all three records of this block. The first block's sound would lie before time zero, and is not valid."""
    header = int(HEADER_BYTES)
    at = 0
    for record in range(3):
        second = block // _BLOCKS_PER_SECOND
        ms = (block - second * _BLOCKS_PER_SECOND) * int(BLOCK_MS)
        if record < 2:
            out[at] = int(SOUND_SAMPLES)
            ms += record * (int(BLOCK_MS) // 2) - int(SOUND_DELAY_MS)
            size = header + _SOUND_BYTES
            for index in range(_SOUND_BYTES):
                out[at + header + index] = sound[record * _SOUND_BYTES + index]
        else:
            out[at] = int(ECG_SAMPLES)
            size = header + _ECG_BYTES
            for index in range(_ECG_BYTES):
                out[at + header + index] = ecg[index]
        if ms < 0:
            ms += 1000
            second -= 1
        for index in range(4):
            out[at + 1 + index] = second >> (index << 3) & 0xFF
        out[at + 5] = ms & 0xFF
        out[at + 6] = (ms | size << int(MILLISECOND_BITS)) >> 8
        at += size
