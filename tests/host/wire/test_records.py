"""The description, and that old and new records can be read by new and old programs."""

import asyncio
import struct
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from phonobeat import live, wire, wording
from phonobeat.client.decoding import StreamDecoder
from phonobeat.document import results
from phonobeat.errors import PhonobeatError
from phonobeat.reports import summary_text, tables
from phonobeat.tables import record_layouts
from phonobeat.wire import description
from phonobeat.wire.description import COMMANDS, EVENTS, KINDS, READING, SPLIT, STATE
from phonobeat.wire.fields import Field
from phonobeat_device import clock, events
from phonobeat_device.link import history, protocol, records
from support.scripted_device import FETAL, INFO, ScriptedDevice, arguments

# What release 1 sends, and its host insists on: number, then each field's key and bytes. Never edit these.
RELEASED = {
    1: "bpm 2, source 1, quality 1, reason 1, flags 1, ecg_bpm 2, strength 1",
    2: "kind 1",
    3: "",
    4: "bpm 2, quality 1, flags 1, strength 1",
    5: "interval_ms 2",
    6: "state 1, ms 2, cycle_ms 2, p2_pitch_hz 2, p2_strength 1, window 1, reason 0",
    8: "held_s 1, beats 1, single_beats 1, split_beats 1, split_ms 2, spread_ms 1, cycle_ms 2",
    9: "missing 1",
    128: "version 1, session 4, mode 1, ecg 1",
    130: "battery_percent 1, usb_power 1, ecg_blocked 0, bench 0, lead_off 0, lost_ms 4, dropped_records 4, "
    "free_heap_bytes 4, start_unix_ms 8",
    134: "command 1, result 1",
}


def raw(kind, time_ms, body=b""):
    return struct.pack("<BIH", kind, time_ms // 1000, time_ms % 1000 | (7 + len(body)) << 10) + body


def encoded(kind, time_ms, *counts):
    sent = bytearray()
    records.Encoder(lambda buffer, size: sent.extend(buffer[:size])).emit(
        kind, clock.add_ms(clock.START_MS, time_ms), *counts
    )
    return bytes(sent)


def test_what_was_released_has_only_been_added_to():
    for number, layout in RELEASED.items():
        assert ", ".join(f"{field.key} {field.size}" for field in KINDS[number].fields).startswith(layout)
    # Release 1 finds the rest of these at a fixed place, and a board refuses a command that is too short.
    assert [KINDS[number].widths for number in (129, 131, 132, 133)] == [b"", b"\1", b"", b""]
    assert protocol.COMMAND_FORMATS[:9] == ("", "<B16s", "<BBBIIB", "<BBB", "<BB", "<BB", "<B", "<BQ", "<BI")
    assert protocol.VERSION == 1


def test_no_number_or_key_is_used_twice_and_every_record_fits_its_header():
    assert len(KINDS) == len(EVENTS) + len(description.LINK)
    assert max(kind.number for kind in EVENTS) < protocol.HELLO
    for kind in *KINDS.values(), *COMMANDS:
        keys = ["t", "type", "format", "record", *(field.key for field in kind.fields)]
        assert len(keys) == len(set(keys)) and records.HEADER_BYTES + sum(kind.widths) < 64


def test_every_reason_fits_the_history_and_has_words_and_advice():
    reasons = READING.fields[3].codes
    advice = (Path(__file__).parents[3] / "docs" / "using.md").read_text("utf-8")
    assert max(reasons) < history.REASONS
    assert set(reasons.values()) - {"none"} == set(wording.REASONS)
    assert [reason for reason in wording.REASONS if f"| `{reason}` |" not in advice] == []


def test_a_field_that_the_encoder_cannot_send_is_refused(monkeypatch):
    monkeypatch.setattr(record_layouts, "EVENTS", [replace(READING, fields=(Field("steps", 4, ""),))])
    with pytest.raises(PhonobeatError, match=r"READING: .* 1 or 2 bytes"):
        record_layouts.render()


@given(st.sampled_from(EVENTS), st.integers(0, 10**6), st.lists(st.integers(-9, 70_000), min_size=10, max_size=10))
def test_the_boards_encoder_saturates_and_the_host_reads_it_back(kind, time_ms, counts):
    data = encoded(kind.number, time_ms, *counts)
    fitted = tuple(max(0, min(count, 256**width - 1)) for count, width in zip(counts, kind.widths, strict=False))
    assert list(wire.decode(data)) == [wire.Record(kind.number, time_ms, fitted, data)]
    assert records.decode(data) == (kind.number, time_ms, fitted)


def test_values_become_the_bytes_that_a_board_would_send():
    values = {"bpm": 72.4, "source": "ecg", "quality": 0.93, "reason": None, "flags": ["lead_off", "gap"]}
    made = wire.make(READING, 6, **values, ecg_bpm=None, strength=9)
    assert made.data[7:].hex(" ") == "d4 02 03 5d 00 14 00 00 ff"
    assert made.entry().items() >= (values | {"t": 6, "ecg_bpm": None, "strength": 2.55}).items()
    unclear = wire.make(SPLIT, 0.7354, state="unmeasured", window="ecg", reason="unclear")
    assert unclear.data == raw(events.SPLIT, 735, bytes(8) + b"\x82")
    for wrong in {"source": "guess"}, {"pulse": 1}:
        with pytest.raises(ValueError, match=r"guess|pulse"):
            wire.make(READING, 1, **wrong)


def test_missing_fields_are_absent_and_newer_fields_codes_and_kinds_are_skipped():
    whole = encoded(events.READING, 5000, 0, 99, 40, 15, 0x84, 780, 70)[7:]
    short, longer, unknown = wire.decode(raw(1, 5000, whole[:7]) + raw(1, 5000, whole + b"new") + raw(99, 250, b"?"))
    entry = {"t": 5, "bpm": None, "source": None, "quality": 0.4, "reason": "unknown", "flags": ["lead_off"]}
    assert short.fields == (0, 99, 40, 15, 0x84)
    assert short.entry().items() >= (entry | {"ecg_bpm": None, "strength": None}).items()
    assert longer.entry().items() >= (entry | {"ecg_bpm": 78, "strength": 0.7}).items() and longer.rest == b"new"
    assert (unknown.fields, unknown.entry()) == ((), {"t": 0.25})
    (status,) = StreamDecoder().feed(raw(STATE.number, 0, b"\x45\x09"))
    assert (status.battery_percent, status.lead_off, status.lost_ms, status.unix_ms) == (69, True, None, None)


@pytest.mark.parametrize("info", [INFO, FETAL])
def test_a_record_of_any_length_goes_through_the_document_and_the_views(info, tmp_path, capsys):
    counts = {events.SPLIT: (2, 400, 800, 90, 50, 0), events.BREATH_HOLD: (150, 16, 0, 15, 400, 10, 900)}
    data = b"".join(
        raw(kind.number, 1000 * (size + 1), encoded(kind.number, 0, *counts.get(kind.number, (700, 1, 90)))[7:][:size])
        for size in range(10)
        for kind in EVENTS
    )
    document = results.Results(data).document("", info.mode, 10, pressure=True)
    assert [entry["bpm"] for entry in document["rate"]] == [None] * 2 + [70] * 8
    assert [entry["state"] for entry in document["splits"]] == ["unmeasured"] * 3 + ["split"] * 7
    assert "70.0 bpm" in summary_text.lines(document)[1]
    tables.write_annotations(tmp_path / "a.pcg", document)
    device = ScriptedDevice(wire.decode(data), info)
    assert asyncio.run(live.watch(device, arguments("--record", tmp_path / "a"))) == 0
    assert capsys.readouterr().out.count("70.0 bpm") == 8


def test_a_stored_stream_gives_the_document_that_its_live_records_do():
    stream = b"".join(
        [
            raw(protocol.HELLO, 0, b"\1\7\0\0\0\0\1"),
            raw(protocol.NAMES, 0, b"a b c d"),
            raw(protocol.HISTORY, 1000, b"\2" + struct.pack("<3H", events.REASON_STARTING, 700 | 7 << 12, 710)),
            raw(protocol.ECG_SAMPLES, 3000, bytes(20)),
            encoded(events.R_PEAK, 3500),
            encoded(events.READING, 4000, 720, 1, 90),
        ]
    )
    heard = results.Results()
    heard.extend(item for item in StreamDecoder().feed(stream) if isinstance(item, wire.Record))
    stored = results.plain(results.Results(stream).document("", "adult", 4))
    assert stored == results.plain(heard.document("", "adult", 4))
    assert [(entry["t"], entry["bpm"]) for entry in stored["rate"]] == [(1, None), (2, 70), (3, 71), (4, 72)]
    assert stored["r_peaks"] == [3.5]
