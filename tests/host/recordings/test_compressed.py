"""What phones record, encoded here by PyAV."""

import io

import av
import numpy as np
import pytest

from phonobeat.recordings import open_recording

RATE_HZ = 8000
SECONDS = np.arange(3 * RATE_HZ) / RATE_HZ
# Quiet and then loud, so that an MP3's first frames say little of its length.
TONE = np.sin(2 * np.pi * 200 * SECONDS) * np.where(SECONDS < 1, 0, 0.4)


class Pipe(io.BytesIO):
    def seekable(self):
        return False

    seek = None


def encoded(container, codec, piped=False, stereo=False, **options):
    output = Pipe() if piped else io.BytesIO()
    layout = "stereo" if stereo else "mono"
    with av.open(output, "w", container) as file:
        stream = file.add_stream(codec, RATE_HZ, options, layout=layout)
        samples = np.array([0 * TONE, TONE] if stereo else [TONE], np.float32)
        frame = av.AudioFrame.from_ndarray(samples, "fltp", layout)
        frame.sample_rate = RATE_HZ
        file.mux(stream.encode(frame) + stream.encode(None))
    return output.getvalue()


def cover_art(size=1 << 15):
    picture = b"\0image/jpeg\0\3\0" + np.random.default_rng(0).bytes(size)
    frame = b"APIC" + len(picture).to_bytes(4, "big") + b"\0\0" + picture
    return b"ID3\3\0\0" + bytes(len(frame) >> shift & 0x7F for shift in (21, 14, 7, 0)) + frame


FILES = {
    "a.m4a": lambda: encoded("ipod", "aac"),
    "stereo.m4a": lambda: encoded("ipod", "aac", stereo=True),
    "lossless.m4a": lambda: encoded("ipod", "alac"),
    "a.3gp": lambda: encoded("3gp", "aac"),
    "a.aac": lambda: encoded("adts", "aac"),
    "aac with no suffix": lambda: encoded("adts", "aac"),
    "piped.webm": lambda: encoded("webm", "libopus", piped=True),
    "really webm.wav": lambda: encoded("webm", "libopus"),
    "piped.flac": lambda: encoded("flac", "flac", piped=True),
    "cover.mp3": lambda: cover_art() + encoded("mp3", "libmp3lame", piped=True),
    "variable.mp3": lambda: encoded("mp3", "libmp3lame", piped=True, abr="1", b="16k") + b"TAG" + bytes(125),
}


@pytest.mark.parametrize("name", FILES)
def test_each_is_read_whole_with_no_gap(name, tmp_path):
    (tmp_path / name).write_bytes(FILES[name]())
    sound = open_recording(tmp_path / name).sound
    samples = sound.read()
    assert len(samples) == sound.length == pytest.approx(3 * sound.rate_hz, rel=0.08)
    assert np.isfinite(samples).all()
    assert samples[int(1.5 * sound.rate_hz) : int(2.5 * sound.rate_hz)].std() == pytest.approx(0.283, rel=0.1)
