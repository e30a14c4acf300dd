import struct
from contextlib import suppress

import edfio
import h5py
import numpy as np
import pytest
import soundfile
import wfdb
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from phonobeat import PhonobeatError, ReadOptions
from phonobeat.recordings import open_recording
from phonobeat.synthesis.heart import synthesize

RATE_HZ = 4000
COUNTS = np.rint(synthesize(3).sound * 32768).astype(np.int16)
SOUND = COUNTS / 32768
ECG_COUNTS = np.rint(1000 * np.sin(np.arange(len(COUNTS)) / 50)).astype(np.int16)


def audio(name, **how):
    def write(folder):
        soundfile.write(folder / name, SOUND if how.get("subtype") in ("FLOAT", "DOUBLE") else COUNTS, RATE_HZ, **how)
        return folder / name

    return write


def wav_with_sizes(size):
    def write(folder):
        path = audio("a.wav")(folder)
        data = bytearray(path.read_bytes())
        struct.pack_into("<I", data, 4, min(size + 36, 0xFFFFFFFF))
        struct.pack_into("<I", data, 40, size)
        path.write_bytes(data)
        return path

    return write


def write_wfdb(folder, counts=COUNTS):
    both = np.column_stack([ECG_COUNTS, counts])
    how = {"fmt": ["16"] * 2, "adc_gain": [1000, 77], "baseline": [0, 0], "write_dir": str(folder)}
    wfdb.wrsamp("a", RATE_HZ, ["mV", "NU"], ["II", "PCG"], d_signal=both, **how)
    return folder / "a.hea"


def write_edf(folder):
    ranges = {"physical_range": (-32768, 32767), "physical_dimension": "uV"}
    signals = [edfio.EdfSignal(c * 1.0, RATE_HZ, label=n, **ranges) for c, n in ((ECG_COUNTS, "ECG"), (COUNTS, "PCG"))]
    edfio.Edf(signals).write(folder / "a.edf")
    return folder / "a.edf"


def matlab(variables):
    def write(folder):
        savemat(folder / "a.mat", variables)
        return folder / "a.mat"

    return write


def write_matlab_73(folder):
    with h5py.File(folder / "a.mat", "w", userblock_size=512) as file:
        file["y"], file["Fs"] = SOUND[None, :], [[RATE_HZ]]
    return folder / "a.mat"


def write_physionet_matlab(folder):
    savemat(folder / "a.mat", {"val": COUNTS[None, :]}, format="4")
    (folder / "a.hea").write_text(f"a 1 {RATE_HZ} {len(COUNTS)}\na.mat 16+24 77 16 0 0 0 0 PCG\n")
    return folder / "a.mat"


LOSSLESS = {
    **{subtype: audio("a.wav", subtype=subtype) for subtype in ("PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")},
    "extensible": audio("a.wav", format="WAVEX"),
    "rf64": audio("a.wav", format="RF64"),
    "flac": audio("a.flac"),
    "misnamed": audio("a.bin", format="WAV"),
    "size never written": wav_with_sizes(0),
    "size a placeholder": wav_with_sizes(0xFFFFFFFF),
    "size out of date": wav_with_sizes(8000),
    "wfdb": write_wfdb,
    "wfdb by its .dat": lambda folder: write_wfdb(folder).with_suffix(".dat"),
    "wfdb by its name": lambda folder: write_wfdb(folder).with_suffix(""),
    "edf": write_edf,
    "matlab": matlab({"y": SOUND, "Fs": RATE_HZ}),
    "matlab struct of counts": matlab({"take": {"pcg": COUNTS, "ecg": ECG_COUNTS, "fs": RATE_HZ}}),
    "matlab matrix with time": matlab({"data": np.column_stack([np.arange(len(SOUND)) / RATE_HZ, SOUND])}),
    "matlab with a wfdb header": write_physionet_matlab,
    "matlab with an interval": matlab({"A": SOUND, "Tinterval": 1 / RATE_HZ}),
    "matlab 7.3": write_matlab_73,
}


@pytest.mark.parametrize("form", LOSSLESS)
def test_every_lossless_form_gives_the_same_sound(form, tmp_path):
    recording = open_recording(LOSSLESS[form](tmp_path))
    assert (recording.sound_rate_hz, recording.duration_s) == (RATE_HZ, 3)
    np.testing.assert_allclose(recording.sound.read(), SOUND, rtol=0, atol=1e-12)


@pytest.mark.parametrize("name", ["a.mp3", "a.ogg", "8-bit.wav"])
def test_lossy_forms_come_close(name, tmp_path):
    tone = 0.5 * np.sin(np.arange(32000) / 20)
    soundfile.write(tmp_path / name, tone, 16000, subtype="PCM_U8" if name.endswith("wav") else None)
    assert np.abs(open_recording(tmp_path / name).sound.read() - tone)[2000:-2000].max() < 0.05


@pytest.mark.parametrize("write", [write_wfdb, write_edf])
def test_the_ecg_is_in_millivolts(write, tmp_path):
    np.testing.assert_allclose(open_recording(write(tmp_path)).ecg.read(), ECG_COUNTS / 1000)


def test_channels_can_be_named(tmp_path):
    soundfile.write(tmp_path / "a.wav", np.column_stack([ECG_COUNTS, 0 * COUNTS, COUNTS]), RATE_HZ)
    sound, ecg = open_recording(tmp_path / "a.wav", ReadOptions(sound_channel="3", ecg_channel="1")).read()
    np.testing.assert_array_equal(sound, SOUND)
    np.testing.assert_allclose(ecg, 5 * (ECG_COUNTS / 32768))
    with pytest.raises(PhonobeatError, match="--sound-channel 4 is not one of its channels"):
        open_recording(tmp_path / "a.wav", ReadOptions(sound_channel="4"))


def test_wfdb_invalid_samples_are_missing(tmp_path):
    counts = COUNTS.copy()
    counts[100:200] = -32768
    assert np.flatnonzero(np.isnan(open_recording(write_wfdb(tmp_path, counts)).sound.read())).tolist() == [
        *range(100, 200)
    ]


def discontinuous_edf(folder, third_record_at, bdf=False):
    """Three records of a second, of which the last is moved. An annotation marks 0.25 s of it as a gap."""
    kind, signal = (edfio.Bdf, edfio.BdfSignal) if bdf else (edfio.Edf, edfio.EdfSignal)
    signals = [signal(SOUND, RATE_HZ, label="PCG"), signal(ECG_COUNTS[::8] * 1.0, RATE_HZ // 8, label="ECG")]
    data = kind(signals, annotations=[edfio.EdfAnnotation(2.5, 0.25, "PCG gap")]).to_bytes()
    for old, new in (b"DF+C", b"DF+D"), (b"+2\x14\x14", b"+%d\x14\x14" % third_record_at), (b"+2.5\x15", b"+5.5\x15"):
        assert data.count(old) == 1
        data = data.replace(old, new)
    return holding("a.bdf" if bdf else "a.edf", data)(folder)


@pytest.mark.parametrize("bdf", [False, True])
def test_a_break_between_edf_records_is_a_gap(bdf, tmp_path):
    recording = open_recording(discontinuous_edf(tmp_path, 5, bdf))
    sound, ecg = recording.read()
    assert recording.duration_s == 6
    assert np.flatnonzero(np.isnan(sound)).tolist() == [*range(8000, 20000), *range(22000, 23000)]
    assert np.flatnonzero(np.isnan(ecg)).tolist() == [*range(1000, 2500)]
    assert np.corrcoef(sound[20000:22000], SOUND[8000:10000])[0, 1] > 0.9999


@given(st.lists(st.tuples(st.integers(1, 30), st.sampled_from(b"+-.0159\x14\x15\0x")), min_size=1, max_size=4))
def test_damaged_edf_annotations_are_read_or_refused(tmp_path_factory, edits):
    path = discontinuous_edf(tmp_path_factory.mktemp("fuzz"), 5)
    data = bytearray(path.read_bytes())
    for from_end, byte in edits:
        data[-from_end] = byte
    path.write_bytes(data)
    with suppress(PhonobeatError):
        sound = open_recording(path).sound
        assert sum(map(len, sound.chunks())) == sound.length >= len(SOUND)


def test_an_empty_wfdb_segment_is_a_gap(tmp_path):
    write_wfdb(tmp_path)
    (tmp_path / "layout.hea").write_text("layout 2 4000 0\n~ 16 1000/mV 16 0 0 0 0 II\n~ 16 77/NU 16 0 0 0 0 PCG\n")
    (tmp_path / "all.hea").write_text("all/4 2 4000 324000\nlayout 0\na 12000\n~ 300000\na 12000\n")
    sound = open_recording(tmp_path / "all.hea").sound.read()
    assert np.isnan(sound[12000:-12000]).all()
    np.testing.assert_allclose(sound[-12000:], SOUND, atol=1e-12)


def truncated(write, suffix=None):
    def cut(folder):
        path = write(folder)
        victim = path.with_suffix(suffix or path.suffix)
        victim.write_bytes(victim.read_bytes()[: victim.stat().st_size * 2 // 3])
        return path

    return cut


def holding(name, content):
    def write(folder):
        (folder / name).write_bytes(content)
        return folder / name

    return write


def silence(samples, rate_hz):
    def write(folder):
        soundfile.write(folder / "a.wav", np.zeros(samples), rate_hz)
        return folder / "a.wav"

    return write


def too_long(folder):
    (folder / "a.dat").write_bytes(b"\0\0")
    return holding("a.hea", b"a 1 1000 300000000\na.dat 16 200 16 0 0 0 0 PCG\n")(folder)


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (lambda folder: folder / "absent.wav", "no such file"),
        (lambda folder: folder, "a folder"),
        (holding("a.wav", b""), "empty"),
        (holding("a.wav", b"RIFF\0\0\0\0WAVEfmt "), "truncated"),
        (holding("a.wav", b"no sound here" * 9), "unsupported audio"),
        (holding("a.m4a", b"\0\0\0\x20ftypM4A " + bytes(99)), "index is missing"),
        (holding("a.pdf", b"%PDF-1.4"), "no samples"),
        (holding("a.acq", bytes(99)), "save it from AcqKnowledge"),
        (holding("a.dat", bytes(range(256)) * 9), "needs a.hea"),
        (holding("a.mp3", b"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\nother.wav\n"), "unsupported audio"),
        (matlab({"pcg": SOUND, "ecg": ECG_COUNTS[::2], "fs": RATE_HZ}), "differ in length"),
        (holding("a.xyz", bytes(range(256)) * 9), "unsupported format"),
        (holding("a.hea", b"a 1 1000 9000\na.dat 16 200 16 0 0 0 0 PCG\n"), "a.dat is missing"),
        (holding("a.hea", b"???\n"), "damaged"),
        (holding("a.edf", b"0       junk" * 40), "damaged"),
        (lambda folder: discontinuous_edf(folder, 0), "record 3 starts before"),
        (truncated(audio("a.wav")), "truncated"),
        (truncated(audio("a.flac")), "truncated"),
        (truncated(write_wfdb, ".dat"), "truncated"),
        (truncated(write_edf), "truncated"),
        (truncated(LOSSLESS["matlab"]), "truncated"),
        (matlab({"y": SOUND}), "--rate"),
        (matlab({"a": SOUND, "b": SOUND, "fs": RATE_HZ}), "--sound-channel"),
        (silence(100, 4000), "too short"),
        (silence(1000, 100), "100 Hz, is outside"),
        (too_long, "too long"),
    ],
)
def test_a_bad_file_gets_one_line_with_its_cause(write, cause, tmp_path):
    with pytest.raises(PhonobeatError, match=cause) as caught:
        open_recording(write(tmp_path)).read()
    assert "\n" not in str(caught.value)
