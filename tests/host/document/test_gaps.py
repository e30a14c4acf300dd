from phonobeat import wire
from phonobeat.document import gaps, results
from phonobeat.wire.description import STATUS


def found(*changes, duration_s=9.87654):
    collected = results.Results()
    collected.extend(wire.make(STATUS, time_s, missing=missing.split()) for time_s, missing in changes)
    return [(gap["kind"], gap["t"], gap["end"]) for gap in collected.document("", "adult", duration_s)["gaps"]]


def test_gaps_overlap_and_each_runs_from_its_first_record_to_the_first_without_it():
    changes = (1, "ecg"), (2, "sound ecg"), (3, "sound"), (3.5, "sound lead_off"), (4, ""), (5, ""), (6, "ecg"), (7, "")
    assert found(*changes) == [("ecg", 1, 3), ("sound", 2, 4), ("lead_off", 3.5, 4), ("ecg", 6, 7)]


def test_a_gap_that_never_closes_ends_with_the_recording_and_an_ecg_held_off_is_none():
    assert found((0, "ecg_off"), (8, "ecg_off sound")) == [("sound", 8, 9.877)]


def test_gaps_come_back_from_their_records():
    changes = gaps.to_records({"sound": [2, 4, 5, 6], "ecg": [3, 4]})
    assert [tuple(gap.values()) for gap in gaps.from_records(changes, 6)] == [
        (2, 4, "sound"),
        (3, 4, "ecg"),
        (5, 6, "sound"),
    ]
