import numpy as np
import pytest
import wfdb

from phonobeat import ReadOptions
from phonobeat.recordings.formats import wfdb_record


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(wfdb_record, "CHUNK_SAMPLES", 100)


def assert_as_the_wfdb_package(header):
    expected = wfdb.rdrecord(str(header.with_suffix("")), smooth_frames=False).e_p_signal
    for track, samples in zip(wfdb_record.tracks(header, ReadOptions()), expected, strict=True):
        assert track.length == len(samples)
        np.testing.assert_array_equal(track.read(), samples)


@pytest.mark.parametrize("form", ["8", "16", "24", "32", "61", "80", "160", "212", "310", "311"])
@pytest.mark.parametrize("second", ["", "x3"])
def test_every_packing_gives_the_wfdb_packages_samples(form, second, tmp_path):
    data = np.random.default_rng(0).integers(0, 256, 9000, np.uint8)
    data[3::4] &= 0x3F if form == "311" else 0xFF  # its two spare bits
    (tmp_path / "a.dat").write_bytes(data)
    lines = ["a 2 250 501", f"a.dat {form}+12 100(7)/mV 0 0 5 0 0 I", f"a.dat {form}{second}+12 0 0 3 -9 0 0 II"]
    (tmp_path / "a.hea").write_text("\n".join(lines))
    assert_as_the_wfdb_package(tmp_path / "a.hea")


def test_a_skewed_signal_is_moved(tmp_path):
    (tmp_path / "a.dat").write_bytes(np.arange(1000, dtype="<i2"))
    (tmp_path / "a.hea").write_text("a 2 250 500\na.dat 16\na.dat 16:130\n")
    assert_as_the_wfdb_package(tmp_path / "a.hea")


@pytest.mark.parametrize("form", ["508", "516", "524"])
def test_flac_signal_files(form, tmp_path):
    codes = np.random.default_rng(0).integers(-128, 128, (500, 2))
    how = {"fmt": [form] * 2, "adc_gain": [10, 20], "baseline": [0, 3], "write_dir": str(tmp_path)}
    wfdb.wrsamp("a", 250, ["mV"] * 2, ["I", "II"], d_signal=codes, **how)
    assert_as_the_wfdb_package(tmp_path / "a.hea")
