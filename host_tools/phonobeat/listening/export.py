"""`analyze --export-audio`: a whole recording's sound as a WAV file, in bounded memory."""

import argparse
import wave
from collections.abc import Iterator
from pathlib import Path

from phonobeat.errors import PhonobeatError
from phonobeat.listening import sound
from phonobeat.recordings import Recording
from phonobeat.recordings.resampling import resample

_DEFAULT_BAND = "wide"
_FULL_SCALE = 2**15


def add_arguments(group: argparse._ArgumentGroup) -> None:
    """The options that say how the exported audio sounds."""
    bands = ", ".join(f"{name} {low}-{high} Hz" for name, (low, high) in sound.BANDS_HZ.items())
    group.add_argument("--audio-filter", choices=tuple(sound.BANDS_HZ), help=f"{bands} (default: {_DEFAULT_BAND})")
    group.add_argument(
        "--audio-shift",
        action="store_true",
        help=f"raise the pitch by {sound.SHIFT_HZ} Hz for a small speaker; headphones without it are truer",
    )


def check(arguments: argparse.Namespace) -> None:
    """Refuse those options where they would do nothing."""
    if (arguments.audio_filter or arguments.audio_shift) and not arguments.export_audio:
        raise PhonobeatError("--audio-filter and --audio-shift need --export-audio")


def write(path: Path, recording: Recording, band: str | None = None, shifted: bool = False) -> None:
    """Mono, 16 bits, on the recording's own clock. The sound is read twice, as the gain depends on all of it."""
    channel = recording.sound
    if not channel:
        raise PhonobeatError("it holds no sound to export as audio")

    def pieces() -> Iterator[sound.Analytic]:
        return sound.analytic(resample(channel.chunks(), channel.rate_hz, sound.INPUT_HZ), band or _DEFAULT_BAND)

    gain = sound.gain_for(pieces())
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 2, sound.AUDIO_HZ, 0, "NONE", ""))
        for piece in sound.limited(pieces(), gain):
            file.writeframes((sound.audible(piece, shifted) * _FULL_SCALE).round().astype("int16").tobytes())
