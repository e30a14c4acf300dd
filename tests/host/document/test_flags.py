import pytest

from phonobeat.document import flags

STATES = {"-": "unmeasured", "r": "regular", "i": "irregular"}


def rhythm(letters, start_s=0):
    """A record every 5 s, from a device whose first beat came at `start_s`."""
    return [
        {"t": start_s + 5 * count, "state": STATES[letter], "span_s": min(5 * count, 30), "source": "ecg"}
        for count, letter in enumerate(letters, 1)
    ]


@pytest.mark.parametrize(
    ("letters", "summary"),
    [
        ("", "unmeasured"),
        ("---", "unmeasured"),
        # While the window fills, the last verdict has all the beats.
        ("-iiiir", "regular"),
        ("-rrrri", "irregular"),
        ("-rrrrr" + "i" * 5, "regular"),
        ("-rrrrr" + "i" * 6 + "-" * 50, "irregular"),
        ("r" * 100 + "i" * 11 + "r" * 100, "regular"),
        ("r" * 100 + "i" * 12 + "r" * 100, "irregular"),
    ],
)
def test_the_summary(letters, summary):
    assert flags.summarise({"rhythm": rhythm(letters)}) == {
        "rhythm": summary,
        "murmur": "unmeasured",
        "murmur_timing": None,
    }


def test_episodes_end_where_records_are_missing_and_seconds_add_up():
    rows = rhythm("-iiiiiiirri") + rhythm("-ii", start_s=100)
    assert [(each["t"], each["duration_s"]) for each in flags.episodes(iter(rows))] == [(0, 40), (50, 5), (100, 15)]
    assert flags.seconds(iter(rows)) == {"irregular": 60, "regular": 10}


def test_a_murmur_has_the_timing_that_lasted_longest_and_comes_with_its_note():
    timings = [None, "systolic", "systolic", "both"]
    rows = [{"t": 5 * count, "state": "present", "timing": timing} for count, timing in enumerate(timings, 1)]
    document = {"murmur": rows, "summary": flags.summarise({"murmur": rows})}
    said, note = flags.lines(document)
    assert said == "Murmur      murmur-like sound heard between S1 and S2 (systolic)"
    assert "no diagnosis" in note
