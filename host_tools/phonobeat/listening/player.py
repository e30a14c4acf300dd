"""The HTML report's player. The report runs no script, so each way of hearing the excerpt is a clip of its own."""

import base64
import io

import numpy as np
import soundfile

from phonobeat.listening import sound
from phonobeat.recordings.model import Samples
from phonobeat.recordings.resampling import resample
from phonobeat.wording import HEADPHONES_NOTE, MOTHER_HEARD_NOTE, clock_time


def html(excerpt: Samples, rate_hz: int, start_s: float, fetal: bool) -> str:
    """A section that plays the excerpt at full and half speed, as it is and shifted for a small speaker."""
    pieces = list(sound.analytic(resample([excerpt], rate_hz, sound.INPUT_HZ), "wide"))
    whole = np.concatenate(list(sound.limited(pieces, sound.gain_for(pieces))))
    speeds = {"full speed": whole, "half speed": sound.at_half_speed(whole)}
    clips = "".join(
        _clip(f"{outlet}, {speed}", sound.audible(piece, shifted))
        for outlet, shifted in (("Headphones", False), ("Small speaker", True))
        for speed, piece in speeds.items()
    )
    span = f"{clock_time(start_s)} to {clock_time(start_s + len(excerpt) / rate_hz)}"
    notes = f"The sound from {span}. {HEADPHONES_NOTE}" + f" <strong>{MOTHER_HEARD_NOTE}</strong>" * fetal
    return f'<section><div class="clips">{clips}</div><p class="muted">{notes}</p></section>\n'


def _clip(title: str, samples: Samples) -> str:
    data = io.BytesIO()
    soundfile.write(data, samples, sound.AUDIO_HZ, "PCM_16", format="FLAC")
    source = "data:audio/flac;base64," + base64.b64encode(data.getvalue()).decode()
    return f'<div>{title}<audio controls aria-label="{title}" src="{source}"></audio></div>'
