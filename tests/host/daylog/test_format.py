"""The firmware's packer against the host's reader, and the reader on files that have come to harm."""

import random
import struct
import zlib
from pathlib import Path

import pytest

from phonobeat import daylog, wire
from phonobeat.daylog import entries, files
from phonobeat.errors import PhonobeatError
from phonobeat.wire.description import READING, RHYTHM
from phonobeat_device import events
from support.logs import made_records


def of(records, kind, fields=None):
    return [(record.time_ms, record.fields[:fields]) for record in records if record.kind == kind]


def through(path, records, mode="adult", **options):
    daylog.write(path, records, mode, **options)
    log = daylog.read(path)
    return log, list(wire.decode(log.wire()))


@pytest.mark.parametrize("mode", ["adult", "fetal"])
def test_every_count_comes_back(tmp_path, monkeypatch, mode):
    monkeypatch.setattr(entries, "_PIECES_AT_ONCE", 2)
    records = made_records(mode, 250)
    log, back = through(tmp_path / "log", records, mode, start_unix_ms=1 << 40, ended="battery")
    assert (log.mode, log.duration_s, log.start_unix_ms, log.ended) == (mode, 250, 1 << 40, "battery")
    assert log.missing == log.thinned == [] and not log.damaged
    for kind in events.READING, events.SPLIT, events.BEAT, events.MARK, events.STATUS:
        assert of(back, kind) == of(records, kind)
    assert [(ms, each[::2]) for ms, each in of(back, events.TRACE)] == [
        (ms, each[::2]) for ms, each in of(records, events.TRACE)
    ]


def test_beats_are_r_peaks_while_the_ecg_has_a_rate_and_otherwise_first_sounds(tmp_path):
    records = made_records("adult", 120)
    log, _ = through(tmp_path / "log", records)
    has_ecg = {ms // 1000: bool(fields[5]) for ms, fields in of(records, events.READING)}
    assert log.r_peaks_ms.tolist() == [ms for ms, _ in of(records, events.R_PEAK) if has_ecg.get(ms // 1000)]
    first_sounds = [ms for ms, fields in of(records, events.SOUND) if fields == (events.SOUND_S1,)]
    assert log.s1_ms.tolist() == [ms for ms in first_sounds if not has_ecg.get(ms // 1000)] != []


def test_with_no_room_for_detail_the_readings_and_some_splits_stay(tmp_path):
    records = made_records("adult", 108)
    log, back = through(tmp_path / "log", records, detail="none")
    assert of(back, events.READING) == of(records, events.READING) and log.thinned == [(1, 108)]
    assert (
        len(log.r_peaks_ms) == 0
        and len(log.splits) == 2
        and set(of(back, events.SPLIT)) < set(of(records, events.SPLIT))
    )


def test_a_flag_is_kept_when_it_changes_and_once_in_each_piece(tmp_path):
    records = [wire.make(READING, second) for second in range(1, 101)]
    records += [wire.make(RHYTHM, t + 0.5, state="irregular" if t in (20, 25) else "regular") for t in range(5, 100, 5)]
    assert [record.time_s for record in through(tmp_path / "log", records)[0].records] == [5.5, 20.5, 30.5, 55.5]


def test_a_file_of_format_1_opens():
    """Never make this file again: it stands for those that users have."""
    log = daylog.read(Path(__file__).with_name("format1.pblog"))
    records = made_records("adult", 60)
    assert (log.serial, log.number, log.start_unix_ms, log.ended) == ("0" * 16, 7, 1_773_477_000_000, "stopped")
    for kind in events.READING, events.SPLIT, events.MARK:
        assert of(wire.decode(log.wire()), kind) == of(records, kind)


def test_damage_costs_only_the_piece_that_it_is_in(tmp_path):
    path = tmp_path / "log"
    whole = through(path, made_records("adult", 54 * 4))[0].readings.tolist()
    data, second = path.read_bytes(), files.read(path)[1][1]
    start, chance = data.index(second.data), random.Random(0)
    for place in [0, 1, 2, 13, second.size - 1, *chance.sample(range(second.size), 10)]:
        at = start + place
        path.write_bytes(
            data[:at] + chance.choice([b"", bytes([data[at] ^ 1]), bytes([data[at] ^ 2]) * 3]) + data[at + 1 :]
        )
        log = daylog.read(path)
        assert (log.missing, log.damaged, log.readings.tolist()) == ([(55, 108)], 1, whole[:54] + whole[108:])
    path.write_bytes(data[:-1])
    assert (daylog.read(path).duration_s, daylog.read(path).damaged) == (162, 1)


def resealed(piece):
    return piece[:-4] + struct.pack("<I", zlib.crc32(piece[:-4]))


def test_nonsense_under_a_right_crc_raises_nothing(tmp_path):
    path, chance = tmp_path / "log", random.Random(0)
    daylog.write(path, made_records("fetal", 10), "fetal")
    data, (piece,) = path.read_bytes(), files.read(path)[1]
    for _ in range(40):
        noise = bytes(chance.choice([0, 255, chance.randrange(256), chance.randrange(256)]) for _ in piece.data[22:])
        path.write_bytes(data.replace(piece.data, resealed(piece.data[:22] + noise)))
        list(wire.decode(daylog.read(path).wire()))


@pytest.mark.parametrize(
    ("harm", "words"),
    [
        (lambda data, piece: b"RIFF" + data, "not a log"),
        (lambda data, piece: data[:40], "header is damaged"),
        (lambda data, piece: data.replace(b'"number":1', b'"number":"1"'), "header is damaged"),
        (lambda data, piece: data.replace(b'"format":1', b'"format":2'), "newer phonobeat"),
        (lambda data, piece: data.replace(piece, resealed(b"\xb2" + piece[1:])), "newer firmware"),
        (lambda data, piece: data + resealed(piece[:3] + b"\1\1\1\1" + piece[7:]), "overlap"),
        (lambda data, piece: data[:-1], "no piece"),
    ],
)
def test_what_cannot_be_read_is_refused_in_words(tmp_path, harm, words):
    path = tmp_path / "log"
    daylog.write(path, made_records("adult", 5))
    path.write_bytes(harm(path.read_bytes(), files.read(path)[1][0].data))
    with pytest.raises(PhonobeatError, match=words):
        daylog.read(path)
