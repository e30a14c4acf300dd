"""Time columns as loggers write them. Each must give the true rate, and a gap only where rows were dropped."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from phonobeat import PhonobeatError
from phonobeat.recordings import clock
from support.exports import assert_only_ecg, ecg_mv, read_lines

ROWS = np.arange(5000)
MS = 4.0 * ROWS
NOISE = np.random.default_rng(0).random(len(ROWS))


def changed(times, where, values):
    times = times.copy()
    times[where] = values
    return times


def bursts(size):
    return 4.0 * size * (ROWS // size + 1) + 5 * NOISE[ROWS // size] + 0.02 * (ROWS % size)


UNBROKEN = {
    "whole seconds": (MS + 700) // 1000 * 1000,
    "Windows' ticks": MS // 15.625 * 15.625,
    "one stamp a packet": changed(MS, ROWS % 73 > 0, np.nan),
    "zeros between packets": changed(MS + 9000, ROWS % 73 > 0, 0),
    "a packet's stamp on each row": MS[ROWS // 73 * 73],
    **{f"bursts of {size}": bursts(size) for size in (2, 16, 200)},
    "each packet restamped": MS + 80 * NOISE[ROWS // 73],
    "jitter over a step": MS + 10 * NOISE,
    "a stall, then catching up": changed(MS, slice(2000, 2100), MS[2100] - 1 + ROWS[:100] / 100),
    "a full buffer at the start": changed(MS, slice(300), MS[299] + ROWS[:300] / 1000),
    "a stray first": changed(MS + 51000, 0, 0),
    "a stray last": changed(MS, -1, 2.5e8),
    "strays": changed(MS + 51000, [7, 900, 901, 3000], [0, 4e9, 12, 63050]),
    "a run of low strays": changed(MS + 51000, slice(900, 950), MS[:50]),
    "a run of high strays": changed(MS, slice(900, 950), MS[:50] + 1e9),
    "two rows swapped": changed(MS, [900, 901], MS[[901, 900]]),
    "set back a little": MS - 300 * (ROWS > 2500),
    "16 bits coming round": (MS + 60000) % 65536,
    "the millisecond of each second": MS % 1000,
}


@pytest.mark.parametrize("form", UNBROKEN)
def test_the_rate_is_found_and_no_gap(form):
    fitted = clock.fit([UNBROKEN[form]])
    assert (fitted.step, fitted.missing) == (pytest.approx(4, rel=0.004), {})


@pytest.mark.parametrize("form", ["one stamp a packet", "bursts of 16", "each packet restamped", "jitter over a step"])
def test_a_dropout_shows_through_a_loose_clock(form):
    fitted = clock.fit([np.delete(UNBROKEN[form], slice(2190, 2920))])
    assert fitted.step == pytest.approx(4, rel=0.004)
    ((row, count),) = fitted.missing.items()
    assert (row, count) == (pytest.approx(2190, abs=3), pytest.approx(730, abs=20))


def test_a_loop_a_little_slower_than_its_clocks_tick_has_no_gaps():
    fitted = clock.fit([np.floor(1.06 * ROWS)])
    assert (fitted.step, fitted.missing) == (pytest.approx(1.06, rel=1e-3), {})


@settings(max_examples=30)
@given(st.dictionaries(st.integers(1, 49).map(lambda n: 100 * n), st.integers(1, 400), max_size=6))
def test_every_dropped_row_of_an_exact_clock_is_counted(missing):
    lost = np.zeros(len(ROWS))
    lost[list(missing)] = list(missing.values())
    fitted = clock.fit([1.7e9 + (ROWS + lost.cumsum()) / 130])
    assert (fitted.step, fitted.missing) == (pytest.approx(1 / 130), missing)


def test_a_long_column_is_fitted_in_runs(monkeypatch):
    monkeypatch.setattr(clock, "_RUN_ROWS", 2000)
    assert clock.fit(np.array_split(np.delete(MS, slice(3000, 3010)), 7)).missing == {3000: 10}


def time_of_day(s, start_s=32400, mark="."):
    minutes, seconds = divmod((start_s + s) % 86400, 60)
    return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}".replace(".", mark)


STAMPS = {
    "seconds": ("time", lambda s: f"{s:.4f}"),
    "milliseconds": ("time", lambda s: round(1200 + 1000 * s)),
    "microseconds": ("micros", lambda s: round(2**32 - 5e6 + 1e6 * s) % 2**32),
    "nanoseconds since 1970": ("timestamp", lambda s: 1709283600 * 10**9 + round(1e9 * s)),
    "a spreadsheet's days": ("Zeit", lambda s: f"{45352.375 + s / 86400:.10f}"),
    "no name": ("", lambda s: round(1000 * s)),
    "day first": ("Time", lambda s: f"01/03/2024 {time_of_day(s)}"),
    "dots and a comma": ("Uhrzeit", lambda s: f"01.03.2024 {time_of_day(s, mark=',')}"),
    "a month's name": ("DateTime", lambda s: f"01-Mar-2024 {time_of_day(s)}"),
    "year first": ("时间", lambda s: f"2024/3/1 {time_of_day(s, mark=':')}"),
    "past noon": ("Time", lambda s: f"3/1/2024 {time_of_day(s, 43195)} {'AM' if s < 5 else 'PM'}"),
    "past midnight": ("Time", lambda s: f"31/12/2024 {time_of_day(s, 86395)}"),
    "minutes past the hour": ("Time", lambda s: time_of_day(s, 3595)[3:]),
    "whole seconds": ("Time", lambda s: time_of_day(s)[:8]),
    "a time zone": ("Time", lambda s: f"2024-03-01 {time_of_day(s)} +0100"),
}


def stamped(name, stamp):
    return [f"{name};ecg", *(f"{stamp(row / 130)};{mv}" for row, mv in enumerate(ecg_mv(130)))]


@pytest.mark.parametrize("form", STAMPS)
def test_each_way_of_writing_time_gives_130_hz(form, tmp_path):
    assert_only_ecg(read_lines(tmp_path, stamped(*STAMPS[form])), 130)


@pytest.mark.parametrize("name", ["Sample Count", "time (samples)"])
def test_a_count_of_rows_is_not_milliseconds(name, tmp_path):
    with pytest.raises(PhonobeatError, match="--rate"):
        read_lines(tmp_path, stamped(name, lambda s: round(130 * s)))


def test_a_date_with_no_seconds_counts_minutes(tmp_path):
    rows = (f"01/03/2024 9:{row // 6000:02},{row % 7}" for row in range(3000, 21000))
    assert read_lines(tmp_path, ["time,ecg", *rows]).ecg_rate_hz == 100


@pytest.mark.parametrize(
    ("stamp", "cause"),
    [
        (lambda s: s + 250000 * (s > 5), "jumps by 69.4 hours at data row 652"),
        (lambda s: "1.70928E+12", "too coarse"),
        (lambda s: min(s, 2.5 + s / 2), "one sampling rate"),
        (lambda s: round(2600 * s), "50 Hz, is outside"),
    ],
)
def test_a_hopeless_clock_is_named_and_the_rate_option_wins(stamp, cause, tmp_path):
    with pytest.raises(PhonobeatError, match=f"{cause}.*--rate"):
        read_lines(tmp_path, stamped("time", stamp))
    assert_only_ecg(read_lines(tmp_path, stamped("time", stamp), rate_hz=130), 130)
