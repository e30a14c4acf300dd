"""The log on real littlefs with no analysis and no link, so that days pass in seconds."""

import json
from itertools import groupby
from pathlib import Path

from phonobeat.daylog import entries, pieces
from phonobeat_device.link import protocol
from phonobeat_device.log.piece import BATTERY_FLAT, BEATS
from support.fakes import on_fakes

# A board's keeper among stand-ins. Each of its steps notes the erases that it made.
RIG = f"""
sys.path.append({str(Path(__file__).parents[2] / "support" / "scripted")!r})
import json, os, pipeline
from phonobeat_device import clock
from phonobeat_device.log import start, store
erases, steps = [0], []
def count(address, data):
    erases[0] += len(data) == 4096
chip.before_change = count

class Monitor:
    fetal, has_ecg, usb_power, battery_mv, epoch_ms = False, True, False, 3900, 0
    def __init__(self):
        self.parts, self.server, self.sensors, self.microphone = [], self, self, self
        self.heart = pipeline.Analyzer(self)
        start.attach(self, {{"log": True, "pin_button": None}})
        erases[0] = 0
    def emit(self, kind, time_ms, *fields):
        self.log.add(kind, time_ms, fields + (0,) * 9)
    def backlog_ms(self):
        return 0
    def after_flash_write(self):
        steps.append(erases[0])
    def live(self, seconds):
        for _ in range(seconds):
            self.heart.now_ms = clock.add_ms(self.heart.now_ms, 1000)
            self.heart.report()
            while self.log._due:
                self.log.step()

def most_erases():
    return max(b - a for a, b in zip([0] + steps, steps))

def held():
    names = sorted(name for name in os.listdir("/log") if len(name) == 8)
    return b"".join(open("/log/" + name, "rb").read() for name in names).hex()

def take_room(blocks):
    with open("/log/taken", "wb") as file:
        for _ in range(blocks):
            file.write(bytes(4088))
"""


def outcome(source, board="pico_w"):
    *said, last = on_fakes(board, RIG + source).splitlines()
    return said, json.loads(last)


def seconds_in(found):
    return entries.unpack(found).readings["t_s"].tolist()


def test_a_full_log_drops_its_oldest_with_one_erase_to_a_step():
    """The flash is blank, and the log leaves room for two slots. Here it has one block for each file."""
    source = """
take_room(108)
monitor = Monitor()
monitor.live(4 * 3600)
print(json.dumps([held(), most_erases(), erases[0], monitor.log.flags(), os.statvfs("/log")[3], monitor.log._room]))
"""
    said, (held, most_erases, erases, flags, free_blocks, room) = outcome(source)
    found, damaged = pieces.find(bytes.fromhex(held))
    seconds = seconds_in(found)
    assert seconds == list(range(seconds[0], seconds[-1] + 1)) and seconds[0] > 1 and len(held) // 2 >= room
    assert not said and not damaged and flags == protocol.STATE_LOGGING | protocol.STATE_LOG_OVERWRITTEN
    assert most_erases == 1 and erases < 4 * 80 and free_blocks >= 2 * 35 + 20


def test_detail_gives_way_so_that_a_day_would_fit():
    """A fast heart, on a log whose credit has gone on what is still to be downloaded."""
    source = """
pipeline.HOURLY_BPM = (130,)
Monitor().log.close()
with open("/log/00000000", "ab") as file:
    file.write(bytes(40_000))
monitor = Monitor()
monitor.live(2 * 3600)
print(json.dumps([held()[80_000:], monitor.log._room, most_erases()]))
"""
    held, room, most_erases = outcome(source)[1]
    assert most_erases == 1  # though some of these pieces ran from one block into the next
    found, _ = pieces.find(bytes.fromhex(held))
    assert seconds_in(found) == list(range(1, 2 * 3600 // 54 * 54 + 1))
    assert 0.7 * room < 12 * len(held) // 2 < room
    runs = [len(list(run)) for _, run in groupby(piece.flags & BEATS for piece in found)]
    assert len(runs) > 3 and min(runs[1:-1]) > 10


def test_a_cut_at_every_change_of_the_flash_leaves_all_that_was_safe():
    """The changes are those of dropping the oldest file, beginning another and adding to it, and of an erasure."""
    source = """
opened = []
store.open = lambda *arguments: opened.append(open(*arguments)) or opened[-1]
full, cut = bytearray(848 * 1024), bytearray(848 * 1024)
def flash(copy):
    chip.readblocks(0, copy)
    return copy
def power_on(contents):
    world.reset("power")
    chip.changes_left = None
    while opened:  # or the collector would close them, on a later flash
        try:
            opened.pop().close()
        except OSError:
            pass
    chip.store(0, contents)
    vfs.umount("/log")
    vfs.mount(flash_chip.littlefs(chip, world), "/log")
take_room(108)
monitor = Monitor()
files = monitor.log._store
while len(files.starts) < store.FILES or files.end - files.starts[-1] < files.file_bytes - 300:
    monitor.live(54)
flash(full)
for changes in range(1000):
    power_on(full)
    chip.changes_left, files = changes, None
    try:
        monitor = Monitor()
        files = monitor.log._store
        monitor.live(5 * 54)
        while not files.erase():
            pass
        break
    except fakes.Reset:
        safe = [files and files.starts[0], files and files.end]
    power_on(flash(cut))
    Monitor().live(54)
    print(json.dumps(safe + [held()]))
print("null")
"""
    results = [json.loads(line) for line in outcome(source)[0]]
    assert len(results) > 20
    for first, end, held in results:
        found, damaged = pieces.find(bytes.fromhex(held))
        assert not damaged and found[-1].first_s == 0
        assert [piece.position + piece.size for piece in found[:-1]] == [piece.position for piece in found[1:]]
        # The oldest file may have been on its way out, and the next start drops one more if it has to.
        assert first is None or (found[0].position <= first + 2 * 4096 and found[-1].position >= end)
    assert len({end for _, end, _ in results}) > 3


def test_when_other_files_take_its_room_it_says_so_and_gives_up_its_oldest():
    source = """
take_room(108)
monitor = Monitor()
monitor.live(3600)
os.rename("/log/taken", "/log/other")
take_room(os.statvfs("/log")[3])
monitor.live(300)
print(json.dumps(held()))
"""
    said, held = outcome(source)
    found, damaged = pieces.find(bytes.fromhex(held))
    assert "cannot write the log" in said[0] and not damaged and seconds_in(found)[-1] > 3900 - 54


def test_a_flat_battery_closes_it_until_the_cell_is_charged():
    source = """
monitor = Monitor()
flags = []
for monitor.battery_mv, seconds in (3500, 70), (3390, 100), (3500, 100), (3700, 60):
    monitor.live(seconds)
    flags.append(monitor.log.flags())
print(json.dumps([flags, held()]))
"""
    flags, held = outcome(source)[1]
    found, _ = pieces.find(bytes.fromhex(held))
    assert flags == [1, 0, 0, 1] and [bool(piece.flags & BATTERY_FLAT) for piece in found] == [False, True, False]
    assert seconds_in(found)[:80] == [*range(1, 72), *range(272, 281)]


def test_packing_makes_no_garbage_and_never_runs_off_its_buffer():
    source = """
from fakes.heap import gc
from phonobeat_device import events
from phonobeat_device.log.piece import BEATS, EVERYTHING, Piece
def fill(kind):
    piece.begin(BEATS | EVERYTHING)
    piece.add(events.READING, 0, extremes[1])
    for step in range(400):
        piece.add(kind, step * 4_000_037 & clock.MASK_MS, extremes[step & 1])
    return piece.finish(0, 0)
piece, extremes, results = Piece(640, 1, 0), ([0] * 10, [65535] * 10), []
for kind in events.READING, events.R_PEAK, events.TRACE, events.SPLIT, events.BREATH_HOLD, events.RHYTHM:
    size, before = 0, 0
    before = gc.mem_alloc()
    size = fill(kind)
    before -= gc.mem_alloc()
    results.append([size, before])
print(json.dumps(results))
"""
    assert [(576 < size <= 640, garbage) for size, garbage in outcome(source)[1]] == [(True, 0)] * 6
