"""Harmless quirks in WFDB and EDF headers."""

import tracemalloc

import numpy as np
import pytest

from phonobeat.recordings import open_recording
from support.exports import assert_only_ecg, ecg_mv

MICROVOLTS = np.rint(1000 * ecg_mv(250)).astype("<i2")
WFDB = {
    "a micro sign": "a 1 250 2500\na.dat 16 1/µV 16 0 0 0 0 II".encode(),
    "a Latin-1 micro sign": "a 1 250 2500\na.dat 16 1(0)/µV 16 0 0 0 0 II".encode("latin-1"),
    "a wrong unit": b"a 1 250 2500\na.dat 16 1/V 16 0 0 0 0 II",
    "only a year": b"a 1 250 2500 0:0:0 2006\na.dat 16 1000 16 0 0 0 0 CM5",
    "a suffix and a date": b"a.mat 1 250 2500 05-May-2020 09:49:17\na.dat 16 1000/mv 16 0 0 0 0 I",
    "length 0": b"a 1 250 0\na.dat 16 1000 16 0 0 0 0 II",
    "next to nothing": b"a 1\na.dat 16 1000",
    "folders": b"x/a 1 250 2500\nx\\A.DAT 16 1000 16 0 0 0 0 II",
    "Notepad's": b"\xef\xbb\xbf# note\r\n\r\na\t1\t250,0/24000\t2500\r\na.dat 16 1000,0/mV 16 0 chest lead\r\n\x1a",
}


@pytest.mark.parametrize("quirk", WFDB)
def test_wfdb(quirk, tmp_path):
    (tmp_path / "a.dat").write_bytes(MICROVOLTS)
    (tmp_path / "a.HEA").write_bytes(WFDB[quirk])
    assert_only_ecg(open_recording(tmp_path / "a.dat"), 250)


def edf_header(
    version="0", records="10", record_s="1", other="Marker", unit="uV", limit="32767", digital="32767", pad=" "
):
    fields = [
        (version, 8),
        ("", 160),
        ("01.01.20", 8),
        ("10.00.00", 8),
        ("768", 52),
        (records, 8),
        (record_s, 8),
        ("2", 4),
    ]
    for width, *values in [
        (16, other, "ECG"),
        (80, "", ""),
        (8, "", unit),
        (8, "0", f"-{limit}"),
        (8, "0", limit),
        (8, "0", f"-{digital}"),
        (8, "0", digital),
        (80, "", ""),
        (8, "5", "250"),
        (32, "", ""),
    ]:
        fields += [(value, width) for value in values]
    return "".join(text.ljust(width, pad) for text, width in fields).encode("latin-1")


EDF = {
    "a channel with no range": {},
    "a slow sound level": {"other": "Sound"},
    "decimal commas": {"unit": "mV", "limit": "32,767", "record_s": "1,0"},
    "a micro sign": {"unit": "µV"},
    "a blank unit": {"unit": ""},
    "a wrong unit": {"unit": "mV"},
    "no physical range": {"limit": "0"},
    "no digital range": {"digital": "0"},
    "padded with NULs": {"pad": "\0"},
    "never counted": {"records": "-1"},
}


@pytest.mark.parametrize("quirk", EDF)
def test_edf(quirk, tmp_path):
    records = np.pad(MICROVOLTS.reshape(10, 250), ((0, 0), (5, 0)))
    (tmp_path / "a.rec").write_bytes(edf_header(**EDF[quirk]) + records.tobytes())
    assert_only_ecg(open_recording(tmp_path / "a.rec"), 250)


@pytest.mark.parametrize(
    ("name", "header"),
    [("a.bdf", edf_header("\xffBIOSEMI", "-1")), ("a.dat", b"")],
    ids=["BDF", "WFDB of no stated length"],
)
def test_a_large_file_is_not_loaded_whole(name, header, tmp_path):
    (tmp_path / "a.hea").write_text("a 1 1000\na.dat 16 1000 16 0 0 0 0 ECG")
    with (tmp_path / name).open("wb") as file:
        file.write(header)
        file.truncate(60_000_000)
    tracemalloc.start()
    try:
        recording = open_recording(tmp_path / name)
        next(recording.ecg.chunks())
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()
    assert recording.duration_s >= 30000
