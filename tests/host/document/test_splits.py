import pytest

from phonobeat.document import pressure, splits
from phonobeat.wire import Record
from phonobeat_device import events


def beats(*splits_ms):
    """Entries from a split in ms, 0 for a single S2 and None for a beat that was not measured."""
    states = {None: "unmeasured", 0: "single"}
    return [{"state": states.get(ms, "split"), "ms": ms or None} for ms in splits_ms]


def hold(split_ms=40, spread_ms=1, held_s=15, beats=16, singles=0, split_beats=15):
    return held_s * 10, beats, singles, split_beats, round(split_ms * 10), round(spread_ms * 10), 900


@pytest.mark.parametrize(
    ("splits_ms", "state", "split_ms", "steady"),
    [
        ((), "unmeasured", None, None),
        ((40, 41), "unmeasured", None, None),
        ((0, 0, None), "unmeasured", None, None),
        ((40, 41, 42, *[None] * 12), "unmeasured", None, None),
        ((0, 0, 0, 0, 12, 35, 58, 80), "unmeasured", None, None),
        ((0, 0, 0, 0, 0, 25, None), "single", None, None),
        ((40, 41, 39, 40, 78, 40, None), "split", 40, True),
        ((30, 40, 50, 60, 50, 40), "split", 45, False),
        ((0, 0, 0, 50, 50, 50), "split", 50, False),
    ],
)
def test_summary(splits_ms, state, split_ms, steady):
    summary = splits.summarise(beats(*splits_ms))
    assert (summary["split_state"], summary["split_ms"], summary["split_steady"]) == (state, split_ms, steady)
    assert summary["split_beats"] + summary["single_beats"] + summary["unmeasured_beats"] == len(splits_ms)


def test_records_become_entries_a_summary_and_lines():
    records = [Record(events.SPLIT, 1000 * ms, (events.SPLIT_SPLIT, 10 * ms, 800, 95, 48, 0x80)) for ms in (38, 40, 42)]
    records += [Record(events.SPLIT, 50_000, (events.SPLIT_UNMEASURED, 0, 800, 0, 0, 4))] * 9
    entries = [splits.entry(record) for record in records]
    assert (entries[1]["normalised"], entries[1]["window"], entries[-1]["reason"]) == (0.05, "ecg", "skipped")
    assert splits.lines({"splits": entries, "summary": splits.summarise(entries)}) == [
        "S2 split    40.0 ms ± 2.0, steady (beats: 3 split)",
        "            5.0% of the cycle; P2 at 95 Hz, 0.48 times as strong as A2",
    ]


@pytest.mark.parametrize(("split_ms", "mmhg"), [(17.1, 40), (36.0, 50), (45.9, 60), (50.2, 70)])
def test_the_curve_is_the_papers(split_ms, mmhg):
    assert pressure.pressure_mmhg(split_ms) == pytest.approx(mmhg, abs=0.2)


@pytest.mark.parametrize(
    ("fields", "low", "high"), [(hold(36), 47, 53), (hold(44, 4), 53, 64), (hold(10), 36, 39), (hold(52), 65, None)]
)
def test_the_range_is_the_split_plus_or_minus_its_spread_and_at_least_3_ms(fields, low, high):
    answer = pressure.estimate(fields)
    assert (answer["low_mmhg"], answer["high_mmhg"], answer["reason"]) == (low, high, None)
    text = " ".join(pressure.sentences(answer))
    for words in f"{low}", "15 split", "curve's own error", "research estimate", "46 patients", "healthy breathing":
        assert words in text


@pytest.mark.parametrize(
    ("fields", "mode", "reason"),
    [
        (hold(), "fetal", "fetal_mode"),
        (None, "adult", "not_measured"),
        (hold(held_s=11), "adult", "too_short"),
        (hold(0, 0, singles=15, split_beats=0), "adult", "single"),
        (hold(0, 0, beats=0, split_beats=0), "adult", "too_few_beats"),
        (hold(split_beats=7), "adult", "too_few_beats"),
        (hold(spread_ms=4.1), "adult", "unsteady"),
        (hold(singles=5, split_beats=11), "adult", "unsteady"),
        (hold(9.9), "adult", "too_narrow"),
        (hold(55.1), "adult", "too_wide"),
    ],
)
def test_outside_the_limits_it_says_why_not(fields, mode, reason):
    answer = pressure.estimate(fields, mode)
    assert (answer["low_mmhg"], answer["high_mmhg"], answer["reason"]) == (None, None, reason)
    assert pressure.sentences(answer)[0].startswith("No estimate: ")
