"""The capture drivers alone, hearing signals that count time. Each block must be exactly right, or marked as lost."""

import re

import pytest

from support.fakes import on_fakes

# `run` gives a letter for each block of sound and of ECG: "." right, "L" marked as lost, "X" wrong but passed as good.
RIG = """
from array import array
from time import sleep_ms, ticks_diff, ticks_ms
import micropython
from fakes.body import body
from phonobeat_device import boards, events
from phonobeat_device.boards.sensors import Sensors

class Frames:
    def seek(self, offset):
        self.frame = offset // 4 % 500_000
    def readinto(self, words):
        number(words, len(words), self.frame)
        return 4 * len(words)

@micropython.viper
def number(words: ptr32, count: int, frame: int):
    for index in range(count):
        words[index] = (frame + index) % 500_000 << 12

class Triangle:
    def seek(self, offset):
        self.ms = offset // 2
    def readinto(self, samples):
        for index in range(len(samples)):
            samples[index] = microvolts(self.ms + index)
        return 2 * len(samples)

def microvolts(time_ms):
    return 5 * abs(time_ms % 426 - 213) - 530

body.play(Frames(), Triangle(), 1 << 40, False, 0)
board, port = boards.this_board()
values = settings.validate({"bench": True}, board)
words, ecg = array("i", bytes(1280)), array("h", bytes(20))
sounds = ecgs = ""

def start():
    global microphone, sensors
    microphone = boards.load("microphone_" + board.PORT).Microphone(values)
    sensors = Sensors(board, port, values)
    microphone.start(words)
    run(30)

def run(blocks):
    global sounds, ecgs
    for _ in range(blocks):
        while (lost := microphone.read()) < 0:
            sleep_ms(microphone.wait_ms())
        status = sensors.read_ecg(ecg, microphone.last_end_ms)
        start_ms = world.now_ms - microphone.backlog_ms() - 20
        first = words[0] >> 12
        late_frames = (first - 16 * start_ms + 250_000) % 500_000 - 250_000
        # A stream that drifts, or has stopped and been found again, is placed only to a millisecond or two.
        slack = 40 if world.drift_ppm else 16 if world.end_ms("stopped_microphone") else 0
        right = abs(late_frames) <= slack and (world.drift_ppm or all(
            words[index] == (first + index) % 500_000 << 12 for index in range(15, 320, 16)
        ))
        sounds += "L" if lost else "." if right else "X"
        error = max(abs(ecg[index] - microvolts(start_ms + 2 * index - 1)) for index in range(10))
        right = error < (6 if board.PORT == "rp2" else 60)
        ecgs += "L" if status == events.STATUS_ECG_GAP else "." if right and not status else "X"
        world.busy_ms(2)
"""
RP2 = ["pico_w", "pico2_w"]
# A plain ESP32's heap, at which its driver takes the fewest buffers.
TIGHT = "world.unloaded_bytes = 110_000"


def capture(board, source, before=""):
    """The letters of the sound and of the ECG, after the microphone has settled."""
    sounds, ecgs = on_fakes(board, f"{RIG}\n{before}\nstart()\n{source}\nprint(sounds, ecgs)").split()
    assert sounds[:30] == "L" * 25 + "." * 5 and ecgs[2:30] == "." * 28
    return sounds[30:], ecgs[30:]


def gaps(letters):
    """The length of each, in blocks. No block may be wrong, and capture must have recovered."""
    assert "X" not in letters and letters.endswith("...")
    return [len(run) for run in re.findall("L+", letters)]


@pytest.mark.parametrize("board", RP2)
def test_rp2_rides_through_the_slowest_erase_and_a_collection(board):
    source = """
import gc
world.inject("slow_flash", 9000)
for _ in range(3):
    gc.collect()
    world.flash_erase()
    microphone.after_flash_write()
    run(33)
assert world.flash_writes == 3 and microphone.backlog_ms() < 4
"""
    assert capture(board, source) == ("." * 99, "." * 99)


def test_rp2_loses_only_what_its_rings_cannot_hold():
    """The next block is 3 ms old when a stall begins, and each takes 2 ms. An overrun gives up 40 ms more."""
    stalls_ms = [474, 475, 488, 489, 505, 506, 960, 1024, 2345]
    sounds, ecgs = capture("pico_w", f"for ms in {stalls_ms}:\n world.busy_ms(ms)\n run(ms // 18 + 5)")
    assert gaps(sounds) == [3, 3, 4, 4, 4, 30, 33, 107]
    assert gaps(ecgs) == [3, 28, 32, 105]


def test_a_block_overwritten_while_it_is_being_copied_is_lost():
    source = """
ring = microphone._ring
def held_up(*arguments):
    ring._take = take
    world.busy_ms(90)
    ring._mover.count
    take(*arguments)
take, ring._take = ring._take, held_up
world.busy_ms(400)
run(40)
"""
    assert gaps(capture("pico_w", source)[0]) == [4]


@pytest.mark.parametrize(
    ("board", "stopped_ms"), [("pico_w", 2), ("pico_w", 100), ("pico_w", 480), ("pico_w", 500), ("esp32", 100)]
)
def test_a_stopped_stream_is_a_gap_and_never_old_sound(board, stopped_ms):
    source = f"world.inject('stopped_microphone', {stopped_ms})\nsleep_ms(1)\nrun(40)"
    [blocks] = gaps(capture(board, source)[0])
    assert stopped_ms // 20 <= blocks <= stopped_ms // 20 + 3


def test_lost_ecg_is_marked_even_while_a_lead_is_in_doubt():
    source = "world.inject('lead_off', 1)\nsensors.watch_leads()\nrun(2)\nworld.busy_ms(520)\nrun(35)"
    assert gaps(capture("pico_w", source)[1]) == [4]


def test_a_stream_that_stopped_during_a_stall_is_not_made_up_from_old_sound():
    source = "world.inject('stopped_microphone', 205)\nworld.busy_ms(200)\nrun(30)"
    assert gaps(capture("pico_w", source)[0]) == [13]


def test_the_rings_run_for_a_fortnight_and_through_the_clocks_wrap():
    source = """
for leap in range(160):
    world.now_ms += 7_200_000 + 140 * leap
    microphone.last_end_ms = (microphone.last_end_ms + 7_200_000 + 140 * leap) % (1 << 30)
    run(1)
assert 3930 < 2 * sensors._analog.battery_mv() < 3940
"""
    assert capture("pico2_w", source) == ("." * 160, "." * 160)


@pytest.mark.parametrize("board", RP2)
def test_closing_stops_the_dma_so_that_a_soft_reset_and_a_new_start_are_safe(board):
    source = "microphone.close()\nsensors.close()\nworld.soft_reset()\nsounds = ecgs = ''\nstart()\nrun(30)"
    assert capture(board, source) == ("." * 30, "." * 30)


@pytest.mark.parametrize(("memory", "harmless_ms", "too_long_ms"), [(TIGHT, 35, 70), ("", 450, 490)])
def test_an_esp32_stall_is_harmless_or_marked(memory, harmless_ms, too_long_ms):
    def lost(stalls_ms):
        source = f"for ms in {stalls_ms}:\n world.busy_ms(ms)\n run(ms // 18 + 9)"
        sounds, ecgs = capture("esp32", source, memory)
        assert len(gaps(ecgs)) >= len(stalls_ms)  # its timer stalls too
        return gaps(sounds)

    assert lost([harmless_ms] * 4) == []
    assert lost([*range(harmless_ms, too_long_ms, 3)])
    assert all(0 <= blocks - too_long_ms // 18 <= 3 for blocks in lost([too_long_ms] * 4))


def test_an_esp32_marks_what_a_flash_write_cost_it_whatever_its_buffers():
    writes = "for ms in (1, 10, 14, 20, 30, 45, 45, 45):\n world.flash_write(ms)\n {}\n run(11)"
    assert 5 <= len(gaps(capture("esp32", writes.format("microphone.after_flash_write()"))[0])) <= 6
    assert "X" in capture("esp32", writes.format("pass"))[0]


@pytest.mark.parametrize("drift_ppm", [-4000, 4000])
def test_an_esp32_follows_its_microphones_clock(drift_ppm):
    """In 20 s the two clocks part by more than the buffers hold."""
    sounds, _ = capture("esp32", "run(1000)", f"{TIGHT}\nworld.drift_ppm = {drift_ppm}")
    assert gaps(sounds) == []
