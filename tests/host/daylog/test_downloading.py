"""The host's download and the page's, against one scripted board: they must write the same files."""

import asyncio
import json
import os
import shutil
import struct
import subprocess
from importlib import resources
from types import SimpleNamespace

import pytest

from phonobeat import daylog, wire
from phonobeat.client import Record, download
from phonobeat.client.device import NO_REPLY
from phonobeat.daylog import pieces
from phonobeat.errors import PhonobeatError
from phonobeat.wire.description import KINDS
from phonobeat_device.link import protocol
from support.logs import made_records, made_stream

BOARD = {"serial": "e66141040300513d", "board": "pico_w", "firmware": "0.2.0", "name": 'A "name" \\'}


class Board:
    """Holds `stream` from `first`. Reads stop short, and the link goes for good after `reads` of them."""

    info = SimpleNamespace(**BOARD)

    def __init__(self, stream, first=0, saved=0, log_id=5, reads=999, unreadable=()):
        self.script = {"stream": stream.hex(), "first": first, "saved": saved, "log_id": log_id, "reads": reads}
        self.script["unreadable"] = list(unreadable)
        self.stream, self.reads, self.sent, self.commands = stream, reads, 0, []

    async def wait_until_connected(self, _):
        return self.reads > 0

    async def relay(self, command, records):
        code, *values = struct.unpack(protocol.COMMAND_FORMATS[command[0]], command)
        self.commands.append((code, *values))
        script = self.script
        if code == protocol.LOG:
            records.append(
                Record(protocol.LOG_STATE, 0, (script["log_id"], script["first"], len(self.stream), script["saved"], 9))
            )
        elif code == protocol.LOG_READ and values[0] not in script["unreadable"]:
            self.reads -= 1
            data = self.stream[values[0] :][: min(values[1], 1000)]
            records.append(Record(protocol.LOG_DATA, 0, (values[0],), bytes(11) + data))
            self.sent += len(data)
        return protocol.DONE if self.reads else NO_REPLY


def fetch(board, folder, **options):
    return asyncio.run(download(board, folder, **options))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def stream(tmp_path_factory):
    return made_stream(tmp_path_factory.mktemp("made"), [200, 30, 120])


@pytest.fixture(scope="module")
def ends(stream):
    return [piece.position + piece.size for piece in pieces.find(stream)[0]]


def test_each_switching_on_is_a_file_and_only_what_is_new_is_fetched(tmp_path, stream, ends):
    (early,) = fetch(Board(stream[: ends[1]]), tmp_path).files
    early.rename(tmp_path / "monday")
    done = fetch(board := Board(stream), tmp_path)
    assert board.sent == done.new_bytes == len(stream) - ends[1] and board.commands[-1] == (
        protocol.LOG_SAVED,
        len(stream),
    )
    assert [path.name for path in done.files] == ["monday", "phonobeat-513d-0002.pblog", "phonobeat-513d-0003.pblog"]
    assert [daylog.read(path).duration_s for path in done.files] == [200, 30, 120] and len(contents(tmp_path)) == 3
    assert fetch(board := Board(stream), tmp_path).files == [] and board.sent == 0


def test_a_download_that_loses_the_device_keeps_what_came_and_erases_nothing(tmp_path, stream):
    with pytest.raises(PhonobeatError, match="carries on"):
        fetch(board := Board(stream, reads=3), tmp_path / "broken", erase=True)
    assert {command[0] for command in board.commands} == {protocol.LOG, protocol.LOG_READ}
    fetch(board := Board(stream), tmp_path / "broken")
    fetch(Board(stream), tmp_path / "whole")
    assert board.sent < len(stream) - 1000 and contents(tmp_path / "broken") == contents(tmp_path / "whole")


def test_damage_and_overwriting_are_reported_and_the_rest_is_saved(tmp_path, stream, ends):
    harmed = stream[: ends[1] + 50] + b"??" + stream[ends[1] + 52 :]
    done = fetch(Board(harmed, first=ends[0], saved=10), tmp_path)
    assert (done.damaged_bytes, done.overwritten_bytes) == ([ends[2] - ends[1]], ends[0] - 10)
    assert [daylog.read(path).missing for path in done.files] == [[(1, 54), (109, 162)], [], []]


def test_another_log_or_a_damaged_file_never_has_its_place_taken(tmp_path, stream):
    fetch(Board(stream), tmp_path)
    (tmp_path / "phonobeat-513d-0003.pblog").write_bytes(b"Phonobeat log\n{")
    before = contents(tmp_path)
    assert [path.name for path in fetch(Board(stream), tmp_path).files] == ["phonobeat-513d-0003_2.pblog"]
    assert len(fetch(Board(stream, log_id=6), tmp_path).files) == 3 and before.items() < contents(tmp_path).items()


@pytest.fixture
def node(tmp_path):
    """The JSON that a script prints, which may use log.js and the `input` that it is given."""
    if not shutil.which("node") and os.environ.get("CI") != "true":
        pytest.skip("needs Node.js")
    page = shutil.copytree(resources.files("phonobeat.live") / "page", tmp_path / "page")
    (page / "package.json").write_text('{"type": "module"}')

    def run(script, given):
        head = 'import { download, readLog } from "./log.js"; import { readFileSync } from "node:fs";'
        (page / "test.js").write_text(head + "const input = JSON.parse(readFileSync(0));" + script)
        done = subprocess.run(
            ["node", page / "test.js"], input=json.dumps(given).encode(), stdout=subprocess.PIPE, check=True
        )
        return json.loads(done.stdout)

    return run


DOWNLOADS = """
const [files, results] = [new Map(), []];
for (let { stream, first, saved, log_id, reads, unreadable } of input.boards) {
  const bytes = Buffer.from(stream, "hex");
  let hear;
  const command = async (name, { position, size }) => {
    if (name === "LOG") return hear({ record: "LOG_STATE", log_id, first, saved, end: bytes.length });
    if (unreadable.includes(position)) return;
    hear({ record: "LOG_DATA", position, rest: bytes.subarray(position, position + Math.min(size, 1000)) });
    if (!--reads) throw Object.assign(new Error(), { result: "lost" });
  };
  const link = { command, listen: (listener) => { hear = listener; return () => {}; } };
  const done = await download(link, input.board, files).catch(() => null);
  const held = Object.fromEntries([...files].map(([name, data]) => [name, Buffer.from(data).toString("hex")]));
  results.push([done && [done.changed, done.damagedBytes, done.overwrittenBytes], held]);
}
console.log(JSON.stringify(results));
"""


def test_the_page_writes_the_same_files(tmp_path, node, stream, ends):
    boards = [
        Board(stream, first=ends[0], reads=3),
        Board(stream, first=ends[0], unreadable=ends),
        Board(stream, saved=ends[0]),
        Board(stream, log_id=6),
    ]
    expected = []
    for board in boards:
        try:
            done = fetch(board, tmp_path / "files")
            summary = [[path.name for path in done.files], sum(done.damaged_bytes), done.overwritten_bytes]
        except PhonobeatError:
            summary = None
        expected.append([summary, {name: data.hex() for name, data in contents(tmp_path / "files").items()}])
    assert expected[0][0] is None and expected[1][0][1] > 0
    assert node(DOWNLOADS, {"board": BOARD, "boards": [board.script for board in boards]}) == expected


@pytest.mark.parametrize("mode", ["adult", "fetal"])
def test_the_page_reads_the_same_events(tmp_path, node, mode):
    records = [record for record in made_records(mode, 200) if not 70_000 < record.time_ms <= 90_000]
    daylog.write(tmp_path / "log", records, mode, start_unix_ms=1 << 40, ended="stopped")
    log = daylog.read(tmp_path / "log")
    found = node(
        'console.log(JSON.stringify(readLog(Buffer.from(input, "hex"))));', (tmp_path / "log").read_bytes().hex()
    )
    expected = [{"record": KINDS[record.kind].name, **record.entry()} for record in wire.decode(log.wire())]
    expected = [each | {"quality": None} if each["record"] == "TRACE" else each for each in expected]
    in_order = lambda entries: sorted(entries, key=lambda each: (each["record"], each["t"]))  # noqa: E731
    assert in_order(found.pop("readings") + found.pop("records")) == in_order(expected)
    assert found.pop("missing") == [[71, 90]] and log.missing == [(71, 90)]
    assert found == {key: getattr(log, key) for key in found}
