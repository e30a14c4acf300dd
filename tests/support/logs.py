"""Made-up events and logs."""

import random
import struct
import zlib

from phonobeat import daylog, wire
from phonobeat.daylog import files
from phonobeat.wire import description as kinds

REASONS = ("starting", "noise", "gap", "maternal")


def made_records(mode, duration_s, seed=0):
    """Every kind of event, with values that now and then jump to the ends of their range."""
    chance, records = random.Random(seed), []

    def near(value, spread, most):
        return chance.choice([0, most]) if chance.random() < 0.05 else value + chance.randint(-spread, spread)

    for second in range(1, duration_s + 1):
        bpm, flags = near(900, 30, 65535) / 10, ["gap", "maternal_suspect"] * (second % 11 == 0)
        shown = {"bpm": bpm, "source": "pcg"} if bpm else {"reason": chance.choice(REASONS)}
        ecg_bpm = near(700, 9, 65535) / 10 * (second % 40 < 30)
        beat_s = second - chance.uniform(0.5, 0.9)
        records.append(wire.make(kinds.SOUND, beat_s + 0.05, kind="S1"))
        records.append(wire.make(kinds.SOUND, beat_s + 0.35, kind="S2"))
        records.append(wire.make(kinds.R_PEAK, beat_s))
        if mode == "fetal":
            records.append(wire.make(kinds.BEAT, beat_s, interval_ms=near(430, 20, 65535)))
            for quarter in range(4):
                trace = {"bpm": near(1400, 30, 65535) / 10, "quality": 0.9, "flags": flags}
                records.append(wire.make(kinds.TRACE, second - quarter / 4, **trace))
        else:
            split = {"state": "split", "ms": near(400, 50, 65535) / 10, "cycle_ms": 800, "window": "ecg"}
            records.append(wire.make(kinds.SPLIT, beat_s + 0.3, **split))
        records.append(
            wire.make(kinds.READING, second, **shown, quality=near(90, 9, 100) / 100, flags=flags, ecg_bpm=ecg_bpm)
        )
        if second % 37 == 0:
            records.append(wire.make(kinds.MARK, second - 0.2, source="button", label="kick"))
            records.append(wire.make(kinds.STATUS, second - 0.1, missing=["sound"] * (second % 2)))
    return sorted(records, key=lambda record: record.time_ms)


def made_stream(folder, durations_s, start_unix_ms=1_773_477_000_000):
    """A board's whole log, with a switching-on of each length. Only the first was told the time."""

    stream = b""
    for number, duration_s in enumerate(durations_s, 1):
        clock = start_unix_ms if number == 1 else None
        daylog.write(folder / "made", made_records("adult", duration_s, number), start_unix_ms=clock, number=number)
        for piece in files.read(folder / "made")[1]:
            moved = piece.data[:3] + struct.pack("<I", len(stream)) + piece.data[7:-4]
            stream += moved + struct.pack("<I", zlib.crc32(moved))
    (folder / "made").unlink()
    return stream
