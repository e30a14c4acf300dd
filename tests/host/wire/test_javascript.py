"""The JavaScript decoder against the host's, on the same bytes."""

import json
import os
import random
import shutil
import struct
import subprocess
from importlib import resources

import pytest

from phonobeat import wire
from phonobeat.client.decoding import StreamDecoder
from phonobeat.wire.description import HISTORY, KINDS, NAMES
from phonobeat_device.link import protocol


@pytest.fixture
def node(tmp_path):
    """Gives the value of an expression that may use the module, and `bytes(hex)`."""
    if not shutil.which("node") and os.environ.get("CI") != "true":
        pytest.skip("needs Node.js")
    for name in "records.js", "description.js":
        shutil.copy(resources.files("phonobeat.live") / "page" / name, tmp_path)
    (tmp_path / "package.json").write_text('{"type": "module"}')

    def evaluate(expression):
        (tmp_path / "main.js").write_text(f"""
            import {{ StreamDecoder, encodeCommand }} from "./records.js";
            const bytes = (hex) => Uint8Array.from(Buffer.from(hex, "hex"));
            const decoder = new StreamDecoder();
            const refusal = (action) => {{ try {{ action(); }} catch (error) {{ return error.name; }} }};
            console.log(JSON.stringify({expression}));""")
        return json.loads(subprocess.run(["node", "main.js"], cwd=tmp_path, check=True, stdout=subprocess.PIPE).stdout)

    return evaluate


def raw(kind, body, second=4_000_000_000, millisecond=0):
    return struct.pack("<BIH", kind, second, millisecond | (7 + len(body)) << 10) + body


def test_both_read_every_kind_at_every_length_alike(node):
    chance = random.Random(0)

    def noise(size):
        return bytes(chance.choice([0, 0, 1, 2, 3, 0x82, 255, chance.randrange(256)]) for _ in range(size))

    stream = raw(99, b"newer")
    for kind in KINDS.values():
        for size in list(range(sum(kind.widths) + 3)) * 8 * (not kind.rest):
            # A Unix time stays within the 53 bits that JavaScript's numbers hold.
            body = noise(size)[:20].ljust(size, b"\0")
            stream += raw(kind.number, body, millisecond=0 if kind.each_second else chance.randrange(1000))
    stream += b"".join(raw(HISTORY.number, bytes([width]) + noise(54)) for width in (1, 2, 3, 4))
    pieces = [stream[at : at + 18].hex() for at in range(0, len(stream), 18)]
    assert node(f"{json.dumps(pieces)}.flatMap((hex) => decoder.feed(bytes(hex)))") == [
        {"record": KINDS[record.kind].name, **record.entry(), **({"backfilled": True} if record.backfilled else {})}
        for record in wire.decode(stream)
        if record.kind in KINDS
    ]


def test_both_read_names_and_samples_alike(node):
    stream = raw(protocol.HELLO, b"\1\7\0\0\0\0\1") + raw(NAMES.number, b"e6 pico_w 0.1.0 <b>Ward 3")
    stream += raw(protocol.SOUND_SAMPLES, struct.pack("<3i", -(2**19), 5, -1)) + raw(protocol.ECG_SAMPLES, b"\xff\x80")
    info, *samples = StreamDecoder().feed(stream)
    hello, names, *pieces = node(f"decoder.feed(bytes('{stream.hex()}'))")
    assert (hello | names).items() >= vars(info).items()
    assert [(piece["channel"], piece["rate_hz"], tuple(piece["values"])) for piece in pieces] == [
        (piece.channel, piece.rate_hz, piece.values) for piece in samples
    ]


def test_commands_are_the_bytes_that_the_board_unpacks(node):
    commands = {
        f"'PROVE', {{proof: bytes('{bytes(range(16)).hex()}')}}": (protocol.PROVE, bytes(range(16))),
        "'SUBSCRIBE', {version: 1, tag: 9, session: 70000, from_s: 300, raw: ['ecg']}": (2, 1, 9, 70000, 300, 2),
        "'MODE', {mode: 'fetal'}": (protocol.MODE, 1),
        "'BREATH_HOLD'": (protocol.BREATH_HOLD,),
        "'CLOCK', {unix_ms: 1700000000123}": (protocol.CLOCK, 1_700_000_000_123),
    }
    assert node("[" + ", ".join(f"[...encodeCommand({given})]" for given in commands) + "]") == [
        list(struct.pack(protocol.COMMAND_FORMATS[values[0]], *values)) for values in commands.values()
    ]


def test_nonsense_is_refused(node):
    actions = [f"new StreamDecoder().feed(bytes('{data.hex()}'))" for data in (bytes(7), raw(131, b""), raw(133, b"1"))]
    actions += ["encodeCommand('FLY')", "encodeCommand('MODE', {mode: 'cat'})", "encodeCommand('ACK', {tag: 256})"]
    assert node("[" + ", ".join(f"refusal(() => {action})" for action in actions) + "]") == ["RangeError"] * 6
