"""One rate from the sound and the ECG.

Each source offers a rate and its quality: the chance, in %, that the rate is right. Two that agree back each other
up. Of two that differ at most one is right, so each is as likely as it is that it alone is right. A source that would
not be shown by itself never takes the other's place, and never blanks it.
"""

from phonobeat_device import events
from phonobeat_device.analysis.ecg.detector import LEAST_QUALITY
from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from phonobeat_device.analysis.ecg.detector import EcgDetector
    from phonobeat_device.analysis.reading import Reading

# A source this sure is never overruled.
_SURE_QUALITY = const(90)
# R peaks are sharper than sounds. So an ECG this sure settles a small difference that would show, which a point of
# quality either way should not.
_EXACT_QUALITY = const(95)
_VISIBLE_X10 = const(10)
# No source is certain, and two that were could not be weighed against each other.
_MOST_QUALITY = const(99)
# Rates agree within 5 bpm or 10 %, the limits within which a rate counts as right (IEC 60601-2-27).
_SLACK_X10 = const(50)
_SLACK_DIVISOR = const(10)
# Two wrong rates agree one time in this many. Chance would give about 8, but footsteps shake both sensors.
_COINCIDENCE = const(3)


def fuse(reading: "Reading", ecg: "EcgDetector") -> None:
    """Turn the sound's best guess, which `reading` holds, into what is shown. It may leave `bpm_x10` 0, for none."""
    sound_x10, ecg_x10 = reading.bpm_x10, ecg.guess_x10
    better = min(reading.quality, _MOST_QUALITY) if sound_x10 else 0
    worse = min(ecg.quality, _MOST_QUALITY) if ecg_x10 else 0
    if worse > better:
        better, worse = worse, better
        reading.bpm_x10, reading.source = ecg_x10, events.SOURCE_ECG
    apart_x10 = abs(sound_x10 - ecg_x10)
    if worse and apart_x10 <= max(_SLACK_X10, reading.bpm_x10 // _SLACK_DIVISOR):
        better = max(better, _both_right(better, worse))
        if apart_x10 > _VISIBLE_X10 and ecg.quality >= _EXACT_QUALITY:
            reading.bpm_x10, reading.source = ecg_x10, events.SOURCE_ECG
    elif worse >= LEAST_QUALITY:
        better = _alone_right(better, worse) if worse < _SURE_QUALITY else 0
        reading.reason = events.REASON_DISAGREE
    elif better >= LEAST_QUALITY:
        better = max(LEAST_QUALITY, _alone_right(better, worse))
    reading.quality = better
    if better < LEAST_QUALITY:
        reading.bpm_x10 = reading.quality = 0
        reading.source = events.SOURCE_NONE


def _both_right(first: int, second: int) -> int:
    """The quality of a rate on which two sources of these qualities agree."""
    right = _COINCIDENCE * first * second
    return 100 * right // (right + (100 - first) * (100 - second))


def _alone_right(first: int, second: int) -> int:
    """The first source's quality, given that the two are not both right."""
    return 100 * first * (100 - second) // (100 * 100 - first * second)
