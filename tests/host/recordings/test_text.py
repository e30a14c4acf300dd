from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phonobeat import PhonobeatError, ReadOptions
from phonobeat.recordings import open_recording

RATE_HZ = 500
SOUND = np.random.default_rng(0).integers(-9000, 9000, 2 * RATE_HZ) / 10000
ECG_MV = np.random.default_rng(1).integers(-900, 900, 2 * RATE_HZ) / 1000


def rows(time=lambda index: f"{index / RATE_HZ:.3f}", ecg_scale=1):
    return [f"{time(i)},{SOUND[i]},{round(ECG_MV[i] * ecg_scale, 3)}" for i in range(len(SOUND))]


def table(title="time_s,pcg,ecg_mV", body=None):
    return "\n".join([title, *(body or rows())]) + "\n"


def read(folder, content, **options):
    (folder / "a.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return open_recording(folder / "a.csv", ReadOptions(**options))


FORMS = {
    "clean": table(),
    "utf-8 mark": table().encode("utf-8-sig"),
    "utf-16": table().encode("utf-16"),
    "utf-16 unmarked": table().encode("utf-16-be"),
    "code page": table("Zeit (s),Sound,EKG (µV)", rows(ecg_scale=1000)).encode("cp1252"),
    "windows lines": table().replace("\n", "\r\n"),
    "old mac lines": table().replace("\n", "\r"),
    "tabs": table().replace(",", "\t"),
    "spaces": table().replace(",", "   "),
    "european": table().replace(",", ";").replace(".", ","),
    "separator line": "sep=;\n" + table().replace(",", ";"),
    "quoted decimal commas": "\n".join(
        ",".join(f'"{c.replace(".", ",")}"' for c in r.split(",")) for r in table().split()
    ),
    "title": "Export of 3 May, 2 channels\n\n" + table(),
    "units row": table("time,pcg,ecg\n(s),(FS),(mV)"),
    "comment header": table("# time_s,pcg,ecg_mV"),
    "blank rows": table().replace("0\n", "0\n\n").replace("5\n", "5\n,,\n"),
    "trailing separators": table().replace("\n", ",\n"),
    "full-width marks": table("time_s,pcg,ecg\uff08mV\uff09").replace("-", "\uff0d"),
    "true minus": table().replace("-", "\u2212"),
    "milliseconds": table("time (ms),pcg,ecg_mV", rows(lambda index: 2 * index)),
    "milliseconds unsaid": table("time,pcg,ecg_mV", rows(lambda index: 2 * index)),
    "clock": table("'Elapsed time','pcg','ecg'\n'hh:mm:ss.mmm','NU','mV'", rows(lambda i: f"'0:{i / RATE_HZ:06.3f}'")),
    "a blank time": table(body=rows(lambda index: "" if index in (0, 77) else index / RATE_HZ)),
    "row numbers": table(",time_s,pcg,ecg_mV", rows(lambda index: f"{index},{index / RATE_HZ}")),
    "rate in the title": table("Sample rate: 500 Hz\nsample,pcg,ecg_mV", rows(str)),
    "minutes": table("time (min),pcg,ecg_mV", rows(lambda index: index / RATE_HZ / 60)),
    "past midnight": table(body=rows(lambda i: f"{'23:59:59' if i < RATE_HZ else '00:00:00'}.{2 * i % 1000:03}")),
    "rate in kHz": table("Sampling rate: 0,5 kHz\nsample,pcg,ecg_mV", rows(str)),
    "rate with an exponent": table("Sample Rate,5.0E+02\nsample,pcg,ecg_mV", rows(str)),
    "a footer": table() + "\nEnd of data\n1000 rows\n",
    "last row cut in its time": table() + "1",
    "last row cut in a value": table() + "2.000,0.5,1e",
    "a message under the header": table("time_s,pcg,ecg_mV\nStarting, please wait, thanks"),
    "a leftover row over the header": table("7.5,0.25,0.5\ntime_s,pcg,ecg_mV"),
    "the header again": table(body=[*rows()[:700], "time_s,pcg,ecg_mV", *rows()[700:]]),
    "a memory card's padding": table() + "\0" * 70000,
    "rubbish from a serial port": b"\0\xfe\x80\x12\n" + table().encode(),
    "a point in the time, commas in the values": table(
        "time_s;pcg;ecg_mV", [row[:5] + row[5:].replace(",", ";").replace(".", ",") for row in rows()]
    ),
    "a column of words": table("time_s,note,pcg,ecg_mV", rows(lambda index: f"{index / RATE_HZ},rest")),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_as_the_clean_one(form, tmp_path):
    recording = read(tmp_path, FORMS[form])
    assert recording.sound_rate_hz == RATE_HZ
    sound, ecg = recording.read()
    np.testing.assert_array_equal(sound, SOUND)
    np.testing.assert_allclose(ecg, ECG_MV)


TEKTRONIX_SETTINGS = ["Record Length,1.0e+03", "Sample Interval,2.0e-03", ",", "Source,CH1", "Vertical Units,V"]
OSCILLOSCOPES = {
    "Rigol": ["X,CH1,Start,Increment,", "Sequence,Volt,-1.0e+00,2.0e-03", *(f"{i},{v}," for i, v in enumerate(SOUND))],
    "Tektronix": [
        f"{(TEKTRONIX_SETTINGS[i:] or [','])[0]},,{i / RATE_HZ - 1:.6f}, {value}," for i, value in enumerate(SOUND)
    ],
}


@pytest.mark.parametrize("maker", OSCILLOSCOPES)
def test_an_oscilloscopes_settings_are_not_channels(maker, tmp_path):
    recording = read(tmp_path, "\n".join(OSCILLOSCOPES[maker]))
    assert recording.sound_rate_hz == RATE_HZ
    np.testing.assert_array_equal(recording.sound.read(), SOUND)


def test_a_channel_that_starts_blank_is_kept(tmp_path):
    body = [row.rpartition(",")[0] + "," for row in rows()[:700]] + rows()[700:]
    assert np.isnan(read(tmp_path, table(body=body)).ecg.read()).sum() == 700


@pytest.mark.parametrize("stated", ["1,000 Hz", "1.000 Hz", "1000.0", "1 kHz"])
def test_a_stated_rate_may_group_its_thousands(stated, tmp_path):
    assert read(tmp_path, table(f"Sample rate: {stated}\nsample,pcg,ecg_mV", rows(str))).sound_rate_hz == 1000


@pytest.mark.parametrize("decimal", ".,")
def test_one_column_needs_only_its_rate(decimal, tmp_path):
    content = "\n".join(map(str, SOUND)).replace(".", decimal)
    with pytest.raises(PhonobeatError, match="--rate"):
        read(tmp_path, content)
    np.testing.assert_array_equal(read(tmp_path, content, rate_hz=RATE_HZ).sound.read(), SOUND)


def test_coarsely_rounded_times_give_the_true_rate(tmp_path):
    content = "\n".join(f"{index / 3000:.4f},0.{index % 7}" for index in range(6000))
    recording = read(tmp_path, content)
    assert (recording.sound_rate_hz, recording.sound.length) == (3000, 6000)


def test_dropped_rows_and_blank_cells_are_gaps(tmp_path):
    body = rows()
    body[10:15] = "0.020,,0", "0.022,NaN,0", "0.024,∞,0", "0.026,#DIV/0!,0", "0.028,oops,0"
    sound = read(tmp_path, table(body=body[:300] + body[350:])).sound.read()
    assert np.flatnonzero(np.isnan(sound)).tolist() == [*range(10, 15), *range(300, 350)]
    np.testing.assert_array_equal(sound[350:], SOUND[350:])


def test_full_scale_sets_the_gain(tmp_path):
    np.testing.assert_array_equal(read(tmp_path, table(), full_scale=4).sound.read(), SOUND / 4)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("12,25\n13,75\n" * 600, "one number or two; give --decimal"),
        ("pcg;ecg\n" + "1,250;7\n" * 900, "decimals or thousands; give --decimal"),
        (table("t,a,b"), "--sound-channel"),
        (table(body=[*rows()[:800], *["1.6,oops,0"] * 150, *rows()[950:]]), "line 802: 'oops'"),
        ("0.25," * 500_000, "along the rows"),
        (",".join(["0.25"] * 5000), "along the rows"),
        ("Dear diary,\nnothing today.\n", "no columns of numbers"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_ambiguous_or_wrong_is_said(content, cause, tmp_path):
    with pytest.raises(PhonobeatError, match=cause):
        read(tmp_path, content, rate_hz=RATE_HZ)


@given(
    st.lists(st.tuples(st.integers(0, 3000), st.text("0123456789.,;:-e\"' \t\n#x\0", max_size=9)), max_size=5),
    st.booleans(),
)
def test_damaged_text_is_read_or_refused_by_name(tmp_path_factory, edits, cut):
    content = table()
    for position, text in edits:
        content = content[:position] + text + ("" if cut else content[position + 3 :])
    try:
        assert read(tmp_path_factory.mktemp("fuzz"), content).sound_rate_hz in (RATE_HZ, None)
    except PhonobeatError as error:
        # The catch-all is for other people's libraries; this parser must know what it met.
        assert not str(error).startswith("damaged")


@given(st.lists(st.tuples(st.integers(0, 59), st.integers(0, 255)), min_size=1, max_size=4))
def test_a_damaged_wav_header_is_read_or_refused(tmp_path_factory, edits):
    data = bytearray(b"RIFF\0\0\0\0WAVEfmt \x10\0\0\0\1\0\1\0\xe8\3\0\0\xd0\7\0\0\2\0\x10\0data\0\0\0\0" + bytes(4000))
    for position, byte in edits:
        data[position] = byte
    path = tmp_path_factory.mktemp("fuzz") / "a.wav"
    path.write_bytes(data)
    with suppress(PhonobeatError):
        recording = open_recording(path)
        assert len(recording.sound.read()) == recording.sound.length
