"""Files as watches, straps, lab systems, oscilloscopes, Audacity and Arduino sketches save them."""

import json

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from phonobeat import PhonobeatError, ReadOptions
from phonobeat.recordings import open_recording
from support.exports import assert_is, assert_only_ecg, ecg_mv, heart_sound, read_lines

ECG, SOUND = ecg_mv(250), heart_sound(1000)
COUNTS = np.rint(512 + 400 * ECG).astype(int)


@pytest.mark.parametrize(
    ("rate", "unit", "marks"),
    [
        ("Sample Rate,512 hertz", "Unit,µV", ",."),
        ("Sample Rate,512.000 Hz", "Unit,µV", ["", "."]),
        ("Messrate,512,000\xa0Hertz", "Einheit,µV", ".,"),
        ('Fréquence,"512,000 hertz"', "Unité,µV", "\u202f,"),
        ("Frecuencia,512 hercios", "Unidad,µV", ["", ","]),
        ("Частота,512 герц", "Единица,мкВ", "\xa0,"),
        ("サンプルレート,512ヘルツ", "単位,μV", ",."),
    ],
)
def test_apple_watch(rate, unit, marks, tmp_path):
    values = [f"{1000 * mv + 0.125:,.3f}".translate({44: marks[0], 46: marks[1]}) for mv in ecg_mv(512)]
    title = ["A,Jo", 'B,"1 Jan 1990"', "C,2024-03-01 09:00:00 +0100", "D,", "E,1.90", 'F,"Watch6,2"', rate, "", ""]
    recording = read_lines(tmp_path, [*title, "G,I", unit, "", *values])
    assert_only_ecg(recording, 512)
    np.testing.assert_allclose(recording.ecg.read(), ecg_mv(512), atol=1e-3)


def opensignals(*devices):
    header = {
        str(position): {
            "position": position,
            "sampling rate": 250,
            "column": ["nSeq", "DI", *(f"A{number + 1}" for number in range(len(sensors)))],
            "label": [f"A{number + 1}" for number in range(len(sensors))],
            "sensor": sensors,
        }
        for position, sensors in enumerate(devices)
    }
    return ["# OpenSignals Text File Format. Version 1", f"# {json.dumps(header)}", "# EndOfHeader"]


def labchart(*names):
    ranges = "\t10.000 V" * len(names)
    when = "ExcelDateTime=\t4.5352375e+04\t01/03/2024 09:00:00"
    return ["Interval=\t0.004 s", when, "DateFormat=\t", "\t".join(["ChannelTitle=", *names]), f"Range={ranges}"]


def biopac(interval, header, lengths):
    return ["a.acq", f"{interval} msec/sample", "2 channels", "RSP", "Volts", "ECG100C", "mV", header, lengths]


def lines(title, form):
    """`form` may use the row `i`, its time `s` or `ms`, the ECG as `mv`, `uv` or `counts`, and a slow `wave`."""
    return title + [
        form.format(
            i=i,
            nibble=i % 16,
            s=i / 250,
            ms=4 * i,
            mins=i / 15000,
            mv=mv,
            uv=round(1000 * mv),
            counts=counts,
            wave=wave,
        )
        for i, (mv, counts, wave) in enumerate(
            zip(ECG, COUNTS, (500 + 99 * np.sin(np.arange(2500) / 40)).round(), strict=True)
        )
    ]


def with_commas(texts):
    return [text.replace(".", ",") for text in texts]


EXPORTS = {
    "OpenSignals": lines(opensignals(["RESPBIT", "ECGBIT"]), "{nibble}\t0\t{wave}\t{counts}\t"),
    "OpenSignals, raw": lines(opensignals(["RAW", "RAW"]), "{nibble}\t0\t{wave}\t{counts}\t"),
    "OpenSignals, two devices": lines(opensignals(["EDA"], ["ECG"]), "{i}\t0\t{wave}\t{i}\t0\t{counts}"),
    "LabChart": lines(labchart("Pulse", "ECG"), "{s}\t{wave}\t{mv}"),
    "LabChart, no time": lines(labchart("ECG", "Pulse"), "{mv}\t{wave}"),
    "LabChart, commas": with_commas(lines(labchart("Channel 1"), "{mv}")),
    "LabChart, dates and comments": lines(labchart("ECG"), "01/03/2024\t{s}\t{mv}\t#* rest 2"),
    "Biopac": lines(biopac(4, "min\tCH1\tCH2\t", "\t2500\t2500\t"), "{mins:.6g}\t{wave}\t{mv}\t"),
    "Biopac, no time": lines(biopac(4, "CH1\tCH2", "2500\t2500"), "{wave}\t{mv}"),
    "Biopac, CSV": lines(biopac(4, "milliSec,CH1,CH2,", ",2500 samples,2500 samples,"), "{ms},{wave},{mv},"),
    "Biopac, commas": with_commas(lines(biopac("4.000", "sec\tCH1\tCH2", "\t2500\t2500"), "{s}\t{wave}\t{mv}")),
    "Polar": lines(
        ["Phone timestamp;sensor timestamp [ns];ecg [uV]"], "2024-03-01T09:00:{s:06.3f};59961{ms:07}000000;{uv}"
    ),
    "Shimmer": lines(
        ['"sep=\t"', "S_Timestamp\tS_ECG_Status1\tS_ECG_RESP\tS_ECG_LA-RA", "ms\tno_units\tmV\tmV"],
        "{ms}\t128\t{wave}\t{mv}",
    ),
    "PhysioNet": lines(["'sample interval','MLII'", "'0.004 sec','mV'"], "{i},{mv}"),
    "PhysioZoo": lines(["---", "Fs: 250", "Integration_Level: electrocardiogram", "---"], "{mv}"),
    "Owon": lines(
        ["Frequency :,F=1.2Hz", "Period :,833ms", "Time interval :,4000.0uS", "", "index,CH1_Voltage(mV)"], "{i},{mv}"
    ),
    "Rigol DHO": lines(["CH1V,t0 =-5.000000e+00, tInc = 4.000000e-03,"], "{mv},,"),
    "Siglent": lines(["Record Length,Analog:2500", "Sample Interval,CH1:0.004", "Volt"], "{mv}"),
    "no leading zero": lines(["dt = .004"], "{mv}"),
    "units after spaces": lines(["Time (s) Resp (V) ECG (mV)"], "{s} {mv} {mv}"),
    "samples a second": lines(["# 250 samples/s, notch 50 Hz"], "{mv}"),
    "a German title": with_commas(lines(["Abtastrate (Hz): 250", "EKG"], "{mv}")),
    "millis and a value": lines(["Booting"], "{ms},{counts}"),
    "a value and millis": lines([], "{counts} {ms}"),
    "labels": lines([], "t:{ms},Pulse:{wave},ECG:{counts}"),
    "labels and spaces": lines(["Ready"], "Time = {ms} ms  ECG value = {mv} mV"),
    "labels on their own lines": lines(["Fs=250"], ">ecg:{counts}\n>resp:{wave}"),
    "JSON lines": lines([], '{{"t": {ms}, "ecg": {counts}}}'),
    "the serial monitor's stamps": lines([], "09:00:{s:06.3f} -> {counts},0"),
    "Python's bytes": lines(["fs 250"], "b'{counts}\\r\\n'"),
}


@pytest.mark.parametrize("export", EXPORTS)
def test_each_export_gives_its_ecg(export, tmp_path):
    assert_only_ecg(read_lines(tmp_path, EXPORTS[export]), 250)


def test_labchart_blocks_are_joined_with_a_mark_between(tmp_path):
    ecg = read_lines(tmp_path, 2 * lines([*labchart("ECG"), "UnitName=\tmV"], "{s}\t{mv}")).ecg.read()
    np.testing.assert_array_equal(ecg, [*ECG, np.nan, *ECG])


@pytest.mark.parametrize("message", ["!", "Leads off!"])
@pytest.mark.parametrize("form", ["{counts}", "ECG:{counts}", "{ms},{counts}"])
def test_a_sketchs_lead_off_lines_are_a_gap_and_its_messages_are_not(form, message, tmp_path):
    log = lines([], form)
    log[1000:1250] = [message] * 250
    for line in 2000, 1500, 500:
        log.insert(line, "BPM: 75")
    ecg = read_lines(tmp_path, ["ets Jun  8 2016 00:22:57", "rst:0x1 (POWERON_RESET)", *log], rate_hz=250).ecg.read()
    assert (len(ecg), np.flatnonzero(np.isnan(ecg)).tolist()) == (2500, [*range(1000, 1250)])


@pytest.mark.parametrize("first_row", ["0.0,#DIV/0!", "0.0,#WERT!", "0.0,oops", "0.0,"])
def test_a_bad_first_row_does_not_replace_the_header(first_row, tmp_path):
    ecg = read_lines(tmp_path, ["time,ECG", first_row, *lines([], "{s},{mv}")[1:]]).ecg
    assert (ecg.name, ecg.length, np.isnan(ecg.read()).sum()) == ("ECG", 2500, 1)


AUDACITY = ["C:\\sample-data.txt   2 channels (stereo)", "Sample Rate: 1000 Hz. Sample values on linear scale.", ""]
GERMAN_AUDACITY = ["herz.txt   2 Kanäle (Stereo)", "Abtastrate: 1000 Hz. Samplewerte auf linearer Skala.", ""]
STEREO = {
    "same line": AUDACITY + [f"0.0\t{value}" for value in SOUND],
    "same line, timed": AUDACITY + [f"{i / 1000}\t0.0\t{i / 1000}\t{value}" for i, value in enumerate(SOUND)],
    "alternate": GERMAN_AUDACITY + [f"0.0\n{value}" for value in SOUND],
    "alternate, counted": AUDACITY + [f"{i}\t0.0\n{i}\t{value}" for i, value in enumerate(SOUND, 1)],
    "left first": [
        *AUDACITY,
        "Left Channel.",
        "",
        *["0.0001", "0.0"] * 5000,
        "",
        "Right Channel.",
        "",
        *map(str, SOUND),
    ],
}


@pytest.mark.parametrize("order", STEREO)
def test_audacity_stereo(order, tmp_path):
    recording = read_lines(tmp_path, STEREO[order])
    assert (recording.sound_rate_hz, recording.ecg) == (1000, None)
    np.testing.assert_array_equal(recording.sound.read(), SOUND)


@pytest.mark.parametrize("title", [[], ["Sample Rate: 1000 Hz.  Sample values on dB scale."]])
def test_audacity_in_decibels_is_refused(title, tmp_path):
    levels = [f"{20 * np.log10(abs(value)):.5f}" if value else "[-inf]" for value in SOUND]
    with pytest.raises(PhonobeatError, match="in dB"):
        read_lines(tmp_path, title + levels, rate_hz=1000)


LABCHART_MATLAB = {
    "data": np.concatenate([SOUND, ECG / 1000]),
    "datastart": [[1], [10001], [-1]],
    "dataend": [[10000], [12500], [-1]],
    "samplerate": [[1000], [250], [0]],
    "titles": ["Cardio Mic", "Channel 2 ", "Channel 3 "],
    "unittext": "V",
    "unittextmap": [[1], [1], [-1]],
}
TWO_RATES = {
    "fs_ecg": {"pcg": SOUND, "ecg": ECG, "fs": 1000, "fs_ecg": 250},
    "ecgFs": {"ECG": ECG, "heart_sound": SOUND, "pcgFs": 1000, "ecgFs": 250},
    "structs": {"pcg": {"data": SOUND, "fs": 1000}, "ecg": {"data": ECG, "fs": 250}},
    "time vectors": {"t1": np.arange(10000) / 1000, "pcg": SOUND, "t_ecg": np.arange(2500) / 250, "ecg": ECG},
    "LabChart": LABCHART_MATLAB,
}


@pytest.mark.parametrize("form", TWO_RATES)
def test_matlab_with_two_rates(form, tmp_path):
    savemat(tmp_path / "a.mat", TWO_RATES[form])
    recording = open_recording(tmp_path / "a.mat")
    assert_is(recording.sound, SOUND, 1000)
    assert_is(recording.ecg, ECG, 250)


@pytest.mark.parametrize("version", ["5", "7.3"])
def test_biopac_matlab(version, tmp_path):
    data = np.column_stack([SOUND[::-1], ecg_mv(1000), SOUND])
    texts = {"labels": ["EMG        ", "ECG100C    ", "Stethoscope"], "units": ["mV"] * 3, "isi_units": ["ms"]}
    savemat(tmp_path / "a.mat", {"data": data, "isi": 1, "start_sample": 0} | texts)
    if version == "7.3":
        with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
            file["data"], file["isi"] = data.T, [[1.0]]
            for name, rows in texts.items():
                file[name] = np.array([[*map(ord, row)] for row in rows], np.uint16).T
                file[name].attrs["MATLAB_class"] = np.bytes_("char")
    recording = open_recording(tmp_path / "a.mat")
    assert_is(recording.sound, SOUND, 1000)
    np.testing.assert_array_equal(recording.ecg.read(), ecg_mv(1000))
    assert open_recording(tmp_path / "a.mat", ReadOptions(sound_channel="data:1")).sound.name == "data:1 EMG"
